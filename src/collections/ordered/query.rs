//! Finding keys and ranges of keys in a sorted list.

use std::borrow::Borrow;
use std::ops::{Bound, Range, RangeBounds};

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Direction {
    Ascending,
    Descending,
}

/// Which keys to visit, in which order, and at most how many.
pub(super) struct Query<'q, Q: ?Sized> {
    bounds: (Bound<&'q Q>, Bound<&'q Q>),
    pub(super) direction: Direction,
    pub(super) limit: usize,
}

impl<'q, Q: Ord + ?Sized> Query<'q, Q> {
    pub(super) fn new(range: &'q impl RangeBounds<Q>, direction: Direction, limit: usize) -> Self {
        Self {
            bounds: (range.start_bound(), range.end_bound()),
            direction,
            limit,
        }
    }

    /// The indexes of the slots whose keys are within the bounds.
    pub(super) fn span<K: Borrow<Q>, T>(&self, slots: &[(K, T)]) -> Range<usize> {
        let start = match self.bounds.0 {
            Bound::Included(key) => count_below(slots, key),
            Bound::Excluded(key) => count_up_to(slots, key),
            Bound::Unbounded => 0,
        };
        let end = match self.bounds.1 {
            Bound::Included(key) => count_up_to(slots, key),
            Bound::Excluded(key) => count_below(slots, key),
            Bound::Unbounded => slots.len(),
        };
        start..end
    }
}

pub(super) fn count_below<K: Borrow<Q>, Q: Ord + ?Sized, T>(slots: &[(K, T)], key: &Q) -> usize {
    slots.partition_point(|slot| slot.0.borrow() < key)
}

pub(super) fn count_up_to<K: Borrow<Q>, Q: Ord + ?Sized, T>(slots: &[(K, T)], key: &Q) -> usize {
    slots.partition_point(|slot| slot.0.borrow() <= key)
}
