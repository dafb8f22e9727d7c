//! The seam between a run and the named channels that live outside its process.
//!
//! A run whose settings name a [`Cluster`] has a [`Link`] to it. The rest of the runtime hands the link each
//! [`RemoteOperation`], tells it when a thread receives a message or ends, and knows nothing else about clusters.
//! In a build without the `cluster` feature both types have no values, so the compiler removes every use of them.

use std::sync::Arc;

pub(crate) use super::cluster::Cluster;
pub(super) use super::cluster::{Link, RemoteState};
use super::task::{Channel, Task};
use super::world::World;
use crate::engine::memory::{Memory, Parcel};
use crate::engine::vm::SelectWait;

/// What a thread asks of a channel that lives outside the process.
pub(super) enum RemoteOperation<'a, M: Memory> {
    Open(Arc<Channel<M>>),
    Send(Arc<Channel<M>>, Parcel<M>),
    Receive(Arc<Channel<M>>),
    Close(Arc<Channel<M>>),
    /// A select with at least one arm on such a channel.
    Select(&'a SelectWait),
}

impl<M: Memory> World<M> {
    /// The link through which `channel` is reached, if it lives outside the process.
    #[inline(always)]
    pub(super) fn link_for(&self, channel: &Channel<M>) -> Option<&Link<M>> {
        channel.naming.as_ref().and(self.link.as_ref())
    }

    /// Settles the remote messages of a thread that has ended well, and gives back those of any other thread.
    #[inline]
    pub(super) fn settle_messages(&self, task: &Task<M>, has_ended_well: bool) {
        self.link.iter().for_each(|link| link.note_end(task.fiber.id, has_ended_well));
    }
}
