//! One seeded run: the real VM, memory and channels on one OS thread.
//!
//! The seed decides everything. Collections and audits use a random generator of their own and never end a turn, so the
//! schedule does not depend on when they happen.

mod shortcuts;

use std::num::NonZeroUsize;

use self::shortcuts::Deferred;
use super::history::{History, Line, Occurrence};
use super::printed::Printed;
use super::schedule::{Schedule, Strategy};
use super::time::Time;
use super::watched::{Collection, Interruption, Subject, Watch, Watched};
use super::{Effort, Trial, audit, without_panic};
use crate::engine::bytecode::{Module, Pc};
use crate::engine::memory::{Auditor, meter};
use crate::engine::vm::{NoShortcuts, Request, Stop};
use crate::front::diagnostic::{Diagnostic, ErrorKind};
use crate::outside::random::Random;
use crate::runtime::{Event, EventKind, Scheduler, Served, Task, World, with_memory};

/// The budget with which audits and forced collections each start, in slots read. It is enough to audit every check of
/// a small program.
const FREE_WORK: u64 = 100_000;
/// Each budget grows by one slot in this many steps, which bounds its share of a long run's time.
const STEPS_PER_SLOT: u64 = 4;
/// A collection costs about a slot for this many bytes in use, and at least [`LEAST_COLLECTION`].
const BYTES_PER_SLOT: usize = 64;
const LEAST_COLLECTION: usize = 256;
/// PCT's priorities hold for the step limit divided by this. The rest of the run is fair, so that nobody starves.
const UNFAIR_SHARE: u64 = 16;
/// After this many fruitless polls in a row, the polling thread is taken to be waiting for another.
const POLLS_BEFORE_DEMOTION: u64 = 8;

/// How a run ended.
#[derive(Clone, Debug)]
pub(crate) struct Run {
    pub(crate) seed: u64,
    pub(crate) strategy: Strategy,
    pub(crate) printed: Printed,
    pub(crate) error: Option<Diagnostic>,
    /// What led to the error.
    pub(crate) events: Vec<Line>,
    pub(crate) effort: Effort,
}

impl Trial<'_> {
    /// Half of the seeds take the channels' shortcuts, so that both ways of making an operation are tried.
    pub(super) fn run(&self, seed: u64) -> Run {
        self.run_with(seed, seed % 2 == 1)
    }

    fn run_with(&self, seed: u64, takes_shortcuts: bool) -> Run {
        with_memory!(self.mode, |M, shared| self.run_on::<M>(shared, seed, takes_shortcuts))
    }

    fn run_on<M: Subject>(&self, shared: M::Shared, seed: u64, takes_shortcuts: bool) -> Run {
        let auditor = (!M::CAN_RACE && self.is_audited).then(|| Auditor::new(&self.module.schema));
        let settings = self.settings(seed, NonZeroUsize::MIN);
        let world = World::<Watched<M>>::new(self.module.clone(), Watch::new(shared, self), &settings);
        let _entered = world.meter.enter();
        let mut runner = Runner { takes_shortcuts, ..Runner::new(self, &world, auditor, seed) };
        let error = without_panic(|| runner.run(settings.seed)).err();
        let Runner { schedule, history, printed, effort, .. } = { runner };
        let events = if error.is_some() { history.lines(&self.module, self.source) } else { Vec::new() };
        let run = Run { seed, strategy: schedule.strategy, printed, error, events, effort };
        if run.error.as_ref().is_some_and(|error| error.kind == ErrorKind::Isolation) {
            // Stores that overlap cannot be freed safely.
            std::mem::forget((schedule, world));
        } else {
            world.tear_down(schedule.into_threads().into_iter());
        }
        run
    }
}

type Thread<M> = Box<Task<Watched<M>>>;

struct Runner<'a, M: Subject> {
    trial: &'a Trial<'a>,
    module: &'a Module,
    world: &'a World<Watched<M>>,
    schedule: Schedule<Thread<M>>,
    time: Time,
    history: History,
    printed: Printed,
    effort: Effort,
    last_thread: u64,
    /// Whether the request being served has made any event.
    has_observed: bool,
    is_firing_timers: bool,
    takes_shortcuts: bool,
    /// Present from the start of a shortcut until its events are reported.
    deferred: Option<Deferred>,
    auditor: Option<Auditor<'a>>,
    audit_work: u64,
    collection_work: u64,
    /// Decides when to force a collection, which is in one turn of `collects_every` on average.
    collection_random: Random,
    collects_every: u64,
}

