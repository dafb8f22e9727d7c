//! Receiving: asking for messages, keeping them while they are worked on, and settling them.
//!
//! A process asks only for as many messages as it has threads waiting, so a busy one hoards none. Each message
//! is leased: unless the lease is renewed, the server gives the message to another receiver.

use std::collections::VecDeque;
use std::time::{Duration, Instant};

use async_nats::{HeaderMap, Request, Subject, Subscriber};
use futures_util::StreamExt;
use serde_json::{Value, json};

use super::stream::{Envelope, Stream, is_closed};
use crate::front::diagnostic::Fault;

/// A message is set aside once this many threads have received it and not settled it.
pub(crate) const MAX_TRIES: u64 = 5;
pub(super) const REASON_HEADER: &str = "Capsule-Reason";
/// A longer reason is cut, so that its header always fits beside the message.
const REASON_BYTES: usize = 300;
const CONSUMER: &str = "receivers";
/// How long the server remembers a request for messages. One that a restart has lost is made again after this.
const PULL_TIME: Duration = Duration::from_secs(1);
/// Ample for the server to remove a message that it has noted as settled.
const REMOVAL_TIME: Duration = Duration::from_millis(50);
/// A lease is renewed this many times in its length, so that a late renewal does no harm.
const RENEWALS: u32 = 4;

pub(crate) struct Receiver<'a> {
    stream: &'a Stream<'a>,
    inbox: Subject,
    arrivals: Subscriber,
    lease: Duration,
    /// The requests that the server may still answer: how many messages each lacks, and when it was made.
    pulls: VecDeque<(usize, Instant)>,
}

/// A message that this process has, and that is not settled.
#[derive(Clone)]
pub(crate) struct Delivery {
    pub(crate) envelope: Envelope,
    /// Its place in the stream.
    pub(crate) sequence: u64,
    pub(crate) is_repeated: bool,
    /// The count of tries that is stored on the server, this one included. The first try is not counted there.
    counted_tries: u64,
    answer_to: Subject,
    renew_every: Duration,
    renewed: Instant,
}

impl<'a> Stream<'a> {
    /// The server's record of what has been delivered, which is made with `lease` if it is not there.
    async fn consumer(&self, lease: Duration) -> Result<Value, Fault> {
        let id = &self.id;
        let settings = json!({
            "stream_name": id,
            "config": { "durable_name": CONSUMER, "ack_policy": "explicit", "ack_wait": lease.as_nanos() as u64, "max_ack_pending": -1 },
        });
        let (find, make) =
            (format!("CONSUMER.INFO.{id}.{CONSUMER}"), format!("CONSUMER.DURABLE.CREATE.{id}.{CONSUMER}"));
        self.cluster.find_or_make(&find, &make, &settings).await
    }

    fn lease_of(&self, consumer: &Value) -> Duration {
        consumer["config"]["ack_wait"].as_u64().map_or(self.cluster.lease, Duration::from_nanos)
    }

