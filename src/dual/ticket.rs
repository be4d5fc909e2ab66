//! [`Ticket`], the handle with which a consumer polls, awaits or cancels its reservation.

use std::fmt;
use std::mem;
use std::pin::Pin;
use std::task::{Context, Poll};

use super::TakeError;
use super::raw::{DualList, Outcome, Patience, Position, Waiter, run_take};
use crate::runtime::with_budget;

/// A reservation for an item of a [`DualQueue`](super::DualQueue) or a
/// [`DualStack`](super::DualStack).
///
/// Check it with [`follow_up`](Self::follow_up), block on it with [`wait`](Self::wait), or
/// `.await` it on any executor. Dropping it gives up the place. If it had already been matched,
/// its item goes back, even to a closed structure, so a ticket is safe to use in a `select!` or
/// under a time-out.
///
/// An item that goes back is given to a waiting consumer if there is one. Otherwise a stack puts it
/// on top, and a queue puts it ahead of every item that was pushed after it, in whatever order the
/// tickets are dropped. That takes time logarithmic in the number of items that are back.
///
/// ```
/// use dstm::dual::{DualQueue, TakeError};
///
/// async fn next_job(jobs: &DualQueue<String>) -> Result<String, TakeError> {
///     jobs.reserve().await
/// }
///
/// let jobs = DualQueue::new();
/// let abandoned = [jobs.reserve(), jobs.reserve()];
/// jobs.push("first")?;
/// jobs.push("second")?;
/// jobs.push("third")?;
/// drop(abandoned);
/// assert_eq!([jobs.pop()?, jobs.pop()?, jobs.pop()?], ["first", "second", "third"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// A ticket that is leaked, as by [`mem::forget`], keeps its reservation and leaks the item that it
/// is given.
///
/// # Draining after `close`
///
/// [`TakeError::Closed`] means that the structure is closed and holds no item at that moment. It
/// does not wait for matched tickets, since one of them may be the caller's own or never be used.
/// A matched ticket that is dropped later therefore puts its item back after other consumers have
/// left. To lose nothing, end or cancel every task that holds a ticket, and then call `try_pop`
/// until it fails:
///
/// ```
/// use dstm::dual::{DualQueue, TakeError};
///
/// let jobs = DualQueue::new();
/// let (cancelled, refused) = (jobs.reserve(), jobs.reserve());
/// jobs.push("last job")?;
/// jobs.close();
/// assert_eq!(refused.wait(), Err(TakeError::Closed));
/// drop(cancelled);
///
/// let left_over: Vec<_> = std::iter::from_fn(|| jobs.try_pop().ok()).collect();
/// assert_eq!(left_over, ["last job"]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
///
/// # Threads
///
/// A ticket can move to another thread if its item can:
///
/// ```
/// fn is_send(_: impl Send) {}
/// is_send(dstm::dual::DualQueue::<std::cell::Cell<u8>>::new().reserve());
/// ```
///
/// ```compile_fail,E0277
/// fn is_send(_: impl Send) {}
/// is_send(dstm::dual::DualQueue::<std::rc::Rc<u8>>::new().reserve());
/// ```
#[must_use = "dropping a ticket gives up its reservation"]
pub struct Ticket<'a, T> {
    list: &'a DualList<T>,
    stage: Stage<T>,
    /// Where its item belongs, should it go back.
    position: Position,
}

enum Stage<T> {
    Waiting(Waiter<T>),
    Matched(T),
    Closed,
    /// The item has been handed to the caller.
    Redeemed,
}

impl<'a, T> Ticket<'a, T> {
    pub(super) fn new(list: &'a DualList<T>) -> Self {
        let mut buffer = None;
        let (outcome, position) = list.reserve(&mut buffer);
        let stage = match outcome {
            Outcome::Joined(waiter) => Stage::Waiting(waiter),
            Outcome::Done(_) | Outcome::Refused(_) => buffer.map_or(Stage::Closed, Stage::Matched),
        };
        Self {
            list,
            stage,
            position,
        }
    }

    /// Returns the item if it has come, and never waits. While the ticket is waiting, a call reads
    /// only its own node, so calling it in a loop slows no other thread.
    ///
    /// It also returns `None` once it has given the item, and if the ticket
    /// [`is_closed`](Self::is_closed) and the structure is empty.
    pub fn follow_up(&mut self) -> Option<T> {
        match &self.stage {
            Stage::Waiting(waiter) if !waiter.is_decided() => None,
            Stage::Redeemed => None,
            _ => self.redeem().ok(),
        }
    }

    /// Whether the structure was closed before an item came. Such a ticket no longer waits, and can
    /// yield only an item that a dropped ticket has put back.
    pub fn is_closed(&self) -> bool {
        match &self.stage {
            Stage::Waiting(waiter) => waiter.is_closed(),
            Stage::Closed => true,
            Stage::Matched(_) | Stage::Redeemed => false,
        }
    }

    /// Blocks until the item comes.
    ///
    /// # Errors
    /// [`TakeError::Closed`] if the structure is closed and empty.
    ///
    /// # Panics
    /// If the ticket has already given its item. Awaiting such a ticket panics too.
    #[track_caller]
    pub fn wait(mut self) -> Result<T, TakeError> {
        if let Stage::Waiting(waiter) = &mut self.stage {
            waiter.wait(Patience::Forever);
        }
        self.redeem()
    }

    /// Ends the reservation, and returns the item that it was matched with.
    #[track_caller]
    fn leave(&mut self) -> Option<T> {
        match mem::replace(&mut self.stage, Stage::Redeemed) {
            Stage::Waiting(waiter) => run_take(|buffer| self.list.conclude(waiter, buffer)).ok(),
            Stage::Matched(item) => Some(item),
            Stage::Closed => None,
            Stage::Redeemed => panic!("this ticket has already given its item; reserve another"),
        }
    }

    /// The result of a ticket that no longer waits. If closing left it without an item, it takes
    /// any that a dropped ticket has put back since.
    #[track_caller]
    fn redeem(&mut self) -> Result<T, TakeError> {
        let item = self.leave().or_else(|| self.list.take(Patience::Zero).ok());
        if item.is_none() {
            self.stage = Stage::Closed;
        }
        item.ok_or(TakeError::Closed)
    }
}

impl<T> Future for Ticket<'_, T> {
    type Output = Result<T, TakeError>;

    fn poll(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<Self::Output> {
        with_budget(context, |context| {
            if let Stage::Waiting(waiter) = &mut self.stage
                && waiter.notify(context.waker())
            {
                return Poll::Pending;
            }
            Poll::Ready(self.redeem())
        })
    }
}

/// The item is never pinned.
impl<T> Unpin for Ticket<'_, T> {}

impl<T> Drop for Ticket<'_, T> {
    fn drop(&mut self) {
        if let Stage::Waiting(waiter) = &mut self.stage {
            self.position = waiter.withdraw().unwrap_or(self.position);
        }
        if !matches!(self.stage, Stage::Redeemed)
            && let Some(item) = self.leave()
        {
            self.list.put_back(item, self.position);
        }
    }
}

impl<T> fmt::Debug for Ticket<'_, T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let stage = match &self.stage {
            _ if self.is_closed() => "closed",
            Stage::Waiting(waiter) if !waiter.is_decided() => "waiting",
            Stage::Redeemed => "redeemed",
            _ => "matched",
        };
        write!(formatter, "Ticket({stage})")
    }
}
