//! Lets loom check that each use of a node happens before the next, which the node's atomic fields
//! cannot show.

use crate::sync::UnsafeCell;

/// Whether a node is in use, as plain data: loom reports any two accesses that race.
#[derive(Debug, Default)]
pub(in crate::locks) struct NodeUse(UnsafeCell<bool>);

// SAFETY: Loom runs one thread at a time.
unsafe impl Sync for NodeUse {}

impl NodeUse {
    pub(in crate::locks) fn begin(&self) {
        assert!(!self.replace(true), "a queue node was taken twice");
    }

    pub(in crate::locks) fn end(&self) {
        assert!(self.replace(false), "a queue node was freed twice");
    }

    pub(in crate::locks) fn rely_on(&self) {
        // SAFETY: Loom runs one thread at a time.
        let in_use = self.0.with(|in_use| unsafe { *in_use });
        assert!(in_use, "a free queue node was relied on");
    }

    fn replace(&self, new: bool) -> bool {
        // SAFETY: Loom runs one thread at a time.
        self.0.with_mut(|in_use| unsafe { in_use.replace(new) })
    }
}
