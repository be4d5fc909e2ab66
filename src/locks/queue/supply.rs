//! The source of nodes for the pools of all threads: one registry for the whole process. The models
//! replace this file, so that each execution starts with no nodes.

pub(super) use super::registry::Lease;
use super::registry::Registry;

static REGISTRY: Registry = Registry::new();

fn registry() -> &'static Registry {
    #[cfg(test)]
    if let Some(registry) = crate::locks::tests::PRIVATE_REGISTRY.get() {
        return registry;
    }
    &REGISTRY
}

pub(in crate::locks) fn leases() -> impl Iterator<Item = Lease> {
    registry().leases()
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
    registry().live_nodes()
}
