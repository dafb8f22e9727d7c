//! A session with its memory type erased, so that the public handles need no type parameter for it.

use std::sync::{Arc, Weak};
use std::time::Instant;

use super::Program;
use super::channel::ChannelError;
use super::error::{Error, Result};
use super::value::{Given, Taken};
use crate::engine::memory::meter::Meter;
use crate::engine::memory::{Handle, Resource};
use crate::front::diagnostic::ErrorKind;
use crate::front::typed::{FunctionId, Type};
use crate::outside::Outside;
use crate::runtime::{HoldKey, Report};

/// When a channel operation stops waiting.
#[derive(Clone, Copy)]
pub(super) enum Timeout {
    Zero,
    At(Instant),
    Never,
}

/// What the public handles can ask of a `Session`.
pub(super) trait DynSession: Send + Sync {
    fn program(&self) -> &Program;
    fn meter(&self) -> &Arc<Meter>;
    fn outside(&self) -> &Arc<Outside>;

    /// Queues the thread that runs the top-level statements.
    fn add_main_thread(&self);
    /// Starts the OS thread that runs the pool in the background, unless it has been started.
    fn start_supervisor(&self);
    /// Starts a thread, and gives the channel that will carry its result. With `is_awaited` the
    /// caller is about to wait for that result, so the thread may begin on the caller's OS thread.
    fn spawn(&self, function: FunctionId, args: &mut [Given], is_awaited: bool) -> Result<Arc<RawChannel>>;

    fn new_channel(&self, message: &Type, capacity: usize) -> Result<Arc<RawChannel>>;
    /// Gives Rust its own reference to `channel`, which must belong to this run.
    fn wrap_channel(&self, channel: Handle, message: &Type) -> Arc<RawChannel>;
    /// A send that fails leaves `message` unchanged.
    fn send(&self, raw: &RawChannel, message: &mut Given, timeout: Timeout) -> Result<(), ChannelError>;
    fn receive(&self, raw: &RawChannel, timeout: Timeout) -> Result<Taken, ChannelError>;
    fn close(&self, raw: &RawChannel);
    fn release_channel(&self, key: HoldKey, channel: Arc<dyn Resource>);

    fn hold_run(&self) -> Arc<RunHold>;
    fn release_hold(&self);
    /// Stops counting the channels and capsules that Rust holds as ways to wake a thread.
    fn disregard_holds(&self);

    /// Lets the run end with its last thread, and waits for that. If no supervisor has been
    /// started, the calling OS thread runs the pool.
    fn run_to_end(&self) -> &Report;
    /// Does the same as [`DynSession::run_to_end`], for a caller that may be a host function.
    fn wait(&self) -> Result<()>;
    fn cancel(&self);
    /// Cancels the run, and waits until its OS threads are gone.
    fn shut_down(&self);
}

/// Rust's reference to one of a run's channels, without a Rust type for its messages. While it
/// exists, a thread that waits on the channel is not deadlocked.
pub(super) struct RawChannel {
    pub(super) session: Arc<dyn DynSession>,
    pub(super) message: Type,
    /// This is `None` only during `drop`, which must pass the channel on by value.
    pub(super) held: Option<(HoldKey, Arc<dyn Resource>)>,
}

impl RawChannel {
    pub(super) fn channel(&self) -> &Arc<dyn Resource> {
        &self.held.as_ref().expect("the channel is held until this is dropped").1
    }
}

impl Drop for RawChannel {
    fn drop(&mut self) {
        if let Some((key, channel)) = self.held.take() {
            self.session.release_channel(key, channel);
        }
    }
}

/// Records that a capsule or a store may contain any of one run's channels, so that no thread of
/// that run counts as deadlocked. The reference is weak: it does not keep the run alive.
pub(super) struct RunHold(pub(super) Weak<dyn DynSession>);

impl RunHold {
    pub(super) fn is_on(&self, session: *const dyn DynSession) -> bool {
        std::ptr::addr_eq(self.0.as_ptr(), session)
    }
}

impl Drop for RunHold {
    fn drop(&mut self) {
        if let Some(session) = self.0.upgrade() {
            session.release_hold();
        }
    }
}

pub(super) fn run_has_ended() -> Error {
    Error::new(ErrorKind::Closed, "the run has ended")
}
