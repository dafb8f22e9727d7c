//! One channel's streams: opening, sending and closing.
//!
//! The main stream is the queue. Closing it changes its subject, so the server itself refuses every later send.
//! A second stream, made when it is first needed, holds the parts of large messages, counts of tries, and
//! the messages that have been set aside.

use std::cell::{Cell, RefCell};

use async_nats::header::{NATS_EXPECTED_LAST_SEQUENCE, NATS_MESSAGE_ID};
use async_nats::jetstream::publish::PublishAck;
use async_nats::jetstream::{self, ErrorCode};
use async_nats::{HeaderMap, Message, Request};
use bytes::Bytes;
use serde_json::{Value, json};

use super::room::{Reservation, Room};
use super::{AttemptError, Cluster, digest, hex};
use crate::front::diagnostic::{ErrorKind, Fault};

/// The header that names a large message's parts. Its value is their id and how many they are.
const PARTS_HEADER: &str = "Capsule-Parts";
/// How many bytes of the server's limit on a message are left for headers.
const HEADER_ROOM: usize = 512;
/// A stream's description holds 4 KiB, so a longer name or type is cut, and a longer table is left out.
const DESCRIBED_CHARS: usize = 120;
const DESCRIBED_TABLE_BYTES: usize = 1200;

/// What a channel was opened with.
#[derive(PartialEq)]
pub(crate) struct Definition {
    pub(crate) name: String,
    /// As a program spells it.
    pub(crate) ty: String,
    pub(crate) capacity: Option<usize>,
    /// The encoding's table of types, or nothing.
    pub(crate) table: Vec<u8>,
}

fn cut(text: &str) -> String {
    text.char_indices().nth(DESCRIBED_CHARS).map_or(text.into(), |(end, _)| format!("{}…", &text[..end]))
}

impl Definition {
    pub(crate) fn new(name: &str, ty: &str, capacity: Option<usize>, table: &[u8]) -> Self {
        let table = if table.len() <= DESCRIBED_TABLE_BYTES { table.into() } else { Vec::new() };
        Self { name: cut(name), ty: cut(ty), capacity, table }
    }

    pub(super) fn of_stream(info: &Value) -> Self {
        let described: Value =
            serde_json::from_str(info["config"]["description"].as_str().unwrap_or_default()).unwrap_or_default();
        let text = |key: &str| described[key].as_str().unwrap_or_default().to_owned();
        let byte = |digits: &[u8]| u8::from_str_radix(str::from_utf8(digits).ok()?, 16).ok();
        let table = text("table").as_bytes().chunks(2).map_while(byte).collect();
        Self {
            name: text("name"),
            ty: text("type"),
            // The stream of an earlier release has its capacity as its limit.
            capacity: described["capacity"].as_u64().or(info["config"]["max_msgs"].as_u64()).map(|most| most as usize),
            table,
        }
    }
}

pub(super) fn is_closed(info: &Value) -> bool {
    info["config"]["subjects"][0].as_str().is_some_and(|subject| subject.ends_with(".closed"))
}

/// The number in a refusal such as "wrong last sequence: 7".
fn last_sequence_in(error: &jetstream::Error) -> Option<u64> {
    let text = error.to_string();
    text.split_once("wrong last sequence: ")?.1.split(|next: char| !next.is_ascii_digit()).next()?.parse().ok()
}

#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Sent {
    Stored,
    Full,
    Closed,
}

/// A message as the main stream holds it: whole, or as the name of its parts.
#[derive(Clone)]
pub(crate) struct Envelope {
    pub(super) body: Bytes,
    pub(super) parts: Option<(String, usize)>,
}

/// The value of a message's header, which is empty if the message lacks it.
pub(super) fn header<'a>(message: &'a Message, name: &'static str) -> &'a str {
    message.headers.as_ref().and_then(|headers| headers.get(name)).map_or("", |value| value.as_str())
}

impl Envelope {
    pub(super) fn of(message: &Message) -> Self {
        let named = header(message, PARTS_HEADER).split_once(' ');
        // The id goes into subjects, so one with a wildcard or a space in it is no id of ours.
        let named = named.filter(|(id, _)| id.bytes().all(|byte| byte.is_ascii_alphanumeric() || byte == b'-'));
        Self {
            body: message.payload.clone(),
            parts: named.and_then(|(id, count)| Some((id.into(), count.parse().ok()?))),
        }
    }

    pub(super) fn request(&self, mut headers: HeaderMap) -> Request {
        if let Some((id, count)) = &self.parts {
            headers.insert(PARTS_HEADER, format!("{id} {count}"));
        }
        Request::new().headers(headers).payload(self.body.clone())
    }
}

