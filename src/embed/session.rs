//! One run behind its handles: its pool, the thread that supervises it, and how it ended.
//!
//! Workers start only when there is something for them to do, so a run whose calls all finish on
//! their callers' threads never has any.

use std::any::Any;
use std::cell::RefCell;
use std::panic::{self, AssertUnwindSafe};
use std::sync::{Arc, Once, OnceLock, Weak};
use std::thread::JoinHandle;

use crossbeam::channel::{self as mailbox, Receiver};
use parking_lot::Mutex;

use super::Program;
use super::channel::ChannelError;
use super::dyn_session::{DynSession, RawChannel, RunHold, Timeout, run_has_ended};
use super::error::{Error, Result};
use super::marshal::Marshal;
use super::value::{Given, Taken};
use crate::engine::memory::meter::Meter;
use crate::engine::memory::{Handle, Parcel, Resource};
use crate::engine::vm::{Fiber, Stop};
use crate::front::diagnostic::{Diagnostic, ErrorKind, Fault};
use crate::front::typed::{FunctionId, LocalId, Type};
use crate::outside::Outside;
use crate::outside::random::Random;
use crate::runtime::{Channel, HoldKey, HostAccess, Pool, Report, Settings, Task, Wake, World};

thread_local! {
    /// The addresses of the sessions that have a host function running on this OS thread.
    static CALLING: RefCell<Vec<usize>> = const { RefCell::new(Vec::new()) };
}

pub(super) struct Session<M: Marshal> {
    this: Weak<Self>,
    pub(super) program: Program,
    pub(super) pool: Pool<M>,
    seed: u64,
    /// Each thread that the embedder starts gets a generator forked from this one.
    random: Mutex<Random>,
    /// How the run ended. The OS thread that initialises this cell runs the pool, and others wait for it.
    report: OnceLock<Report>,
    has_supervisor: Once,
    supervisor: Mutex<Option<JoinHandle<()>>>,
}

impl<M: Marshal> Session<M> {
    pub(super) fn open(program: &Program, shared: M::Shared, settings: Settings) -> Arc<dyn DynSession> {
        let mut world = World::new(program.module().clone(), shared, &settings);
        let session = Arc::new_cyclic(|this: &Weak<Self>| {
            for host in 0..program.hosts().len() {
                let this = this.clone();
                world.hosts.push(Box::new(move |args| strong(&this).call_host(host, args)));
            }
            Self {
                this: this.clone(),
                program: program.clone(),
                seed: settings.seed,
                random: Mutex::new(Random::new(!settings.seed)),
                pool: Pool::new(world, settings),
                report: OnceLock::new(),
                has_supervisor: Once::new(),
                supervisor: Mutex::new(None),
            }
        });
        session.pool.keep_open(true);
        session
    }

    fn call_host(&self, host: usize, args: Vec<Parcel<M>>) -> Result<Parcel<M>, Fault> {
        let signature = &self.program.module().program.hosts[host];
        let mut result = None;
        let call = AssertUnwindSafe(|| {
            let args = args.into_iter().zip(&signature.params).map(|(arg, ty)| self.export(arg, ty));
            (self.program.hosts()[host].body)(args.collect::<Result<_>>()?, &mut |value| {
                result = Some(self.import(&mut value.give(&self.program, &signature.result)?, &signature.result)?);
                Ok(())
            })
        });
        self.show_output();
        CALLING.with_borrow_mut(|calling| calling.push(self.address()));
        let ending = panic::catch_unwind(call);
        CALLING.with_borrow_mut(Vec::pop);
        let name = &signature.name;
        let message = match ending {
            Ok(Ok(())) => return Ok(result.expect("a host function that succeeds has shown its result")),
            Ok(Err(error)) => format!("`{name}` failed: {}", error.message()),
            Err(panic) => format!("`{name}` panicked: {}", panic_message(&*panic)),
        };
        Err(Fault::new(ErrorKind::Host, message))
    }

