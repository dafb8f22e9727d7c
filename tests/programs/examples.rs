//! The programs in `examples/`, as `capsule examples` gives them out.

use std::collections::BTreeMap;
use std::fs;

use insta::assert_snapshot;

use crate::command::{Scratch, VM_MODES, files_under};

/// The example's output, which must be the same in every mode and on any number of workers.
fn run_in(scratch: &Scratch, name: &str, args: &[&str]) -> String {
    let program = scratch.capsule(["examples", name]).success();
    let run = |flags: &[&str]| scratch.capsule_with_input([&["run"], flags, &["-"], args].concat(), program.as_bytes());
    let output = run(&["--workers", "1"]).success();
    for mode in VM_MODES {
        assert_eq!(run(&["--mode", mode, "--workers", "4"]).success(), output, "in mode {mode}");
    }
    output
}

fn run(name: &str, args: &[&str]) -> String {
    run_in(&Scratch::new(), name, args)
}

#[test]
fn every_example_is_listed_printed_and_free_of_warnings() {
    let scratch = Scratch::new();
    let list = scratch.capsule(["examples"]).success();
    let paths: Vec<_> = files_under("examples", "caps")
        .into_iter()
        .filter(|path| path.parent().unwrap().ends_with("examples"))
        .collect();
    assert_eq!(list.lines().count(), paths.len(), "each file needs its name in src/tools/cli/examples.rs");
    for path in paths {
        let name = path.file_stem().unwrap().to_str().unwrap();
        assert!(list.lines().any(|row| row.starts_with(&format!("{name} ")) && row.ends_with('.')), "{name}\n{list}");
        assert_eq!(scratch.capsule(["examples", name]).success(), fs::read_to_string(&path).unwrap());
        scratch.capsule(["check", path.to_str().unwrap()]).success();
    }
}

