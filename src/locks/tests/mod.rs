//! Tests that freeze a thread at a chosen atomic step, or look inside a lock. The suite for all
//! locks is in `tests/locks`.

mod hooks;
mod many_locks;
mod mock;
mod nonblocking;
mod pool;
mod preemption_safe;
mod published;
mod starvation;
mod yielding;

use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use lock_api::RawMutexTimed;

pub(super) use hooks::{note_yield, with_registry};

use super::live_nodes;
use crate::testing::watchdog;

/// Enough steps for a waiter to have joined the queue and be spinning.
const SPINNING: usize = 300;

trait TimedLock: RawMutexTimed<Duration = Duration> + Sync {}
impl<R: RawMutexTimed<Duration = Duration> + Sync> TimedLock for R {}

/// Runs `case` alone, which keeps its steps the same from run to run, and checks that no node
/// outlives its threads and locks.
fn without_leaks(case: fn()) {
    static ALONE: Mutex<()> = Mutex::new(());
    let _alone = ALONE.lock().unwrap_or_else(PoisonError::into_inner);
    let before = live_nodes();
    watchdog(case);
    assert_eq!(live_nodes(), before, "queue nodes leaked");
}

/// Calls `frozen_at` with each step, until it says that the victim finished first.
fn each_step(mut frozen_at: impl FnMut(usize) -> bool) {
    let steps = (0..).take_while(|&step| frozen_at(step)).count();
    assert!(steps > 0, "the victim was never frozen");
}