    /// Flushes the script's output, so that it appears before anything that Rust prints next. An
    /// error can be ignored here, because the printer reports it again at the run's next flush.
    fn show_output(&self) {
        let _ = self.outside().flush();
    }

    fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// Whether the caller is one of this run's host functions. It cannot wait for the run, which
    /// may be waiting for it.
    fn is_nested(&self) -> bool {
        CALLING.try_with(|calling| calling.borrow().contains(&self.address())).unwrap_or(false)
    }

    /// Runs `work` with access to the run's channels. If the run is ending, this first waits until it
    /// has been torn down, and passes its outcome to `work`.
    fn access<R>(&self, work: impl FnOnce(&mut HostAccess<M>, Option<&Result<()>>) -> R) -> R {
        let (is_nested, start_workers) = (self.is_nested(), || self.start_supervisor());
        let mut access = self.pool.access(is_nested, &start_workers);
        if is_nested || !access.is_over() {
            return work(&mut access, None);
        }
        drop(access);
        let outcome = self.outcome();
        work(&mut self.pool.access(false, &|| ()), Some(&outcome))
    }

    fn access_running<R>(&self, work: impl FnOnce(&mut HostAccess<M>) -> Result<R>) -> Result<R> {
        self.access(|access, outcome| match outcome {
            None => work(access),
            Some(outcome) => outcome.clone().and(Err(run_has_ended())),
        })
    }

    fn join_supervisor(&self) {
        // If the supervisor panicked, the panic hook has already reported it.
        self.supervisor.lock().take().into_iter().for_each(|supervisor| _ = supervisor.join());
    }

    fn stop(&self, kind: ErrorKind, message: impl Into<String>) {
        self.pool.stop(Stop::Error(Diagnostic::error(kind, message)));
    }

    /// Waits for the run to end. The first OS thread to get here runs the pool.
    fn report(&self) -> &Report {
        self.report.get_or_init(|| self.pool.run(self.program.source()))
    }

    /// Waits for the run to end, and gives its error in the API's terms.
    fn outcome(&self) -> Result<()> {
        let Some(mut error) = self.report().error.clone() else { return Ok(()) };
        if error.kind == ErrorKind::OutOfMemory {
            error.hint = Some("`Runtime::max_memory` sets the limit".into());
        }
        match self.pool.world.env.outside.exit_status(&error) {
            Some(0) => Ok(()),
            status => Err(Error::in_source(vec![error], self.program.source()).with_exit_status(status)),
        }
    }

    /// The error for an operation on a closed channel, which is the run's own error if it has failed.
    fn closed_error(&self) -> ChannelError {
        let failure = self.access(|_, outcome| outcome.and_then(|outcome| outcome.clone().err()));
        failure.map_or(ChannelError::Closed, ChannelError::Failed)
    }

    fn hold(&self, channel: Arc<Channel<M>>, message: &Type) -> Arc<RawChannel> {
        let key = self.pool.hold_channel(channel.clone(), self.program.reaches_handles(message));
        Arc::new(RawChannel { session: strong::<M>(&self.this), message: message.clone(), held: Some((key, channel)) })
    }

    /// Waits for the callback of a parked operation to say how it ended. A host function never waits.
    fn await_reply<T>(&self, replies: &Receiver<T>, timeout: Timeout) -> Option<T> {
        match timeout {
            _ if self.is_nested() => None,
            Timeout::Zero => None,
            Timeout::At(deadline) => replies.recv_deadline(deadline).ok(),
            Timeout::Never => replies.recv().ok(),
        }
    }

    fn timeout_error(&self, timeout: Timeout) -> ChannelError {
        match timeout {
            Timeout::At(_) | Timeout::Never if self.is_nested() => ChannelError::Failed(cannot_wait()),
            _ => ChannelError::NotReady,
        }
    }
}

