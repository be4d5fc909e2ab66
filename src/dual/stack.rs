//! [`DualStack`], the public last-in, first-out container. Its algorithm is in `raw::lifo`.

use std::fmt;
use std::time::Duration;

use super::raw::{DualList, Patience};
use super::{PutError, TakeError, Ticket};

/// An unbounded lock-free stack in which both items and waiting consumers are served last in,
/// first out.
///
/// ```
/// use dstm::dual::DualStack;
///
/// let stack = DualStack::new();
/// let mut older = stack.reserve();
/// let mut newer = stack.reserve();
/// stack.push('a').unwrap();
/// assert_eq!(older.follow_up(), None);
/// assert_eq!(newer.follow_up(), Some('a'));
/// ```
///
/// It can be shared between threads if its items can be sent, and not otherwise:
///
/// ```
/// fn share(_: impl Sync) {}
/// share(dstm::dual::DualStack::<std::cell::Cell<u8>>::new());
/// ```
///
/// ```compile_fail,E0277
/// fn share(_: impl Sync) {}
/// share(dstm::dual::DualStack::<std::rc::Rc<u8>>::new());
/// ```
pub struct DualStack<T> {
    list: DualList<T>,
}

impl<T> DualStack<T> {
    /// An empty stack.
    pub fn new() -> Self {
        Self {
            list: DualList::lifo(),
        }
    }

    /// Gives the item to the newest reservation, or stores it if there is none. Never waits.
    ///
    /// # Errors
    /// [`PutError::Closed`], with the item, if the stack is closed.
    #[inline]
    pub fn push(&self, item: T) -> Result<(), PutError<T>> {
        self.list.push(item)
    }

    /// Takes the newest item, waiting for one if the stack is empty.
    ///
    /// It watches an empty stack for a few microseconds before it leaves a reservation. To take a
    /// place among the waiters at once, use [`reserve`](Self::reserve).
    ///
    /// # Errors
    /// [`TakeError::Closed`] if the stack is closed and empty.
    #[inline]
    pub fn pop(&self) -> Result<T, TakeError> {
        self.list.pop(Patience::Forever)
    }

    /// Takes the newest item if there is one now.
    ///
    /// # Errors
    /// If the stack is empty: [`TakeError::Closed`] if it is closed, else [`TakeError::Timeout`].
    #[inline]
    pub fn try_pop(&self) -> Result<T, TakeError> {
        self.list.pop(Patience::Zero)
    }

    /// Like [`pop`](Self::pop), but fails with [`TakeError::Timeout`] after `patience`.
    pub fn pop_timeout(&self, patience: Duration) -> Result<T, TakeError> {
        self.list.pop(Patience::of(patience))
    }

    /// Claims the newest item, or leaves a reservation for one. Never waits.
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

impl<T> Default for DualStack<T> {
    fn default() -> Self {
        Self::new()
    }
}

impl<T> fmt::Debug for DualStack<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter
            .debug_struct("DualStack")
            .field("closed", &self.is_closed())
            .finish_non_exhaustive()
    }
}
