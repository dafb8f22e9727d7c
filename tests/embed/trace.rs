//! `capsule run --trace` and `RUST_LOG`.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader};
use std::process::{Command, Output, Stdio};

use serde_json::Value;
use tempfile::TempDir;

const RELAY: &str = "
    class Small { int n; }
    int relay(Chan<int[]> inbox, Chan<Small> counts) {
      int total = 0;
      for (int[] numbers : inbox) { total += numbers.length; counts.send(new Small(numbers.length)); }
      total
    }
    Chan<int[]> inbox = new Chan<int[]>(1);
    Chan<Small> counts = new Chan<Small>();
    Thread<int> a = spawn relay(inbox, counts);
    Thread<int> b = spawn relay(inbox, counts);
    for (int i = 1; i <= 100; i++) inbox.send(array(100 * i, 0));
    for (int i = 1; i <= 99; i++) select { case (Small count = counts.recv()) {} }
    inbox.close();
    a.join() + b.join()";

struct Folder {
    folder: TempDir,
    file: &'static str,
}

impl Folder {
    fn new(file: &'static str, program: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        std::fs::write(folder.path().join(file), program).unwrap();
        Self { folder, file }
    }

    fn command(&self, flags: &[&str]) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_capsule"));
        command
            .current_dir(&self.folder)
            .env_remove("RUST_LOG")
            .args(["run", "--workers=2"])
            .args(flags)
            .arg(self.file);
        command
    }

    fn run(&self, flags: &[&str]) -> (Option<i32>, String, String) {
        outcome(self.command(flags).output().unwrap())
    }

    /// The events of `out.json`, once it has been found to be a trace that a viewer can draw.
    fn trace(&self) -> Vec<Value> {
        let mut trace: Value =
            serde_json::from_slice(&std::fs::read(self.folder.path().join("out.json")).unwrap()).unwrap();
        let events: Vec<Value> = serde_json::from_value(trace["traceEvents"].take()).unwrap();
        assert_slices_nest(&events);
        assert_each_receive_has_an_arrow_from_its_send(&events);
        events
    }
}

fn outcome(output: Output) -> (Option<i32>, String, String) {
    (output.status.code(), String::from_utf8(output.stdout).unwrap(), String::from_utf8(output.stderr).unwrap())
}

fn named<'a>(events: &'a [Value], name: &'a str) -> impl Iterator<Item = &'a Value> {
    events.iter().filter(move |event| event["name"] == name)
}

/// In nanoseconds.
fn extent(event: &Value) -> std::ops::Range<i64> {
    let nanos = |micros: &Value| (micros.as_f64().unwrap_or(0.0) * 1000.0).round() as i64;
    nanos(&event["ts"])..nanos(&event["ts"]) + nanos(&event["dur"])
}

fn assert_slices_nest(events: &[Value]) {
    let mut tracks: BTreeMap<_, Vec<_>> =
        named(events, "thread_name").map(|track| (track["tid"].as_u64(), vec![])).collect();
    for slice in events.iter().filter(|event| event["ph"] == "X") {
        tracks.get_mut(&slice["tid"].as_u64()).expect("each track is named").push(extent(slice));
    }
    for mut slices in tracks.into_values() {
        slices.sort_by_key(|slice| slice.start);
        let mut open_ends = Vec::new();
        for slice in slices {
            open_ends.retain(|&end| end > slice.start);
            assert!(!slice.is_empty() && open_ends.iter().all(|&end| slice.end <= end), "{slice:?} in {open_ends:?}");
            open_ends.push(slice.end);
        }
    }
}

fn assert_each_receive_has_an_arrow_from_its_send(events: &[Value]) {
    let sends: BTreeMap<_, _> = named(events, "send").map(|send| (send["args"]["id"].as_u64(), send)).collect();
    let mut ends: BTreeMap<_, _> =
        named(events, "message").map(|end| ((end["ph"].as_str(), end["id"].as_u64()), end)).collect();
    assert_eq!(sends.len(), named(events, "send").count());
    for receive in named(events, "receive") {
        let id = receive["args"]["id"].as_u64();
        let send = sends[&id];
        assert!(send["args"] == receive["args"] && extent(send).end <= extent(receive).start, "{send} {receive}");
        for (phase, slice) in [("s", send), ("f", receive)] {
            let end = ends.remove(&(Some(phase), id)).expect("an arrow has both ends");
            assert!(end["tid"] == slice["tid"] && end["bp"] == "e" && extent(slice).contains(&extent(end).start));
            assert_eq!(end["args"]["bytes"], send["args"]["bytes"]);
        }
    }
    assert!(ends.is_empty());
}

