//! A linked queue whose ends are separate variables.
//!
//! The list ends in an empty link. A push fills that link and moves the back to a new one; a pop
//! moves the front past a filled link. Each end counts its own moves, and the length is the
//! difference, so the ends have no variable in common while there is an item between them.
//!
//! A link is emptied when the front passes it. An old version of either end may still hold that
//! link, and would otherwise hold every later one through it.

use std::{fmt, iter};

use super::Iter;
use super::disposal::unless_failed;
use crate::engine::View;
use crate::{StmResult, TVar, Transaction, unwrap_or_retry};

type Link<T> = TVar<Option<Node<T>>>;

struct Node<T> {
    item: T,
    next: Link<T>,
}

struct Front<T> {
    first: Link<T>,
    popped: u64,
}

struct Back<T> {
    empty: Link<T>,
    pushed: u64,
    /// How many pushes are known to fit. Pops add room that this does not show until it runs out.
    room: usize,
}

/// A first-in, first-out queue, on which transactions wait for an item or for room.
///
/// A push and a pop each open three or four variables, however long the queue is. Memory follows
/// the length, not the capacity. A push looks at the front only when the room that it last saw
/// there is used up, so pushes and pops meet only when the queue is empty or nearly full.
///
/// ```
/// use dstm::{atomically, collections::TQueue};
///
/// let jobs = TQueue::bounded(2);
/// std::thread::scope(|scope| {
///     scope.spawn(|| (0..5).for_each(|job| atomically(|tx| jobs.push(tx, job))));
///     let done: Vec<_> = (0..5).map(|_| atomically(|tx| jobs.pop(tx))).collect();
///     assert_eq!(done, [0, 1, 2, 3, 4]);
/// });
/// ```
pub struct TQueue<T> {
    front: TVar<Front<T>>,
    back: TVar<Back<T>>,
    capacity: Option<usize>,
}