impl<'a, M: Subject> Runner<'a, M> {
    fn new(trial: &'a Trial, world: &'a World<Watched<M>>, auditor: Option<Auditor<'a>>, seed: u64) -> Self {
        // The program's own `random` starts from the seed itself, as in `capsule run`.
        let mut random = Random::new(!seed);
        Self {
            trial,
            module: &trial.module,
            world,
            schedule: Schedule::new(random.fork()),
            time: Time::new(random.fork()),
            history: History::default(),
            printed: Printed::new(trial.kept_output),
            effort: Effort::default(),
            last_thread: 0,
            has_observed: false,
            is_firing_timers: false,
            takes_shortcuts: false,
            deferred: None,
            auditor,
            audit_work: 0,
            collection_work: 0,
            collects_every: 1 << (2 * random.below(5)),
            collection_random: random,
        }
    }

    fn run(&mut self, random_seed: u64) -> Result<(), Diagnostic> {
        self.start(self.world.main_thread(0, random_seed));
        while let Some(thread) = self.next_thread() {
            let turn = self.turn(thread);
            self.printed.push(&self.world.env.outside.take_captured());
            match turn {
                Ok(()) => {}
                Err(error) if self.world.env.outside.exit_status(&error) == Some(0) => return Ok(()),
                Err(error) if error.kind == ErrorKind::OutOfMemory => {
                    let threads = self.schedule.iter_mut().map(|thread| &mut **thread);
                    return Err(self.world.blame(self.trial.source, error, threads));
                }
                Err(error) => return Err(error),
            }
        }
        self.world.deadlock(self.trial.source).map_or(Ok(()), Err)
    }

    fn next_thread(&mut self) -> Option<Thread<M>> {
        while let Some(deadline) = self.world.timers.next_deadline() {
            if self.schedule.is_empty() {
                self.time.skip_to(deadline);
            } else {
                self.time.maybe_stall_until(deadline);
            }
            self.is_firing_timers = true;
            self.world.fire_timers(self);
            self.is_firing_timers = false;
            if !self.schedule.is_empty() {
                break;
            }
        }
        if self.effort.steps > self.trial.max_steps / UNFAIR_SHARE {
            self.schedule.become_fair();
        }
        self.schedule.next()
    }

    /// Runs a thread until it does something that others could see, or its fuel runs out. Failed or
    /// not, the thread is left where the audit and the teardown find it.
    fn turn(&mut self, mut thread: Thread<M>) -> Result<(), Diagnostic> {
        let mut fuel = self.schedule.fuel(self.effort.steps).min(self.trial.max_steps - self.effort.steps) as i32;
        let granted = fuel;
        let request = self.compute(&mut thread, &mut fuel);
        let steps = (granted - fuel) as u64;
        self.effort.steps += steps;
        self.time.compute(steps + 1, self.effort.steps, self.trial.max_steps);
        let request = match request {
            Ok(request) => request,
            Err(error) => return self.fail(thread, error),
        };
        let may_be_poll = matches!(request, Some(Request::Now | Request::Sleep(_) | Request::Select));
        let moves_objects = matches!(request, Some(Request::Send(..) | Request::Spawn | Request::Exit(_)));
        self.has_observed = false;
        let has_sent = self.report_shortcut(&thread);
        let served = match request {
            Some(Request::Receive(channel)) if self.takes_shortcuts => self.wait_by_shortcut(thread, channel),
            Some(request) => self.world.serve(self, thread, request),
            None => Served::Answered(thread),
        };
        match served {
            Served::Preempted(thread) if self.effort.steps >= self.trial.max_steps => {
                let error = thread.fiber.locate(self.module, self.trial.step_limit());
                return self.fail(thread, error);
            }
            Served::Answered(thread) | Served::Yielded(thread) if may_be_poll && !self.has_observed => {
                if self.time.poll() >= POLLS_BEFORE_DEMOTION {
                    self.schedule.demote(thread.fiber.id);
                }
                self.wake(thread);
            }
            Served::Answered(thread)
            | Served::Yielded(thread)
            | Served::Preempted(thread)
            | Served::AwaitsOutput(thread)
            | Served::NeedsCollection(thread) => self.wake(thread),
            Served::NeedsIo(mut thread, io) => {
                thread.fiber.answer_io(io.perform(&self.world.env.outside));
                self.wake(thread);
            }
            Served::Parked | Served::Exited => {}
            Served::Stopped(thread, stop) => match *stop {
                Stop::Error(error) => return self.fail(thread, error),
                Stop::OutputClosed => unreachable!("captured output never closes"),
            },
        }
        if moves_objects || has_sent || Auditor::has_freed() { self.audit(None) } else { Ok(()) }
    }

    /// The run ends with the error, so the thread does not run again.
    fn fail(&mut self, thread: Thread<M>, error: Diagnostic) -> Result<(), Diagnostic> {
        self.wake(thread);
        Err(error)
    }

