//! What a lock can ask of the scheduler: levels I and II of section 2.5.4 of the thesis, after
//! Kontothanassis, Wisniewski and Scott (1997).
//!
//! The traits are safe, so the locks treat their functions as code that may lie, block or panic.

use std::marker::PhantomData;
use std::mem;

/// A scheduler that lets a thread ask not to be preempted for a short while.
///
/// Implement it for a kernel, hypervisor or runtime that offers this, such as Solaris with
/// `schedctl_start`. A lock defers preemption just before each attempt to take ownership, and
/// allows it again when the attempt fails or just after the release. It does not defer while it
/// waits.
///
/// Each call of `defer_preemption` that returns is followed by one call of `allow_preemption` on
/// the same thread, which is not repeated if it panics, unless the guard is forgotten. The pairs nest when a thread holds several
/// locks, so count them. A thread that waits for one lock while it holds another is still protected
/// on behalf of the one it holds.
///
/// An implementation that ignores the request or panics cannot break exclusion. A panic reaches the
/// caller of the lock, who then neither holds the lock nor waits for it. The exception is a
/// panic while `lock_api` retakes the lock for a guard, as in `unlocked`, which aborts the process.
///
/// ```
/// use std::cell::Cell;
/// use dstm::locks::{CriticalSectionProtection, TatasCspMutex};
///
/// // The runtime's timer handler would leave a thread running while this is above zero.
/// thread_local!(static DEPTH: Cell<u32> = const { Cell::new(0) });
///
/// struct Runtime;
///
/// impl CriticalSectionProtection for Runtime {
///     fn defer_preemption() {
///         DEPTH.set(DEPTH.get() + 1);
///     }
///
///     fn allow_preemption() {
///         DEPTH.set(DEPTH.get() - 1);
///     }
/// }
///
/// let mutex = TatasCspMutex::<Runtime, u32>::new(0);
/// let guard = mutex.lock();
/// assert_eq!(DEPTH.get(), 1);
/// drop(guard);
/// assert_eq!(DEPTH.get(), 0);
/// ```
pub trait CriticalSectionProtection {
    /// Asks that the calling thread keep its processor until the matching
    /// [`allow_preemption`](Self::allow_preemption).
    fn defer_preemption();

    /// Withdraws one request. If it was the last and a preemption is due, this is the place to
    /// yield the processor.
    fn allow_preemption();
}

/// A scheduler that can also say whether another thread is running.
///
/// A wrong answer costs time or a place in the queue, never exclusion. But the whole queue waits for
/// a preempted thread that is reported as running, so if you cannot see every preemption, use
/// [`ClhCspMutex`](super::ClhCspMutex).
///
/// ```
/// use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};
/// use dstm::locks::{ClhPmMutex, CriticalSectionProtection, PreemptionMonitoring};
///
/// // The runtime would set a worker's flag whenever it takes the worker off a processor.
/// static PREEMPTED: [AtomicBool; 64] = [const { AtomicBool::new(false) }; 64];
/// static WORKERS: AtomicU64 = AtomicU64::new(0);
/// thread_local!(static WORKER: u64 = WORKERS.fetch_add(1, Relaxed));
///
/// struct Runtime;
/// # impl CriticalSectionProtection for Runtime {
/// #     fn defer_preemption() {}
/// #     fn allow_preemption() {}
/// # }
///
/// impl PreemptionMonitoring for Runtime {
///     fn current_thread() -> u64 {
///         WORKER.with(|worker| *worker)
///     }
///
///     fn is_preempted(thread: u64) -> bool {
///         PREEMPTED[thread as usize].load(Relaxed)
///     }
/// }
///
/// static JOBS: ClhPmMutex<Runtime, Vec<u32>> = ClhPmMutex::new(Vec::new());
/// JOBS.lock().push(7);
/// ```
#[cfg(any(test, feature = "scheduler"))]
pub trait PreemptionMonitoring: CriticalSectionProtection {
    /// A number by which [`is_preempted`](Self::is_preempted) knows the calling thread. Any value
    /// will do.
    fn current_thread() -> u64;

    /// Whether `thread` is off its processor. Waiters call this in their spin loop, so it should be
    /// cheap.
    ///
    /// `thread` always comes from this type's [`current_thread`](Self::current_thread), but the
    /// thread may have ended since. Either answer is then right.
    fn is_preempted(thread: u64) -> bool;
}

/// The scheduler of the locks that ask nothing of theirs.
pub(super) enum Unprotected {}

impl CriticalSectionProtection for Unprotected {
    #[inline]
    fn defer_preemption() {}

    #[inline]
    fn allow_preemption() {}
}

/// Defers preemption during an attempt to take a lock, and allows it again when dropped.
pub(super) struct Protection<S: CriticalSectionProtection>(PhantomData<S>);

impl<S: CriticalSectionProtection> Protection<S> {
    #[inline]
    pub(super) fn begin() -> Self {
        S::defer_preemption();
        Self(PhantomData)
    }

    /// The attempt has succeeded, so it is for `unlock` to allow preemption.
    #[inline]
    pub(super) fn keep_until_unlock(self) {
        mem::forget(self);
    }
}

impl<S: CriticalSectionProtection> Drop for Protection<S> {
    #[inline]
    fn drop(&mut self) {
        S::allow_preemption();
    }
}
