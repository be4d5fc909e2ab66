//! What a queue offers beyond pushing at the back and popping at the front.

use super::segment::Segment;
use super::{Back, TQueue};
use crate::collections::disposal::unless_failed;
use crate::{StmResult, Transaction};

/// The rest of `VecDeque`'s methods. Most of them read both ends, and so conflict with every push
/// and pop.
impl<T: Send + Sync + 'static> TQueue<T> {
    /// Adds `item` at the front, or [retries](crate::retry) if the queue is full.
    ///
    /// ```
    /// let jobs = dstm::collections::TQueue::from(["routine"]);
    /// dstm::atomically(|tx| jobs.push_front(tx, "urgent"));
    /// assert_eq!(format!("{jobs:?}"), r#"["urgent", "routine"]"#);
    /// ```
    pub fn push_front(&self, tx: &mut Transaction<'_>, item: T) -> StmResult<()> {
        let (_scope, ends) = (self.scope(), &*self.0);
        let mut make_room = || {
            let Back { pushed, room } = self.await_room(tx)?;
            ends.back.write(
                tx,
                Back {
                    pushed,
                    room: room - 1,
                },
            )?;
            let (position, mut first) = (ends.popped.read(tx)? - 1, ends.first.get(tx)?);
            ends.popped.write(tx, position)?;
            if !first.has(position) {
                // Segments that the front has passed are not the ones that it comes back to.
                let is_live = |segment: &Segment<T>| segment.start() > position;
                ends.trail.get_mut(tx)?.retain(is_live);
                ends.first.write(tx, first.predecessor())?;
                first = ends.first.get(tx)?;
            }
            Ok((first, position))
        };
        let ((first, position), item) = unless_failed(make_room(), item, tx)?;
        first.set(tx, position, Some(item))
    }

    /// Adds each of `items` at the back, or [retries](crate::retry) until they all fit.
    ///
    /// # Panics
    /// If they are more than the capacity, and so could never fit.
    ///
    /// ```
    /// let queue = dstm::collections::TQueue::from([1]);
    /// dstm::atomically(|tx| queue.extend(tx, [2, 3]));
    /// assert_eq!(format!("{queue:?}"), "[1, 2, 3]");
    /// ```
    #[track_caller]
    pub fn extend(
        &self,
        tx: &mut Transaction<'_>,
        items: impl IntoIterator<Item = T>,
    ) -> StmResult<()> {
        let mut items = Vec::from_iter(items).into_iter();
        let (count, capacity) = (items.len(), self.capacity().unwrap_or(usize::MAX));
        let pushed = (count <= capacity).then(|| items.try_for_each(|item| self.push(tx, item)));
        if items.len() > 0 {
            tx.attempt.drop_later(items);
        }
        match pushed {
            Some(result) => result,
            None => panic!("{count} items can never fit a queue whose capacity is {capacity}"),
        }
    }

    /// Borrows the item that has `index` others before it. It walks from the front, a few dozen items
    /// at a step.
    ///
    /// ```
    /// let queue = dstm::collections::TQueue::from(['a', 'b']);
    /// assert_eq!(dstm::atomically(|tx| Ok([queue.get(tx, 1)?.copied(), queue.get(tx, 2)?.copied()])), [Some('b'), None]);
    /// ```
    pub fn get<'t>(&self, tx: &mut Transaction<'t>, index: usize) -> StmResult<Option<&'t T>> {
        let _scope = self.scope();
        if index >= self.len(tx)? {
            return Ok(None);
        }
        let position = self.0.popped.read(tx)? + index as u64;
        self.segment_of(tx, position)?.get(tx, position)
    }

    /// Borrows the newest item, and leaves it there. At one length in a few dozen, it walks the queue as
    /// [`get`](Self::get) does.
    ///
    /// ```
    /// let queue = dstm::collections::TQueue::from([1, 2]);
    /// assert_eq!(dstm::atomically(|tx| Ok(queue.back(tx)?.copied())), Some(2));
    /// ```
    pub fn back<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Option<&'t T>> {
        match self.len(tx)? {
            0 => Ok(None),
            len => self.get(tx, len - 1),
        }
    }

    /// Removes the newest item and gives a clone, if there is one. The first call may walk the queue as
    /// [`get`](Self::get) does, and later ones take logarithmic time on average.
    ///
    /// ```
    /// let queue = dstm::collections::TQueue::from([1, 2]);
    /// assert_eq!(dstm::atomically(|tx| queue.try_pop_back(tx)), Some(2));
    /// assert_eq!(format!("{queue:?}"), "[1]");
    /// ```
    pub fn try_pop_back(&self, tx: &mut Transaction<'_>) -> StmResult<Option<T>>
    where
        T: Clone,
    {
        Ok(self.try_pop_back_ref(tx)?.cloned())
    }

    /// As [`try_pop_back`](Self::try_pop_back), but lends the item, which need not be `Clone`.
    ///
    /// ```
    /// let queue = dstm::collections::TQueue::from([1, 2]);
    /// assert!(dstm::atomically(|tx| Ok(queue.try_pop_back_ref(tx)? == Some(&2))));
    /// ```
    pub fn try_pop_back_ref<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Option<&'t T>> {
        let (_scope, ends) = (self.scope(), &*self.0);
        let (popped, Back { pushed, room }) = (ends.popped.read(tx)?, ends.back.read(tx)?);
        if pushed == popped {
            return Ok(None);
        }
        let (mut segment, pushed) = (ends.last.get(tx)?, pushed - 1);
        if !segment.has(pushed) {
            segment = self.extend_trail(tx, pushed)?;
        }
        let item = segment.get(tx, pushed)?;
        if segment.cut_after(tx, pushed)? {
            ends.last.write(tx, segment.clone())?;
        }
        ends.back.write(tx, Back { pushed, room })?;
        // Producers wait for a write to the front.
        ends.popped.write(tx, popped).map(|()| item)
    }

    /// Whether any item equals `item`.
    ///
    /// ```
    /// let queue = dstm::collections::TQueue::from([1, 2]);
    /// assert!(dstm::atomically(|tx| queue.contains(tx, &2)));
    /// ```
    pub fn contains(&self, tx: &mut Transaction<'_>, item: &T) -> StmResult<bool>
    where
        T: PartialEq,
    {
        Ok(self.iter(tx)?.any(|stored| stored == item))
    }

    /// Removes the items that `keep` refuses. If there are any, it clones the others.
    ///
    /// ```
    /// let queue = dstm::collections::TQueue::from([1, 2, 3]);
    /// dstm::atomically(|tx| queue.retain(tx, |item| item % 2 == 1));
    /// assert_eq!(format!("{queue:?}"), "[1, 3]");
    /// ```
    pub fn retain(
        &self,
        tx: &mut Transaction<'_>,
        mut keep: impl FnMut(&T) -> bool,
    ) -> StmResult<()>
    where
        T: Clone,
    {
        let kept = Vec::from_iter(self.iter(tx)?.filter(|item| keep(item)));
        if kept.len() == self.len(tx)? {
            return Ok(());
        }
        self.clear(tx)?;
        kept.into_iter()
            .try_for_each(|item| self.push(tx, item.clone()))
    }

    /// The segment of an item that is in the queue.
    fn segment_of<'t>(&self, tx: &mut Transaction<'t>, position: u64) -> StmResult<&'t Segment<T>> {
        let mut segment = self.0.last.get(tx)?;
        if !segment.has(position) {
            segment = self.nearest_before(tx, position)?;
        }
        while !segment.has(position) {
            segment = segment.next(tx)?;
        }
        Ok(segment)
    }

    /// As [`segment_of`](Self::segment_of), for an item whose segment is about to be the last.
    fn extend_trail<'t>(
        &self,
        tx: &mut Transaction<'t>,
        position: u64,
    ) -> StmResult<&'t Segment<T>> {
        let live = self.0.first.get(tx)?.start()..=position;
        let mut trail = self.0.trail.read(tx)?;
        trail.retain(|segment| live.contains(&segment.start()));
        let mut segment = self.nearest_before(tx, position)?;
        let mut distance = position - segment.start();
        while !segment.has(position) {
            segment = segment.next(tx)?;
            if position - segment.start() <= distance / 2 || segment.has(position) {
                distance = position - segment.start();
                trail.push(segment.clone());
            }
        }
        self.0.trail.write(tx, trail).map(|()| segment)
    }

    fn nearest_before<'t>(
        &self,
        tx: &mut Transaction<'t>,
        position: u64,
    ) -> StmResult<&'t Segment<T>> {
        let first = self.0.first.get(tx)?;
        let is_usable =
            |segment: &&Segment<T>| (first.start()..=position).contains(&segment.start());
        Ok(self
            .0
            .trail
            .get(tx)?
            .iter()
            .rfind(is_usable)
            .unwrap_or(first))
    }
}