    pub(crate) async fn receiver(&'a self) -> Result<Receiver<'a>, Fault> {
        let cluster = self.cluster;
        let lease = self.lease_of(&self.consumer(cluster.lease).await?);
        let inbox = Subject::from(cluster.client.new_inbox());
        let arrivals = cluster.client.subscribe(inbox.clone()).await;
        let arrivals = arrivals.map_err(|error| cluster.fault(format_args!("takes no subscription: {error}")))?;
        Ok(Receiver { stream: self, inbox, arrivals, lease, pulls: VecDeque::new() })
    }

    /// Whether it is closed, and whether every message is settled.
    pub(crate) async fn state(&self) -> Result<(bool, bool), Fault> {
        let info = self.info().await?;
        let is_settled = info["state"]["messages"] == 0;
        if !is_settled {
            self.recover(info["state"]["first_seq"].as_u64()).await?;
        }
        Ok((is_closed(&info), is_settled))
    }

    /// A server that was killed may keep messages that its consumer has passed and will never deliver. Some were settled
    /// and some were not, and nothing tells which, so a new consumer delivers them all again.
    async fn recover(&self, oldest: Option<u64>) -> Result<(), Fault> {
        let has_passed = |consumer: &Value| {
            consumer["num_ack_pending"] == 0 && consumer["ack_floor"]["stream_seq"].as_u64() >= oldest
        };
        let consumer = self.consumer(self.cluster.lease).await?;
        if !has_passed(&consumer) {
            return Ok(());
        }
        // The message may have been settled just now, and be on its way out.
        tokio::time::sleep(REMOVAL_TIME).await;
        let state = self.info().await?["state"].take();
        let is_kept = state["messages"] != 0 && state["first_seq"].as_u64() == oldest;
        if is_kept && has_passed(&self.consumer(self.cluster.lease).await?) {
            // If this is refused, another process has been quicker.
            _ = self.cluster.call(&format!("CONSUMER.DELETE.{}.{CONSUMER}", self.id), &Value::Null).await?;
            self.consumer(self.lease_of(&consumer)).await?;
        }
        Ok(())
    }

    /// Counts a try at a message that has been delivered before. Gives `false` if it has had all of its tries.
    pub(crate) async fn count_try(&self, delivery: &mut Delivery) -> Result<bool, Fault> {
        let counted = self.recall(&delivery.tries_key()).await?;
        let earlier =
            counted.and_then(|counted| str::from_utf8(&counted.payload).ok()?.parse::<u64>().ok()).unwrap_or(0);
        delivery.counted_tries = earlier.saturating_add(1);
        self.keep_tries(delivery, delivery.counted_tries).await.map(|()| delivery.counted_tries < MAX_TRIES)
    }

    async fn keep_tries(&self, delivery: &Delivery, tries: u64) -> Result<(), Fault> {
        self.keep(&delivery.tries_key(), || Request::new().payload(tries.to_string().into())).await
    }

    /// Sends the server an acknowledgement, without waiting for an answer. If that is lost, the lease runs out and
    /// the message is delivered again.
    async fn tell(&self, delivery: &Delivery, word: &'static str) {
        _ = self.cluster.client.publish(delivery.answer_to.clone(), word.into()).await;
    }

    /// Takes the message out of the queue, and waits until the server has done so.
    async fn remove(&self, delivery: &Delivery) -> Result<(), Fault> {
        self.cluster.persist(async || self.cluster.ask(delivery.answer_to.to_string(), Request::new()).await).await?;
        if delivery.counted_tries > 0 { self.forget(&delivery.tries_key()).await } else { Ok(()) }
    }

    pub(crate) async fn settle(&self, delivery: &Delivery) -> Result<(), Fault> {
        if delivery.envelope.parts.is_none() && delivery.counted_tries == 0 {
            self.tell(delivery, "+ACK").await;
            return Ok(());
        }
        self.remove(delivery).await?;
        self.discard(&delivery.envelope).await
    }

    /// Lets another receiver have the message at once. If no thread has seen it, this delivery does not count as a
    /// try.
    pub(crate) async fn give_back(&self, delivery: &Delivery, was_seen: bool) -> Result<(), Fault> {
        if !was_seen && delivery.counted_tries > 0 {
            self.keep_tries(delivery, delivery.counted_tries - 1).await?;
        }
        self.tell(delivery, "-NAK").await;
        Ok(())
    }

    pub(crate) async fn renew(&self, delivery: &Delivery) {
        if self.cluster.is_connected() {
            self.tell(delivery, "+WPI").await;
        }
    }

    /// Moves the message to the second stream, where it stays until the channel is removed.
    pub(crate) async fn set_aside(&self, delivery: &Delivery, reason: &str) -> Result<(), Fault> {
        let mut headers = HeaderMap::new();
        headers
            .insert(REASON_HEADER, reason[..reason.floor_char_boundary(REASON_BYTES)].replace(char::is_control, " "));
        // A message that another program published may fill the server's limit and leave no room for the header, so
        // it is wrapped again.
        let envelope = if delivery.envelope.parts.is_some() {
            delivery.envelope.clone()
        } else {
            self.wrap(delivery.envelope.body.to_vec()).await?
        };
        self.keep(&format!("aside.{}", delivery.sequence), || envelope.request(headers.clone())).await?;
        self.remove(delivery).await
    }
}

impl Delivery {
    fn tries_key(&self) -> String {
        format!("tries.{}", self.sequence)
    }

    /// Whether its lease should be renewed now. It is then taken as renewed.
    pub(crate) fn claim_renewal(&mut self) -> bool {
        let is_due = self.renewed.elapsed() >= self.renew_every;
        self.renewed = if is_due { Instant::now() } else { self.renewed };
        is_due
    }
}

impl Receiver<'_> {
    /// Asks for more messages if fewer than `wanted` have been asked for. Returns whether any request is open.
    pub(crate) async fn ask_for(&mut self, wanted: usize) -> bool {
        self.pulls.retain(|(_, made)| made.elapsed() < PULL_TIME + PULL_TIME / 4);
        let (cluster, lacking) =
            (self.stream.cluster, wanted.saturating_sub(self.pulls.iter().map(|(lacking, _)| lacking).sum()));
        if lacking > 0 && cluster.is_connected() {
            let subject = format!("$JS.API.CONSUMER.MSG.NEXT.{}.{CONSUMER}", self.stream.id);
            let request = format!(r#"{{"batch":{lacking},"expires":{}}}"#, PULL_TIME.as_nanos());
            _ = cluster.client.publish_with_reply(subject, self.inbox.clone(), request.into()).await;
            self.pulls.push_back((lacking, Instant::now()));
        }
        !self.pulls.is_empty()
    }

    /// The next message, or `None` when a request has run out. Nothing is lost if the wait is dropped.
    pub(crate) async fn next(&mut self) -> Option<Delivery> {
        let Some(message) = self.arrivals.next().await else { return std::future::pending().await };
        let Some(answer_to) = message.reply.clone().filter(|_| message.status.is_none()) else {
            // Any status but a timeout is a refusal. That request is left in the list until it expires, so that it is
            // not repeated at once.
            self.pulls.pop_front_if(|_| message.status == Some(async_nats::StatusCode::TIMEOUT));
            return None;
        };
        self.pulls.pop_front_if(|(lacking, _)| {
            *lacking -= 1;
            *lacking == 0
        });
        // The subject for the answer has the number of deliveries and the sequence after the consumer's name.
        let mut numbers = answer_to.split('.').skip_while(|word| *word != CONSUMER).skip(1).map(str::parse::<u64>);
        let (deliveries, sequence) = (numbers.next()?.ok()?, numbers.next()?.ok()?);
        let (envelope, renew_every) = (Envelope::of(&message), self.lease / RENEWALS);
        Some(Delivery {
            envelope,
            sequence,
            is_repeated: deliveries > 1,
            counted_tries: 0,
            answer_to,
            renew_every,
            renewed: Instant::now(),
        })
    }
}
