//! The dual queue's storage: a linked list of segments, each an array of slots.
//!
//! Slots are used once, in order. A slot is *spent* when its item or its waiter has gone, and a
//! segment is freed when all its slots are spent.

use std::mem::MaybeUninit;

use crossbeam_utils::CachePadded;

use super::node::Node;
use super::reclaim::Guard;
use super::returned::Position;
use super::tagged::{TaggedPointer, code};
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sync::{AtomicPtr, AtomicUsize, UnsafeCell};

/// The flags of a used slot's word: who filled it. They never change.
pub(super) const PRODUCER: usize = 1;
pub(super) const CONSUMER: usize = 2;
pub(super) const CLOSED: usize = 3;

pub(super) const EMPTY: usize = 0;
pub(super) const WRITING: usize = 4 | PRODUCER;
pub(super) const FULL: usize = 8 | PRODUCER;

/// Why an item did not go into a slot.
#[derive(PartialEq)]
pub(super) enum WriteError {
    Occupied,
    /// A consumer would not wait for the writing to end.
    Poisoned,
}

pub(super) struct Slot<T> {
    /// | Word | Meaning | Next |
    /// | --- | --- | --- |
    /// | `EMPTY` | unused, like all later slots | any below but `FULL` and spent |
    /// | `WRITING` | a producer owns `item` | `FULL`, or spent if a consumer poisons it |
    /// | `FULL` | `item` is the queue's | spent, or a holder on top |
    /// | a pointer and flags | a node | the node's `next`, or a new holder |
    /// | `PRODUCER` or `CONSUMER` | spent | final |
    /// | `CLOSED` | the end of the queue | a holder on top |
    ///
    /// Every change is a releasing compare-and-swap and every reading acquires, so a thread that
    /// sees a slot in use also sees all the earlier ones in use.
    word: AtomicPtr<Node<T>>,
    item: UnsafeCell<MaybeUninit<T>>,
}

pub(super) fn is_spent<T>(word: *mut Node<T>) -> bool {
    matches!(word.addr(), PRODUCER | CONSUMER)
}

impl<T> Slot<T> {
    #[inline]
    pub(super) fn load(&self) -> *mut Node<T> {
        self.word.load(Acquire)
    }

    /// # Safety
    /// The change must be one from the table, and a pointer must be a counted one from `Node`.
    #[inline]
    pub(super) unsafe fn change(&self, old: *mut Node<T>, new: *mut Node<T>) -> bool {
        (self.word.compare_exchange(old, new, AcqRel, Relaxed)).is_ok()
    }

    /// Tries to move the buffer's item into an empty slot. After a failure the buffer is as it was.
    #[inline]
    pub(super) fn write(&self, buffer: &mut Option<T>) -> Result<(), WriteError> {
        // SAFETY: `WRITING` gives the cell to this thread, and only `FULL` gives it away.
        unsafe {
            if !self.change(code(EMPTY), code(WRITING)) {
                return Err(WriteError::Occupied);
            }
            let item = buffer.take().expect("a producer brings an item");
            self.item
                .with_mut(|cell| cell.write(MaybeUninit::new(item)));
            if !self.change(code(WRITING), code(FULL)) {
                *buffer = Some(self.item.with(|cell| (*cell).assume_init_read()));
                return Err(WriteError::Poisoned);
            }
            Ok(())
        }
    }

    /// Takes the item if the slot is `FULL`.
    #[inline]
    pub(super) fn read(&self) -> Option<T> {
        // SAFETY: one thread alone leaves `FULL` for good, and it acquires the producer's write.
        unsafe {
            self.change(code(FULL), code(PRODUCER))
                .then(|| self.item.with(|cell| (*cell).assume_init_read()))
        }
    }

    /// Spends the slot if it is still `WRITING`, so that a stalled producer holds nobody up.
    pub(super) fn poison(&self) {
        // SAFETY: a change from the table.
        unsafe { self.change(code(WRITING), code(PRODUCER)) };
    }

