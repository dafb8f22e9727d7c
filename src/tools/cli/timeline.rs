//! A run's events in Chrome's trace format, written as they come.
//!
//! A thread's track is a row of `running` and `blocked` slices, and each thing that it does is a
//! short slice inside one. A viewer binds an arrow's end to the slice around it, so no two events
//! share a time, and the ends lie in the middle of the `send` and `receive` slices.

use std::fmt::{self, Display};
use std::io::{self, Write};
use std::time::Instant;

use rustc_hash::FxHashMap;
use serde_json::json;

use crate::front::diagnostic::Diagnostic;

/// Nanoseconds that an event is drawn as lasting: less than it takes to record one.
const EVENT_NANOS: u64 = 100;
const MAIN: u64 = 0;

/// One of the runtime's events. Its name says which fields it has.
#[derive(Default)]
pub(super) struct Entry {
    pub(super) name: String,
    /// The thread concerned. A collection of the shared heap has none.
    pub(super) thread: Option<u64>,
    pub(super) child: u64,
    pub(super) site: u64,
    pub(super) channel: u64,
    pub(super) id: u64,
    pub(super) bytes: u64,
    pub(super) passed: bool,
}

struct Track {
    /// When its current slice began.
    since: u64,
    /// The number of `block` events minus that of `wake` events. It can be negative, because a block is reported only
    /// once the thread is parked, and by then another worker may have reported its wake.
    waits: i64,
}

pub(super) struct Timeline<W> {
    /// After a failure, the error takes its place.
    output: io::Result<W>,
    /// The bytes that may still be written.
    room: usize,
    began: Instant,
    /// The time of the latest event.
    now: u64,
    spawn_names: FxHashMap<u64, String>,
    /// The threads that have not ended.
    tracks: FxHashMap<u64, Track>,
    /// Who sent each message that is on its way, and when. Only one that arrives gets an arrow.
    sends: FxHashMap<u64, (u64, u64)>,
}

/// Nanoseconds, shown as the format's microseconds.
struct Micros(u64);

impl Display for Micros {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}.{:03}", self.0 / 1000, self.0 % 1000)
    }
}

/// A thread's id in the trace. It starts at 1, because viewers take 0 for the kernel's idle task.
fn tid(thread: u64) -> u64 {
    thread + 1
}

impl<W: Write> Timeline<W> {
    pub(super) fn new(mut output: W, room: usize, program: &str, spawn_names: FxHashMap<u64, String>) -> Self {
        let process = json!({"ph": "M", "name": "process_name", "pid": 1, "args": {"name": program}});
        let output = write!(output, "{{\"traceEvents\":[\n{process}").map(|()| output);
        let (tracks, sends) = Default::default();
        let mut timeline = Self { output, room, began: Instant::now(), now: 0, spawn_names, tracks, sends };
        timeline.begin_track(MAIN, "main");
        timeline
    }

    pub(super) fn is_full(&self) -> bool {
        self.room == 0
    }

