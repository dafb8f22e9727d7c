//! The waits that go through a thread's ticket: `select`, `sleep`, and every wait of a thread that
//! can be cancelled.

use std::num::NonZeroU64;

use smallvec::SmallVec;

use super::channel::{Arm, Interest, NEVER, ONLY_ARM, Selection, Wake, Waker};
use super::event::EventKind;
use super::service::{Scheduler, Served, Service, event};
use super::task::{Channel, Task, Waiter};
use super::world::World;
use crate::engine::bytecode::ArmAction;
use crate::engine::memory::{Memory, Parcel};

const NANOS_PER_MILLI: u64 = 1_000_000;

pub(super) type ChannelArm<'a, M> = Arm<'a, Parcel<M>, Waiter<M>>;

impl<M: Memory, S: Scheduler<M>> Service<'_, M, S> {
    #[inline(never)]
    pub(super) fn select(&mut self, mut task: Box<Task<M>>) -> Served<M> {
        let wait = task.fiber.select_wait(&self.world.env.module);
        let mut arms = SmallVec::<[_; 4]>::new();
        let mut has_named = false;
        for (number, action, handle) in &wait.arms {
            let channel = handle.get::<Channel<M>>();
            has_named |= channel.naming.is_some();
            arms.push(Arm { number: *number, queue: &channel.queue, interest: interest_of(*action) });
        }
        if has_named {
            return self.select_named(task, &wait, &arms);
        }
        self.wait_for_arm(task, &arms, wait.after)
    }

    /// Receives, or sends if there is a `message`, in a way that `cancel` can interrupt.
    #[inline(never)]
    pub(super) fn wait_cancellably(
        &mut self,
        mut task: Box<Task<M>>,
        channel: &Channel<M>,
        message: Option<Parcel<M>>,
    ) -> Served<M> {
        let interest = if message.is_some() { Interest::Room } else { Interest::Message };
        task.unsent = message.map(Box::new);
        self.wait_for_arm(task, &[Arm { number: ONLY_ARM, queue: &channel.queue, interest }], None)
    }

    #[inline(never)]
    pub(super) fn sleep(&mut self, mut task: Box<Task<M>>, millis: u64) -> Served<M> {
        if millis == 0 {
            task.fiber.answer_done();
            return Served::Yielded(task);
        }
        self.park(task, &mut Selection::lock(&[]), Some(millis))
    }

    #[inline(always)]
    pub(super) fn wait_for_arm(
        &mut self,
        task: Box<Task<M>>,
        arms: &[ChannelArm<'_, M>],
        after: Option<u64>,
    ) -> Served<M> {
        let choice = if arms.len() > 1 { self.scheduler.choose(usize::MAX) } else { 0 };
        let mut selection = Selection::lock(arms);
        // This is checked under the channels' locks. A thread that cancels this one and then sends therefore never
        // has its message taken by the cancelled thread.
        if task.is_cancelled() {
            drop(selection);
            return self.end_cancelled(task);
        }
        let mut waiter = Waiter::Task(task);
        let taken = selection.take_ready_arm(&mut waiter, choice, self);
        let Waiter::Task(mut task) = waiter else { unreachable!("it is the waiter that was made above") };
        let (wake, channel) = match (taken, after) {
            (Some((arm, wake)), _) => (wake, arm.queue.number),
            (None, Some(0)) => (Wake::TimedOut, 0),
            (None, None) if selection.is_hopeless() => {
                arms.iter().for_each(|arm| self.observe(&task, EventKind::SawClosed { channel: arm.queue.number }));
                (Wake::Closed, 0)
            }
            (None, _) => return self.park(task, &mut selection, after),
        };
        drop(selection);
        self.answer(&mut task, wake, channel);
        Served::Answered(task)
    }

    #[inline]
    pub(super) fn park(
        &mut self,
        mut task: Box<Task<M>>,
        selection: &mut Selection<'_, Parcel<M>, Waiter<M>>,
        after: Option<u64>,
    ) -> Served<M> {
        task.deadline = task.deadline.or_else(|| after.map(|millis| self.deadline_after(millis)));
        let (deadline, blocked) = (task.deadline.map_or(NEVER, NonZeroU64::get), event(&task, EventKind::Block));
        let ticket = task.ticket().clone();
        match selection.park(Waiter::Task(task), &ticket, deadline) {
            Ok(Some(alarm)) => {
                self.world.timers.set(&ticket, blocked.thread, alarm);
                self.scheduler.note_alarm();
            }
            Ok(None) => {}
            Err(Waiter::Task(task)) => return self.end_cancelled(task),
            Err(Waiter::Host(_)) => unreachable!("it is the waiter that was made above"),
        }
        if self.scheduler.is_observed() {
            self.scheduler.observe(blocked);
        }
        Served::Parked
    }

    pub(super) fn deadline_after(&mut self, millis: u64) -> NonZeroU64 {
        let deadline = self.scheduler.now().saturating_add(millis.saturating_mul(NANOS_PER_MILLI));
        NonZeroU64::new(deadline.min(NEVER - 1)).unwrap_or(NonZeroU64::MIN)
    }
}

impl<M: Memory> World<M> {
    /// Wakes the threads whose deadlines have come.
    pub(crate) fn fire_timers(&self, scheduler: &mut impl Scheduler<M>) {
        if self.timers.earliest().is_some() {
            let now = scheduler.now();
            while let Some(waiter) = self.timers.pop_due(now) {
                self.service(scheduler).wake(waiter, Wake::TimedOut, 0);
            }
        }
    }
}

#[inline]
pub(super) fn interest_of(action: ArmAction) -> Interest {
    match action {
        ArmAction::Receive => Interest::Message,
        ArmAction::Send { .. } => Interest::Room,
        ArmAction::Join => Interest::MessageOrEnd,
        ArmAction::Closed | ArmAction::After => Interest::End,
    }
}
