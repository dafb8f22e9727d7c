//! Named channels in a cluster. This file is the threads' side, and [`bridge`] talks to the server on an OS thread of
//! its own. The rest of the runtime comes here only through [`super::remote`].
//!
//! In a cluster, the queue of a named channel is only an *inbox*. The bridge fills it while threads wait to receive,
//! and closes it once the channel is closed and every message is settled. So receiving and selecting work as on any
//! channel. To open, send or close, a thread parks in its ticket and leaves the bridge a [`ServerCall`].

mod bridge;

use std::num::NonZeroU64;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use parking_lot::Mutex;
use rustc_hash::{FxHashMap, FxHashSet};
use smallvec::SmallVec;
use tokio::sync::{Notify, mpsc};

use super::channel::{Arm, Interest, Selection, Ticket};
use super::event::EventKind;
use super::named::{Directory, Naming};
use super::remote::RemoteOperation;
use super::selecting::{ChannelArm, interest_of};
use super::service::{Scheduler, Served, Service};
use super::task::{Channel, Task, Waiter};
use super::world::World;
use crate::engine::bytecode::ArmAction;
use crate::engine::memory::{Memory, Parcel, Word, meter};
use crate::engine::vm::{CodingError, Reader, SelectWait};
use crate::engine::wire;
use crate::front::diagnostic::Fault;
pub(crate) use crate::outside::cluster::Cluster;

pub(super) struct Link<M: Memory> {
    cluster: Arc<Cluster>,
    commands: mpsc::UnboundedSender<Command<M>>,
    /// The bridge takes this when it starts.
    command_receiver: Mutex<Option<mpsc::UnboundedReceiver<Command<M>>>>,
    /// Threads that wait for a [`ServerCall`] are parked on this channel, so that the run can find them. Nothing is
    /// ever sent on it.
    awaiting_server: Arc<Channel<M>>,
    /// A select whose send arm found its channel full also waits on this channel, through which the bridge has it try
    /// again. Nothing is sent on this one either.
    awaiting_room: Arc<Channel<M>>,
    receipts: Mutex<Receipts>,
}

/// Who has each message that this process has not settled. A message is known by the number of its parcel.
#[derive(Default)]
struct Receipts {
    /// The messages that are in an inbox, and that no thread has received.
    offered: FxHashSet<u64>,
    /// For each thread, its unsettled messages, each after the number of its channel.
    held: FxHashMap<u64, SmallVec<[(u64, u64); 1]>>,
}

/// The state that a named channel needs in a cluster.
#[derive(Default)]
pub(super) struct RemoteState {
    /// The server has confirmed that its channel of this name has the same type and capacity.
    is_verified: AtomicBool,
    has_listener: AtomicBool,
    /// A thread has found the inbox empty. It may not be waiting, if it only polled.
    was_found_empty: AtomicBool,
    demand: Notify,
}

enum Command<M: Memory> {
    /// Make this call for the thread that waits in the ticket.
    ServerCall(Arc<Ticket<Waiter<M>>>, ServerCall<M>),
    Listen(Arc<Channel<M>>),
    Settle(u64),
    /// Return this message to the server, because the thread that received it has failed or been cancelled.
    GiveBack(u64),
    End,
}

enum ServerCall<M: Memory> {
    Open(Arc<Channel<M>>),
    Send(Outgoing<M>),
    Close(Arc<Channel<M>>),
    /// A select's send arms, to be tried once each in this order, and the select's deadline.
    Offer(Vec<(u32, Outgoing<M>)>, Option<NonZeroU64>),
}

struct Outgoing<M: Memory> {
    channel: Arc<Channel<M>>,
    message: Vec<u8>,
    _charge: meter::Charge,
}

impl<M: Memory> Link<M> {
    pub(super) fn new(cluster: Arc<Cluster>, world: &World<M>) -> Self {
        let (commands, command_receiver) = mpsc::unbounded_channel();
        Self {
            cluster,
            commands,
            command_receiver: Some(command_receiver).into(),
            awaiting_server: world.add_host_channel(0, 0),
            awaiting_room: world.add_host_channel(0, 0),
            receipts: Mutex::default(),
        }
    }

    /// Carries out a thread's operation on a remote channel.
    #[inline(never)]
    pub(super) fn serve(
        &self,
        service: &mut Service<M, impl Scheduler<M>>,
        mut task: Box<Task<M>>,
        operation: RemoteOperation<M>,
    ) -> Served<M> {
        match operation {
            RemoteOperation::Open(channel) if channel.naming().remote.is_verified.load(Relaxed) => {
                task.fiber.answer_handle(channel);
                service.world.answered_or_collected(task)
            }
            RemoteOperation::Open(channel) => service.call_server(self, task, ServerCall::Open(channel)),
            RemoteOperation::Send(channel, message) => service.send_to_cluster(self, task, channel, message),
            RemoteOperation::Receive(channel) => {
                self.begin_receive(task.fiber.id, &channel);
                let served = service.receive(task, &channel);
                self.note_demand(&channel);
                served
            }
            RemoteOperation::Close(channel) => {
                service.observe(&task, EventKind::Close { channel: channel.queue.number });
                service.call_server(self, task, ServerCall::Close(channel))
            }
            RemoteOperation::Select(wait) => service.select_in_cluster(self, task, wait),
        }
    }