#[test]
fn relay() {
    assert_snapshot!(run("relay", &[]), @r"
    Sending 3 rings through the threads red, green and blue. Each thread links in a node.
    ring 1 <-> red <-> green <-> blue <-> back to ring 1
    ring 2 <-> red <-> green <-> blue <-> back to ring 2
    ring 3 <-> red <-> green <-> blue <-> back to ring 3
    ");
}

#[test]
fn wordcount_of_its_sample() {
    let counts = [(1, "is"), (2, "not"), (1, "or"), (1, "question"), (2, "send"), (1, "that"), (1, "the"), (2, "to")];
    assert_eq!(run("wordcount", &[]), counts.map(|(count, word)| format!("{count:7} {word}\n")).concat());
}

#[test]
fn wordcount_splits_at_ascii_white_space_only_and_never_inside_a_word() {
    let blanks = [" ", "\n", "\t ", "\r\n", "\u{b}", "\u{c}", "  "];
    let word = |index: usize| {
        format!("{}{}", ["Word", "naïve", "a\u{a0}b", "名前,"][index % 4].repeat(index % 5 + 1), index % 13)
    };
    let long: String = (0..9000).map(|index| word(index) + blanks[index % blanks.len()]).collect();
    let texts = [long.as_str(), "  Word0 last", ""];

    let mut counts = BTreeMap::new();
    for word in texts.iter().flat_map(|text| text.split([' ', '\t', '\n', '\u{b}', '\u{c}', '\r'])) {
        *counts.entry(word).or_insert(0) += 1;
    }
    counts.remove("");
    let wanted: String = counts.iter().map(|(word, count)| format!("{count:7} {word}\n")).collect();
    let scratch = Scratch::new().with_file("a", texts[0]).with_file("b", texts[1]).with_file("c", texts[2]);
    assert_eq!(run_in(&scratch, "wordcount", &["a", "b", "c"]), wanted);
}

#[test]
fn bank() {
    assert_snapshot!(run("bank", &[]), @r#"
    opening: {"baker": 200, "farmer": 200, "miller": 200}
    the baker made 5 payments
    the farmer made 5 payments
    the miller made 5 payments
    a payment with no funds behind it timed out
    closing: {"baker": 300, "farmer": 150, "miller": 150}
    "#);
}

#[test]
fn shortest_paths_agree_with_floyd_and_warshall() {
    const SIDE: usize = 7;
    const TOWNS: usize = SIDE * SIDE;
    let mut roads = [[1_000_000; TOWNS]; TOWNS];
    let westward = (0..TOWNS).filter(|id| id % SIDE > 0).map(|id| (id, id - 1, 1 + id * 7 % 9));
    let northward = (SIDE..TOWNS).map(|id| (id, id - SIDE, 1 + id * 5 % 11));
    for (from, to, length) in westward.chain(northward) {
        (roads[from][to], roads[to][from]) = (length, length);
    }
    let mut best = roads;
    for via in 0..TOWNS {
        for (from, to) in (0..TOWNS * TOWNS).map(|pair| (pair / TOWNS, pair % TOWNS)) {
            best[from][to] = best[from][to].min(best[from][via] + best[via][to]);
        }
    }

    let output = run("shortest_paths", &[&SIDE.to_string()]);
    assert_eq!(output.lines().count(), SIDE);
    for (from, line) in output.lines().enumerate() {
        let to = TOWNS - 1 - from;
        let route = line.strip_prefix(&format!("distance {}: ", best[from][to])).expect(line);
        let route: Vec<usize> = route.split(' ').map(|town| town.parse().unwrap()).collect();
        assert_eq!((route[0], route[route.len() - 1]), (from, to));
        assert_eq!(route.windows(2).map(|leg| roads[leg[0]][leg[1]]).sum::<usize>(), best[from][to], "{line}");
    }
}

#[test]
fn rewrite() {
    assert_snapshot!(run("rewrite", &[]), @r"
    Before:
    countTo1:
      start [i = 0] -> loop
      loop [i < 1] -> body, done
      body [true] -> log, step
      done [return]
      log [log(i)] -> step
      step [i++] -> again
      again [] -> loop
    After:
    countTo1:
      start [i = 0] -> loop
      loop [i < 1] -> log, done
      log [log(i); i++] -> loop
      done [return]
    countTo2:
      start [i = 0] -> loop
      loop [i < 2] -> step, done
      step [i++] -> loop
      done [return]
    ");
}

#[test]
fn mandelbrot_is_black_exactly_where_points_do_not_escape() {
    let scratch = Scratch::new();
    let output = run_in(&scratch, "mandelbrot", &["80", "set.ppm"]);
    let stays = |pixel: i32| {
        let (cx, cy) = (f64::from(pixel % 80) * (3.2 / 80.0) - 2.2, f64::from(pixel / 80 - 30) * (3.2 / 80.0));
        let orbit = std::iter::successors(Some((0.0, 0.0)), |(x, y)| Some((x * x - y * y + cx, 2.0 * x * y + cy)));
        orbit.take(20).all(|(x, y)| x * x + y * y <= 4.0)
    };
    let wanted: Vec<bool> = (0..80 * 60).map(stays).collect();
    let inside = wanted.iter().filter(|&&stays| stays).count();
    assert_eq!(output, format!("wrote set.ppm: 80 by 60 pixels, {inside} of them in the set\n"));

    let image = fs::read_to_string(scratch.path().join("set.ppm")).unwrap();
    let pixels = image.strip_prefix("P3\n80 60\n255\n").unwrap();
    assert!(pixels.split_whitespace().all(|level| level.parse::<u8>().is_ok()));
    assert_eq!(pixels.lines().map(|pixel| pixel == "0 0 0").collect::<Vec<_>>(), wanted);
}

#[test]
fn primes() {
    assert_eq!(run("primes", &[]), "There are 2262 primes below 20000.\n");
}

#[test]
fn supervisor() {
    assert_snapshot!(run("supervisor", &[]), @r"
    84/2 = 42
    9/3 = 3
    10/5 = 2
    worker 1 failed on 49/7 (the session has expired); restarting
    49/7 = 7
    worker 2 failed on 1/0 (division by zero); restarting
    worker 3 failed on 1/0 (division by zero); restarting
    giving up on 1/0
    100/4 = 25
    ");
}

#[test]
fn logs_gives_one_report_for_a_stream_and_for_a_folder() {
    let example = format!("{}/examples/logs", env!("CARGO_MANIFEST_DIR"));
    let (main, sample) = (format!("{example}/main.caps"), fs::read_to_string(format!("{example}/sample.log")).unwrap());
    // The stream is longer than one batch.
    let (first, second) = (sample.repeat(40), sample.repeat(30) + "junk\n");
    let scratch = Scratch::new().with_file("a.log", &first).with_file("b.log", &second);
    let stream = scratch.capsule_with_input(["run", &main, "--top", "2"], (first + &second).as_bytes());
    assert_snapshot!(stream.stdout.clone() + &stream.stderr, @r"
    2100 requests from 6 clients, 4746630 bytes sent
    1470 success, 70 redirect, 490 client error, 70 server error

      requests  failures    p50 ms    p99 ms  route
           770         0      51.0      92.0  GET /users/:id
           490         0       2.0       2.0  GET /favicon.ico
    lines that are not requests: 1, the first at <stdin>:2101
    ");
    assert_eq!(scratch.capsule(["run", "--mode", "heap", &main, "--top", "2", "."]).stdout, stream.stdout);
    assert_eq!(scratch.capsule(["run", &main, "absent.log"]).status, Some(2));
}
