//! The registry that the whole process shares. The models replace it.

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
/// pool. The others are spare. New nodes are allocated only when at most an eighth are spare.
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