    /// Sends the bridge a command. If the bridge has ended, the command is dropped.
    fn command(&self, command: Command<M>) {
        _ = self.commands.send(command);
    }

    /// Whether some thread waits for something that another process may yet do.
    pub(super) fn is_awaited(&self, directory: &Directory<M>) -> bool {
        let is_awaited = |channel: &Arc<Channel<M>>| channel.queue.is_awaited(|_| true);
        is_awaited(&self.awaiting_server)
            || is_awaited(&self.awaiting_room)
            || directory.lock().values().any(is_awaited)
    }

    pub(super) fn note_receipt(&self, thread: u64, channel: u64, message: u64) {
        let mut receipts = self.receipts.lock();
        if receipts.offered.remove(&message) {
            receipts.held.entry(thread).or_default().push((channel, message));
        }
    }

    /// Settles what the thread last received from the channel, as it is about to receive again.
    fn begin_receive(&self, thread: u64, channel: &Channel<M>) {
        if let Some(held) = self.receipts.lock().held.get_mut(&thread)
            && let Some(place) = held.iter().position(|&(number, _)| number == channel.queue.number)
        {
            self.command(Command::Settle(held.swap_remove(place).1));
        }
        if !channel.queue.has_message() {
            channel.naming().remote.was_found_empty.store(true, Relaxed);
        }
    }

    /// Has the bridge look at who waits on the channel. Call it once the thread is parked.
    fn note_demand(&self, channel: &Arc<Channel<M>>) {
        let remote = &channel.naming().remote;
        match remote.has_listener.swap(true, Relaxed) {
            true => remote.demand.notify_one(),
            false => self.command(Command::Listen(channel.clone())),
        }
    }

    pub(super) fn note_end(&self, thread: u64, has_ended_well: bool) {
        let held = self.receipts.lock().held.remove(&thread).unwrap_or_default();
        held.into_iter().for_each(|(_, message)| {
            self.command(if has_ended_well { Command::Settle(message) } else { Command::GiveBack(message) })
        });
    }
}

