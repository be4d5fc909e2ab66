//! A guard that gives its permits back to their semaphore.

use std::fmt;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use super::TSemaphore;
use super::disposal::outside_any_attempt;
use crate::{Transaction, atomically};

/// Permits of a [`TSemaphore`], which go back to it when this is dropped: at the end of a scope, in
/// a panic, or with a task that is cancelled.
///
/// It counts only if the attempt that made it commits. One from any other attempt, or from a branch
/// of [`or`](Transaction::or) that was abandoned, gives nothing back. The release is a transaction
/// of its own under the [global](crate::Stm::global) `Stm`. If the guard is dropped inside another
/// transaction, that runs soon after it.
///
/// ```
/// use dstm::{atomically, collections::TSemaphore};
///
/// let connections = TSemaphore::new(1);
/// let permit = atomically(|tx| connections.permit(tx));
/// assert!(atomically(|tx| connections.try_permit(tx)).is_none());
/// drop(permit);
/// assert_eq!(atomically(|tx| connections.available_permits(tx)), 1);
/// ```
#[must_use = "the permits go back at once if the guard is dropped"]
pub struct Permit(Arc<Held>);

/// Shared with the commit hook, since either may be the first to go. The last owner of an `Arc`
/// sees what the others did.
struct Held {
    semaphore: TSemaphore,
    count: usize,
    is_committed: AtomicBool,
    is_forgotten: AtomicBool,
}

impl Permit {
    /// For permits that `tx` has just taken.
    pub(super) fn new(tx: &mut Transaction<'_>, semaphore: &TSemaphore, count: usize) -> Self {
        let held = Arc::new(Held {
            semaphore: semaphore.clone(),
            count,
            is_committed: AtomicBool::new(false),
            is_forgotten: AtomicBool::new(false),
        });
        let hook = Arc::clone(&held);
        tx.on_commit(move || hook.is_committed.store(true, Relaxed));
        Self(held)
    }

    /// How many permits it holds.
    ///
    /// ```
    /// let slots = dstm::collections::TSemaphore::new(5);
    /// assert_eq!(dstm::atomically(|tx| slots.permits(tx, 3)).count(), 3);
    /// ```
    pub fn count(&self) -> usize {
        self.0.count
    }

    /// Keeps the permits taken. [`TSemaphore::release_many`] can still give them back, as one step of
    /// a larger transaction.
    ///
    /// ```
    /// let slots = dstm::collections::TSemaphore::new(1);
    /// dstm::atomically(|tx| slots.permit(tx)).forget();
    /// assert_eq!(dstm::atomically(|tx| slots.available_permits(tx)), 0);
    /// ```
    pub fn forget(self) {
        self.0.is_forgotten.store(true, Relaxed);
    }
}

impl Drop for Held {
    fn drop(&mut self) {
        if !*self.is_committed.get_mut() || *self.is_forgotten.get_mut() {
            return;
        }
        let (semaphore, count) = (self.semaphore.clone(), self.count);
        outside_any_attempt(move || atomically(|tx| semaphore.release_many(tx, count)));
    }
}

impl fmt::Debug for Permit {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("Permit")
            .field("count", &self.count())
            .finish_non_exhaustive()
    }
}