#[test]
fn each_received_message_is_paired_with_its_send() {
    let folder = Folder::new("relay.caps", RELAY);
    for mode in ["heap", "heap-checked", "syntactic"] {
        assert_eq!(folder.run(&["--trace=out.json", "--mode", mode]), (Some(0), "505000\n".into(), "".into()));
        let events = folder.trace();
        // Two of each are the threads' results, and one count is never received.
        assert_eq!((named(&events, "send").count(), named(&events, "receive").count()), (202, 201));
        let tracks: Vec<_> =
            named(&events, "thread_name").map(|track| track["args"]["name"].as_str().unwrap()).collect();
        assert_eq!(tracks, ["main", "relay (relay.caps:10:21)", "relay (relay.caps:11:21)"]);
    }
    let events = folder.trace();
    for (length, send) in (100..).step_by(100).zip(named(&events, "send").filter(|send| send["tid"] == 1)) {
        assert!(
            (8 * length..16 * length + 1000).contains(&send["args"]["bytes"].as_u64().unwrap()),
            "{length}: {send}"
        );
    }
    for name in ["running", "spawn", "check", "collect", "close"] {
        assert!(named(&events, name).next().is_some(), "{name}");
    }
}

#[test]
fn a_run_that_fails_leaves_a_whole_trace() {
    let program =
        "void stuck(Chan<int> c) { c.recv(); c.recv(); } Chan<int> c = new Chan<int>(); spawn stuck(c); c.send(1);";
    let folder = Folder::new("stuck.caps", program);
    assert_eq!(folder.run(&["--trace=out.json"]).0, Some(1));
    let events = folder.trace();
    assert_eq!(named(&events, "error").next().unwrap()["args"]["kind"], "deadlock");
    assert_eq!(named(&events, "receive").count(), 1);
    let last = events.iter().rfind(|event| event["tid"] == 2).unwrap();
    assert_eq!(last["name"], "blocked");
}

#[cfg(unix)]
#[test]
fn a_programs_text_stays_text() {
    let file = "a\"},{\\\n<script>\u{2028}.caps";
    let folder = Folder::new(file, r#"void 働く() { throw "\"}]}\\ \n</script>"; } spawn 働く();"#);
    assert_eq!(folder.run(&["--trace=out.json"]).0, Some(1));
    let events = folder.trace();
    assert_eq!(named(&events, "process_name").next().unwrap()["args"]["name"], file);
    let track = named(&events, "thread_name").last().unwrap()["args"]["name"].as_str().unwrap();
    assert!(track.starts_with("働く (a\"},{\\"), "{track}");
    assert_eq!(named(&events, "error").next().unwrap()["args"]["message"], "\"}]}\\ \n</script>");
}

#[cfg(unix)]
#[test]
fn ctrl_c_leaves_a_whole_trace() {
    let program = "void tick(Chan<int> c) { while (true) { c.send(1); sleep(1); } }
                   Chan<int> c = new Chan<int>(); spawn tick(c); for (int n : c) print(n);";
    let folder = Folder::new("endless.caps", program);
    let mut child = folder.command(&["--trace=out.json"]).stdout(Stdio::piped()).spawn().unwrap();
    let mut lines = BufReader::new(child.stdout.take().unwrap()).lines();
    assert_eq!(lines.by_ref().take(3).count(), 3);
    assert!(Command::new("sh").args(["-c", &format!("kill -INT {}", child.id())]).status().unwrap().success());
    assert_eq!(child.wait().unwrap().code(), Some(130));
    let events = folder.trace();
    assert!(named(&events, "receive").count() >= 3);
    assert_eq!(named(&events, "error").next().unwrap()["args"]["kind"], "cancelled");
}

#[test]
fn a_trace_that_cannot_be_written_is_an_error_and_harms_no_file() {
    let folder = Folder::new("one.caps", "print(1);");
    for (flags, words) in [
        (&["--trace=missing/out.json"][..], "error[io]: cannot write `missing/out.json`"),
        (&["--trace=./one.caps"], "it is the program itself"),
        (&["--trace=out.json", "--mode=calculus"], "--trace describes the virtual machine"),
    ] {
        let (status, stdout, stderr) = folder.run(flags);
        assert!(status == Some(2) && stdout.is_empty() && stderr.contains(words), "{stderr}");
    }
    assert_eq!(folder.run(&[]).1, "1\n");
}

#[test]
fn rust_log_chooses_what_goes_to_standard_error_and_leaves_the_trace_alone() {
    let folder = Folder::new("relay.caps", RELAY);
    let log = |filter: &str, flags: &[&str]| {
        let (status, stdout, stderr) = outcome(folder.command(flags).env("RUST_LOG", filter).output().unwrap());
        assert_eq!((status, stdout.as_str()), (Some(0), "505000\n"), "{stderr}");
        ["receive", "check"].map(|name| stderr.matches(&format!("capsule: {name} thread=")).count())
    };
    assert_eq!(log("capsule=debug", &[]), [201, 0]);
    assert!(matches!(log("trace", &[]), [201, checks] if checks >= 100));
    for (filter, receives) in [("warn", 0), ("capsule=debug", 201), ("=[nonsense", 0)] {
        assert_eq!(log(filter, &["--trace=out.json"]), [receives, 0]);
        assert_eq!(named(&folder.trace(), "receive").count(), 201);
    }
}
