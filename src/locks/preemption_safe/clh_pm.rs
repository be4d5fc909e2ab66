//! The CLH lock with preemption monitoring (He, Scherer and Scott, 2005; thesis, section 2.5.4).
//!
//! This is CLH-CSP without timestamps. A waiter writes the scheduler's number for its thread to its
//! node once, and its successor asks the scheduler whether that thread is running.

use std::marker::PhantomData;

use super::impl_protected;
use crate::locks::liveness::Liveness;
use crate::locks::queue::Node;
use crate::locks::timed::impl_timed;
use crate::locks::{Held, PreemptionMonitoring, RawClhTpMutex, Tuning};
use crate::sync::Ordering::{Acquire, Release};

/// A [`ClhCspMutex`](crate::locks::ClhCspMutex) that asks the scheduler `S` which waiters are
/// preempted, so a slow but running waiter keeps its place. `S` implements
/// [`PreemptionMonitoring`].
///
/// An answer can be out of date by the time it is acted on, most of all if the thread that asked is
/// preempted in between. A waiter that has just resumed may then lose its place. [`Tuning`] says
/// how often one waiter can be passed over.
///
/// ```
/// use std::time::Duration;
/// use dstm::locks::ClhPmMutex;
/// # use dstm::locks::{CriticalSectionProtection, PreemptionMonitoring};
/// # struct Runtime;
/// # impl CriticalSectionProtection for Runtime {
/// #     fn defer_preemption() {}
/// #     fn allow_preemption() {}
/// # }
/// # impl PreemptionMonitoring for Runtime {
/// #     fn current_thread() -> u64 { 0 }
/// #     fn is_preempted(_: u64) -> bool { false }
/// # }
///
/// static COUNT: ClhPmMutex<Runtime, u32> = ClhPmMutex::new(0);
/// *COUNT.lock() += 1;
/// let guard = COUNT.lock();
/// assert!(COUNT.try_lock_for(Duration::from_micros(50)).is_none());
/// assert_eq!(*guard, 1);
/// ```
pub type ClhPmMutex<S, T> = lock_api::Mutex<RawClhPmMutex<S>, T>;

/// The raw lock of [`ClhPmMutex`].
pub struct RawClhPmMutex<S> {
    pub(in crate::locks) inner: RawClhTpMutex,
    scheduler: PhantomData<fn() -> S>,
}

impl<S> RawClhPmMutex<S> {
    /// An unlocked lock, to pass to [`lock_api::Mutex::from_raw`]. [`Tuning`] has an example.
    /// This lock has no timestamps, so it ignores the update delay.
    pub const fn with_tuning(tuning: Tuning) -> Self {
        Self {
            inner: RawClhTpMutex::with_tuning(tuning),
            scheduler: PhantomData,
        }
    }
}

impl_protected!(RawClhPmMutex<S: PreemptionMonitoring>, RawClhTpMutex, Held, <S, Monitored<S>>);
impl_timed!(RawClhPmMutex<S: PreemptionMonitoring>);

/// Judges a waiter by asking `S`.
struct Monitored<S>(PhantomData<S>);

impl<S: PreemptionMonitoring> Liveness for Monitored<S> {
    fn stamp() -> u64 {
        S::current_thread()
    }

    fn prepare(node: &Node, stamp: u64) {
        node.thread.store(stamp, Release);
    }

    fn publish(_: &Node, _: u64) {}

    fn is_preempted(pred: &Node, _: &Tuning, _: u64, still_queued: impl FnOnce() -> bool) -> bool {
        // A reused node may bear the number of another scheduler, which `S` must not be given. It
        // is reused only after our eviction, and this load acquires from `prepare`. So either the
        // number is our predecessor's, or `still_queued` sees the eviction.
        let thread = pred.thread.load(Acquire);
        still_queued() && S::is_preempted(thread)
    }
}
