//! The two time limits by which a time-published lock guesses that a thread has been preempted.

use std::time::Duration;

use super::patience::nanos;
use super::queue::Node;
use crate::sync::Ordering::Relaxed;

/// When a time-published lock takes a thread to be preempted. A wrong guess costs time or a place
/// in the queue, never exclusion.
///
/// A waiter that loses its place joins again at the back. Whatever the tuning, that happens at most
/// `2n - 1` times in one call, where `n` is the largest number of threads that wait for the lock at
/// once. So a lone waiter is passed over once. After that the waiter keeps its place, and the lock
/// waits for it even if it is preempted. A call that times out takes its count with it.
///
/// ```
/// use std::time::Duration;
/// use dstm::locks::{McsTpMutex, RawMcsTpMutex, Tuning};
///
/// const SLOW: Tuning = Tuning::new().longest_critical_section(Duration::from_millis(1));
/// static LOG: McsTpMutex<String> =
///     McsTpMutex::from_raw(RawMcsTpMutex::with_tuning(SLOW), String::new());
/// LOG.lock().push_str("started");
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Tuning {
    update_delay: u64,
    pub(super) longest_critical_section: u64,
}

impl Tuning {
    /// The defaults: an update delay of 10 µs and a longest critical section of 50 µs. Longer
    /// values misjudge fewer running threads, and these are the longest that do not slow MCS-TP
    /// when threads outnumber cores.
    pub const fn new() -> Self {
        Self {
            update_delay: 10_000,
            longest_critical_section: 50_000,
        }
    }

    /// A waiter whose timestamp is older than this loses its place. With `Duration::MAX` none
    /// does, and the lock is first come, first served.
    ///
    /// If the delay is too short, an interrupt costs a running waiter its place. If it is too long,
    /// the lock goes to a preempted waiter or waits behind one, which slows MCS-TP most.
    #[must_use]
    pub const fn update_delay(mut self, delay: Duration) -> Self {
        self.update_delay = nanos(delay);
        self
    }

    /// Once one holder has had the lock for longer than this, waiters yield the processor to it.
    ///
    /// If this is too short, waiters yield to a running holder and risk their places. If it is too
    /// long, they spin while a preempted holder needs their core.
    #[must_use]
    pub const fn longest_critical_section(mut self, length: Duration) -> Self {
        self.longest_critical_section = nanos(length);
        self
    }

    /// When a timestamp published at `time` goes stale.
    pub(super) fn expiry(&self, time: u64) -> u64 {
        time.saturating_add(self.update_delay)
    }

    /// A timestamp that has only an eighth of the update delay left to run.
    pub(super) fn nearly_stale(&self, now: u64) -> u64 {
        now.saturating_sub(self.update_delay / 8 * 7)
    }

    pub(super) fn is_stale(&self, waiter: &Node, now: u64) -> bool {
        self.expiry(waiter.time.load(Relaxed)) < now
    }
}

impl Default for Tuning {
    fn default() -> Self {
        Self::new()
    }
}
