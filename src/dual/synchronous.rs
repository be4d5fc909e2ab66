//! [`SynchronousQueue`], which is a dual queue or stack in which producers wait too.

use std::fmt;
use std::time::Duration;

use super::raw::{DualList, Patience};
use super::{PutError, TakeError};

/// A lock-free queue with no capacity: a producer waits for a consumer, and a consumer for a
/// producer.
///
/// ```
/// use dstm::dual::SynchronousQueue;
///
/// let queue = SynchronousQueue::fair();
/// assert!(queue.offer("nobody is waiting").is_err());
/// std::thread::scope(|scope| {
///     scope.spawn(|| queue.put("by hand").unwrap());
///     assert_eq!(queue.take(), Ok("by hand"));
/// });
/// ```
///
/// It can be shared between threads if its items can be sent, and not otherwise:
///
/// ```
/// fn share(_: impl Sync) {}
/// share(dstm::dual::SynchronousQueue::<std::cell::Cell<u8>>::fair());
/// ```
///
/// ```compile_fail,E0277
/// fn share(_: impl Sync) {}
/// share(dstm::dual::SynchronousQueue::<std::rc::Rc<u8>>::fair());
/// ```
pub struct SynchronousQueue<T> {
    list: DualList<T>,
}

impl<T> SynchronousQueue<T> {
    /// A queue that serves the thread that has waited longest. When threads outnumber cores, that
    /// is the one least likely to be running, so fairness then costs throughput.
    pub fn fair() -> Self {
        Self {
            list: DualList::fifo(),
        }
    }

    /// A queue that serves the thread that came last. That one is likely to be still running, so
    /// this mode is faster when threads outnumber cores, but an early waiter can starve.
    pub fn unfair() -> Self {
        Self {
            list: DualList::lifo(),
        }
    }

    /// Waits until a consumer has taken the item.
    ///
    /// # Errors
    /// [`PutError::Closed`], with the item, if the queue is closed first.
    pub fn put(&self, item: T) -> Result<(), PutError<T>> {
        self.list.put(item, Patience::Forever)
    }

    /// Gives the item to a consumer that is already waiting.
    ///
    /// # Errors
    /// [`PutError::Timeout`] if there is none, or [`PutError::Closed`]; each holds the item.
    pub fn offer(&self, item: T) -> Result<(), PutError<T>> {
        self.list.put(item, Patience::Zero)
    }

    /// Like [`put`](Self::put), but fails with [`PutError::Timeout`] after `patience`.
    pub fn offer_timeout(&self, item: T, patience: Duration) -> Result<(), PutError<T>> {
        self.list.put(item, Patience::of(patience))
    }

    /// Waits for a producer, and takes its item.
    ///
    /// # Errors
    /// [`TakeError::Closed`] if the queue is closed first.
    pub fn take(&self) -> Result<T, TakeError> {
        self.list.take(Patience::Forever)
    }

    /// Takes the item of a producer that is already waiting.
    ///
    /// # Errors
    /// [`TakeError::Timeout`] if there is none, or [`TakeError::Closed`].
    pub fn poll(&self) -> Result<T, TakeError> {
        self.list.take(Patience::Zero)
    }

    /// Like [`take`](Self::take), but fails with [`TakeError::Timeout`] after `patience`.
    pub fn poll_timeout(&self, patience: Duration) -> Result<T, TakeError> {
        self.list.take(Patience::of(patience))
    }

    /// Refuses further calls and wakes every waiter. Waiting producers get their items back.
    pub fn close(&self) {
        self.list.close();
    }

    /// Whether [`close`](Self::close) has been called.
    pub fn is_closed(&self) -> bool {
        self.list.is_closed()
    }
}

impl<T> fmt::Debug for SynchronousQueue<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("SynchronousQueue")
            .field("fair", &self.list.is_fifo())
            .field("closed", &self.is_closed())
            .finish_non_exhaustive()
    }
}
