//! Model checking of the runtime's protocols, with loom.
//!
//! The shipped files are compiled here unchanged, in a copy of their module tree whose `sync` is
//! loom's. That `sync` can also leave out any one fence, wake-up or ordering, and the models must
//! then fail: which shows both that they can, and that the protocols hold nothing needless.

#![allow(clippy::arc_with_non_send_sync, reason = "loom runs all of a model's threads on one OS thread")]

mod explore;
mod runtime;

/// The models have no memory limit.
mod engine {
    pub(crate) mod memory {
        pub(crate) mod meter {
            pub(crate) fn charge(_bytes: usize) {}
            pub(crate) fn resize(_before: usize, _after: usize) {}
            pub(crate) fn refund(_bytes: usize) {}
        }
    }
}
