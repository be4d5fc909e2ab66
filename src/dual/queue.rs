//! [`DualQueue`], the public first-in, first-out container. Its algorithm is in `raw::fifo`.

use std::fmt;
use std::time::Duration;

use super::raw::{DualList, Patience};
use super::{PutError, TakeError, Ticket};

/// An unbounded lock-free queue in which both items and waiting consumers are served first in,
/// first out.
///
/// It allocates about 4 KiB of slots at a time, and one long waiter can keep such a block alive.
///
/// ```
/// use dstm::dual::DualQueue;
///
/// let queue = DualQueue::new();
/// let sum: u32 = std::thread::scope(|scope| {
///     scope.spawn(|| {
///         (1..=4).for_each(|number| queue.push(number).unwrap());
///         queue.close();
///     });
///     std::iter::from_fn(|| queue.pop().ok()).sum()
/// });
/// assert_eq!(sum, 10);
/// ```
///
/// It can be shared between threads if its items can be sent, and not otherwise:
///
/// ```
/// fn share(_: impl Sync) {}
/// share(dstm::dual::DualQueue::<std::cell::Cell<u8>>::new());
/// ```
///
/// ```compile_fail,E0277
/// fn share(_: impl Sync) {}
/// share(dstm::dual::DualQueue::<std::rc::Rc<u8>>::new());
/// ```
pub struct DualQueue<T> {
    list: DualList<T>,
}

impl<T> DualQueue<T> {
    /// An empty queue.
    pub fn new() -> Self {
        Self {
            list: DualList::fifo(),
        }
    }

    /// Gives the item to the oldest reservation, or stores it if there is none. Never waits.
    ///
    /// # Errors
    /// [`PutError::Closed`], with the item, if the queue is closed.
    #[inline]
    pub fn push(&self, item: T) -> Result<(), PutError<T>> {
        self.list.push(item)
    }

    /// Takes the oldest item, waiting for one if the queue is empty.
    ///
    /// It watches an empty queue for a few microseconds before it leaves a reservation. To take a
    /// place among the waiters at once, use [`reserve`](Self::reserve).
    ///
    /// # Errors
    /// [`TakeError::Closed`] if the queue is closed and empty.
    #[inline]
    pub fn pop(&self) -> Result<T, TakeError> {
        self.list.pop(Patience::Forever)
    }

    /// Takes the oldest item if there is one now.
    ///
    /// # Errors
    /// If the queue is empty: [`TakeError::Closed`] if it is closed, else [`TakeError::Timeout`].
    #[inline]
    pub fn try_pop(&self) -> Result<T, TakeError> {
        self.list.pop(Patience::Zero)
    }

    /// Like [`pop`](Self::pop), but fails with [`TakeError::Timeout`] after `patience`.
    pub fn pop_timeout(&self, patience: Duration) -> Result<T, TakeError> {
        self.list.pop(Patience::of(patience))
    }

    /// Claims the oldest item, or leaves a reservation for one. Never waits.
    pub fn reserve(&self) -> Ticket<'_, T> {
        Ticket::new(&self.list)
    }

    /// Refuses further pushes and wakes every waiter. Stored items can still be taken.
    pub fn close(&self) {
        self.list.close();
    }

    /// Whether [`close`](Self::close) has been called.
    pub fn is_closed(&self) -> bool {
        self.list.is_closed()
    }
}

impl<T> Default for DualQueue<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for DualQueue<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("DualQueue")
            .field("closed", &self.is_closed())
            .finish_non_exhaustive()
    }
}