impl<M: Memory, S: Scheduler<M>> Service<'_, M, S> {
    /// Parks the thread until the bridge has made the call.
    fn call_server(&mut self, link: &Link<M>, mut task: Box<Task<M>>, call: ServerCall<M>) -> Served<M> {
        let ticket = task.ticket().clone();
        let arms = [link.awaiting_server.waiting_arm()];
        let served = self.park(task, &mut Selection::lock(&arms), None);
        if let Served::Parked = served {
            link.command(Command::ServerCall(ticket, call));
        }
        served
    }

    fn outgoing(&self, channel: Arc<Channel<M>>, memory: &mut M, message: Word) -> Result<Outgoing<M>, Fault> {
        let encoded = wire::encode(&mut Reader::new(&self.world.env, memory), &channel.naming().plan, &message);
        memory.pause();
        match encoded {
            Ok(message) => Ok(Outgoing { channel, _charge: meter::Charge::new(message.len()), message }),
            Err(CodingError::Fault(fault)) => Err(fault),
            Err(CodingError::Refused(_)) => Err(Fault::over_memory_limit(meter::settle().1)),
        }
    }

    fn send_to_cluster(
        &mut self,
        link: &Link<M>,
        mut task: Box<Task<M>>,
        channel: Arc<Channel<M>>,
        mut message: Parcel<M>,
    ) -> Served<M> {
        self.note_send(&task, channel.queue.number, &mut message, true);
        let is_capsule = message.capsule().is_some() || message.is_flat();
        let word = message.into_word(&mut task.fiber.memory);
        let outgoing = self.outgoing(channel, &mut task.fiber.memory, word);
        drop(Parcel::<M>::new(word, is_capsule));
        match outgoing {
            Ok(outgoing) => self.call_server(link, task, ServerCall::Send(outgoing)),
            Err(fault) => {
                task.fiber.answer_fault(fault);
                Served::Answered(task)
            }
        }
    }

    /// Runs a select that has arms on a cluster's channels. The server cannot reserve room, so the only way to try a
    /// send arm is to send. While that is under way, the thread waits for no other arm.
    fn select_in_cluster(&mut self, link: &Link<M>, mut task: Box<Task<M>>, wait: &SelectWait) -> Served<M> {
        let (mut sends, awaited) = (Vec::new(), awaited_inboxes(wait));
        for (arm, action, handle) in &wait.arms {
            match *action {
                _ if handle.get::<Channel<M>>().naming.is_none() => {}
                ArmAction::Send { src, .. } => sends.push((*arm, handle.retain::<Channel<M>>(), src)),
                ArmAction::Receive => link.begin_receive(task.fiber.id, handle.get()),
                ArmAction::Join | ArmAction::Closed | ArmAction::After => {}
            }
        }
        let served = 'served: {
            if sends.is_empty() {
                break 'served self.wait_for_arm(task, &local_arms(wait), wait.after);
            }
            // The other arms go first half of the time, so that neither kind starves the other.
            if self.scheduler.choose(2) == 0 {
                match self.take_ready_arm(task, &local_arms(wait)) {
                    Ok(served) => break 'served served,
                    Err(unready) => task = unready,
                }
            }
            let first = self.scheduler.choose(sends.len());
            sends.rotate_left(first);
            let offers = sends.into_iter().map(|(arm, channel, src)| {
                let message = task.fiber.offer(src);
                Ok((arm, self.outgoing(channel, &mut task.fiber.memory, message)?))
            });
            match offers.collect() {
                Ok(offers) => {
                    let deadline =
                        task.deadline.take().or_else(|| wait.after.map(|millis| self.deadline_after(millis)));
                    self.call_server(link, task, ServerCall::Offer(offers, deadline))
                }
                Err(fault) => {
                    task.deadline = None;
                    task.fiber.answer_fault(fault);
                    Served::Answered(task)
                }
            }
        };
        awaited.iter().for_each(|channel| link.note_demand(channel));
        served
    }

    /// Goes on with a select after none of its remote send arms could send. `closed` has the channels that were found
    /// closed.
    fn select_after_offers(
        &mut self,
        link: &Link<M>,
        mut task: Box<Task<M>>,
        closed: &[Arc<Channel<M>>],
        found_one_full: bool,
    ) -> Served<M> {
        let module = &*self.world.env.module;
        let wait = task.fiber.select_wait(module);
        let is_closed = |channel: &Channel<M>| closed.iter().any(|found| std::ptr::eq(&**found, channel));
        if let Some(&(arm, ..)) =
            wait.arms.iter().find(|(_, action, handle)| *action == ArmAction::Closed && is_closed(handle.get()))
        {
            task.deadline = None;
            task.fiber.answer_arm(module, arm, None);
            return Served::Answered(task);
        }
        let (mut arms, awaited) = (local_arms(&wait), awaited_inboxes(&wait));
        arms.extend(found_one_full.then(|| link.awaiting_room.waiting_arm()));
        let served = self.wait_for_arm(task, &arms, wait.after);
        awaited.iter().for_each(|channel| link.note_demand(channel));
        served
    }

    /// Runs an arm that is ready now, or else gives the thread back.
    fn take_ready_arm(&mut self, task: Box<Task<M>>, arms: &[ChannelArm<'_, M>]) -> Result<Served<M>, Box<Task<M>>> {
        let (choice, mut waiter) = (self.scheduler.choose(usize::MAX), Waiter::Task(task));
        let taken = Selection::lock(arms).take_ready_arm(&mut waiter, choice, self);
        let Waiter::Task(mut task) = waiter else { unreachable!("it is the waiter that was made above") };
        let Some((arm, wake)) = taken else { return Err(task) };
        self.answer(&mut task, wake, arm.queue.number);
        Ok(Served::Answered(task))
    }
}

/// The cluster's channels on which a select waits for a message or a close.
fn awaited_inboxes<M: Memory>(wait: &SelectWait) -> Vec<Arc<Channel<M>>> {
    let awaited = wait.arms.iter().filter(|(_, action, _)| !matches!(action, ArmAction::Send { .. }));
    awaited.map(|(.., handle)| handle.retain::<Channel<M>>()).filter(|channel| channel.naming.is_some()).collect()
}

/// All of a select's arms except those that send to the cluster.
fn local_arms<M: Memory>(wait: &SelectWait) -> Vec<ChannelArm<'_, M>> {
    let arms =
        wait.arms.iter().map(|(number, action, handle)| (*number, interest_of(*action), handle.get::<Channel<M>>()));
    let local = arms.filter(|(_, interest, channel)| *interest != Interest::Room || channel.naming.is_none());
    local.map(|(number, interest, channel)| Arm { number, queue: &channel.queue, interest }).collect()
}

impl<M: Memory> Channel<M> {
    fn naming(&self) -> &Naming {
        self.naming.as_ref().expect("only a named channel is in a cluster")
    }

    /// The arm with which a thread parks on one of the link's own channels.
    fn waiting_arm(&self) -> ChannelArm<'_, M> {
        Arm { number: 0, queue: &self.queue, interest: Interest::Message }
    }
}
