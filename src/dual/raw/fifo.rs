//! The dual queue of Scherer and Scott, "Nonblocking Concurrent Objects with Condition
//! Synchronization" (2004; thesis section 3.3.3). It is also the fair synchronous queue of Scherer,
//! Lea and Scott, "Scalable Synchronous Queues" (2006; thesis section 3.5).
//!
//! An operation pairs with the first live entry if that is of the other side, and otherwise appends
//! itself. It may append only behind an entry of its own side, or when all entries are spent, so
//! items and reservations are never live together.
//!
//! Where this departs from the thesis:
//!
//! - The Michael and Scott list is unrolled into segments of slots, so most pushes allocate
//!   nothing. Writing an item into its slot takes two steps, between which a consumer may poison
//!   the slot. The producer then uses a node, which takes one step, so the queue stays lock-free.
//! - A waiter watches its own node and not its predecessor, so that its neighbours can leave.
//! - There is no `cleanMe`, which can link a removed node again and so needs a garbage collector. A
//!   cancelled node leaves its slot, and a spent segment is removed as in Harris's list (2001): its
//!   `next` is frozen, and then it is unlinked.
//! - The queue can be closed, and can take an item back (see `put_back`).

use std::{iter, ptr};

use super::fifo_operation::FifoOperation;
use super::node::{Node, NodeKind, Wakeup};
use super::put_back::take_returned;
use super::reclaim::{Guard, pin};
use super::returned::Position;
use super::segment::{CLOSED, Cursor, EMPTY, FULL, PRODUCER, Segment, WRITING, is_spent};
use super::tagged::{TaggedPointer, code};
use super::{Outcome, Side, TransferMode};
use crate::dual::TakeError;
use crate::sync::AtomicPtr;
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed};

/// On a segment's `next`: the segment is spent, and the link will not change again.
const FROZEN: usize = 1;

pub(super) struct Fifo<T> {
    head: AtomicPtr<Segment<T>>,
    /// The last segment or the one before it. It moves past a segment before that is unlinked.
    tail: AtomicPtr<Segment<T>>,
}

impl<T> Fifo<T> {
    pub(super) fn new() -> Self {
        let segment = Segment::allocate(0, PRODUCER);
        Self {
            head: AtomicPtr::new(segment),
            tail: AtomicPtr::new(segment),
        }
    }

    /// A shortcut for the usual push, which goes behind another item. It empties the buffer if it
    /// works.
    #[inline]
    pub(super) fn push_fast(&self, buffer: &mut Option<T>) {
        let guard = &pin();
        let segment = Self::root(&self.tail, guard);
        let index = segment.used.get();
        let written = segment.slots.get(index).is_some_and(|slot| {
            segment.flags_before(index) == PRODUCER && slot.write(buffer).is_ok()
        });
        if written {
            segment.used.set(index + 1);
        }
    }

    /// A shortcut for the usual pop, which finds an item in its slot. It may fail for any reason.
    #[inline]
    pub(super) fn pop_fast(&self) -> Option<T> {
        let guard = &pin();
        let segment = Self::root(&self.head, guard);
        let index = segment.spent.get();
        let slot = segment.slots.get(index)?;
        let item = (slot.load().addr() == FULL).then(|| slot.read())??;
        segment.spent.set(index + 1);
        Some(item)
    }

