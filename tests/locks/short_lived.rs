//! The nodes of threads that each time out on a held lock and then end.

use std::time::Duration;

use dstm::locks::lock_api::Mutex;
use dstm::locks::{RawMcsTpMutex, live_nodes};

use crate::support::{TimedLock, on_threads, without_leaks};

/// Counts the nodes that the threads have left, before and after the release.
fn nodes_left<R: TimedLock>(raw: R, threads: usize) -> [usize; 2] {
    let mutex = Mutex::from_raw(raw, ());
    let guard = mutex.lock();
    let before = live_nodes();
    for _ in 0..threads {
        on_threads(1, |_| assert!(mutex.try_lock_for(Duration::ZERO).is_none()));
    }
    let while_held = live_nodes() - before;
    drop(guard);
    [while_held, live_nodes() - before]
}

pub fn ended_threads_leave_one_node_at_most<R: TimedLock>(raw: fn() -> R) {
    assert!(nodes_left(raw(), 20).iter().all(|&nodes| nodes <= 1));
}

#[test]
fn mcs_tp_keeps_a_node_for_each_ended_thread_until_the_release() {
    without_leaks(|| {
        assert_eq!(
            nodes_left(RawMcsTpMutex::with_tuning(Default::default()), 5000),
            [5000, 0]
        )
    });
}
