//! The preemption-safe locks of section 2.5.4 of the thesis, which need help from the scheduler.
//!
//! Each wraps an ordinary lock and runs its algorithm with a scheduler in place of none. That
//! algorithm defers preemption just before the step that takes ownership. The wrapper allows it
//! again after the release, so the lock is free even if the scheduler then panics or yields.

mod clh_csp;
mod clh_pm;
mod tatas_csp;

pub use clh_csp::{ClhCspMutex, RawClhCspMutex};
pub use clh_pm::{ClhPmMutex, RawClhPmMutex};
pub use tatas_csp::{RawTatasCspMutex, TatasCspMutex};

/// Implements `RawMutex` and `Debug` for a wrapper with the fields `inner` and `scheduler`, given
/// the type arguments with which it runs the algorithm of `inner`.
macro_rules! impl_protected {
    ($raw:ident<S: $bound:path>, $inner:ty, $guard:ty, <$($argument:ty),+>) => {
        impl<S: $bound> $raw<S> {
            #[inline]
            fn acquire(&self, patience: $crate::locks::patience::Patience) -> Option<$guard> {
                self.inner.acquire_with::<$($argument),+>(patience)
            }
        }

        // SAFETY: Every acquisition and release is that of `inner`, whose exclusion depends on no
        // answer from `S`. It never calls `S` between taking ownership and returning, so a locking
        // call that unwinds holds nothing, and `unlock` has released before it calls `S`.
        unsafe impl<S: $bound> lock_api::RawMutex for $raw<S> {
            const INIT: Self = Self {
                inner: <$inner>::INIT,
                scheduler: std::marker::PhantomData,
            };

            type Guard = $guard;

            #[inline]
            fn lock(&self) -> $guard {
                use $crate::locks::patience::{Patience, expect_acquired};
                expect_acquired(self.acquire(Patience::Endless))
            }

            #[inline]
            fn try_lock(&self) -> Option<$guard> {
                self.inner.try_lock_with::<$($argument),+>()
            }

            #[inline]
            unsafe fn unlock(&self, guard: $guard) {
                // SAFETY: The caller holds this lock, so `guard` came from acquiring `inner`.
                unsafe { self.inner.unlock(guard) };
                S::allow_preemption();
            }

            #[inline]
            fn is_locked(&self) -> bool {
                self.inner.is_locked()
            }
        }

        impl<S> std::fmt::Debug for $raw<S> {
            fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
                f.debug_tuple(stringify!($raw)).field(&self.inner).finish()
            }
        }
    };
}

use impl_protected;