impl<T: Send + Sync + 'static> TQueue<T> {
    /// Makes an empty queue that is never full.
    pub fn unbounded() -> Self {
        Self::with_items([], None)
    }

    /// Makes an empty queue that holds at most `capacity` items.
    ///
    /// # Panics
    /// If `capacity` is zero.
    #[track_caller]
    pub fn bounded(capacity: usize) -> Self {
        assert!(
            capacity > 0,
            "a queue's capacity must be at least 1: with a capacity of zero every push would wait \
             forever (for a direct hand-off, use `dual::SynchronousQueue`)"
        );
        Self::with_items([], Some(capacity))
    }

    fn with_items(items: impl IntoIterator<Item = T>, capacity: Option<usize>) -> Self {
        let items = Vec::from_iter(items);
        let (empty, pushed) = (TVar::new(None), items.len() as u64);
        let link = |next, item| TVar::new(Some(Node { item, next }));
        let first = items.into_iter().rev().fold(empty.clone(), link);
        let room = capacity.unwrap_or(usize::MAX) - pushed as usize;
        Self {
            front: TVar::new(Front { first, popped: 0 }),
            back: TVar::new(Back {
                empty,
                pushed,
                room,
            }),
            capacity,
        }
    }

    /// The most items that it holds, or `None` if it is unbounded.
    pub fn capacity(&self) -> Option<usize> {
        self.capacity
    }

    /// The number of items. This reads both ends, so it conflicts with every push and pop.
    pub fn len(&self, tx: &mut Transaction<'_>) -> StmResult<usize> {
        let popped = self.front.get(tx)?.popped;
        Ok((self.back.get(tx)?.pushed - popped) as usize)
    }

    /// Whether there is no item. This reads only the front.
    pub fn is_empty(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        Ok(self.front(tx)?.is_none())
    }

    /// Whether a push would wait.
    ///
    /// ```
    /// let queue = dstm::collections::TQueue::bounded(1);
    /// assert!(dstm::atomically(|tx| queue.push(tx, 'a').and_then(|()| queue.is_full(tx))));
    /// ```
    pub fn is_full(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        Ok(self.find_room(tx)?.is_none())
    }

    /// Borrows the oldest item, and leaves it there.
    ///
    /// ```
    /// let queue = dstm::collections::TQueue::from([1, 2]);
    /// assert_eq!(dstm::atomically(|tx| Ok(queue.front(tx)?.copied())), Some(1));
    /// ```
    pub fn front<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Option<&'t T>> {
        let first = self.front.get(tx)?.first.get(tx)?;
        Ok(first.as_ref().map(|node| &node.item))
    }

    /// Adds `item` at the back, or [retries](crate::retry) if the queue is full.
    pub fn push(&self, tx: &mut Transaction<'_>, item: T) -> StmResult<()> {
        let found = self.find_room(tx).and_then(unwrap_or_retry);
        let ((back, room), item) = unless_failed(found, item, tx)?;
        self.append(tx, back, room, item)
    }

    /// Adds `item` at the back, or gives it back if the queue is full.
    ///
    /// ```
    /// let queue = dstm::collections::TQueue::bounded(1);
    /// assert_eq!(dstm::atomically(|tx| queue.try_push(tx, 'a')), Ok(()));
    /// assert_eq!(dstm::atomically(|tx| queue.try_push(tx, 'b')), Err('b'));
    /// ```
    pub fn try_push(&self, tx: &mut Transaction<'_>, item: T) -> StmResult<Result<(), T>> {
        match unless_failed(self.find_room(tx), item, tx)? {
            (Some((back, room)), item) => self.append(tx, back, room, item).map(Ok),
            (None, item) => Ok(Err(item)),
        }
    }

    /// The back and how many items surely fit there, unless the queue is full.
    fn find_room<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Option<(&'t Back<T>, usize)>> {
        let back = self.back.get(tx)?;
        if back.room > 0 {
            return Ok(Some((back, back.room)));
        }
        let len = back.pushed - self.front.get_temporary(tx)?.popped;
        let room = self.capacity.unwrap_or(usize::MAX) - len as usize;
        if room == 0 {
            return Ok(None);
        }
        // Further pops only make more room, so they need not abort this push.
        self.front.release(tx);
        Ok(Some((back, room)))
    }

    fn append(
        &self,
        tx: &mut Transaction<'_>,
        back: &Back<T>,
        room: usize,
        item: T,
    ) -> StmResult<()> {
        let next = TVar::new(None);
        let moved = Back {
            empty: next.clone(),
            pushed: back.pushed + 1,
            room: room - 1,
        };
        let ((), item) = unless_failed(self.back.write(tx, moved), item, tx)?;
        back.empty.write(tx, Some(Node { item, next }))
    }

    /// Removes the oldest item and gives a clone, or [retries](crate::retry) if there is none.
    pub fn pop(&self, tx: &mut Transaction<'_>) -> StmResult<T>
    where
        T: Clone,
    {
        self.pop_ref(tx).cloned()
    }

    /// Removes the oldest item and gives a clone, if there is one.
    ///
    /// ```
    /// let queue = dstm::collections::TQueue::from([1]);
    /// assert_eq!(dstm::atomically(|tx| Ok([queue.try_pop(tx)?, queue.try_pop(tx)?])), [Some(1), None]);
    /// ```
    pub fn try_pop(&self, tx: &mut Transaction<'_>) -> StmResult<Option<T>>
    where
        T: Clone,
    {
        Ok(self.try_pop_ref(tx)?.cloned())
    }

    /// As [`pop`](Self::pop), but lends the item, which need not be `Clone`.
    ///
    /// ```
    /// struct Job(u32);
    ///
    /// let queue = dstm::collections::TQueue::from([Job(7)]);
    /// assert_eq!(dstm::atomically(|tx| Ok(queue.pop_ref(tx)?.0)), 7);
    /// ```
    pub fn pop_ref<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<&'t T> {
        unwrap_or_retry(self.try_pop_ref(tx)?)
    }

    /// As [`try_pop`](Self::try_pop), but lends the item, which need not be `Clone`.
    pub fn try_pop_ref<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Option<&'t T>> {
        let front = self.front.get(tx)?;
        let Some(node) = front.first.get(tx)? else {
            return Ok(None);
        };
        let (first, popped) = (node.next.clone(), front.popped + 1);
        self.front.write(tx, Front { first, popped })?;
        front.first.write(tx, None)?;
        Ok(Some(&node.item))
    }

    /// Removes every item and gives clones, oldest first. It does not wait.
    ///
    /// ```
    /// let queue = dstm::collections::TQueue::from([1, 2]);
    /// assert_eq!(dstm::atomically(|tx| Ok([queue.drain(tx)?, queue.drain(tx)?])), [vec![1, 2], vec![]]);
    /// ```
    pub fn drain(&self, tx: &mut Transaction<'_>) -> StmResult<Vec<T>>
    where
        T: Clone,
    {
        let items = self.iter(tx)?;
        self.clear(tx)?;
        Ok(items.cloned().collect())
    }

    /// Removes every item, in time proportional to their number.
    pub fn clear(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        if self.is_empty(tx)? {
            return Ok(());
        }
        let back = self.back.get(tx)?;
        let (first, popped) = (back.empty.clone(), back.pushed);
        let mut link = &self.front.get(tx)?.first;
        while let Some(node) = link.get(tx)? {
            link.write(tx, None)?;
            link = &node.next;
        }
        self.front.write(tx, Front { first, popped })
    }

    /// Borrows every item, oldest first.
    ///
    /// ```
    /// let queue = dstm::collections::TQueue::from([1, 2, 3]);
    /// assert_eq!(dstm::snapshot(|tx| Ok(queue.iter(tx)?.sum::<i32>())), 6);
    /// ```
    pub fn iter<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Iter<&'t T>> {
        // With the back among its reads, the walk cannot chase a producer forever.
        let mut items = Vec::with_capacity(self.len(tx)?);
        let mut link = &self.front.get(tx)?.first;
        while let Some(node) = link.get(tx)? {
            items.push(&node.item);
            link = &node.next;
        }
        Ok(Iter::new(items))
    }
}

impl<T> TQueue<T> {
    /// The items at the moment of `view`.
    pub(super) fn seen_in<'v>(&self, view: &'v View) -> Vec<&'v T> {
        let follow = |link: &Link<T>| link.seen_in(view).as_ref();
        let first = follow(&self.front.seen_in(view).first);
        let nodes = iter::successors(first, |node| follow(&node.next));
        nodes.map(|node| &node.item).collect()
    }
}

impl<T> Clone for TQueue<T> {
    fn clone(&self) -> Self {
        Self {
            front: self.front.clone(),
            back: self.back.clone(),
            capacity: self.capacity,
        }
    }
}

/// An unbounded queue.
impl<T: Send + Sync + 'static> Default for TQueue<T> {
    fn default() -> Self {
        Self::unbounded()
    }
}

/// An unbounded queue.
impl<T: Send + Sync + 'static> FromIterator<T> for TQueue<T> {
    fn from_iter<I: IntoIterator<Item = T>>(items: I) -> Self {
        Self::with_items(items, None)
    }
}

/// An unbounded queue.
impl<T: Send + Sync + 'static, const N: usize> From<[T; N]> for TQueue<T> {
    fn from(items: [T; N]) -> Self {
        Self::from_iter(items)
    }
}

impl<T: fmt::Debug> fmt::Debug for TQueue<T> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.seen_in(&View::open()).fmt(formatter)
    }
}
