//! Schedulers on which the suite runs the preemption-safe locks.

use dstm::locks::{CriticalSectionProtection, PreemptionMonitoring};

/// Protects nobody, and says the same of every thread whatever it is doing.
pub enum Fixed<const PREEMPTED: bool> {}

pub type AllRunning = Fixed<false>;
pub type AllPreempted = Fixed<true>;

impl<const PREEMPTED: bool> CriticalSectionProtection for Fixed<PREEMPTED> {
    fn defer_preemption() {}
    fn allow_preemption() {}
}

impl<const PREEMPTED: bool> PreemptionMonitoring for Fixed<PREEMPTED> {
    fn current_thread() -> u64 {
        u64::MAX
    }

    fn is_preempted(_: u64) -> bool {
        PREEMPTED
    }
}
