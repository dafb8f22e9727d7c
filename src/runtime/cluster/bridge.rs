//! The OS thread that joins a run to its cluster. It calls the server for the run's threads, and fills the inboxes.
//!
//! It touches the run as an embedder does, through a [`HostAccess`], which it never holds across a wait.

use std::cell::{Cell, RefCell};
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use futures_util::future::LocalBoxFuture;
use futures_util::stream::FuturesUnordered;
use futures_util::{FutureExt, StreamExt};
use rustc_hash::FxHashMap;
use tokio::time::{Instant, sleep, sleep_until, timeout};

use super::{Command, Link, Outgoing, ServerCall};
use crate::engine::memory::{Memory, Parcel, Resource, is_reference, meter};
use crate::engine::vm::{self, CodingError, Stop};
use crate::engine::wire;
use crate::front::diagnostic::{self, Diagnostic, ErrorKind, Fault};
use crate::outside::cluster::{Definition, Delivery, MAX_TRIES, Sent, Stream};
use crate::runtime::channel::Ticket;
use crate::runtime::event::{Event, EventKind};
use crate::runtime::pool::{HostAccess, Pool};
use crate::runtime::service::{Scheduler, Served};
use crate::runtime::task::{Channel, NOBODY, Task, Waiter};

/// The server does not announce that a channel has room or has ended, so the bridge polls for both. The pause between
/// two polls doubles, within these bounds.
const SHORTEST_PAUSE: Duration = Duration::from_millis(1);
const LONGEST_PAUSE_FOR_ROOM: Duration = Duration::from_millis(50);
const FIRST_PAUSE_FOR_END: Duration = Duration::from_millis(20);
const LONGEST_PAUSE_FOR_END: Duration = Duration::from_millis(500);
/// How long a message may at first lie in an inbox before it is given back, so that another process can have it.
const FIRST_INBOX_TIME: Duration = Duration::from_millis(500);
const LEASE_TICK: Duration = Duration::from_millis(100);
/// The most messages asked for at once.
const MAX_BATCH: usize = 256;
/// How long the end of a run waits for the server to record which messages were settled.
const SHUTDOWN_TIME: Duration = Duration::from_secs(5);

/// Work whose failure ends the run.
type Job<'a> = LocalBoxFuture<'a, Result<(), Fault>>;

struct Bridge<'a, M: Memory> {
    pool: &'a Pool<M>,
    link: &'a Link<M>,
    /// The channels that have been opened on the server, by their numbers.
    streams: RefCell<FxHashMap<u64, Rc<Stream<'a>>>>,
    /// The messages that this process has and has not settled, by the numbers of their parcels.
    deliveries: RefCell<FxHashMap<u64, (Rc<Stream<'a>>, Delivery)>>,
    /// Some job is about to have the selects that wait for room try again.
    is_retry_planned: Cell<bool>,
}

impl<M: Memory> Link<M> {
    /// Calls `run`, while the bridge works beside it on an OS thread of its own.
    pub(in crate::runtime) fn run_beside<R>(&self, pool: &Pool<M>, run: impl FnOnce() -> R) -> R {
        /// Ends the bridge when it is dropped, so that a worker's panic ends it too.
        struct Ending<'a, M: Memory>(&'a Link<M>);
        impl<M: Memory> Drop for Ending<'_, M> {
            fn drop(&mut self) {
                self.0.command(Command::End);
            }
        }
        std::thread::scope(|scope| {
            let serve = || {
                let _entered = pool.world.meter.enter();
                let (streams, deliveries, is_retry_planned) = Default::default();
                pool.tracing.enter(|| {
                    self.cluster.block_on(Bridge { pool, link: self, streams, deliveries, is_retry_planned }.serve())
                });
                pool.hand_in_tally();
            };
            if let Err(error) = std::thread::Builder::new().name("capsule-cluster".into()).spawn_scoped(scope, serve) {
                let message = format!("cannot start the cluster's thread: {error}");
                pool.stop(Stop::Error(Diagnostic::error(ErrorKind::Io, message)));
            }
            let _ending = Ending(self);
            run()
        })
    }
}

/// A bridge that panics ends the run, so that no thread waits for it for ever.
impl<M: Memory> Drop for Bridge<'_, M> {
    fn drop(&mut self) {
        if std::thread::panicking() {
            self.pool.stop(Stop::Error(Diagnostic::error(ErrorKind::Isolation, "the cluster's thread panicked")));
        }
    }
}

