//! The lock of a channel.
//!
//! The lock is held for a few dozen instructions, and one atomic instruction costs as much as all of them. So
//! unlocking is a plain store, and a waiter is never put on a list: it spins, then yields, then sleeps briefly. That
//! store is also the holder's last use of the channel. This matters because a thread that has just been parked can be
//! woken, end, and free the channel straight away.

#![allow(unsafe_code)]

use std::marker::PhantomData;
use std::ops::{Deref, DerefMut};

use crate::runtime::sync::{AtomicBool, Ordering, UnsafeCell, back_off};

pub(super) struct Lock<T> {
    is_held: AtomicBool,
    value: UnsafeCell<T>,
}

// SAFETY: the value is reached only through a `Guard`, of which there is one at a time.
unsafe impl<T: Send> Sync for Lock<T> {}

/// The marker makes a guard `Sync` only if its contents are, since threads that share a guard share those.
pub(super) struct Guard<'a, T>(&'a Lock<T>, PhantomData<&'a mut T>);

// A guard of a `Cell` must not be `Sync`. If it were, both implementations would apply, and `_` would be ambiguous.
const _: () = {
    trait AmbiguousIfSync<Which> {
        const PROOF: () = ();
    }
    impl<T> AmbiguousIfSync<()> for T {}
    impl<T: Sync> AmbiguousIfSync<bool> for T {}
    <Guard<'static, std::cell::Cell<u8>> as AmbiguousIfSync<_>>::PROOF
};

impl<T> Lock<T> {
    pub(super) fn new(value: T) -> Self {
        Self { is_held: AtomicBool::new(false), value: UnsafeCell::new(value) }
    }

    #[inline]
    pub(super) fn lock(&self) -> Guard<'_, T> {
        if self.is_held.swap(true, Ordering::Acquire) {
            self.wait();
        }
        Guard(self, PhantomData)
    }

    #[cold]
    fn wait(&self) {
        for round in 0.. {
            back_off(round);
            if !self.is_held.load(Ordering::Relaxed) && !self.is_held.swap(true, Ordering::Acquire) {
                return;
            }
        }
    }
}

impl<T> Deref for Guard<'_, T> {
    type Target = T;

    #[inline]
    fn deref(&self) -> &T {
        // SAFETY: this guard holds the lock.
        unsafe { &*self.0.value.get() }
    }
}

impl<T> DerefMut for Guard<'_, T> {
    #[inline]
    fn deref_mut(&mut self) -> &mut T {
        // SAFETY: this guard holds the lock.
        unsafe { &mut *self.0.value.get() }
    }
}

impl<T> Drop for Guard<'_, T> {
    #[inline]
    fn drop(&mut self) {
        self.0.is_held.store(false, Ordering::Release);
    }
}
