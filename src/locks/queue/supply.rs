//! The source of nodes for the pools of all threads: one registry for the whole process. The models
//! replace this file, so that each execution starts with no nodes.

use std::iter;

pub(super) use super::registry::Lease;
use super::registry::Registry;

static REGISTRY: Registry = Registry::new();

pub(in crate::locks) fn leases() -> impl Iterator<Item = Lease> {
    iter::repeat_with(|| with_registry(Registry::lease))
}

/// Counts the queue nodes, of 128 bytes each, that are in a lock's queue or in a running thread's
/// pool. The others are spare, and new nodes are allocated only when spare ones run short.
///
/// Under constant time-outs a lock keeps a few nodes for each thread, but that is no bound: an
/// unlucky order of preemptions can strand more in a nonblocking or time-published queue.
///
/// This is a diagnostic: it visits every node of the process.
///
/// ```
/// use dstm::locks::{McsMutex, live_nodes};
///
/// let mutex = McsMutex::new(());
/// let _guard = mutex.lock();
/// assert!(live_nodes() >= 1);
/// ```
pub fn live_nodes() -> usize {
    with_registry(Registry::live_nodes)
}

fn with_registry<T>(work: fn(&Registry) -> T) -> T {
    #[cfg(test)]
    return crate::locks::tests::with_registry(&REGISTRY, work);
    #[cfg(not(test))]
    work(&REGISTRY)
}
