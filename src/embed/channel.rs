//! Channels between Rust and a script.

use std::fmt;
use std::marker::PhantomData;
use std::sync::Arc;
use std::time::{Duration, Instant};

use super::dyn_session::{RawChannel, Timeout};
use super::error::{Error, Result};
use super::value::{Given, Take, Taken, give};
use super::{FromScript, IntoScript, Program};
use crate::front::diagnostic::ErrorKind;
use crate::front::typed::Type;

/// One of a run's channels: the same thing as a script's `Chan<T>`.
///
/// [`Run::channel`](crate::Run::channel) makes one, and a script can hand one over. Clones are the
/// same channel, and any number of Rust and script threads may send and receive on it. Dropping it
/// does not close it.
///
/// A script that waits on a channel which Rust holds is not deadlocked. Once the run is over, what
/// was queued can still be received, and every other call fails at once.
///
/// ```
/// # use capsule::{Channel, Program, Runtime};
/// let program = Program::compile(
///     "void count(Chan<int> out) { for (int n = 1; n <= 3; n++) out.send(n); out.close(); }
///      Chan<int> counter() { Chan<int> out = new Chan<int>(0); spawn count(out); out }",
/// )?;
/// let run = Runtime::new().load(&program);
/// let numbers: Channel<i64> = run.call("counter", ())?;
/// assert_eq!(numbers.iter().collect::<Result<Vec<_>, _>>()?, [1, 2, 3]);
/// # Ok::<(), capsule::Error>(())
/// ```
pub struct Channel<T> {
    raw: Arc<RawChannel>,
    carries: PhantomData<fn(T) -> T>,
}

/// Why a message was not sent or received. `?` turns it into an [`Error`].
///
/// ```
/// # use capsule::{ChannelError, Program, Runtime};
/// # let run = Runtime::new().load(&Program::compile("")?);
/// let numbers = run.channel::<i64>("int")?;
/// assert!(matches!(numbers.try_recv(), Err(ChannelError::NotReady)));
/// run.canceller().cancel();
/// assert!(matches!(numbers.recv(), Err(ChannelError::Failed(_))));
/// # Ok::<(), capsule::Error>(())
/// ```
#[derive(Clone, Debug)]
#[non_exhaustive]
pub enum ChannelError {
    /// The channel is closed, or its run has ended well. For a receive, it is also empty.
    Closed,
    /// The channel stayed full or empty for as long as the call was to wait.
    NotReady,
    /// The run has failed or was cancelled, or the message is not of the right type.
    Failed(Error),
}

/// A send that failed, with its message handed back. `?` turns it into an [`Error`].
///
/// ```
/// # use capsule::{Capsule, ChannelError, Program, Runtime};
/// # let program = Program::compile("int[] unused = [];")?;
/// # let run = Runtime::new().load(&program);
/// let arrays = run.channel::<Capsule>("int[]")?;
/// arrays.close();
/// let error = arrays.send(Capsule::from_serde(&program, "int[]", &[1, 2])?).unwrap_err();
/// assert!(matches!(error.reason, ChannelError::Closed));
/// assert_eq!(error.message.to_string(), "[1, 2]");
/// # Ok::<(), capsule::Error>(())
/// ```
#[non_exhaustive]
pub struct SendError<T> {
    /// What was to be sent, unchanged.
    pub message: T,
    /// Why it was not.
    pub reason: ChannelError,
}

fn within(timeout: Duration) -> Timeout {
    Instant::now().checked_add(timeout).map_or(Timeout::Never, Timeout::At)
}

impl<T> Channel<T> {
    pub(super) fn new(raw: Arc<RawChannel>) -> Self {
        Self { raw, carries: PhantomData }
    }

    /// Closes the channel for everyone. Queued messages are still received; sends fail, also those
    /// that are waiting. Closing twice does nothing.
    ///
    /// ```
    /// # let run = capsule::Runtime::new().load(&capsule::Program::compile("")?);
    /// # let numbers = run.channel::<i64>("int")?;
    /// numbers.send(1)?;
    /// numbers.close();
    /// assert!(numbers.send(2).is_err());
    /// assert_eq!(numbers.recv()?, 1);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn close(&self) {
        self.raw.session.close(&self.raw);
    }
}

impl<T: IntoScript> Channel<T> {
    /// Sends a message, waiting while the channel is full.
    ///
    /// ```
    /// # let run = capsule::Runtime::new().load(&capsule::Program::compile("")?);
    /// let names = run.channel::<String>("string")?;
    /// names.send("Ada".into())?;
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn send(&self, message: T) -> Result<(), SendError<T>> {
        self.send_with(message, Timeout::Never)
    }