    #[inline]
    fn root<'g>(head_or_tail: &AtomicPtr<Segment<T>>, _guard: &'g Guard) -> &'g Segment<T> {
        // SAFETY: a segment is freed an epoch after the head and the tail have left it.
        unsafe { &*head_or_tail.load(Acquire) }
    }

    #[inline]
    pub(super) fn transfer(
        &self,
        side: Side,
        mode: TransferMode,
        buffer: &mut Option<T>,
    ) -> Outcome<T> {
        self.run(&mut FifoOperation::new(side, mode, buffer))
    }

    /// Takes an item or leaves a reservation, and tells the position of either.
    pub(super) fn reserve(&self, buffer: &mut Option<T>) -> (Outcome<T>, Position) {
        let mut operation = FifoOperation::new(Side::Consumer, TransferMode::Wait, buffer);
        (self.run(&mut operation), operation.position)
    }

    fn run(&self, operation: &mut FifoOperation<'_, T>) -> Outcome<T> {
        let guard = &pin();
        // A push looks at the back first and a pop at the front, so that with a backlog between
        // them they share no cache line.
        let mut at_back = operation.mode == TransferMode::Store;
        loop {
            let outcome = if at_back {
                let back = self.back(guard);
                operation.saw_closed = back.word.flags() == CLOSED;
                // A consumer looks at the front once more: items may have come since it was there.
                if operation.saw_closed && operation.side != Side::Consumer {
                    return Outcome::Refused(TakeError::Closed);
                }
                at_back = !operation.saw_closed
                    && back.segment.flags_before(back.index) == operation.flags();
                at_back.then(|| operation.append(&back, false)).flatten()
            } else {
                self.try_front(operation, &mut at_back, guard)
            };
            if let Some(outcome) = outcome {
                return outcome;
            }
        }
    }

    /// Acts on the first live slot, or sets `at_back` if the operation belongs behind it.
    #[inline]
    fn try_front(
        &self,
        operation: &mut FifoOperation<'_, T>,
        at_back: &mut bool,
        guard: &Guard,
    ) -> Option<Outcome<T>> {
        let front = self.front(guard);
        operation.position = front.position();
        // SAFETY: read from the list under this guard.
        let node = unsafe { Node::at(front.word, guard) };
        match (front.word.addr(), node) {
            (FULL, _) if operation.side == Side::Consumer => {
                *operation.buffer = front.slot.read();
                if operation.buffer.is_some() {
                    front.segment.spent.set(front.index + 1);
                    return Some(Outcome::Done(Wakeup::default()));
                }
                operation.back_off();
            }
            (EMPTY, _) => return operation.append(&front, true),
            (WRITING, _) if operation.mode != TransferMode::Store => {
                operation.back_off();
                front.slot.poison();
            }
            (_, Some(node)) if !node.is_open() => front.slot.clear(front.word, node, guard),
            (_, Some(node)) if operation.side.pairs_with(node.side) => {
                if node.kind == NodeKind::Holder {
                    // SAFETY: the front's word points to this holder.
                    let (item, position) = unsafe { take_returned(&front, node, guard) }?;
                    (*operation.buffer, operation.position) = (Some(item), position);
                    return Some(Outcome::Done(Wakeup::default()));
                }
                let wakeup = node.pair(operation.buffer)?;
                front.slot.clear(front.word, node, guard);
                return Some(Outcome::Done(wakeup));
            }
            _ if operation.saw_closed => return Some(Outcome::Refused(TakeError::Closed)),
            _ => *at_back = true,
        }
        None
    }

    /// The first slot that is not spent.
    #[inline]
    pub(super) fn front<'g>(&self, guard: &'g Guard) -> Cursor<'g, T> {
        loop {
            let head = self.head.load(Acquire);
            // SAFETY: a segment is freed an epoch after the head can last have pointed to it.
            let segment = unsafe { &*head };
            let start = segment.spent.get();
            if let Some(cursor) = segment.find(start, |word| !is_spent(word)) {
                if cursor.index > start {
                    segment.spent.set(cursor.index);
                }
                return cursor;
            }
            self.unlink(&self.head, head, guard);
        }
    }

    /// The first empty slot, or the one that closes the queue.
    #[inline]
    fn back<'g>(&self, guard: &'g Guard) -> Cursor<'g, T> {
        loop {
            let segment = Self::root(&self.tail, guard);
            let is_end = |word: *mut Node<T>| matches!(word.flags(), EMPTY | CLOSED);
            if let Some(cursor) = segment.find(segment.used.get(), is_end) {
                return cursor;
            }
            self.extend(segment);
        }
    }

    /// Makes sure that a wholly used segment has a successor, and that the tail has left it.
    #[cold]
    fn extend(&self, segment: &Segment<T>) -> *mut Segment<T> {
        let mut next = segment.next.load(Acquire);
        if next.is_null() {
            let slots = segment.slots.len();
            let start = segment.start + slots as Position;
            let fresh = Segment::allocate(start, segment.flags_before(slots));
            next = match segment.next.compare_exchange(next, fresh, AcqRel, Acquire) {
                Ok(_) => fresh,
                Err(rival) => {
                    // SAFETY: no other thread has seen it.
                    drop(unsafe { Box::from_raw(fresh) });
                    rival
                }
            };
        }
        let this = ptr::from_ref(segment).cast_mut();
        let _ = (self.tail).compare_exchange(this, next.untagged(), AcqRel, Acquire);
        next
    }

    /// Tries to remove the spent segment that the unfrozen `word` in `link` points to. Returns the
    /// word that replaced it.
    #[cold]
    fn unlink(
        &self,
        link: &AtomicPtr<Segment<T>>,
        word: *mut Segment<T>,
        guard: &Guard,
    ) -> Option<*mut Segment<T>> {
        // SAFETY: the caller read the word under `guard`.
        let segment = unsafe { &*word };
        let mut next = self.extend(segment);
        while let Err(current) =
            (segment.next).compare_exchange(next, next.with(FROZEN), AcqRel, Acquire)
        {
            next = current;
        }
        (link.compare_exchange(word, next.untagged(), AcqRel, Relaxed)).ok()?;
        // SAFETY: `link` was not frozen, so it was the only link to the segment; the tail has moved
        // on; and freeing a segment touches no item.
        unsafe { guard.retire(Segment::<T>::BYTES, move || drop(Box::from_raw(word))) };
        Some(next.untagged())
    }

    pub(super) fn is_closed(&self) -> bool {
        self.back(&pin()).word.flags() == CLOSED
    }

    /// From now on nothing can be appended.
    pub(super) fn seal(&self) {
        let guard = &pin();
        loop {
            let back = self.back(guard);
            // SAFETY: an empty slot may become the end of the queue.
            if back.word.flags() == CLOSED || unsafe { back.slot.change(back.word, code(CLOSED)) } {
                return;
            }
        }
    }

    /// Shows `visit` every waiting node, and removes the decided ones. Returns how many remain.
    pub(super) fn sweep(&self, mut visit: impl FnMut(&Node<T>)) -> usize {
        let guard = &pin();
        let mut remaining = 0;
        let mut link = &self.head;
        let mut word = link.load(Acquire);
        // SAFETY: read from the queue under this guard. An unlinked segment's frozen `next` leads
        // to one that was still linked when it left.
        while let Some(segment) = unsafe { word.untagged().as_ref() } {
            let mut all_spent = true;
            for slot in &segment.slots[segment.spent.get()..] {
                let entry = slot.load();
                // SAFETY: read from the list under this guard.
                match unsafe { Node::at(entry, guard) } {
                    Some(node) if node.kind == NodeKind::Waiting => {
                        visit(node);
                        if node.is_open() {
                            remaining += 1;
                            all_spent = false;
                        } else {
                            slot.clear(entry, node, guard);
                        }
                    }
                    _ if is_spent(entry) => {}
                    // The end, or an item, behind which nobody waits.
                    _ => return remaining,
                }
            }
            let removable = all_spent && !word.has(FROZEN);
            let bypass = removable.then(|| self.unlink(link, word, guard)).flatten();
            word = bypass.unwrap_or_else(|| {
                link = &segment.next;
                link.load(Acquire)
            });
        }
        remaining
    }
}

impl<T> Drop for Fifo<T> {
    fn drop(&mut self) {
        let mut word = self.head.load(Relaxed);
        let mut index = 0;
        // SAFETY: the queue is being dropped, and each linked segment is emptied and freed once.
        super::drop_each(iter::from_fn(|| unsafe {
            loop {
                let segment = word.as_ref()?;
                match segment.slots.get(index).map(|slot| slot.dismantle()) {
                    Some(Some(item)) => return Some(item),
                    Some(None) => index += 1,
                    None => {
                        word = Box::from_raw(word).next.load(Relaxed).untagged();
                        index = 0;
                    }
                }
            }
        }));
    }
}