fn strong<M: Marshal>(session: &Weak<Session<M>>) -> Arc<Session<M>> {
    session.upgrade().expect("a session is alive while its own code runs")
}

fn channel_of<M: Marshal>(raw: &RawChannel) -> &Channel<M> {
    (&**raw.channel() as &dyn Any).downcast_ref().expect("a channel is used only with its own run")
}

fn cannot_wait() -> Error {
    Error::new(ErrorKind::Host, "a host function cannot wait for the run that called it")
}

fn panic_message(panic: &(dyn Any + Send)) -> &str {
    let owned = panic.downcast_ref::<String>().map(String::as_str);
    owned.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message")
}

impl<M: Marshal> DynSession for Session<M> {
    fn program(&self) -> &Program {
        &self.program
    }

    fn meter(&self) -> &Arc<Meter> {
        &self.pool.world.meter
    }

    fn outside(&self) -> &Arc<Outside> {
        &self.pool.world.env.outside
    }

    fn add_main_thread(&self) {
        self.pool.start(|id| self.pool.world.main_thread(id, self.seed));
    }

    fn start_supervisor(&self) {
        self.has_supervisor.call_once(|| {
            let session = strong(&self.this);
            match std::thread::Builder::new().name("capsule-run".into()).spawn(move || _ = session.report()) {
                Ok(supervisor) => *self.supervisor.lock() = Some(supervisor),
                Err(error) => self.stop(ErrorKind::OutOfMemory, format!("cannot start a thread: {error}")),
            }
        });
    }

    fn spawn(&self, function: FunctionId, args: &mut [Given], is_awaited: bool) -> Result<Arc<RawChannel>> {
        if is_awaited && self.is_nested() {
            return Err(cannot_wait());
        }
        let program = &self.program.module().program;
        self.access_running(|access| {
            let import = |(arg, &param): (&mut Given, &LocalId)| {
                let parcel = self.import(arg, &program[param].ty);
                parcel.map_err(|error| error.in_parameter(program, function, param))
            };
            let args = args.iter_mut().zip(&program[function].params).map(import).collect::<Result<_>>()?;
            let (result, random) = (access.new_channel(1), self.random.lock().fork());
            let raw = self.hold(result.clone(), &program[function].result);
            let fiber = |id| Fiber::calling(&self.pool.world.env, id, random, function, args);
            access.spawn(|id| Task::new(fiber(id), Some(result)), is_awaited);
            Ok(raw)
        })
    }

    fn new_channel(&self, message: &Type, capacity: usize) -> Result<Arc<RawChannel>> {
        self.access_running(|access| Ok(self.hold(access.new_channel(capacity), message)))
    }

    fn wrap_channel(&self, channel: Handle, message: &Type) -> Arc<RawChannel> {
        self.hold(channel.retain(), message)
    }

    fn send(&self, raw: &RawChannel, message: &mut Given, timeout: Timeout) -> Result<(), ChannelError> {
        let (channel, ty) = (channel_of::<M>(raw), &raw.message);
        let (callback, replies) = mailbox::bounded(1);
        let sent = self.access(|access, outcome| {
            if let Some(outcome) = outcome {
                return Err(outcome.clone().map_or_else(ChannelError::Failed, |()| ChannelError::Closed));
            }
            let parcel = self.import(message, ty).map_err(ChannelError::Failed)?;
            let sent = access.send(channel, parcel, Box::new(move |wake| _ = callback.send(wake)));
            // The supervisor starts before the caller blocks, since a wait may end only when the run does.
            if sent.is_err() && !matches!(timeout, Timeout::Zero) {
                self.start_supervisor();
            }
            Ok(sent)
        })?;
        let (parcel, is_closed) = match sent.or_else(|sender| self.await_reply(&replies, timeout).ok_or(sender)) {
            Ok(Wake::Refused(parcel)) => (parcel, true),
            Ok(_) => return Ok(()),
            Err(sender) => match self.access(|access, _| access.withdraw(channel, sender, || replies.is_empty())) {
                Some(parcel) => (parcel, false),
                // Another thread has just taken the message or closed the channel, and will run the callback.
                None => match replies.recv() {
                    Ok(Wake::Refused(parcel)) => (parcel, true),
                    _ => return Ok(()),
                },
            },
        };
        self.access(|_, _| self.undo_import(message, parcel, ty));
        Err(if is_closed { self.closed_error() } else { self.timeout_error(timeout) })
    }