    /// Tries to remove the decided `node`, which this slot's `word` points to.
    #[inline]
    pub(super) fn clear(&self, word: *mut Node<T>, node: &Node<T>, guard: &Guard) {
        // SAFETY: a change from the table, which only one thread can make.
        unsafe {
            if self.change(word, node.next.load(Relaxed)) {
                Node::retire(word, guard);
            }
        }
    }

    /// Removes one node or item, and returns the item if there is one. `None` if nothing is left.
    ///
    /// # Safety
    /// The queue must be in the middle of being dropped.
    pub(super) unsafe fn dismantle(&self) -> Option<Option<T>> {
        let word = self.load();
        if !word.is_pointer() {
            return self.read().map(Some);
        }
        // SAFETY: the node is linked, and the store forgets it.
        let (beneath, item) = unsafe { Node::dismantle(word) };
        self.word.store(beneath, Relaxed);
        Some(item)
    }
}

/// A slot, and the word that it was seen to hold.
pub(super) struct Cursor<'g, T> {
    pub(super) segment: &'g Segment<T>,
    pub(super) index: usize,
    pub(super) slot: &'g Slot<T>,
    pub(super) word: *mut Node<T>,
}

impl<T> Cursor<'_, T> {
    #[inline]
    pub(super) fn position(&self) -> Position {
        self.segment.start + self.index as Position
    }
}

/// The number of leading slots that are known to have some property. Racing stores can set it
/// back, which only costs a longer scan.
pub(super) struct Prefix(CachePadded<AtomicUsize>);

impl Prefix {
    #[inline]
    pub(super) fn get(&self) -> usize {
        self.0.load(Acquire)
    }

    #[inline]
    pub(super) fn set(&self, slots: usize) {
        self.0.store(slots, Release);
    }
}

/// Dropping a segment drops no item.
pub(super) struct Segment<T> {
    pub(super) spent: Prefix,
    pub(super) used: Prefix,
    pub(super) next: AtomicPtr<Self>,
    /// The position of the first slot.
    pub(super) start: Position,
    /// The flags of the slot before the first.
    pub(super) preceding: usize,
    pub(super) slots: Box<[Slot<T>]>,
}

impl<T> Segment<T> {
    /// About 4 KiB of slots. Unit tests have two, so as to cross from one segment to the next.
    const SLOTS: usize = match 4096 / size_of::<Slot<T>>() {
        fitting if cfg!(test) || fitting < 2 => 2,
        fitting => fitting,
    };

    pub(super) const BYTES: usize = size_of::<Self>() + Self::SLOTS * size_of::<Slot<T>>();

    pub(super) fn allocate(start: Position, preceding: usize) -> *mut Self {
        let prefix = || Prefix(CachePadded::new(AtomicUsize::new(0)));
        let slot = |_| Slot {
            word: AtomicPtr::new(code(EMPTY)),
            item: UnsafeCell::new(MaybeUninit::uninit()),
        };
        Box::into_raw(Box::new(Self {
            spent: prefix(),
            used: prefix(),
            next: AtomicPtr::new(code(0)),
            start,
            preceding,
            slots: (0..Self::SLOTS).map(slot).collect(),
        }))
    }

    /// The first slot from `start` on whose word is `wanted`.
    #[inline]
    pub(super) fn find(
        &self,
        start: usize,
        wanted: impl Fn(*mut Node<T>) -> bool,
    ) -> Option<Cursor<'_, T>> {
        (start..self.slots.len()).find_map(|index| {
            let slot = &self.slots[index];
            let word = slot.load();
            wanted(word).then_some(Cursor {
                segment: self,
                index,
                slot,
                word,
            })
        })
    }

    /// The flags of the slot before `index`, which must be in use.
    #[inline]
    pub(super) fn flags_before(&self, index: usize) -> usize {
        match index.checked_sub(1) {
            Some(previous) => self.slots[previous].load().flags(),
            None => self.preceding,
        }
    }
}
