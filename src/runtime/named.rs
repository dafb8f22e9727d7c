//! Named channels: the run's directory of them, and what may be sent on one.
//!
//! A name may be opened again at any time, so a named channel and its messages last as long as the run.

use std::sync::Arc;

use parking_lot::Mutex;
use rustc_hash::FxHashMap;

use super::event::{Event, EventKind};
use super::remote::{RemoteOperation, RemoteState};
use super::selecting::ChannelArm;
use super::service::{Scheduler, Served, Service, event};
use super::task::{Channel, Task};
use crate::engine::bytecode::ArmAction;
use crate::engine::memory::{Handle, Memory, Parcel, Resource, Word, meter};
use crate::engine::vm::{Reader, SelectWait};
use crate::engine::wire::{self, Address, Plan};
use crate::front::diagnostic::Fault;
use crate::front::typed::Type;

pub(super) type Directory<M> = Mutex<FxHashMap<Arc<str>, Arc<Channel<M>>>>;

/// What a channel with a name has besides its queue.
pub(super) struct Naming {
    pub(super) name: Arc<str>,
    pub(super) capacity: Option<usize>,
    /// The channel's own type, a `Chan<T>`.
    pub(super) ty: Type,
    /// How its messages are encoded.
    pub(super) plan: Arc<Plan>,
    pub(super) remote: RemoteState,
    _charge: meter::Charge,
}

pub(super) fn address_of<M: Memory>(channel: &Handle) -> Option<Address<'_>> {
    let naming = channel.get::<Channel<M>>().naming.as_ref()?;
    Some(Address { name: &naming.name, capacity: naming.capacity })
}

impl<M: Memory, S: Scheduler<M>> Service<'_, M, S> {
    /// Finds or makes the channel with this address. `maker` says which thread asks, and at which instruction.
    pub(super) fn named_channel(
        &mut self,
        maker: Event,
        address: Address,
        ty: &Type,
    ) -> Result<Arc<Channel<M>>, Fault> {
        let (program, mut directory) = (&self.world.env.module.program, self.world.directory.lock());
        if let Some(channel) = directory.get(address.name) {
            let known = channel.naming.as_ref().expect("the directory has only named channels");
            if known.ty == *ty && known.capacity == address.capacity {
                return Ok(channel.clone());
            }
            return Err(Fault::other_channel(
                address.name,
                (&known.ty.spelling(program), known.capacity),
                (&ty.spelling(program), address.capacity),
            ));
        }
        // In a cluster the server enforces the capacity, and the link tells channels apart by their numbers.
        let is_remote = self.world.link.is_some();
        let capacity = address.capacity.filter(|_| !is_remote).unwrap_or(usize::MAX);
        let number = if self.scheduler.is_observed() || is_remote { self.world.next_number() } else { 0 };
        if self.scheduler.is_observed() {
            self.scheduler.observe(Event { kind: EventKind::NewChannel { channel: number, capacity }, ..maker });
        }
        let naming = Naming {
            name: address.name.into(),
            capacity: address.capacity,
            ty: ty.clone(),
            plan: self.world.env.plans.get(program, ty.argument().expect("a channel has messages")),
            remote: RemoteState::default(),
            _charge: meter::Charge::new(size_of::<Naming>() + address.name.len()),
        };
        let name = naming.name.clone();
        let channel = Channel::new(capacity, number, maker.pc, None, Some(Box::new(naming)));
        directory.insert(name, channel.clone());
        Ok(self.world.add_channel(self.scheduler.worker(), channel))
    }

    #[inline(never)]
    pub(super) fn open_named(&mut self, mut task: Box<Task<M>>, address: Address) -> Served<M> {
        let ty = &self.world.env.module.expr_at(task.fiber.pc()).ty;
        match self.named_channel(event(&task, EventKind::Block), address, ty) {
            Ok(channel) if let Some(link) = &self.world.link => {
                return link.serve(self, task, RemoteOperation::Open(channel));
            }
            Ok(channel) => task.fiber.answer_handle(channel),
            Err(fault) => task.fiber.answer_fault(fault),
        }
        self.world.answered_or_collected(task)
    }

    #[inline(never)]
    pub(super) fn decode(&mut self, mut task: Box<Task<M>>) -> Served<M> {
        let maker = event(&task, EventKind::Block);
        task.fiber.decode(&self.world.env, &mut |address, ty| {
            Ok(self.named_channel(maker, address, ty)? as Arc<dyn Resource>)
        });
        self.world.answered_or_collected(task)
    }

    /// Refuses a message that could not leave the process, so that a program behaves alike with and without a cluster.
    fn require_sendable(&self, channel: &Channel<M>, message: Word) -> Result<(), Fault> {
        let Some(naming) = channel.naming.as_ref().filter(|naming| naming.plan.may_hold_foreign) else { return Ok(()) };
        let mut memory = M::new(&self.world.env.shared, 0, false);
        wire::find_foreign(&mut Reader::new(&self.world.env, &mut memory), &naming.plan, &message)
            .map_or(Ok(()), |found| Err(found.unsendable()))
    }

    #[inline(never)]
    pub(super) fn send_named(&mut self, mut task: Box<Task<M>>, channel: Handle, message: Parcel<M>) -> Served<M> {
        if let Some(Err(fault)) = message.capsule().map(|capsule| self.require_sendable(channel.get(), capsule)) {
            task.fiber.answer_fault(fault);
            return Served::Answered(task);
        }
        if let Some(link) = &self.world.link {
            return link.serve(self, task, RemoteOperation::Send(channel.retain(), message));
        }
        self.send(task, channel.get(), message)
    }

    /// A select with an arm on a named channel.
    #[inline(never)]
    pub(super) fn select_named(
        &mut self,
        mut task: Box<Task<M>>,
        wait: &SelectWait,
        arms: &[ChannelArm<'_, M>],
    ) -> Served<M> {
        for (_, action, channel) in &wait.arms {
            if let &ArmAction::Send { src, .. } = action
                && let Err(fault) = self.require_sendable(channel.get(), task.fiber.offer(src))
            {
                task.fiber.answer_fault(fault);
                return Served::Answered(task);
            }
        }
        if let Some(link) = &self.world.link {
            return link.serve(self, task, RemoteOperation::Select(wait));
        }
        self.wait_for_arm(task, arms, wait.after)
    }
}