impl<'a, M: Memory> Bridge<'a, M> {
    async fn serve(&self) {
        let Some(mut commands) = self.link.command_receiver.lock().take() else { return };
        // Jobs are dropped when the run ends. Acknowledgements must still reach the server then.
        let (mut jobs, mut acknowledgements) = (FuturesUnordered::<Job>::new(), FuturesUnordered::<Job>::new());
        jobs.push(self.renew_leases().boxed_local());
        loop {
            let outcome = tokio::select! {
                command = commands.recv() => {
                    match command.unwrap_or(Command::End) {
                        Command::ServerCall(ticket, call) => jobs.push(self.call_server(ticket, call).map(Ok).boxed_local()),
                        Command::Listen(channel) => jobs.push(self.listen(channel).boxed_local()),
                        Command::Settle(number) => acknowledgements.push(self.settle(number).boxed_local()),
                        Command::GiveBack(number) => acknowledgements.push(self.give_back(number).boxed_local()),
                        Command::End => break,
                    }
                    Ok(())
                }
                Some(outcome) = jobs.next() => outcome,
                Some(outcome) = acknowledgements.next() => outcome,
            };
            if let Err(fault) = outcome {
                self.pool.stop(Stop::Error(fault.into()));
            }
        }
        drop(jobs);
        let shutdown = async {
            while acknowledgements.next().await.is_some() {}
            // The server must first know that this process listens no more, or it would get its own messages back.
            self.link.cluster.flush().await;
            let unsettled: Vec<_> = self.deliveries.borrow().keys().copied().collect();
            for number in unsettled {
                _ = self.give_back(number).await;
            }
            self.link.cluster.flush().await;
        };
        _ = timeout(SHUTDOWN_TIME, shutdown).await;
    }

    /// Runs `work` with access to the run, unless the run is over.
    fn access<R>(&self, work: impl FnOnce(&mut HostAccess<M>) -> R) -> Option<R> {
        let mut access = self.pool.access(false, &|| ());
        (!access.is_over()).then(|| work(&mut access))
    }

