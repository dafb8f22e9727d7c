//! Listening to the runtime's `tracing` events: for `RUST_LOG`, and for `capsule run --trace`.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::{Path, PathBuf};
use std::sync::Arc;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;
use tracing::field::{Field, Visit};
use tracing_subscriber::filter::{EnvFilter, filter_fn};
use tracing_subscriber::layer::{Context, Layer, SubscriberExt};
use tracing_subscriber::util::SubscriberInitExt;

use super::load;
use super::timeline::{Entry, Timeline};
use crate::engine::bytecode::{Module, Op};
use crate::front::diagnostic::size::Size;
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::front::source::Source;
use crate::front::typed::Callee;

/// The most that a trace may take. A browser opens little more, and a busy program would fill a disk in minutes.
const MAX_BYTES: usize = 512 << 20;

/// A trace file that is being written. Clones are the same file.
#[derive(Clone)]
pub(super) struct Trace {
    path: PathBuf,
    /// This becomes `None` once the file is complete.
    timeline: Arc<Mutex<Option<Timeline<BufWriter<File>>>>>,
}

/// Sends events to standard error as `RUST_LOG` asks, and to `trace`. With neither, nobody listens.
pub(super) fn listen(trace: Option<Trace>) {
    let log = std::env::var_os(EnvFilter::DEFAULT_ENV).map(|_| {
        let lines =
            tracing_subscriber::fmt::layer().with_writer(io::stderr).with_ansi(false).log_internal_errors(false);
        // The NATS client logs what it sends, which may hold credentials.
        lines
            .with_filter(EnvFilter::from_default_env())
            .with_filter(filter_fn(|event| !event.target().starts_with("async_nats")))
    });
    if log.is_some() || trace.is_some() {
        let trace = trace.map(|trace| trace.with_filter(filter_fn(|event| event.target() == "capsule")));
        tracing_subscriber::registry().with(log).with(trace).init();
    }
}

impl Trace {
    pub(super) fn create(path: &Path, module: &Module, source: &Source) -> Result<Self, Diagnostic> {
        let mut own = source.files().filter_map(|file| Path::new(source.file_name(file)).canonicalize().ok());
        if path.canonicalize().is_ok_and(|path| own.any(|own| own == path)) {
            return Err(load::cannot("write", path, &io::Error::other("it is the program itself")));
        }
        let file = BufWriter::new(File::create(path).map_err(|error| load::cannot("write", path, &error))?);
        let timeline = Timeline::new(file, MAX_BYTES, &source.name, spawn_names(module, source));
        Ok(Self { path: path.into(), timeline: Arc::new(Mutex::new(Some(timeline))) })
    }

    /// Completes the file, noting the error that ended the run. Later events and calls do nothing.
    pub(super) fn finish(&self, error: Option<&Diagnostic>) -> Result<(), Diagnostic> {
        // The lock is held to the end, so that a second caller cannot exit with the file half written.
        let mut held = self.timeline.lock();
        let Some(timeline) = held.take() else { return Ok(()) };
        if timeline.is_full() {
            let message = format!("the trace stops early: `{}` has reached {}", self.path.display(), Size(MAX_BYTES));
            load::report_alone(&Diagnostic::warning(ErrorKind::Limit, message));
        }
        timeline.finish(error).map_err(|error| load::cannot("write", &self.path, &error))
    }
}

/// What each `spawn` calls and where it stands, by the `site` of its events.
fn spawn_names(module: &Module, source: &Source) -> FxHashMap<u64, String> {
    let name = |(pc, op): (u32, &Op)| {
        let Op::Spawn { index } = *op else { return None };
        let callee = match module.spawns[index as usize].callee {
            Callee::Function(function) => module.function_name_at(module.function(function).entry),
            Callee::Interface { interface, method } => {
                let interface = &module.program[interface];
                format!("{}.{}", interface.name, interface.methods[method as usize])
            }
        };
        Some((pc.into(), format!("{callee} ({})", source.location(module.span_at(pc).start))))
    };
    (0..).zip(&module.code).filter_map(name).collect()
}

impl<S: tracing::Subscriber> Layer<S> for Trace {
    fn on_event(&self, event: &tracing::Event<'_>, _: Context<'_, S>) {
        let mut entry = Entry::default();
        event.record(&mut entry);
        if let Some(timeline) = &mut *self.timeline.lock() {
            timeline.record(&entry);
        }
    }
}

impl Visit for Entry {
    fn record_u64(&mut self, field: &Field, value: u64) {
        match field.name() {
            "thread" => self.thread = Some(value),
            "child" => self.child = value,
            "site" => self.site = value,
            "channel" => self.channel = value,
            "id" => self.id = value,
            "bytes" => self.bytes = value,
            _ => {}
        }
    }

    fn record_bool(&mut self, _: &Field, passed: bool) {
        self.passed = passed;
    }

    fn record_debug(&mut self, _: &Field, name: &dyn std::fmt::Debug) {
        self.name = format!("{name:?}");
    }
}
