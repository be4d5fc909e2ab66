//! The cell in which an item passes from one thread to another.

use std::mem::{self, ManuallyDrop};

use crate::sync::UnsafeCell;

/// Holds an item but never drops it, since the cell may be freed after the item's lifetime has
/// ended.
pub(super) struct ItemCell<T>(UnsafeCell<ManuallyDrop<Option<T>>>);

// SAFETY: only one thread at a time may use the cell, and it moves the item, never sharing it.
unsafe impl<T: Send> Sync for ItemCell<T> {}

impl<T> ItemCell<T> {
    pub(super) fn new(item: Option<T>) -> Self {
        Self(UnsafeCell::new(ManuallyDrop::new(item)))
    }

    /// # Safety
    /// The caller must be the cell's only user, and have acquired it from the previous one.
    pub(super) unsafe fn replace(&self, item: Option<T>) -> Option<T> {
        // SAFETY: the caller's access is exclusive.
        self.0
            .with_mut(|held| unsafe { mem::replace(&mut **held, item) })
    }
}
