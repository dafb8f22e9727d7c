//! Named channels on a NATS server. This module moves bytes, and knows nothing of threads or objects.
//!
//! A channel is a JetStream work queue, which keeps each message until it is acknowledged. `docs/cluster.md`
//! lists what the server holds. Every request is repeated until it is answered, and is safe to repeat, so a
//! restart of the server is ridden out.

mod admin;
mod connect;
mod receiver;
mod room;
mod stream;

use std::fmt::{self, Display};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::time::{Duration, Instant};

use async_nats::connection::State;
use async_nats::jetstream::response::Response;
use async_nats::{Client, Message, Request, RequestErrorKind, jetstream};
use serde::de::DeserializeOwned;
use serde_json::Value;
use sha2::{Digest, Sha256};

pub(crate) use admin::Listed;
pub(crate) use receiver::{Delivery, MAX_TRIES};
pub(crate) use stream::{Definition, Sent, Stream};

use crate::front::diagnostic::{ErrorKind, Fault};

/// How long a request waits for its answer before it is made again.
const ANSWER_TIME: Duration = Duration::from_secs(3);
const RETRY_PAUSE: Duration = Duration::from_millis(50);

pub(crate) struct Options {
    /// One or more, with commas between them. It may hold credentials, so it is never shown.
    pub(crate) urls: String,
    pub(crate) prefix: String,
    /// How long a message stays with a receiver that has stopped renewing its lease. The first process to receive
    /// from a channel fixes this for that channel.
    pub(crate) lease: Duration,
    /// How long the server may be unreachable before an operation fails.
    pub(crate) patience: Duration,
}

/// A connection to a server. Its work is done only while some OS thread is in [`Cluster::block_on`].
pub(crate) struct Cluster {
    client: Client,
    runtime: tokio::runtime::Runtime,
    /// Hosts and ports alone, for messages.
    servers: String,
    /// How the names of this application's streams begin.
    stem: String,
    lease: Duration,
    patience: Duration,
    /// A random string which, with the counter `ids`, makes ids that no other process uses.
    identity: String,
    ids: AtomicU64,
}

impl fmt::Debug for Cluster {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Cluster({})", self.servers)
    }
}

/// Why one attempt failed.
enum AttemptError {
    /// The server is away, or is starting.
    Transient(String),
    /// Nothing on the server listens on that subject.
    NoResponder,
    Final(Fault),
}

impl From<Fault> for AttemptError {
    fn from(fault: Fault) -> Self {
        AttemptError::Final(fault)
    }
}

/// A server's names allow few characters, and some file systems ignore their case, so any string is named by its hash.
fn digest(text: &str, bytes: usize) -> String {
    hex(&Sha256::digest(text)[..bytes])
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

impl Cluster {
    pub(crate) fn block_on<F: Future>(&self, work: F) -> F::Output {
        self.runtime.block_on(work)
    }

    /// Returns once the server has all that was published before.
    pub(crate) async fn flush(&self) {
        _ = self.ask("$JS.API.INFO".into(), Request::new()).await;
    }

    fn new_id(&self) -> String {
        format!("{}-{}", self.identity, self.ids.fetch_add(1, Relaxed))
    }

    fn is_connected(&self) -> bool {
        self.client.connection_state() == State::Connected
    }

    fn fault(&self, what: impl Display) -> Fault {
        Fault::new(ErrorKind::Io, format_args!("the NATS server at {} {what}", self.servers))
    }

    fn refusal(&self, error: &jetstream::Error) -> Fault {
        self.fault(format_args!("refused a request: {error}"))
    }

    /// Repeats `attempt` until it has an outcome, or the server has been away for too long.
    async fn persist<T>(&self, mut attempt: impl AsyncFnMut() -> Result<T, AttemptError>) -> Result<T, Fault> {
        let began = Instant::now();
        loop {
            let cause = match attempt().await {
                Ok(outcome) => return Ok(outcome),
                Err(AttemptError::Final(fault)) => return Err(fault),
                Err(AttemptError::Transient(cause)) => cause,
                Err(AttemptError::NoResponder) => "JetStream does not answer".into(),
            };
            if began.elapsed() > self.patience {
                return Err(self.fault(format_args!("has been away for {} s: {cause}", self.patience.as_secs())));
            }
            tokio::time::sleep(RETRY_PAUSE).await;
        }
    }

    /// Makes one request. It fails at once while the connection is down, because queued requests would all arrive
    /// together later.
    async fn ask(&self, subject: String, request: Request) -> Result<Message, AttemptError> {
        if !self.is_connected() {
            return Err(AttemptError::Transient("the connection is lost".into()));
        }
        self.client.send_request(subject, request).await.map_err(|error| match error.kind() {
            RequestErrorKind::NoResponders => AttemptError::NoResponder,
            RequestErrorKind::TimedOut | RequestErrorKind::Other => AttemptError::Transient(error.to_string()),
            _ => self.fault(format_args!("cannot take a request: {error}")).into(),
        })
    }

    /// JetStream's answer to a request, or the error with which it refuses.
    fn answer<T: DeserializeOwned>(&self, reply: &Message) -> Result<Result<T, jetstream::Error>, AttemptError> {
        match serde_json::from_slice(&reply.payload) {
            Ok(Response::Ok(answer)) => Ok(Ok(answer)),
            Ok(Response::Err { error }) if error.error_code() == jetstream::ErrorCode::CLUSTER_NOT_AVAILABLE => {
                Err(AttemptError::Transient(error.to_string()))
            }
            Ok(Response::Err { error }) => Ok(Err(error)),
            Err(error) => Err(self.fault(format_args!("gave an answer that cannot be read: {error}")).into()),
        }
    }

    /// A call of JetStream's API. `body` is null for a call that takes nothing.
    async fn call(&self, path: &str, body: &Value) -> Result<Result<Value, jetstream::Error>, Fault> {
        self.persist(async || {
            let request =
                Request::new().payload(if body.is_null() { Default::default() } else { body.to_string().into() });
            self.answer(&self.ask(format!("$JS.API.{path}"), request).await?)
        })
        .await
    }

    /// [`Cluster::call`], where no refusal is expected.
    async fn require(&self, path: &str, body: &Value) -> Result<Value, Fault> {
        self.call(path, body).await?.map_err(|error| self.refusal(&error))
    }

    /// What the server says of a stream or a consumer, which is made if it is not there. Another process may be
    /// making it too, so a refusal counts only if it is still missing afterwards.
    async fn find_or_make(&self, find: &str, make: &str, settings: &Value) -> Result<Value, Fault> {
        if let Ok(found) = self.call(find, &Value::Null).await? {
            return Ok(found);
        }
        match self.call(make, settings).await? {
            Ok(made) => Ok(made),
            Err(error) => {
                tokio::time::sleep(RETRY_PAUSE).await;
                self.call(find, &Value::Null).await?.map_err(|_| self.refusal(&error))
            }
        }
    }
}