    /// The channel on the server, which is made there if need be.
    async fn stream(&self, channel: &Channel<M>) -> Result<Rc<Stream<'a>>, Fault> {
        if let Some(stream) = self.streams.borrow().get(&channel.queue.number) {
            return Ok(stream.clone());
        }
        let naming = channel.naming();
        let ty = naming.ty.spelling(&self.pool.world.env.module.program);
        let wanted = Definition::new(&naming.name, &ty, naming.capacity, naming.plan.table());
        let (stream, found) = self.link.cluster.open(&naming.name, &wanted).await?;
        if (&found.ty, found.capacity) != (&wanted.ty, wanted.capacity) {
            return Err(Fault::other_channel(&naming.name, (&found.ty, found.capacity), (&wanted.ty, wanted.capacity)));
        }
        if let Some(mismatch) = wire::find_mismatch(&naming.plan, &found.table) {
            return Err(Fault::new(
                ErrorKind::Type,
                format_args!("the channel {:?} has messages that this program {}", wanted.name, mismatch.message),
            ));
        }
        naming.remote.is_verified.store(true, Relaxed);
        Ok(self.streams.borrow_mut().entry(channel.queue.number).or_insert_with(|| stream.into()).clone())
    }

    /// Ends a thread's wait, unless it has been cancelled. `answer` says what becomes of it.
    fn resume(&self, ticket: &Ticket<Waiter<M>>, answer: impl FnOnce(&mut HostAccess<M>, Box<Task<M>>) -> Served<M>) {
        self.access(|access| {
            let Some(Waiter::Task(task)) = ticket.claim() else { return };
            self.pool.world.service(access).observe(&task, EventKind::Wake);
            match answer(access, task) {
                Served::Answered(task) => access.wake(task),
                Served::Exited => access.note_end(),
                _ => {}
            }
        });
    }

    async fn call_server(&self, ticket: Arc<Ticket<Waiter<M>>>, call: ServerCall<M>) {
        let world = &self.pool.world;
        let outcome = match call {
            // The thread is still at its `new`, and will find the channel verified when it runs that again.
            ServerCall::Open(channel) => match self.stream(&channel).await {
                Ok(_) => return self.resume(&ticket, |_, task| Served::Answered(task)),
                Err(fault) => {
                    // The name is freed, so that the program can try it again.
                    world.directory.lock().retain(|_, known| !Arc::ptr_eq(known, &channel));
                    Err(fault)
                }
            },
            ServerCall::Send(outgoing) => match self.send(outgoing, || !ticket.is_cancelled()).await {
                Ok(Sent::Closed) => Err(Fault::send_on_closed()),
                sent => sent.map(drop),
            },
            ServerCall::Close(channel) => async { self.stream(&channel).await?.close().await }.await,
            ServerCall::Offer(offers, deadline) => match self.offer(&ticket, offers, deadline).await {
                Ok(()) => return,
                failure => failure,
            },
        };
        self.resume(&ticket, |_, mut task| {
            match outcome {
                Ok(()) => task.fiber.answer_done(),
                Err(fault) => task.fiber.answer_fault(fault),
            }
            Served::Answered(task)
        });
    }

    /// Sends a message. If the channel is full, it tries again for as long as `waits` returns true.
    async fn send(&self, mut outgoing: Outgoing<M>, waits: impl Fn() -> bool) -> Result<Sent, Fault> {
        let stream = self.stream(&outgoing.channel).await?;
        let (envelope, mut pause) = (stream.wrap(std::mem::take(&mut outgoing.message)).await?, SHORTEST_PAUSE);
        let mut sent = stream.send(&envelope).await?;
        while sent == Sent::Full && waits() {
            sleep(pause).await;
            pause = LONGEST_PAUSE_FOR_ROOM.min(2 * pause);
            if waits() {
                sent = stream.send(&envelope).await?;
            }
        }
        if sent != Sent::Stored {
            stream.discard(&envelope).await?;
        }
        Ok(sent)
    }

    /// Tries a select's send arms in turn. If none can send, the select goes on to wait for its other arms.
    async fn offer(
        &self,
        ticket: &Ticket<Waiter<M>>,
        offers: Vec<(u32, Outgoing<M>)>,
        deadline: Option<std::num::NonZeroU64>,
    ) -> Result<(), Fault> {
        let (world, mut closed, mut found_one_full) = (&self.pool.world, Vec::new(), false);
        for (arm, outgoing) in offers {
            let channel = outgoing.channel.clone();
            match self.send(outgoing, || false).await? {
                Sent::Stored => {
                    self.resume(ticket, |access, mut task| {
                        let mut message = task.fiber.take_offer(&world.env.module, arm);
                        world.service(access).note_send(&task, channel.queue.number, &mut message, true);
                        task.fiber.answer_arm(&world.env.module, arm, None);
                        Served::Answered(task)
                    });
                    return Ok(());
                }
                Sent::Full => found_one_full = true,
                Sent::Closed => closed.push(channel),
            }
        }
        self.resume(ticket, |access, mut task| {
            task.deadline = deadline;
            access.request_end_check();
            world.service(access).select_after_offers(self.link, task, &closed, found_one_full)
        });
        if found_one_full && !self.is_retry_planned.replace(true) {
            sleep(LONGEST_PAUSE_FOR_ROOM / 5).await;
            self.is_retry_planned.set(false);
            self.access(|access| self.link.awaiting_room.queue.retry_selects(&mut world.service(access)));
        }
        Ok(())
    }

    /// Fills the channel's inbox as threads wait on it, until the channel has ended.
    async fn listen(&self, channel: Arc<Channel<M>>) -> Result<(), Fault> {
        let (stream, inbox, remote) = (self.stream(&channel).await?, &channel.queue, &channel.naming().remote);
        let mut receiver = stream.receiver().await?;
        let (mut pause, mut inbox_time) = (FIRST_PAUSE_FOR_END, FIRST_INBOX_TIME);
        let (mut last_arrival, mut next_look) = (Instant::now(), Instant::now() + pause);
        loop {
            let is_polled = remote.was_found_empty.swap(false, Relaxed) && !inbox.has_message();
            let waiting = inbox.waiting_receivers(MAX_BATCH);
            let is_asking = receiver.ask_for(waiting.max(is_polled.into())).await;
            let is_of_interest = is_asking || inbox.has_message() || inbox.is_awaited(|_| true);
            tokio::select! {
                biased;
                arrival = receiver.next() => if let Some(delivery) = arrival {
                    remote.was_found_empty.store(false, Relaxed);
                    self.deliver(&channel, &stream, delivery).await?;
                    inbox_time = if inbox.has_message() { inbox_time } else { FIRST_INBOX_TIME };
                    (pause, last_arrival) = (FIRST_PAUSE_FOR_END, Instant::now());
                    next_look = last_arrival + pause;
                },
                () = sleep_until(next_look), if is_of_interest => {
                    if last_arrival.elapsed() > inbox_time && inbox.has_message() {
                        self.empty_inbox(&channel).await?;
                        // A thread that polls more slowly than this must still find a message in the end.
                        inbox_time *= 2;
                    }
                    let (is_closed, is_settled) = stream.state().await?;
                    if is_closed && is_settled {
                        self.access(|access| access.close(&channel));
                        return Ok(());
                    }
                    pause = (2 * pause).min(if is_closed { LONGEST_PAUSE_FOR_END / 5 } else { LONGEST_PAUSE_FOR_END });
                    next_look = Instant::now() + pause;
                }
                () = remote.demand.notified() => {}
            }
        }
    }

    /// Decodes a message into the channel's inbox. One that cannot be decoded, or has had all its tries, is set aside.
    async fn deliver(
        &self,
        channel: &Channel<M>,
        stream: &Rc<Stream<'a>>,
        mut delivery: Delivery,
    ) -> Result<(), Fault> {
        let is_same =
            |(from, held): &(Rc<Stream>, Delivery)| Rc::ptr_eq(from, stream) && held.sequence == delivery.sequence;
        // A server that has been away may deliver again what this process is still working on.
        if delivery.is_repeated && self.deliveries.borrow().values().any(is_same) {
            return Ok(());
        }
        if delivery.is_repeated && !stream.count_try(&mut delivery).await? {
            let reason = format!("{MAX_TRIES} receivers in a row failed or died with it");
            return self.set_aside(channel, stream, &delivery, &reason).await;
        }
        let number = self.pool.world.next_number();
        self.deliveries.borrow_mut().insert(number, (stream.clone(), delivery.clone()));
        self.link.receipts.lock().offered.insert(number);
        let reason = match stream.unwrap(&delivery.envelope, self.pool.settings.max_memory).await? {
            None => "a part of it is missing".to_owned(),
            Some(message) => match self.access(|access| self.put_in_inbox(access, channel, number, &message)) {
                None | Some(Ok(())) => return Ok(()),
                Some(Err(CodingError::Refused(_))) => return Err(Fault::over_memory_limit(meter::settle().1)),
                Some(Err(CodingError::Fault(fault))) => fault.message,
            },
        };
        self.link.receipts.lock().offered.remove(&number);
        self.deliveries.borrow_mut().remove(&number);
        self.set_aside(channel, stream, &delivery, &reason).await
    }

    fn put_in_inbox(
        &self,
        access: &mut HostAccess<M>,
        channel: &Channel<M>,
        number: u64,
        message: &[u8],
    ) -> Result<(), CodingError> {
        let (world, naming) = (&self.pool.world, channel.naming());
        let maker = Event { thread: NOBODY, pc: world.env.module.call_starts[0], kind: EventKind::Block };
        let mut memory = M::new(&world.env.shared, NOBODY, false);
        let mut open = |address: wire::Address, ty: &_| {
            Ok(world.service(access).named_channel(maker, address, ty)? as Arc<dyn Resource>)
        };
        let value = vm::decode(&world.env, &mut memory, &naming.plan, message, &mut open)?;
        let is_capsule = naming.ty.argument().is_some_and(is_reference);
        let mut parcel = Parcel::new(if is_capsule { memory.finish(value) } else { value }, is_capsule);
        drop(memory);
        parcel.set_number(number);
        // An inbox is never full, so nobody waits.
        channel.queue.send(parcel, Waiter::Host(Box::new(drop)), &mut world.service(access));
        Ok(())
    }

    async fn set_aside(
        &self,
        channel: &Channel<M>,
        stream: &Stream<'_>,
        delivery: &Delivery,
        reason: &str,
    ) -> Result<(), Fault> {
        stream.set_aside(delivery, reason).await?;
        let warning = Diagnostic::warning(
            ErrorKind::Io,
            format!("a message of the channel {:?} has been set aside", channel.naming().name),
        );
        let warning = warning.with_note(reason).with_hint("`capsule channels --save-aside FOLDER` fetches it");
        self.pool.world.env.outside.print_error(warning.render_alone(diagnostic::stderr_has_colour()).trim_end());
        Ok(())
    }

    /// Gives back the messages that no thread has come for.
    async fn empty_inbox(&self, channel: &Channel<M>) -> Result<(), Fault> {
        let take = |access: &mut HostAccess<M>| {
            let mut message = None;
            channel.queue.try_receive(&mut message, &mut self.pool.world.service(access));
            message.map(|parcel| parcel.number())
        };
        while let Some(number) = self.access(take).flatten() {
            self.give_back(number).await?;
        }
        Ok(())
    }

    async fn settle(&self, number: u64) -> Result<(), Fault> {
        let Some((stream, delivery)) = self.deliveries.borrow_mut().remove(&number) else { return Ok(()) };
        stream.settle(&delivery).await
    }

    async fn give_back(&self, number: u64) -> Result<(), Fault> {
        let Some((stream, delivery)) = self.deliveries.borrow_mut().remove(&number) else { return Ok(()) };
        let was_seen = !self.link.receipts.lock().offered.remove(&number);
        stream.give_back(&delivery, was_seen).await
    }

    async fn renew_leases(&self) -> Result<(), Fault> {
        loop {
            sleep(LEASE_TICK).await;
            let due = |held: &mut (Rc<Stream<'a>>, Delivery)| held.1.claim_renewal().then(|| held.clone());
            let due: Vec<_> = self.deliveries.borrow_mut().values_mut().filter_map(due).collect();
            for (stream, delivery) in due {
                stream.renew(&delivery).await;
            }
        }
    }
}