pub(crate) struct Stream<'a> {
    pub(super) cluster: &'a Cluster,
    /// The server's name for the main stream.
    pub(super) id: String,
    /// The program's name for the channel, as messages show it.
    pub(super) name: String,
    has_extra: Cell<bool>,
    capacity: Option<usize>,
    room: RefCell<Room>,
}

impl Cluster {
    pub(super) fn stream(&self, id: String, definition: &Definition) -> Stream<'_> {
        let (name, capacity) = (definition.name.clone(), definition.capacity);
        Stream { cluster: self, id, name, has_extra: false.into(), capacity, room: RefCell::default() }
    }

    pub(super) fn stream_id(&self, name: &str) -> String {
        format!("{}{}", self.stem, digest(name, 16))
    }

    /// The channel of that name, made as `wanted` if it is not there, and what it was made as.
    pub(crate) async fn open(&self, name: &str, wanted: &Definition) -> Result<(Stream<'_>, Definition), Fault> {
        let id = self.stream_id(name);
        let described =
            json!({ "name": wanted.name, "type": wanted.ty, "capacity": wanted.capacity, "table": hex(&wanted.table) });
        let settings = json!({
            "name": id,
            "description": described.to_string(),
            "subjects": [format!("{id}.open")],
            "retention": "workqueue",
            "storage": "file",
            "discard": "new",
        });
        let info = self.find_or_make(&format!("STREAM.INFO.{id}"), &format!("STREAM.CREATE.{id}"), &settings).await?;
        Ok((self.stream(id, wanted), Definition::of_stream(&info)))
    }
}

