//! How a waiter in a CLH queue finds out whether its predecessor is running.
//!
//! CLH-TP and CLH-CSP guess from timestamps. CLH-PM asks the scheduler, and has its implementation
//! in its own file.

use super::clock;
use super::queue::Node;
use super::tuning::Tuning;
use crate::sync::Ordering::Relaxed;

/// A way to tell running waiters from preempted ones. Its answers affect only the order of service.
pub(super) trait Liveness {
    /// What the calling thread's node is to say when it joins a queue. This may panic, so it is
    /// called before the node is taken.
    fn stamp() -> u64;

    /// Writes the stamp to a node that is about to join.
    fn prepare(node: &Node, stamp: u64);

    /// Called for the waiter's own node on each turn of its spin loop.
    fn publish(node: &Node, now: u64);

    /// Whether the owner of `pred` should lose its place. If the caller has been evicted, `pred`
    /// may have been reused; `still_queued` says that it has not.
    fn is_preempted(
        pred: &Node,
        tuning: &Tuning,
        now: u64,
        still_queued: impl FnOnce() -> bool,
    ) -> bool;
}

/// Waiters keep writing the time, and one whose timestamp is old counts as preempted.
pub(super) enum Timestamps {}

impl Liveness for Timestamps {
    fn stamp() -> u64 {
        clock::now()
    }

    fn prepare(node: &Node, stamp: u64) {
        Self::publish(node, stamp);
    }

    fn publish(node: &Node, now: u64) {
        node.time.store(now, Relaxed);
    }

    fn is_preempted(pred: &Node, tuning: &Tuning, now: u64, _: impl FnOnce() -> bool) -> bool {
        tuning.is_stale(pred, now)
    }
}
