//! The CLH lock with critical section protection (He, Scherer and Scott, 2005; thesis, section
//! 2.5.4).
//!
//! This is CLH-TP in which a waiter that sees the lock available defers preemption before it claims
//! the lock. Until the claim its successor can evict it, so there is no moment at which a preempted
//! thread owns the lock.

use std::marker::PhantomData;

use super::impl_protected;
use crate::locks::liveness::Timestamps;
use crate::locks::timed::impl_timed;
use crate::locks::{CriticalSectionProtection, Held, RawClhTpMutex, Tuning};

/// A [`ClhTpMutex`](crate::locks::ClhTpMutex) whose holder the scheduler `S` does not preempt.
/// Waiters still guess from timestamps which of them are preempted. `S` implements
/// [`CriticalSectionProtection`].
///
/// So that no thread starves, the lock does wait for a preempted waiter that has been passed over
/// too often. [`Tuning`] gives the limit.
///
/// ```
/// use std::time::Duration;
/// use dstm::locks::ClhCspMutex;
/// # use dstm::locks::CriticalSectionProtection;
/// # struct Runtime;
/// # impl CriticalSectionProtection for Runtime {
/// #     fn defer_preemption() {}
/// #     fn allow_preemption() {}
/// # }
///
/// static COUNT: ClhCspMutex<Runtime, u32> = ClhCspMutex::new(0);
/// *COUNT.lock() += 1;
/// let guard = COUNT.lock();
/// assert!(COUNT.try_lock_for(Duration::from_micros(50)).is_none());
/// assert_eq!(*guard, 1);
/// ```
pub type ClhCspMutex<S, T> = lock_api::Mutex<RawClhCspMutex<S>, T>;

/// The raw lock of [`ClhCspMutex`].
pub struct RawClhCspMutex<S> {
    inner: RawClhTpMutex,
    scheduler: PhantomData<fn() -> S>,
}

impl<S> RawClhCspMutex<S> {
    /// An unlocked lock, to pass to [`lock_api::Mutex::from_raw`]. [`Tuning`] has an example.
    pub const fn with_tuning(tuning: Tuning) -> Self {
        Self {
            inner: RawClhTpMutex::with_tuning(tuning),
            scheduler: PhantomData,
        }
    }
}

impl_protected!(RawClhCspMutex<S: CriticalSectionProtection>, RawClhTpMutex, Held, <S, Timestamps>);
impl_timed!(RawClhCspMutex<S: CriticalSectionProtection>);
