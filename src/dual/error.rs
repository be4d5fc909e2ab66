//! The errors of the dual structures: a time-out, or a closed structure.

use std::error::Error;
use std::fmt;

/// An item was not accepted, and comes back to its sender.
///
/// ```
/// use dstm::dual::{PutError, SynchronousQueue};
///
/// let refused = SynchronousQueue::fair().offer(7).unwrap_err();
/// assert_eq!(refused, PutError::Timeout(7));
/// assert_eq!(refused.into_inner(), 7);
/// ```
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PutError<T> {
    /// No partner came in time.
    Timeout(T),
    /// The structure is closed.
    Closed(T),
}

impl<T> PutError<T> {
    /// The item that was not accepted.
    pub fn into_inner(self) -> T {
        match self {
            Self::Timeout(item) | Self::Closed(item) => item,
        }
    }
}

impl<T> fmt::Debug for PutError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Timeout(_) => "Timeout(..)",
            Self::Closed(_) => "Closed(..)",
        })
    }
}

impl<T> fmt::Display for PutError<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Timeout(_) => "timed out before a partner took the item",
            Self::Closed(_) => "the structure is closed and accepts no items",
        })
    }
}

impl<T> Error for PutError<T> {}

/// No item was taken.
///
/// ```
/// use dstm::dual::{DualQueue, TakeError};
///
/// let queue = DualQueue::<u8>::new();
/// assert_eq!(queue.try_pop(), Err(TakeError::Timeout));
/// queue.close();
/// assert_eq!(queue.try_pop(), Err(TakeError::Closed));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum TakeError {
    /// No item came in time.
    Timeout,
    /// The structure is closed and holds no item. A matched ticket that is dropped later can still
    /// put one back: see [draining](super::Ticket#draining-after-close).
    Closed,
}

impl fmt::Display for TakeError {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(match self {
            Self::Timeout => "timed out before an item came",
            Self::Closed => "the structure is closed and holds no item",
        })
    }
}

impl Error for TakeError {}
