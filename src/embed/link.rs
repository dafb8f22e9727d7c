//! A run as its handles see it, whichever memory it runs on.

use std::sync::{Arc, Weak};
use std::time::Instant;

use super::Program;
use super::channel::ChannelError;
use super::error::{Error, Result};
use super::value::{Given, Taken};
use crate::memory::meter::Meter;
use crate::memory::{Handle, Resource};
use crate::runtime::HoldKey;
use crate::typed::{FunctionId, Type};

/// How long a channel operation may wait.
#[derive(Clone, Copy)]
pub(super) enum Patience {
    None,
    Until(Instant),
    Endless,
}

pub(super) trait Link: Send + Sync {
    fn program(&self) -> &Program;
    fn meter(&self) -> &Arc<Meter>;

    fn start_main(&self);
    /// Gives the channel that will carry the thread's result. `is_awaited` says that the caller
    /// has nothing to do but wait for it.
    fn spawn(&self, function: FunctionId, args: &mut [Given], is_awaited: bool) -> Result<Arc<Port>>;

    fn new_channel(&self, message: &Type, capacity: usize) -> Result<Arc<Port>>;
    /// `channel` is one of this run's.
    fn port(&self, channel: Handle, message: &Type) -> Arc<Port>;
    /// If it fails, `message` is as it was.
    fn send(&self, port: &Port, message: &mut Given, patience: Patience) -> Result<(), ChannelError>;
    fn receive(&self, port: &Port, patience: Patience) -> Result<Taken, ChannelError>;
    fn close(&self, port: &Port);
    fn release_port(&self, key: HoldKey, channel: Arc<dyn Resource>);

    fn tie(&self) -> Arc<Tie>;
    fn release_tie(&self);

    fn take_output(&self) -> String;
    /// Lets the run end with its last thread, and waits for that.
    fn wait(&self) -> Result<()>;
    /// What Rust holds no longer counts as able to wake a thread.
    fn disregard_holds(&self);
    fn cancel(&self);
    /// Cancels the run, and waits until its OS threads are gone.
    fn shut_down(&self);
}

/// The embedder's hold on one of a run's channels.
pub(super) struct Port {
    pub(super) link: Arc<dyn Link>,
    pub(super) message: Type,
    /// It is gone only while the port is dropped.
    held: Option<(HoldKey, Arc<dyn Resource>)>,
}

impl Port {
    pub(super) fn new(link: Arc<dyn Link>, message: &Type, key: HoldKey, channel: Arc<dyn Resource>) -> Arc<Self> {
        Arc::new(Self { link, message: message.clone(), held: Some((key, channel)) })
    }

    pub(super) fn channel(&self) -> &Arc<dyn Resource> {
        &self.held.as_ref().expect("a port holds its channel until it is dropped").1
    }
}

impl Drop for Port {
    fn drop(&mut self) {
        if let Some((key, channel)) = self.held.take() {
            self.link.release_port(key, channel);
        }
    }
}

/// Binds a capsule or a store to the run whose channels it may hold. It does not keep the run alive.
pub(super) struct Tie(pub(super) Weak<dyn Link>);

impl Tie {
    pub(super) fn is_to(&self, link: *const dyn Link) -> bool {
        std::ptr::addr_eq(self.0.as_ptr(), link)
    }

    pub(super) fn link(&self) -> Result<Arc<dyn Link>> {
        self.0.upgrade().ok_or_else(run_has_ended)
    }
}

impl Drop for Tie {
    fn drop(&mut self) {
        if let Some(link) = self.0.upgrade() {
            link.release_tie();
        }
    }
}

pub(super) fn run_has_ended() -> Error {
    Error::new(crate::ErrorKind::Closed, "the run has ended")
}
