//! A counted, typed reference to one variable.

use std::marker::PhantomData;
use std::ptr::NonNull;

use super::access::Access;
use super::state::ThreadState;
use crate::engine::memory::Garbage;
use crate::engine::objects::{Kind, Single, Target};

pub(crate) struct Handle<T> {
    single: NonNull<Single>,
    _invariant: PhantomData<fn(T) -> T>,
}

// SAFETY: a handle shares `T` between threads and drops it on any of them, as an `Arc` does.
unsafe impl<T: Send + Sync> Send for Handle<T> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync> Sync for Handle<T> {}

impl<T> Handle<T> {
    #[inline]
    pub(crate) fn new(value: T) -> Self
    where
        T: Send + Sync + 'static,
    {
        let state = ThreadState::current();
        let block = state.reclaimer.pool.allocate(Kind::of::<T>().class);
        Self {
            // SAFETY: the block is of the class for `T`.
            single: unsafe { Single::new(value, block, state.id()) },
            _invariant: PhantomData,
        }
    }

    #[inline(always)]
    fn target(&self) -> Target<'_> {
        // SAFETY: a variable is retired only when its last handle is dropped.
        unsafe { self.single.as_ref() }.target()
    }

    #[inline(always)]
    pub(crate) fn access(&self) -> Access<'_, T> {
        // SAFETY: `new` made the variable so.
        unsafe { Access::new(self.target(), Kind::of::<T>()) }
    }

    pub(crate) fn is_same(&self, other: &Self) -> bool {
        self.single == other.single
    }
}

impl<T> Clone for Handle<T> {
    #[inline]
    fn clone(&self) -> Self {
        self.target().handles.add();
        Self { ..*self }
    }
}

impl<T> Drop for Handle<T> {
    #[inline]
    fn drop(&mut self) {
        if self.target().handles.remove() {
            // SAFETY: that was the last handle of a variable of `T`.
            unsafe { dispose(self.single, Kind::of::<T>()) };
        }
    }
}

/// # Safety
/// As [`Garbage::single`].
unsafe fn dispose(single: NonNull<Single>, kind: &'static Kind) {
    // SAFETY: the caller's promise.
    ThreadState::dispose(unsafe { Garbage::single(single, kind) });
}
