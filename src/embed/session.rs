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
use super::crossing::{Border, Crossing};
use super::error::{Error, Result};
use super::link::{Link, Patience, Port, Tie, run_has_ended};
use super::value::{Given, Taken};
use crate::diagnostic::{Diagnostic, ErrorKind, Fault};
use crate::memory::meter::Meter;
use crate::memory::{Handle, Parcel, Resource};
use crate::outside::Outside;
use crate::outside::random::Random;
use crate::runtime::{Channel, HoldKey, Pool, Settings, Task, Visit, Wake, World};
use crate::typed::{FunctionId, LocalId, Type};
use crate::vm::{Env, Fiber, Stop};

thread_local! {
    /// The addresses of the sessions that have a host function running on this OS thread.
    static CALLING: RefCell<Vec<usize>> = const { RefCell::new(Vec::new()) };
}

pub(super) struct Session<M: Border> {
    this: Weak<Self>,
    program: Program,
    pool: Pool<M>,
    seed: u64,
    /// Forked for each thread that the embedder starts.
    random: Mutex<Random>,
    /// Whoever fills it in runs the pool.
    outcome: OnceLock<Result<()>>,
    has_supervisor: Once,
    supervisor: Mutex<Option<JoinHandle<()>>>,
}

impl<M: Border> Session<M> {
    pub(super) fn open(program: &Program, outside: Outside, shared: M::Shared, settings: Settings) -> Arc<dyn Link> {
        let env = Env {
            module: program.module().clone(),
            outside: Arc::new(outside),
            shared,
            collect_always: settings.collect_always,
        };
        let mut world = World::new(env, settings.max_memory, settings.workers.get());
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
                outcome: OnceLock::new(),
                has_supervisor: Once::new(),
                supervisor: Mutex::new(None),
            }
        });
        session.pool.keep_open(true);
        session
    }

    fn crossing(&self) -> Crossing<'_, M> {
        Crossing { link: self, world: &self.pool.world }
    }

    fn call_host(&self, host: usize, args: Vec<Parcel<M>>) -> Result<Parcel<M>, Fault> {
        let (signature, crossing) = (&self.program.module().program.hosts[host], self.crossing());
        let mut result = None;
        let call = AssertUnwindSafe(|| {
            let args = args.into_iter().zip(&signature.params).map(|(arg, ty)| crossing.bring_out(arg, ty));
            (self.program.hosts()[host].body)(args.collect::<Result<_>>()?, &mut |value| {
                result =
                    Some(crossing.bring_in(&mut value.give(&self.program, &signature.result)?, &signature.result)?);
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

    /// What a script printed before Rust heard from it must come before what Rust prints. The
    /// printer keeps a failure for the run's next flush.
    fn show_output(&self) {
        let _ = self.pool.world.env.outside.flush();
    }

    fn address(&self) -> usize {
        std::ptr::from_ref(self).addr()
    }

    /// Whether the caller is one of this run's host functions. It cannot wait for the run, which
    /// may be waiting for it.
    fn is_nested(&self) -> bool {
        CALLING.try_with(|calling| calling.borrow().contains(&self.address())).unwrap_or(false)
    }

    /// Runs `work` during a visit, if the run is still going or has been torn down.
    fn visit<R>(&self, work: impl FnOnce(&mut Visit<M>, Option<&Result<()>>) -> R) -> R {
        let (is_nested, start_workers) = (self.is_nested(), || self.start_supervisor());
        let mut visit = self.pool.visit(is_nested, &start_workers);
        if is_nested || !visit.is_over() {
            return work(&mut visit, None);
        }
        drop(visit);
        let outcome = self.outcome();
        work(&mut self.pool.visit(false, &|| ()), Some(outcome))
    }

    fn visit_running<R>(&self, work: impl FnOnce(&mut Visit<M>) -> Result<R>) -> Result<R> {
        self.visit(|visit, outcome| match outcome {
            None => work(visit),
            Some(outcome) => outcome.clone().and(Err(run_has_ended())),
        })
    }

    fn start_supervisor(&self) {
        self.has_supervisor.call_once(|| {
            let session = strong(&self.this);
            match std::thread::Builder::new().name("capsule-run".into()).spawn(move || _ = session.outcome()) {
                Ok(supervisor) => *self.supervisor.lock() = Some(supervisor),
                Err(error) => self.stop(ErrorKind::OutOfMemory, format!("cannot start a thread: {error}")),
            }
        });
    }

    fn join_supervisor(&self) {
        // Its panic would be the runtime's own, and has been reported.
        self.supervisor.lock().take().into_iter().for_each(|supervisor| _ = supervisor.join());
    }

    fn stop(&self, kind: ErrorKind, message: impl Into<String>) {
        self.pool.stop(Stop::Error(Diagnostic::error(kind, message)));
    }

    /// Waits for the run to end, running it if nobody else does.
    fn outcome(&self) -> &Result<()> {
        self.outcome.get_or_init(|| {
            let Some(mut error) = self.pool.run(self.program.source()).error else { return Ok(()) };
            if error.kind == ErrorKind::OutOfMemory {
                error.hint = Some("`Runtime::max_memory` sets the limit".into());
            }
            Err(Error::in_source(vec![error], self.program.source()))
        })
    }

    /// Why a channel is closed.
    fn closure(&self) -> ChannelError {
        let failure = self.visit(|_, outcome| outcome.and_then(|outcome| outcome.clone().err()));
        failure.map_or(ChannelError::Closed, ChannelError::Failed)
    }

    fn hold(&self, channel: Arc<Channel<M>>, message: &Type) -> Arc<Port> {
        let key = self.pool.hold_channel(channel.clone(), self.program.reaches_handles(message));
        Port::new(strong::<M>(&self.this), message, key, channel)
    }

    /// Waits to be told how a parked operation ended.
    fn await_word<T>(&self, word: &Receiver<T>, patience: Patience) -> Option<T> {
        match patience {
            _ if self.is_nested() => None,
            Patience::None => None,
            Patience::Until(deadline) => word.recv_deadline(deadline).ok(),
            Patience::Endless => word.recv().ok(),
        }
    }

    /// Whoever parks must be sure that someone will end the run, and so the wait.
    fn prepare_to_wait(&self, patience: Patience) {
        if !matches!(patience, Patience::None) {
            self.start_supervisor();
        }
    }

    fn gave_up(&self, patience: Patience) -> ChannelError {
        match patience {
            Patience::Until(_) | Patience::Endless if self.is_nested() => ChannelError::Failed(cannot_wait()),
            _ => ChannelError::NotReady,
        }
    }
}

fn strong<M: Border>(session: &Weak<Session<M>>) -> Arc<Session<M>> {
    session.upgrade().expect("whoever runs a session's code holds it")
}

fn channel_of<M: Border>(port: &Port) -> &Channel<M> {
    (&**port.channel() as &dyn Any).downcast_ref().expect("a port is used only with its own run")
}

fn cannot_wait() -> Error {
    Error::new(ErrorKind::Host, "a host function cannot wait for the run that called it")
}

fn panic_message(panic: &(dyn Any + Send)) -> &str {
    let owned = panic.downcast_ref::<String>().map(String::as_str);
    owned.or(panic.downcast_ref::<&str>().copied()).unwrap_or("no message")
}

impl<M: Border> Link for Session<M> {
    fn program(&self) -> &Program {
        &self.program
    }

    fn meter(&self) -> &Arc<Meter> {
        &self.pool.world.meter
    }

    fn start_main(&self) {
        self.pool.start(|id| Task::new(Fiber::main(&self.pool.world.env, id, Random::new(self.seed)), None));
        self.start_supervisor();
    }

    fn spawn(&self, function: FunctionId, args: &mut [Given], is_awaited: bool) -> Result<Arc<Port>> {
        if is_awaited && self.is_nested() {
            return Err(cannot_wait());
        }
        let program = &self.program.module().program;
        self.visit_running(|visit| {
            let bring_in = |(arg, &param): (&mut Given, &LocalId)| {
                let parcel = self.crossing().bring_in(arg, &program[param].ty);
                parcel.map_err(|error| error.in_parameter(program, function, param))
            };
            let args = args.iter_mut().zip(&program[function].params).map(bring_in).collect::<Result<_>>()?;
            let (result, random) = (visit.new_channel(1), self.random.lock().fork());
            let port = self.hold(result.clone(), &program[function].result);
            let fiber = |id| Fiber::calling(&self.pool.world.env, id, random, function, args);
            visit.spawn(|id| Task::new(fiber(id), Some(result)), is_awaited);
            Ok(port)
        })
    }

    fn new_channel(&self, message: &Type, capacity: usize) -> Result<Arc<Port>> {
        self.visit_running(|visit| Ok(self.hold(visit.new_channel(capacity), message)))
    }

    fn port(&self, channel: Handle, message: &Type) -> Arc<Port> {
        self.hold(channel.retain(), message)
    }

    fn send(&self, port: &Port, message: &mut Given, patience: Patience) -> Result<(), ChannelError> {
        let (channel, ty) = (channel_of::<M>(port), &port.message);
        let (tell, word) = mailbox::bounded(1);
        let sent = self.visit(|visit, outcome| {
            let parcel = match outcome {
                None => self.crossing().bring_in(message, ty).map_err(ChannelError::Failed)?,
                Some(outcome) => {
                    return Err(outcome.clone().map_or_else(ChannelError::Failed, |()| ChannelError::Closed));
                }
            };
            let sent = visit.send(channel, parcel, Box::new(move |wake| _ = tell.send(wake)));
            Ok(sent.inspect_err(|_| self.prepare_to_wait(patience)))
        })?;
        let (parcel, is_closed) = match sent.or_else(|sender| self.await_word(&word, patience).ok_or(sender)) {
            Ok(Wake::Refused(parcel)) => (parcel, true),
            Ok(_) => return Ok(()),
            Err(sender) => match self.visit(|visit, _| visit.withdraw(channel, sender, || word.is_empty())) {
                Some(parcel) => (parcel, false),
                // Someone has just taken the message or closed the channel, and is about to say so.
                None => match word.recv() {
                    Ok(Wake::Refused(parcel)) => (parcel, true),
                    _ => return Ok(()),
                },
            },
        };
        self.visit(|_, _| self.crossing().give_back(message, parcel, ty));
        Err(if is_closed { self.closure() } else { self.gave_up(patience) })
    }

    fn receive(&self, port: &Port, patience: Patience) -> Result<Taken, ChannelError> {
        let waits = !matches!(patience, Patience::None) && !self.is_nested();
        loop {
            let ((tell, word), session, ty) = (mailbox::bounded(1), strong(&self.this), port.message.clone());
            // The message is converted by whoever delivers it, so that it is never out of sight of
            // the collector, or of the search for a deadlock.
            let tell = Box::new(move |wake| {
                _ = tell.send(match wake {
                    Wake::Arm(_, Some(parcel)) => Wake::Received(session.crossing().bring_out(parcel, &ty)),
                    Wake::TimedOut => Wake::TimedOut,
                    Wake::Retry => Wake::Retry,
                    _ => Wake::Closed,
                })
            });
            let ticket = self.visit(|visit, _| {
                if self.program.reaches_handles(&port.message) {
                    visit.request_review();
                }
                visit.receive(channel_of(port), waits, tell).inspect(|_| self.start_supervisor())
            });
            let told = ticket.as_ref().and_then(|_| self.await_word(&word, patience));
            // Unless its own claim succeeds, someone has told it, or is about to.
            let withdrawn = || ticket.and_then(|ticket| ticket.claim()).map(|_| Wake::TimedOut);
            let told = told.or_else(withdrawn).or_else(|| word.recv().ok());
            self.show_output();
            match told {
                Some(Wake::Received(taken)) => return taken.map_err(ChannelError::Failed),
                Some(Wake::Retry) => {}
                Some(Wake::TimedOut) => return Err(self.gave_up(patience)),
                _ => return Err(self.closure()),
            }
        }
    }

    fn close(&self, port: &Port) {
        self.visit(|visit, _| visit.close(channel_of(port)));
    }

    fn release_port(&self, key: HoldKey, channel: Arc<dyn Resource>) {
        let _entered = self.meter().enter();
        self.pool.release_channel(key);
        drop(channel);
    }

    fn tie(&self) -> Arc<Tie> {
        self.pool.hold_graph();
        Arc::new(Tie(self.this.clone()))
    }

    fn release_tie(&self) {
        self.pool.release_graph();
    }

    fn take_output(&self) -> String {
        let output = self.pool.world.env.outside.take_captured();
        self.meter().adjust(-(output.len() as isize));
        output
    }

    fn wait(&self) -> Result<()> {
        if self.is_nested() {
            return Err(cannot_wait());
        }
        self.pool.keep_open(false);
        // Running the pool here would let a caller on a rayon thread pick up other jobs meanwhile.
        self.join_supervisor();
        self.outcome().clone()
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
        self.outcome();
        self.join_supervisor();
    }
}

/// The channels that the embedder held when the run ended may hold each other in their messages.
impl<M: Border> Drop for Session<M> {
    fn drop(&mut self) {
        let _entered = self.meter().enter();
        self.pool.world.tear_down(std::iter::empty());
    }
}
