//! What happens between threads, for traces and for the stress tools.

use crate::engine::bytecode::Pc;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Event {
    pub(crate) thread: u64,
    /// Where the thread stood.
    pub(crate) pc: Pc,
    pub(crate) kind: EventKind,
}

/// Channels and messages have numbers that are unique in their run. A thread's result is a message
/// on a channel of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum EventKind {
    Spawn {
        child: u64,
    },
    NewChannel {
        channel: u64,
        capacity: usize,
    },
    /// The message has left the sender, who may still have to wait.
    Send {
        channel: u64,
        message: u64,
        bytes: usize,
        /// The message has been taken already, ahead of any sender that waits. A select's send arm sends in this way.
        is_taken: bool,
    },
    /// The sender may go on.
    Sent {
        channel: u64,
    },
    Receive {
        channel: u64,
        message: u64,
        bytes: usize,
    },
    Close {
        channel: u64,
    },
    /// An operation ended because the channel is closed.
    SawClosed {
        channel: u64,
    },
    Block,
    Wake,
    Cancel {
        target: u64,
    },
    /// The thread ends early. `Exit` follows, as it does after `Fail`.
    Cancelled,
    /// An error ends this thread alone.
    Fail,
    Exit,
}

/// The `tracing` subscriber and span under which a run was made, for its workers to report to.
pub(super) struct TracingContext(tracing::Dispatch, tracing::Span);

impl TracingContext {
    pub(super) fn current() -> Self {
        Self(tracing::dispatcher::get_default(Clone::clone), tracing::Span::current())
    }

    pub(super) fn enter(&self, work: impl FnOnce()) {
        tracing::dispatcher::with_default(&self.0, || self.1.in_scope(work));
    }
}

/// Whether anyone listens to the runtime's `tracing` events.
pub(crate) fn is_traced() -> bool {
    tracing::enabled!(target: "capsule", tracing::Level::DEBUG)
}

impl Event {
    pub(crate) fn trace(self) {
        use tracing::debug;
        let thread = self.thread;
        match self.kind {
            EventKind::Spawn { child } => debug!(target: "capsule", thread, child, site = self.pc, "spawn"),
            EventKind::Send { channel, message, bytes, .. } => {
                debug!(target: "capsule", thread, channel, id = message, bytes, "send")
            }
            EventKind::Receive { channel, message, bytes } => {
                debug!(target: "capsule", thread, channel, id = message, bytes, "receive")
            }
            EventKind::Close { channel } => debug!(target: "capsule", thread, channel, "close"),
            EventKind::Block => debug!(target: "capsule", thread, "block"),
            EventKind::Wake => debug!(target: "capsule", thread, "wake"),
            EventKind::Cancel { target } => debug!(target: "capsule", thread, child = target, "cancel"),
            EventKind::Cancelled => debug!(target: "capsule", thread, "cancelled"),
            EventKind::Fail => debug!(target: "capsule", thread, "fail"),
            EventKind::Exit => debug!(target: "capsule", thread, "exit"),
            EventKind::NewChannel { .. } | EventKind::Sent { .. } | EventKind::SawClosed { .. } => {}
        }
    }
}