    pub(super) fn record(&mut self, entry: &Entry) {
        if self.is_full() {
            return;
        }
        self.tick();
        let Entry { ref name, child, site, channel, id, bytes, passed, .. } = *entry;
        let Some(thread) = entry.thread else { return self.milestone(name, &json!({"bytes": bytes})) };
        let message = format_args!(r#""channel":{channel},"id":{id},"bytes":{bytes}"#);
        match name.as_str() {
            "spawn" => {
                self.mark(thread, name, format_args!(r#""child":{}"#, tid(child)));
                let track = self.spawn_names.get(&site).cloned().unwrap_or_default();
                self.begin_track(child, &track);
            }
            "send" => {
                self.mark(thread, name, message);
                self.sends.insert(id, (thread, self.now));
            }
            "receive" => {
                self.mark(thread, name, message);
                if let Some(sent) = self.sends.remove(&id) {
                    self.arrow(sent, (thread, self.now), id, bytes);
                }
            }
            "close" => self.mark(thread, name, format_args!(r#""channel":{channel}"#)),
            "check" => self.mark(thread, name, format_args!(r#""passed":{passed}"#)),
            "collect" => self.mark(thread, name, format_args!(r#""bytes":{bytes}"#)),
            "cancel" => self.mark(thread, name, format_args!(r#""child":{}"#, tid(child))),
            "cancelled" | "fail" => self.mark(thread, name, format_args!("")),
            "block" => self.count_wait(thread, 1),
            "wake" => self.count_wait(thread, -1),
            "exit" => self.tracks.remove(&thread).into_iter().for_each(|track| self.end_slice(thread, &track)),
            _ => {}
        }
    }

    /// Ends the slices that are still open, and the document.
    pub(super) fn finish(mut self, error: Option<&Diagnostic>) -> io::Result<()> {
        if self.is_full() {
            self.now += 2 * EVENT_NANOS;
            self.milestone("the trace is full", &json!({}));
        } else {
            self.tick();
        }
        std::mem::take(&mut self.tracks).iter().for_each(|(&thread, track)| self.end_slice(thread, track));
        if let Some(error) = error {
            self.milestone("error", &json!({"kind": error.kind.name(), "message": error.message}));
        }
        let mut output = self.output?;
        output.write_all(b"\n]}\n").and_then(|()| output.flush())
    }

    fn tick(&mut self) {
        self.now = (self.began.elapsed().as_nanos() as u64).max(self.now + 2 * EVENT_NANOS);
    }

    fn begin_track(&mut self, thread: u64, name: &str) {
        self.tracks.insert(thread, Track { since: self.now, waits: 0 });
        self.write("M", "thread_name", thread, format_args!(r#""args":{}"#, json!({"name": name})));
    }

    fn count_wait(&mut self, thread: u64, change: i64) {
        let Some(mut track) = self.tracks.remove(&thread) else { return };
        if (track.waits > 0) != (track.waits + change > 0) {
            self.end_slice(thread, &track);
            track.since = self.now;
        }
        track.waits += change;
        self.tracks.insert(thread, track);
    }

    fn end_slice(&mut self, thread: u64, track: &Track) {
        let name = if track.waits > 0 { "blocked" } else { "running" };
        let (start, length) = (Micros(track.since), Micros(self.now - track.since));
        self.write("X", name, thread, format_args!(r#""cat":"state","ts":{start},"dur":{length}"#));
    }

    fn mark(&mut self, thread: u64, name: &str, args: fmt::Arguments) {
        let (start, length) = (Micros(self.now), Micros(EVENT_NANOS));
        self.write("X", name, thread, format_args!(r#""cat":"event","ts":{start},"dur":{length},"args":{{{args}}}"#));
    }

    /// Each end is a thread and the time of one of its marks.
    fn arrow(&mut self, from: (u64, u64), to: (u64, u64), id: u64, bytes: u64) {
        for (phase, (thread, time)) in [("s", from), ("f", to)] {
            let time = Micros(time + EVENT_NANOS / 2);
            let rest = format_args!(r#""cat":"message","id":{id},"bp":"e","ts":{time},"args":{{"bytes":{bytes}}}"#);
            self.write(phase, "message", thread, rest);
        }
    }

    /// An event of the whole run.
    fn milestone(&mut self, name: &str, args: &serde_json::Value) {
        let time = Micros(self.now);
        self.write("i", name, MAIN, format_args!(r#""cat":"run","s":"p","ts":{time},"args":{args}"#));
    }

    /// Writes one event. `name` needs no escaping, since it is the runtime's own word and never a program's text.
    fn write(&mut self, phase: &str, name: &str, thread: u64, rest: fmt::Arguments) {
        let line = format!(",\n{{\"ph\":\"{phase}\",\"name\":\"{name}\",\"pid\":1,\"tid\":{},{rest}}}", tid(thread));
        self.room = self.room.saturating_sub(line.len());
        if let Ok(output) = &mut self.output
            && let Err(error) = output.write_all(line.as_bytes())
        {
            self.output = Err(error);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The names in a trace of the main thread's `events`, after the two that every trace begins with.
    fn names(room: usize, events: &[&str]) -> Vec<String> {
        let mut text = Vec::new();
        let mut timeline = Timeline::new(&mut text, room, "main.caps", FxHashMap::default());
        for &name in events {
            timeline.record(&Entry { name: name.into(), thread: Some(MAIN), ..Entry::default() });
        }
        timeline.finish(None).unwrap();
        let trace: serde_json::Value = serde_json::from_slice(&text).unwrap();
        trace["traceEvents"].as_array().unwrap()[2..]
            .iter()
            .map(|event| event["name"].as_str().unwrap().into())
            .collect()
    }

    #[test]
    fn a_wake_that_overtakes_its_block_leaves_the_thread_running() {
        assert_eq!(names(usize::MAX, &["block", "wake", "exit"]), ["running", "blocked", "running"]);
        assert_eq!(names(usize::MAX, &["wake", "check", "block", "exit"]), ["check", "running"]);
        assert_eq!(names(usize::MAX, &["wake", "exit", "block"]), ["running"]);
    }

    #[test]
    fn a_failed_write_is_reported_at_the_end() {
        let mut disk = [0; 300];
        let mut timeline = Timeline::new(&mut disk[..], usize::MAX, "main.caps", FxHashMap::default());
        (0..10).for_each(|_| timeline.record(&Entry { name: "check".into(), thread: Some(MAIN), ..Entry::default() }));
        assert_eq!(timeline.finish(None).unwrap_err().kind(), io::ErrorKind::WriteZero);
    }

    #[test]
    fn a_full_trace_says_so_and_is_still_whole() {
        assert_eq!(names(100, &["check"; 50]), ["check", "the trace is full", "running"]);
    }
}
