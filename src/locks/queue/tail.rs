//! The tail pointer of a lock's queue, with the atomic operations by which threads join and leave.

use super::Node;
use super::link::{Link, Tagged};

/// The end of a queue, which is empty at first so that a lock can be built in a `const`.
///
/// Every change acquires and releases. That publishes a joining node to its successor, and orders
/// the critical section of a holder that empties the queue before that of the next to join.
#[derive(Debug)]
pub(in crate::locks) struct Tail(Link);

impl Tail {
    pub(in crate::locks) const fn new() -> Self {
        Self(Link::new())
    }

    #[inline]
    pub(in crate::locks) fn last(&self) -> Option<&'static Node> {
        self.0.load().node()
    }

    /// Appends `node` and returns its predecessor.
    #[inline]
    pub(in crate::locks) fn join(&self, node: &'static Node) -> Option<&'static Node> {
        self.0.swap(Tagged::to(node)).node()
    }

    /// Appends `node` only if `last` is still last.
    #[inline]
    pub(in crate::locks) fn join_behind(&self, last: &'static Node, node: &'static Node) -> bool {
        self.0.replace(Tagged::to(last), Tagged::to(node))
    }

    /// Starts a queue with a node from `prepare`, only if there is none.
    #[inline]
    pub(in crate::locks) fn start(
        &self,
        prepare: impl FnOnce() -> &'static Node,
    ) -> Option<&'static Node> {
        if self.last().is_some() {
            return None;
        }
        let node = prepare();
        if self.0.replace(Tagged::NONE, Tagged::to(node)) {
            return Some(node);
        }
        node.free();
        None
    }

    /// Ends the queue at `pred` instead, or empties it, only if `node` is last.
    #[inline]
    pub(in crate::locks) fn move_back(
        &self,
        node: &'static Node,
        pred: Option<&'static Node>,
    ) -> bool {
        self.0
            .replace(Tagged::to(node), pred.map_or(Tagged::NONE, Tagged::to))
    }

    /// Frees what a dropped lock still has: abandoned nodes, and that of a forgotten guard.
    /// `pred_of` leads from each to the one before it.
    pub(in crate::locks) fn free_all(&mut self, pred_of: impl Fn(&Node) -> Option<&'static Node>) {
        let mut remaining = self.last();
        while let Some(node) = remaining {
            remaining = pred_of(node);
            node.free();
        }
    }
}