    /// Sends a message, waiting no longer than `timeout`.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # let run = capsule::Runtime::new().load(&capsule::Program::compile("")?);
    /// let unheard = run.bounded_channel::<i64>("int", 0)?;
    /// assert_eq!(unheard.send_timeout(7, Duration::from_millis(1)).unwrap_err().message, 7);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn send_timeout(&self, message: T, timeout: Duration) -> Result<(), SendError<T>> {
        self.send_with(message, within(timeout))
    }

    /// Sends a message if there is room, or a receiver is waiting.
    ///
    /// ```
    /// # let run = capsule::Runtime::new().load(&capsule::Program::compile("")?);
    /// let numbers = run.bounded_channel::<i64>("int", 1)?;
    /// numbers.try_send(1)?;
    /// assert_eq!(numbers.try_send(2).unwrap_err().message, 2);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn try_send(&self, message: T) -> Result<(), SendError<T>> {
        self.send_with(message, Timeout::Zero)
    }

    fn send_with(&self, mut message: T, timeout: Timeout) -> Result<(), SendError<T>> {
        let session = &self.raw.session;
        let given = message.give(session.program(), &self.raw.message).map_err(ChannelError::Failed);
        let sent = given.and_then(|mut given| session.send(&self.raw, &mut given, timeout));
        sent.map_err(|reason| SendError { message, reason })
    }
}

impl<T: FromScript> Channel<T> {
    /// Receives a message, waiting while the channel is empty. One that `T` cannot stand for, such
    /// as an `int` too large for it, is dropped with an error.
    ///
    /// ```
    /// # let run = capsule::Runtime::new().load(&capsule::Program::compile("")?);
    /// # let numbers = run.channel::<i64>("int")?;
    /// let sender = numbers.clone();
    /// std::thread::spawn(move || sender.send(7));
    /// assert_eq!(numbers.recv()?, 7);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn recv(&self) -> Result<T, ChannelError> {
        self.recv_with(Timeout::Never)
    }

    /// Receives a message, waiting no longer than `timeout`.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # let run = capsule::Runtime::new().load(&capsule::Program::compile("")?);
    /// # let numbers = run.channel::<i64>("int")?;
    /// assert!(matches!(numbers.recv_timeout(Duration::from_millis(1)), Err(capsule::ChannelError::NotReady)));
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn recv_timeout(&self, timeout: Duration) -> Result<T, ChannelError> {
        self.recv_with(within(timeout))
    }

    /// Receives a message if one is queued, or a sender is waiting.
    ///
    /// ```
    /// # let run = capsule::Runtime::new().load(&capsule::Program::compile("")?);
    /// # let numbers = run.channel::<i64>("int")?;
    /// numbers.send(7)?;
    /// assert_eq!(numbers.try_recv()?, 7);
    /// assert!(numbers.try_recv().is_err());
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn try_recv(&self) -> Result<T, ChannelError> {
        self.recv_with(Timeout::Zero)
    }

    /// Receives messages until the channel is closed and empty. An error is the last item.
    ///
    /// ```
    /// # let run = capsule::Runtime::new().load(&capsule::Program::compile("")?);
    /// # let numbers = run.channel::<i64>("int")?;
    /// numbers.send(1)?;
    /// numbers.send(2)?;
    /// numbers.close();
    /// assert_eq!(numbers.iter().sum::<capsule::Result<i64>>()?, 3);
    /// # Ok::<(), capsule::Error>(())
    /// ```
    pub fn iter(&self) -> impl Iterator<Item = Result<T>> {
        let mut has_failed = false;
        std::iter::from_fn(move || {
            let received = (!has_failed).then(|| self.recv())?;
            has_failed = received.is_err();
            (!matches!(received, Err(ChannelError::Closed))).then(|| Ok(received?))
        })
    }

    fn recv_with(&self, timeout: Timeout) -> Result<T, ChannelError> {
        T::take(self.raw.session.receive(&self.raw, timeout)?).map_err(ChannelError::Failed)
    }
}

impl<T> Clone for Channel<T> {
    fn clone(&self) -> Self {
        Self::new(self.raw.clone())
    }
}

impl<T> fmt::Debug for Channel<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "Chan<{}>", self.raw.session.program().spell(&self.raw.message))
    }
}

give!(Channel<T> where T, |ty| matches!(ty.non_null(), Type::Chan(_)), |channel| Given::Channel(&channel.raw));
give!(&Channel<T> where T, |ty| matches!(ty.non_null(), Type::Chan(_)), |channel| Given::Channel(&channel.raw));

impl<T: Take> Take for Channel<T> {
    fn accepts(ty: &Type) -> bool {
        matches!(ty, Type::Chan(message) if T::accepts(message))
    }

    fn take(taken: Taken) -> Result<Self> {
        match taken {
            Taken::Channel(raw) if T::accepts(&raw.message) => Ok(Self::new(raw)),
            other => other.refuse(),
        }
    }
}

impl From<ChannelError> for Error {
    fn from(reason: ChannelError) -> Self {
        match reason {
            ChannelError::Closed => Error::new(ErrorKind::Closed, reason),
            ChannelError::NotReady => Error::new(ErrorKind::Host, reason),
            ChannelError::Failed(error) => error,
        }
    }
}

impl<T> From<SendError<T>> for Error {
    fn from(error: SendError<T>) -> Self {
        error.reason.into()
    }
}

impl fmt::Display for ChannelError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            ChannelError::Closed => formatter.write_str("the channel is closed"),
            ChannelError::NotReady => formatter.write_str("the channel was not ready in time"),
            ChannelError::Failed(error) => error.fmt(formatter),
        }
    }
}

impl<T> fmt::Display for SendError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.reason.fmt(formatter)
    }
}

impl<T> fmt::Debug for SendError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("SendError").field("reason", &self.reason).finish_non_exhaustive()
    }
}

impl std::error::Error for ChannelError {}

impl<T> std::error::Error for SendError<T> {}