    /// Runs the thread up to its next request. Returns `None` if it printed, read a line or took a shortcut instead.
    fn compute(&mut self, thread: &mut Thread<M>, fuel: &mut i32) -> Result<Option<Request<Watched<M>>>, Diagnostic> {
        if meter::is_exceeded() {
            self.collect_everything(thread)?;
        }
        self.maybe_order_collection(thread)?;
        loop {
            thread.fiber.memory.stops_for_audit = self.auditor.is_some() && self.can_afford(self.audit_work);
            let env = &self.world.env;
            let request = match self.takes_shortcuts {
                true => thread.run(env, fuel, self),
                false => thread.run(env, fuel, &mut NoShortcuts),
            };

            let verdicts = std::mem::take(&mut thread.fiber.memory.verdicts);
            self.effort.checks_passed += verdicts.passed;
            self.effort.checks_refused += verdicts.refused;
            match (thread.fiber.memory.interruption.take(), request) {
                (Some(Interruption::Race(race)), _) => {
                    return Err(race.diagnostic(self.module, self.trial.source, &self.history));
                }
                (Some(Interruption::Visible { site }), _) => {
                    self.note_print(thread.fiber.id, site);
                    return Ok(None);
                }
                (Some(Interruption::Misjudged { check, has_passed }), _) => {
                    return Err(audit::wrong_verdict(self.module.program[check].span, has_passed));
                }
                (Some(Interruption::Audit), _) => self.audit(Some(thread))?,
                (None, _) if self.deferred.is_some() => return Ok(None),
                (None, Request::CollectWorld) => self.collect_everything(thread)?,
                (None, request) => return Ok(Some(request)),
            }
        }
    }

    fn note_print(&mut self, thread: u64, site: Pc) {
        if self.world.env.outside.captured_len() > 0 {
            self.history.record(self.time.now(), thread, site, Occurrence::Print);
        }
    }

    fn can_afford(&self, work_done: u64) -> bool {
        work_done <= FREE_WORK + self.effort.steps / STEPS_PER_SLOT
    }

    /// Now and then forces a collection: of every thread at once, or of this one at some point within its turn.
    fn maybe_order_collection(&mut self, thread: &mut Thread<M>) -> Result<(), Diagnostic> {
        if !self.trial.is_audited
            || self.collection_random.below(self.collects_every) > 0
            || !self.can_afford(self.collection_work)
        {
            return Ok(());
        }
        self.collection_work += (LEAST_COLLECTION + meter::settle().0 / BYTES_PER_SLOT) as u64;
        if self.collection_random.below(4) == 0 {
            return self.collect_everything(thread);
        }
        let magnitude = self.collection_random.below(9);
        let (after, levels) =
            (self.collection_random.below(1 << magnitude) as u32, self.collection_random.below(3) as u32);
        thread.fiber.memory.collection = Some(Collection { after, levels });
        Ok(())
    }

    fn collect_everything(&mut self, running: &mut Thread<M>) -> Result<(), Diagnostic> {
        let others = self.schedule.iter_mut().chain([&mut *running]).map(|thread| &mut **thread);
        self.world.collect_everything(others).map_err(|error| running.fiber.locate(self.module, error))?;
        self.audit(Some(running))
    }

    fn audit(&mut self, running: Option<&mut Thread<M>>) -> Result<(), Diagnostic> {
        let can_afford = self.can_afford(self.audit_work);
        if let Some(auditor) = self.auditor.as_mut().filter(|_| can_afford) {
            let others = self.schedule.iter_mut().chain(running).map(|thread| &mut **thread);
            self.effort.audits += 1;
            self.audit_work += audit::audit(auditor, self.world, others, self.trial.source, &self.history)? as u64;
        }
        Ok(())
    }
}

impl<M: Subject> Scheduler<Watched<M>> for Runner<'_, M> {
    fn worker(&self) -> usize {
        0
    }

    fn next_thread_id(&mut self) -> u64 {
        self.last_thread += 1;
        self.last_thread
    }

    fn start(&mut self, thread: Thread<M>) {
        self.wake(thread);
    }

    fn wake(&mut self, thread: Thread<M>) {
        self.schedule.add(thread.fiber.id, thread);
    }

    fn now(&mut self) -> u64 {
        if self.is_firing_timers { self.time.for_timers() } else { self.time.now() }
    }

    fn choose(&mut self, choices: usize) -> usize {
        self.schedule.below(choices as u64) as usize
    }

    fn is_observed(&self) -> bool {
        true
    }

    fn observe(&mut self, event: Event) {
        if let Some(deferred) = &mut self.deferred {
            return deferred.of_others.push(event);
        }
        self.has_observed = true;
        self.time.note_progress();
        if M::CAN_RACE {
            self.world.env.shared.detector.lock().observe(event);
        }
        match event.kind {
            EventKind::Wake if self.is_firing_timers => {
                self.history.record(self.time.now(), event.thread, event.pc, Occurrence::TimeUp);
            }
            _ => self.history.observe(self.module, self.time.now(), event),
        }
    }
}
