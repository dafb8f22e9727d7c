//! Nothing is lost, and only a crash delivers a message twice.

use crate::server::Server;
use crate::{Process, sized};

const SHORT_LEASE: &[&str] = &["--cluster-lease", "2"];

const RINGS: &str = r#"
    class Ring { int id; Ring next; }
    Chan<Ring> jobs = new Chan<Ring>("jobs", 50);
    Chan<int> done = new Chan<int>("done");"#;

/// It prints each result as it comes, and ends once it has had them all.
fn source(server: &Server, count: usize) -> Process {
    let program = format!(
        "{RINGS}
        spawn {{
          for (int i = 0; i < {count}; i++) jobs.send({{ Ring a = new Ring(i, b); Ring b = new Ring(-1, a); a }});
          jobs.close();
        }};
        Map<int, bool> seen = new Map<int, bool>();
        while (seen.length < {count}) {{ int id = done.recv(); seen[id] = true; print(id); }}"
    );
    server.run_with(SHORT_LEASE, &program)
}

fn worker(server: &Server) -> Process {
    let work = "for (int i = 0; i < 3; i++) spawn { for (Ring ring : jobs) { sleep(1); print(ring.id); done.send(ring.next.next.id); } };";
    server.run_with(SHORT_LEASE, &[RINGS, work].concat())
}

fn sorted_numbers(text: &str) -> Vec<usize> {
    let mut numbers: Vec<usize> = text.lines().map(|line| line.parse().unwrap()).collect();
    numbers.sort_unstable();
    numbers
}

#[test]
fn without_a_crash_each_job_arrives_exactly_once() {
    let (server, count) = (server!("-js"), sized(300, 10_000));
    // No lease may run out here, however busy the machine is, so the first receiver sets a long one.
    let lengthen = "select { case (Ring ring = jobs.recv()) { } case (int id = done.recv()) { } after (500) { } }";
    server.run_with(&["--cluster-lease", "100"], &[RINGS, lengthen].concat()).success();
    let (mut source, workers) = (source(&server, count), [worker(&server), worker(&server)]);
    assert_eq!(sorted_numbers(&source.success()), Vec::from_iter(0..count));
    assert_eq!(sorted_numbers(&workers.map(|mut worker| worker.success()).concat()), Vec::from_iter(0..count));
}

#[test]
fn no_job_is_lost_while_workers_are_killed_and_the_server_restarts() {
    let (mut server, count) = (server!("-js"), sized(600, 10_000));
    let (mut source, mut workers) = (source(&server, count), [worker(&server), worker(&server)]);
    for round in 1..6 {
        source.await_lines(round * count / 7);
        if round == 3 {
            server.restart();
        } else {
            // The later rounds' workers may find no job left, so it is the one to be killed that must have had some.
            workers[round % 2].await_lines(1);
            workers[round % 2] = worker(&server);
        }
    }
    let mut results = sorted_numbers(&source.success());
    results.dedup();
    assert_eq!(results, Vec::from_iter(0..count));
    workers.iter_mut().for_each(|worker| drop(worker.success()));
}

/// The restarted server finds the settled jobs again, and so has more than the capacity.
#[test]
fn a_dead_workers_job_outlasts_many_later_ones_and_a_killed_server() {
    let (mut server, open) = (server!("-js"), "Chan<int> jobs = new Chan<int>(\"jobs\", 3);");
    let mut dead = server.run_with(SHORT_LEASE, &format!("{open} jobs.send(-1); print(jobs.recv()); sleep(999_999);"));
    dead.await_lines(1);
    server
        .run(&format!("{open} for (int i = 0; i < 40; i++) {{ jobs.send(i); jobs.recv(); }} jobs.send(40);"))
        .success();
    drop(dead);
    server.restart();
    let rest = server.run(&format!("{open} jobs.close(); for (int job : jobs) print(job);")).success();
    assert!(rest.lines().any(|job| job == "-1") && rest.lines().any(|job| job == "40"), "{rest}");
}

