//! What registers and messages hold.

use std::any::Any;
use std::ptr::NonNull;
use std::sync::Arc;

/// An untagged slot: a number, a `bool`, a reference or a capsule. Zero is also `null`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[repr(transparent)]
pub(crate) struct Word(pub(super) u64);

impl Word {
    pub(crate) const NULL: Word = Word(0);

    pub(crate) fn is_null(self) -> bool {
        self.0 == 0
    }

    pub(crate) fn int(self) -> i64 {
        self.0 as i64
    }

    pub(crate) fn float(self) -> f64 {
        f64::from_bits(self.0)
    }

    pub(crate) fn bool(self) -> bool {
        self.0 != 0
    }
}

impl From<i64> for Word {
    fn from(value: i64) -> Self {
        Word(value as u64)
    }
}

impl From<usize> for Word {
    fn from(value: usize) -> Self {
        Word(value as u64)
    }
}

impl From<f64> for Word {
    fn from(value: f64) -> Self {
        Word(value.to_bits())
    }
}

impl From<bool> for Word {
    fn from(value: bool) -> Self {
        Word(u64::from(value))
    }
}

/// Something counted that any thread may hold: a channel, a thread, an error, a long string.
pub(crate) trait Resource: Any + Send + Sync {
    /// Roughly the bytes that it keeps alive, so that holding it brings a collection nearer.
    fn weight(&self) -> usize;

    /// The capsules queued in it, which a shared heap must keep.
    fn each_capsule(&self, _visit: &mut dyn FnMut(Word)) {}
}

/// A view of a [`Resource`] inside its `Arc`, good until the next safepoint.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Handle(pub(super) NonNull<()>);

impl Handle {
    pub(super) fn new(resource: &Arc<dyn Resource>) -> Self {
        // SAFETY: an `Arc` never points at null.
        Self(unsafe { NonNull::new_unchecked(Arc::as_ptr(resource).cast::<()>().cast_mut()) })
    }

    /// That of the resource, as `Arc::as_ptr` gives it.
    pub(super) fn address(self) -> usize {
        self.0.addr().get()
    }

    /// The resource, as the type that the script's type stands for.
    pub(crate) fn get<R: Resource>(&self) -> &R {
        // SAFETY: rules 1 and 2.
        unsafe { self.0.cast().as_ref() }
    }

    /// A count of its own on the resource, which outlasts safepoints.
    pub(crate) fn retain<R: Resource>(self) -> Arc<R> {
        let resource = self.0.cast::<R>().as_ptr();
        // SAFETY: rules 1 and 2; the pointer came from `Arc::as_ptr`.
        unsafe {
            Arc::increment_strong_count(resource);
            Arc::from_raw(resource)
        }
    }
}