    fn receive(&self, raw: &RawChannel, timeout: Timeout) -> Result<Taken, ChannelError> {
        let waits = !matches!(timeout, Timeout::Zero) && !self.is_nested();
        loop {
            let ((callback, replies), session, ty) = (mailbox::bounded(1), strong(&self.this), raw.message.clone());
            // The callback converts the message on the thread that delivers it. An unconverted message
            // in the mailbox would be hidden from the collector and from deadlock detection.
            let callback = Box::new(move |wake| {
                _ = callback.send(match wake {
                    Wake::Arm(_, Some(parcel)) => Wake::Received(session.export(parcel, &ty)),
                    Wake::TimedOut => Wake::TimedOut,
                    Wake::Retry => Wake::Retry,
                    _ => Wake::Closed,
                })
            });
            let ticket = self.access(|access, _| {
                if self.program.reaches_handles(&raw.message) {
                    access.request_end_check();
                }
                access.receive(channel_of(raw), waits, callback).inspect(|_| self.start_supervisor())
            });
            let reply = ticket.as_ref().and_then(|_| self.await_reply(&replies, timeout));
            // If the ticket cannot be claimed back, another thread has it and will run the callback.
            let withdrawn = || ticket.and_then(|ticket| ticket.claim()).map(|_| Wake::TimedOut);
            let reply = reply.or_else(withdrawn).or_else(|| replies.recv().ok());
            self.show_output();
            match reply {
                Some(Wake::Received(taken)) => return taken.map_err(ChannelError::Failed),
                Some(Wake::Retry) => {}
                Some(Wake::TimedOut) => return Err(self.timeout_error(timeout)),
                _ => return Err(self.closed_error()),
            }
        }
    }

    fn close(&self, raw: &RawChannel) {
        self.access(|access, _| access.close(channel_of(raw)));
    }

    fn release_channel(&self, key: HoldKey, channel: Arc<dyn Resource>) {
        let _entered = self.meter().enter();
        self.pool.release_channel(key);
        drop(channel);
    }

    fn hold_run(&self) -> Arc<RunHold> {
        self.pool.hold_graph();
        Arc::new(RunHold(self.this.clone()))
    }

    fn release_hold(&self) {
        self.pool.release_graph();
    }

    fn run_to_end(&self) -> &Report {
        self.pool.keep_open(false);
        // If there is a supervisor it must be the one to run the pool: a caller on a rayon thread
        // that ran it here would pick up unrelated jobs meanwhile.
        self.join_supervisor();
        self.report()
    }

    fn wait(&self) -> Result<()> {
        if self.is_nested() {
            return Err(cannot_wait());
        }
        self.run_to_end();
        self.outcome()
    }

    fn disregard_holds(&self) {
        self.pool.disregard_holds();
    }

    fn cancel(&self) {
        self.stop(ErrorKind::Cancelled, "the run was cancelled");
    }

    fn shut_down(&self) {
        self.cancel();
        if self.is_nested() {
            return self.start_supervisor();
        }
        self.report();
        self.join_supervisor();
    }
}

/// Empties the channels that the embedder held when the run ended, whose messages may form cycles.
impl<M: Marshal> Drop for Session<M> {
    fn drop(&mut self) {
        let _entered = self.meter().enter();
        self.pool.world.tear_down(std::iter::empty());
    }
}
