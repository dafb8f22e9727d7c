//! `capsule run --profile`: samples where the workers are, and lists the hottest functions and lines.

use std::cmp::Reverse;
use std::fmt::Write;
use std::sync::Arc;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::thread::{self, JoinHandle};
use std::time::Duration;

use indexmap::IndexMap;

use crate::engine::bytecode::{Module, Pc};
use crate::engine::vm;
use crate::front::source::Source;

const INTERVAL: Duration = Duration::from_micros(500);
const ROWS: usize = 10;
/// The most characters of a line that are shown.
const EXCERPT: usize = 80;

pub(super) struct Sampler {
    /// Dropping it ends the sampling.
    stop: mpsc::Sender<()>,
    /// Gives the number of samples at each instruction.
    thread: JoinHandle<IndexMap<Pc, u64>>,
}

/// A number for the line of each instruction.
pub(super) fn lines(module: &Module, source: &Source) -> Arc<[u32]> {
    (0..module.code.len() as Pc).map(|pc| source.line_index(module.span_at(pc).start as usize) as u32).collect()
}

impl Sampler {
    pub(super) fn start() -> Self {
        let (stop, stopped) = mpsc::channel();
        let sample = move || {
            let mut samples = IndexMap::new();
            while stopped.recv_timeout(INTERVAL) == Err(RecvTimeoutError::Timeout) {
                vm::sample_positions(|pc| *samples.entry(pc).or_default() += 1);
            }
            samples
        };
        Self { stop, thread: thread::spawn(sample) }
    }

    pub(super) fn finish(self, module: &Module, source: &Source) -> String {
        drop(self.stop);
        let mut samples = self.thread.join().unwrap_or_default();
        samples.sort_keys();
        let total: u64 = samples.values().sum();
        if total == 0 {
            return "profile: the program computed too briefly to be sampled\n".into();
        }
        let line = |pc| {
            let offset = module.span_at(pc).start;
            let range = source.line_range(source.line_index(offset as usize)).unwrap_or_default();
            let text = source.text[range].trim().chars().map(|letter| if letter.is_control() { ' ' } else { letter });
            let place = format!("{}:{}", source.file_name(source.file_at(offset)), source.position(offset).0);
            format!("{place}  {}", text.take(EXCERPT).collect::<String>())
        };
        let mut text = format!("profile: {total} samples of the running threads\n");
        for (title, name) in
            [("function", &(|pc| module.function_name_at(pc)) as &dyn Fn(Pc) -> String), ("line", &line)]
        {
            let mut rows = IndexMap::<String, u64>::new();
            samples.iter().for_each(|(&pc, count)| *rows.entry(name(pc)).or_default() += count);
            rows.sort_by_cached_key(|_, &count| Reverse(count));
            let _ = writeln!(text, "\n  time  {title}");
            for (name, &count) in rows.iter().take(ROWS) {
                let _ = writeln!(text, "{:5.1}%  {name}", 100.0 * count as f64 / total as f64);
            }
        }
        text
    }
}
