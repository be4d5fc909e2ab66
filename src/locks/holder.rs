//! How the waiters of a time-published lock guess that its holder has been preempted.
//!
//! The lock records when its holder acquired it. Once that is longer ago than the longest critical
//! section, waiters yield the processor in the hope that the holder gets it.

use super::atomic::AtomicU64;
use super::tuning::Tuning;
use crate::sync::Ordering::Relaxed;

const FREE: u64 = 0;
const UNTIMED: u64 = 1;
const EARLIEST: u64 = 2;

/// Since when the lock has been held. It is only a hint, so nothing is ordered by it.
///
/// | Value | Meaning |
/// | --- | --- |
/// | `FREE` | nobody holds the lock |
/// | `UNTIMED` | the holder did not wait, and spared itself the clock; the first waiter reads it |
/// | any other | the time |
#[derive(Debug)]
pub(super) struct HeldSince(AtomicU64);

impl HeldSince {
    pub(super) const fn new() -> Self {
        Self(AtomicU64::new(FREE))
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
        self.0.store(FREE, Relaxed);
    }

    #[inline]
    pub(super) fn is_held(&self) -> bool {
        self.0.load(Relaxed) != FREE
    }

    fn start(&self, now: u64) -> Option<u64> {
        match self.0.load(Relaxed) {
            FREE => None,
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

/// A waiter's timer for the holder. It looks at the lock's own cache line only when the holder that
/// it last saw would be overdue.
pub(super) struct HolderTimer<'lock> {
    held_since: &'lock HeldSince,
    longest: u64,
    start: Option<u64>,
}

impl<'lock> HolderTimer<'lock> {
    pub(super) fn new(held_since: &'lock HeldSince, tuning: &Tuning) -> Self {
        Self {
            held_since,
            longest: tuning.longest_critical_section,
            start: None,
        }
    }

    /// Whether the holder seems preempted, so that the waiter should yield.
    pub(super) fn holder_is_overdue(&mut self, now: u64) -> bool {
        let overdue = |start: u64| now.saturating_sub(start) > self.longest;
        if self.start.is_none_or(overdue) {
            // A hand-off that nobody takes up counts against the holder before it.
            self.start = self.held_since.start(now).or(self.start).or(Some(now));
        }
        self.start.is_some_and(overdue)
    }
}

#[cfg(all(test, not(any(dstm_loom, dstm_shuttle))))]
mod tests {
    use std::time::Duration;

    use super::*;

    const TUNING: Tuning = Tuning::new().longest_critical_section(Duration::from_nanos(100));

    #[test]
    fn a_busy_lock_is_told_from_a_preempted_holder() {
        let held_since = HeldSince::new();
        let mut timer = HolderTimer::new(&held_since, &TUNING);
        for start in [1000, 1090, 1180] {
            held_since.begin_at(start);
            assert!(!timer.holder_is_overdue(start + 80));
        }
        assert!(timer.holder_is_overdue(1281));
    }

    #[test]
    fn the_first_waiter_times_the_holder_for_later_ones() {
        let held_since = HeldSince::new();
        held_since.begin_untimed();
        assert!(!HolderTimer::new(&held_since, &TUNING).holder_is_overdue(1000));
        assert!(!HolderTimer::new(&held_since, &TUNING).holder_is_overdue(1100));
        assert!(HolderTimer::new(&held_since, &TUNING).holder_is_overdue(1101));
    }
}
