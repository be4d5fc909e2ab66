//! What the two time-published locks share: their guesses about who has been preempted.

use std::time::Duration;

use super::atomic::AtomicU64;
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
    longest_critical_section: u64,
}

impl Tuning {
    /// The defaults: an update delay of 10 µs and a longest critical section of 50 µs.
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

const VACANT: u64 = 0;
const UNTIMED: u64 = 1;
const EARLIEST: u64 = 2;

/// Since when the lock has been held. It is only a hint, so nothing is ordered by it.
///
/// | Value | Meaning |
/// | --- | --- |
/// | `VACANT` | nobody holds the lock |
/// | `UNTIMED` | the holder did not wait, and spared itself the clock; the first waiter reads it |
/// | any other | the time |
#[derive(Debug)]
pub(super) struct Tenure(AtomicU64);

impl Tenure {
    pub(super) const fn new() -> Self {
        Self(AtomicU64::new(VACANT))
    }

    #[inline]
    pub(super) fn begin_untimed(&self) {
        self.0.store(UNTIMED, Relaxed);
    }

    pub(super) fn begin_at(&self, now: u64) {
        self.0.store(now.max(EARLIEST), Relaxed);
    }

    #[inline]
    pub(super) fn end(&self) {
        self.0.store(VACANT, Relaxed);
    }

    #[inline]
    pub(super) fn is_running(&self) -> bool {
        self.0.load(Relaxed) != VACANT
    }

    fn start(&self, now: u64) -> Option<u64> {
        match self.0.load(Relaxed) {
            VACANT => None,
            UNTIMED => {
                let _ = self
                    .0
                    .compare_exchange(UNTIMED, now.max(EARLIEST), Relaxed, Relaxed);
                Some(now)
            }
            start => Some(start),
        }
    }
}

/// A waiter's watch on the holder. It looks at the lock's own cache line only when the holder that
/// it last saw would be overdue.
pub(super) struct Watch<'lock> {
    tenure: &'lock Tenure,
    longest: u64,
    start: Option<u64>,
}

impl<'lock> Watch<'lock> {
    pub(super) fn new(tenure: &'lock Tenure, tuning: &Tuning) -> Self {
        Self {
            tenure,
            longest: tuning.longest_critical_section,
            start: None,
        }
    }

    /// Whether the holder seems preempted, so that the waiter should yield.
    pub(super) fn holder_is_overdue(&mut self, now: u64) -> bool {
        let overdue = |start: u64| now.saturating_sub(start) > self.longest;
        if self.start.is_none_or(overdue) {
            // A hand-off that nobody takes up counts against the holder before it.
            self.start = self.tenure.start(now).or(self.start).or(Some(now));
        }
        self.start.is_some_and(overdue)
    }
}

#[cfg(all(test, not(any(dstm_loom, dstm_shuttle))))]
mod tests {
    use super::*;

    const TUNING: Tuning = Tuning::new().longest_critical_section(Duration::from_nanos(100));

    #[test]
    fn a_busy_lock_is_told_from_a_preempted_holder() {
        let tenure = Tenure::new();
        let mut watch = Watch::new(&tenure, &TUNING);
        for start in [1000, 1090, 1180] {
            tenure.begin_at(start);
            assert!(!watch.holder_is_overdue(start + 80));
        }
        assert!(watch.holder_is_overdue(1281));
    }

    #[test]
    fn the_first_waiter_times_the_holder_for_later_ones() {
        let tenure = Tenure::new();
        tenure.begin_untimed();
        assert!(!Watch::new(&tenure, &TUNING).holder_is_overdue(1000));
        assert!(!Watch::new(&tenure, &TUNING).holder_is_overdue(1100));
        assert!(Watch::new(&tenure, &TUNING).holder_is_overdue(1101));
    }
}
