//! The scheduler of the models. It counts requests, and is often wrong about who is running.

use std::cell::Cell;

use super::clock;
use crate::locks::{CriticalSectionProtection, PreemptionMonitoring};

// Both checkers run all the threads of a model on one real thread.
std::thread_local!(static DEFERRALS: Cell<usize> = const { Cell::new(0) });

pub(super) enum Erratic {}

/// The requests, from all threads, that have not been withdrawn.
pub(super) fn deferrals() -> usize {
    DEFERRALS.get()
}

impl CriticalSectionProtection for Erratic {
    fn defer_preemption() {
        DEFERRALS.set(DEFERRALS.get() + 1);
    }

    fn allow_preemption() {
        DEFERRALS.set(DEFERRALS.get() - 1);
    }
}

impl PreemptionMonitoring for Erratic {
    fn current_thread() -> u64 {
        clock::now()
    }

    /// A waiter counts as preempted from a few ticks after it has joined.
    fn is_preempted(thread: u64) -> bool {
        clock::now() > thread + 4
    }
}
