//! The items that dropped tickets have put back in a dual queue, in the order of their pushes.
//!
//! Tickets are dropped in any order, so the items form a heap, keyed by the position in the queue
//! that each first had. The heap is immutable: a change copies one path and shares the rest, so the
//! queue can swap the whole heap with one compare-and-swap and stay lock-free.
//!
//! An item at depth `d` that must move down goes to the child named by bit `d` of its position.
//! Positions are distinct, so no path is longer than a position has bits, and nothing is rebalanced.

use super::item_cell::ItemCell;
use crate::sync::Arc;

/// The number of slots that came before an item's own, since the queue was made.
pub(crate) type Position = u64;

/// One item. Every version of the heap that lists it shares this, and dropping it drops no item.
pub(super) struct Entry<T> {
    pub(super) position: Position,
    pub(super) item: ItemCell<T>,
}

struct Branch<T> {
    first: Arc<Entry<T>>,
    children: [Returned<T>; 2],
}

pub(super) struct Returned<T>(Option<Arc<Branch<T>>>);

impl<T> Clone for Returned<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Returned<T> {
    pub(super) const EMPTY: Self = Self(None);

    fn branch(first: &Arc<Entry<T>>, children: [Self; 2]) -> Self {
        let first = Arc::clone(first);
        Self(Some(Arc::new(Branch { first, children })))
    }

    /// The entry with the lowest position.
    pub(super) fn first(&self) -> Option<&Entry<T>> {
        self.0.as_ref().map(|root| &*root.first)
    }

    pub(super) fn with(&self, entry: &Arc<Entry<T>>) -> Self {
        self.insert(entry, 0)
    }

    fn insert(&self, entry: &Arc<Entry<T>>, depth: u32) -> Self {
        let Some(root) = &self.0 else {
            return Self::branch(entry, [Self::EMPTY; 2]);
        };
        let mut pair = [entry, &root.first];
        pair.sort_by_key(|entry| entry.position);
        let [earlier, later] = pair;
        let side = (later.position.rotate_right(depth) & 1) as usize;
        let mut children = root.children.clone();
        children[side] = children[side].insert(later, depth + 1);
        Self::branch(earlier, children)
    }

    pub(super) fn without_first(&self) -> Self {
        let Some(root) = &self.0 else {
            return Self::EMPTY;
        };
        let candidate = |side: usize| Some((side, &root.children[side].0.as_ref()?.first));
        let candidates = (0..2).filter_map(candidate);
        let Some((side, second)) = candidates.min_by_key(|(_, entry)| entry.position) else {
            return Self::EMPTY;
        };
        let mut children = root.children.clone();
        children[side] = children[side].without_first();
        Self::branch(second, children)
    }
}