impl Stream<'_> {
    pub(super) async fn info(&self) -> Result<Value, Fault> {
        let info = self.cluster.call(&format!("STREAM.INFO.{}", self.id), &Value::Null).await?;
        info.map_err(|error| match error.error_code() {
            ErrorCode::STREAM_NOT_FOUND => {
                self.cluster.fault(format_args!("no longer has the channel {:?}", self.name))
            }
            _ => self.cluster.refusal(&error),
        })
    }

    pub(crate) async fn close(&self) -> Result<(), Fault> {
        let mut info = self.info().await?;
        if !is_closed(&info) {
            info["config"]["subjects"] = json!([format!("{}.closed", self.id)]);
            self.cluster.require(&format!("STREAM.UPDATE.{}", self.id), &info["config"]).await?;
        }
        Ok(())
    }

    /// Readies a message for [`Stream::send`]. One that is too large for the server is stored in parts first.
    pub(crate) async fn wrap(&self, message: Vec<u8>) -> Result<Envelope, Fault> {
        let (body, part_bytes) =
            (Bytes::from(message), self.cluster.client.max_payload().saturating_sub(HEADER_ROOM).max(1));
        if body.len() <= part_bytes {
            return Ok(Envelope { body, parts: None });
        }
        let (id, count) = (self.cluster.new_id(), body.len().div_ceil(part_bytes));
        let envelope = Envelope { body: Bytes::new(), parts: Some((id.clone(), count)) };
        for (number, part) in body.chunks(part_bytes).enumerate() {
            if let Err(fault) =
                self.keep(&format!("part.{id}.{number}"), || Request::new().payload(body.slice_ref(part))).await
            {
                self.discard(&envelope).await?;
                return Err(fault);
            }
        }
        Ok(envelope)
    }

    /// The message in an envelope, or `None` if a part of it is gone. It fails beyond `max_bytes`.
    pub(crate) async fn unwrap(&self, envelope: &Envelope, max_bytes: usize) -> Result<Option<Bytes>, Fault> {
        let Some((id, count)) = &envelope.parts else { return Ok(Some(envelope.body.clone())) };
        let mut whole = Vec::new();
        for number in 0..*count {
            let Some(part) = self.recall(&format!("part.{id}.{number}")).await? else { return Ok(None) };
            whole.extend_from_slice(&part.payload);
            if whole.len() > max_bytes {
                return Err(Fault::new(
                    ErrorKind::OutOfMemory,
                    format_args!("a message of the channel {:?} does not fit in the memory limit", self.name),
                ));
            }
        }
        Ok(Some(whole.into()))
    }

    /// Removes the parts of a message that was not sent, or is settled.
    pub(crate) async fn discard(&self, envelope: &Envelope) -> Result<(), Fault> {
        match &envelope.parts {
            Some((id, _)) => self.forget(&format!("part.{id}.*")).await,
            None => Ok(()),
        }
    }

    /// Stores a message, unless the channel is full or closed.
    pub(crate) async fn send(&self, envelope: &Envelope) -> Result<Sent, Fault> {
        let (id, mut has_missed) = (self.cluster.new_id(), false);
        loop {
            let place = match self.reserve().await? {
                Ok(place) => place,
                Err(refusal) => return Ok(refusal),
            };
            match self.publish(envelope, &id, place).await? {
                Ok(sent) => return Ok(sent),
                Err(last) => {
                    place.into_iter().for_each(|place| self.room.borrow_mut().note_miss(place, last, has_missed))
                }
            }
            has_missed = true;
        }
    }

    /// Reserves a place for a message, or says that the channel is full or closed. A channel without a capacity needs
    /// no reservation.
    async fn reserve(&self) -> Result<Result<Option<Reservation>, Sent>, Fault> {
        let Some(capacity) = self.capacity else { return Ok(Ok(None)) };
        if let Some(place) = self.room.borrow_mut().reserve() {
            return Ok(Ok(Some(place)));
        }
        let info = self.info().await?;
        if is_closed(&info) {
            return Ok(Err(Sent::Closed));
        }
        // Another send may have asked the server meanwhile, and found room.
        let mut room = self.room.borrow_mut();
        let place = room.reserve().or_else(|| {
            room.survey(&info, capacity);
            room.reserve()
        });
        Ok(place.map(Some).ok_or(Sent::Full))
    }

    /// Publishes a message. If the server's answer is lost, the message is published again under the same id, which
    /// the server stores only once. If the reserved place is not the stream's next, the inner error is the stream's
    /// last sequence.
    async fn publish(
        &self,
        envelope: &Envelope,
        id: &str,
        place: Option<Reservation>,
    ) -> Result<Result<Sent, u64>, Fault> {
        let cluster = self.cluster;
        let attempt = async || {
            let mut headers = HeaderMap::new();
            headers.insert(NATS_MESSAGE_ID, id);
            place.into_iter().for_each(|place| headers.insert(NATS_EXPECTED_LAST_SEQUENCE, place.after.to_string()));
            match cluster.ask(format!("{}.open", self.id), envelope.request(headers)).await {
                Err(AttemptError::NoResponder) if is_closed(&self.info().await?) => Ok(Ok(Sent::Closed)),
                reply => match cluster.answer::<PublishAck>(&reply?)? {
                    Ok(_) => Ok(Ok(Sent::Stored)),
                    Err(error) if let Some(last) = last_sequence_in(&error) => Ok(Err(last)),
                    Err(error) if error.to_string().contains("maximum messages") => Ok(Ok(Sent::Full)),
                    Err(error) => Err(cluster.refusal(&error).into()),
                },
            }
        };
        cluster.persist(attempt).await
    }

    pub(super) fn extra_subject(&self, key: &str) -> String {
        format!("{}.extra.{key}", self.id)
    }

    async fn extra(&self) -> Result<String, Fault> {
        let id = format!("{}_extra", self.id);
        if !self.has_extra.get() {
            let settings = json!({
                "name": id,
                "subjects": [self.extra_subject(">")],
                "storage": "file",
                "max_msgs_per_subject": 1,
                "allow_direct": true,
            });
            self.cluster.find_or_make(&format!("STREAM.INFO.{id}"), &format!("STREAM.CREATE.{id}"), &settings).await?;
            self.has_extra.set(true);
        }
        Ok(id)
    }

    /// Stores a message under a key of the second stream, in place of any that is there.
    pub(super) async fn keep(&self, key: &str, message: impl Fn() -> Request) -> Result<(), Fault> {
        let cluster = self.cluster;
        self.extra().await?;
        let stored = cluster
            .persist(async || cluster.answer::<PublishAck>(&cluster.ask(self.extra_subject(key), message()).await?));
        stored.await?.map(drop).map_err(|error| cluster.refusal(&error))
    }

    /// The message that [`Stream::keep`] stored under `key`, if there is one.
    pub(super) async fn recall(&self, key: &str) -> Result<Option<Message>, Fault> {
        self.query(json!({ "last_by_subj": self.extra_subject(key) })).await
    }

    /// The message of the second stream that `query` asks for, if there is one.
    pub(super) async fn query(&self, query: Value) -> Result<Option<Message>, Fault> {
        let subject = format!("$JS.API.DIRECT.GET.{}", self.extra().await?);
        let ask = async || self.cluster.ask(subject.clone(), Request::new().payload(query.to_string().into())).await;
        self.cluster.persist(ask).await.map(|reply| reply.status.is_none().then_some(reply))
    }

    pub(super) async fn forget(&self, keys: &str) -> Result<(), Fault> {
        let path = format!("STREAM.PURGE.{}", self.extra().await?);
        self.cluster.require(&path, &json!({ "filter": self.extra_subject(keys) })).await.map(drop)
    }
}