#[test]
fn a_long_job_keeps_its_lease_and_a_dead_worker_loses_it() {
    let (server, open) = (server!("-js"), "Chan<int> jobs = new Chan<int>(\"jobs\");");
    server.run(&format!("{open} jobs.send(1); jobs.close();")).success();
    let mut slow = server.run_with(
        SHORT_LEASE,
        &format!("{open} print(jobs.recv()); sleep({}); print(0); sleep(999_999);", sized(5000, 130_000)),
    );
    slow.await_lines(1);
    let mut idle = server.run(&format!("{open} for (int job : jobs) print(job);"));
    slow.await_lines(2);
    assert_eq!(idle.file("stdout"), "");
    drop(slow);
    assert_eq!(idle.success(), "1\n");
}

#[test]
fn a_message_that_kills_its_receivers_is_set_aside() {
    let (server, open) = (server!("-js"), "Chan<int> jobs = new Chan<int>(\"jobs\");");
    server.run(&format!("{open} jobs.send(0); jobs.send(5); jobs.close();")).success();
    let divide = format!("{open} for (int job : jobs) print(10 / job);");
    let outcomes: Vec<_> = (0..6).map(|_| server.run_with(SHORT_LEASE, &divide).finish()).collect();
    assert_eq!(
        outcomes.iter().map(|outcome| outcome.status.unwrap()).collect::<Vec<_>>(),
        [1, 1, 1, 1, 1, 0],
        "{outcomes:?}"
    );
    assert_eq!(outcomes.iter().map(|outcome| &*outcome.stdout).collect::<String>(), "2\n");
    assert!(
        outcomes[5].stderr.starts_with("warning[io]: a message of the channel \"jobs\" has been set aside"),
        "{outcomes:?}"
    );
    assert!(server.channels(&[]).success().ends_with("0 unsettled, 1 set aside\n"));
}

#[test]
fn a_message_that_cannot_be_decoded_is_set_aside_and_can_be_fetched() {
    let (server, open) = (server!("-js"), "Chan<Size> sizes = new Chan<Size>(\"sizes\");");
    let newer = "enum Size { SMALL, HUGE }";
    server.run(&format!("{newer} {open} sizes.send(Size.HUGE); sizes.send(Size.SMALL); sizes.close();")).success();
    let older = server.run(&format!("enum Size {{ SMALL }} {open} for (Size size : sizes) print(size);")).finish();
    assert!(older.stdout == "SMALL\n" && older.stderr.contains("`Size` has no constant `HUGE`"), "{older:?}");

    let mut fetching = server.channels(&["--save-aside", "kept"]);
    assert!(fetching.success().ends_with("  kept/1.bin: cannot decode: `Size` has no constant `HUGE`\n"));
    let read = format!("{newer} decode<Size>(readBytes({:?}))", fetching.folder.path().join("kept/1.bin"));
    assert_eq!(Process::start(&["run", "main.caps"], &read, &[]).success(), "HUGE\n");
}

#[test]
fn the_message_of_a_thread_that_fails_alone_goes_to_another() {
    let program = r#"Chan<int> jobs = new Chan<int>("jobs");
        jobs.send(7);
        try { (spawn try { throw "lost " + jobs.recv(); }).join(); } catch (Error e) { print(e.message); }
        print(jobs.recv());
        exit(0);"#;
    let server = server!("-js");
    assert_eq!(server.run_with(&["--cluster-lease", "999"], program).success(), "lost 7\n7\n");
    assert!(server.channels(&[]).success().contains(" 0 unsettled"));
}

#[test]
fn a_server_that_stays_away_is_an_error() {
    let mut server = server!("-js");
    let mut waiting =
        server.run_with(&["--cluster-patience", "1"], "Chan<int> c = new Chan<int>(\"c\"); print(0); c.recv();");
    waiting.await_lines(1);
    server.kill();
    let complaint = format!("error[io]: the NATS server at 127.0.0.1:{} has been away for 1 s", server.port);
    assert!(waiting.finish().stderr.starts_with(&complaint), "{:?}", waiting.finish());
}
