//! A node of a dual list: a waiting thread or task, a stored item, or an item on its way to a
//! waiter.
//!
//! A match, a cancellation and closing all race to *decide* a node, with one compare-and-swap on
//! its state, so exactly one of them happens. The thesis encodes that state in the identity of the
//! item. Here it has a word of its own, so any type can be an item, and an item moves only once the
//! word has named its new owner.

use std::task::Waker;

use super::Side;
use super::item_cell::ItemCell;
use super::reclaim::{BATCH, Guard, is_pinned};
use super::returned::{Position, Returned};
use super::tagged::{TaggedPointer, code};
use crate::dual::TakeError;
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};
use crate::sync::{Arc, AtomicBool, AtomicPtr, UnsafeCell, thread};

const OPEN: usize = 0;
const ASLEEP: usize = 1;
const CANCELLED: usize = 4;
const CLOSED: usize = 6;
const TAKEN: usize = 8;
const ANSWERED: usize = 10;

/// Why a node is in a list.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum NodeKind {
    /// Its owner holds a [`Waiter`](super::Waiter).
    Waiting,
    /// It holds an item that belongs to the list.
    Stored,
    /// It carries an item to another node.
    Filler,
    /// It holds items that were put back in a queue, or carries one of them to a reservation.
    Holder,
}

pub(super) enum WakeTarget {
    Thread(thread::Thread),
    Task(Waker),
}

/// Wakes a thread or a task when dropped. It is carried out of the pinned section first, since a
/// waker may do anything; and if one of several panics, the rest are still woken.
#[derive(Default)]
pub(crate) struct Wakeup(Option<WakeTarget>);

impl Drop for Wakeup {
    #[inline]
    fn drop(&mut self) {
        match self.0.take() {
            Some(WakeTarget::Thread(thread)) => thread.unpark(),
            Some(WakeTarget::Task(waker)) => {
                debug_assert!(!is_pinned(), "a waker may block");
                waker.wake();
            }
            None => {}
        }
    }
}

/// Counted: the list holds one reference, which it gives up an epoch after unlinking the node, and
/// a waiting owner holds another, so that it needs no pin to watch the state.
#[repr(C, align(4))]
pub(super) struct Node<T> {
    /// | State | Meaning | `offer` belongs to |
    /// | --- | --- | --- |
    /// | `OPEN` | undecided | nobody yet |
    /// | `CANCELLED`, `CLOSED` | decided, with no partner | the owner |
    /// | `TAKEN` | matched by an empty buffer | the partner |
    /// | `ANSWERED` | matched; the partner's item is in `answer` | the partner |
    /// | a pointer | matched; the partner's item is in that filler or holder | the partner |
    ///
    /// A decision is final. The `ASLEEP` flag, which it preserves, says that `wake_target` is set
    /// and belongs to the thread behind the decision; without the flag `wake_target` is the
    /// owner's.
    state: AtomicPtr<Self>,
    /// The list's to use.
    pub(super) next: AtomicPtr<Self>,
    pub(super) side: Side,
    pub(super) kind: NodeKind,
    /// Set by the one partner that may write `answer`.
    answering: AtomicBool,
    offer: ItemCell<T>,
    answer: ItemCell<T>,
    /// Empty except in a holder, whose state stays `OPEN`.
    pub(super) returned: Returned<T>,
    wake_target: UnsafeCell<Option<WakeTarget>>,
}

// SAFETY: the state gives each cell to one thread at a time, and items are moved, never shared.
unsafe impl<T: Send> Sync for Node<T> {}

impl<T> Node<T> {
    #[inline]
    fn new((side, kind): (Side, NodeKind), item: Option<T>, next: *mut Self) -> Self {
        Self {
            state: AtomicPtr::new(code(OPEN)),
            next: AtomicPtr::new(next),
            side,
            kind,
            answering: AtomicBool::new(false),
            offer: ItemCell::new(item),
            answer: ItemCell::new(None),
            returned: Returned::EMPTY,
            wake_target: UnsafeCell::new(None),
        }
    }

    /// A counted pointer to a new holder, with the flags of `next`; or `next` if the set is empty.
    pub(super) fn holder(returned: Returned<T>, next: *mut Self) -> *mut Self {
        if returned.is_empty() {
            return next;
        }
        let node = Self::new((Side::Producer, NodeKind::Holder), None, next);
        let pointer = Arc::into_raw(Arc::new(Self { returned, ..node }));
        pointer.cast_mut().with(next.flags())
    }

    /// Moves the buffer's item into a new node, and lets `link` try to publish a counted pointer to
    /// it. If `link` returns false, the item is back in the buffer.
    ///
    /// # Safety
    /// `link` must return true if it has shared the pointer.
    #[inline]
    pub(super) unsafe fn publish(
        (side, kind): (Side, NodeKind),
        buffer: &mut Option<T>,
        next: *mut Self,
        link: impl FnOnce(*mut Self) -> bool,
    ) -> Option<Arc<Self>> {
        let node = Arc::new(Self::new((side, kind), buffer.take(), next));
        let pointer = Arc::into_raw(Arc::clone(&node));
        if link(pointer.cast_mut()) {
            return Some(node);
        }
        // SAFETY: no other thread has seen the node.
        unsafe {
            drop(Arc::from_raw(pointer));
            *buffer = node.offer.replace(None);
        }
        None
    }

    /// The node that a word points to, if any.
    ///
    /// # Safety
    /// The word must have been read from a list while `_guard` was held.
    #[inline]
    pub(super) unsafe fn at(word: *mut Self, _guard: &Guard) -> Option<&Self> {
        // SAFETY: the list's reference outlasts every guard that could have seen the word.
        word.is_pointer().then(|| unsafe { &*word.untagged() })
    }

    /// Gives up the list's reference, once no thread can be looking at the node.
    ///
    /// # Safety
    /// The caller must be the one thread that unlinked the node.
    #[inline]
    pub(super) unsafe fn retire(word: *mut Self, guard: &Guard) {
        // SAFETY: the pointer came from `publish`, the list's reference has lasted until now, and
        // freeing a node touches no item.
        unsafe {
            // A holder may become the last owner of its whole tree. Counting that up to a batch is
            // enough to keep it from waiting for this thread's next operation.
            let tree = (*word.untagged()).returned.most_bytes().min(BATCH);
            guard.retire(size_of::<Self>() + tree, move || {
                drop(Arc::from_raw(word.untagged()))
            })
        }
    }

    /// Gives up the list's reference now. Returns the word that takes the node's place, and one
    /// item if the node stores any.
    ///
    /// # Safety
    /// The node must be linked in a list that is being dropped, and is not to be used again.
    pub(super) unsafe fn dismantle(word: *mut Self) -> (*mut Self, Option<T>) {
        // SAFETY: the pointer came from `publish`, and no other thread can reach the list.
        unsafe {
            let node = Arc::from_raw(word.untagged());
            let rest = Self::holder(node.returned.without_first(), node.next.load(Relaxed));
            (rest, node.take_item())
        }
    }

    /// # Safety
    /// The node's item, or a holder's first, must belong to the caller.
    #[inline]
    unsafe fn take_item(&self) -> Option<T> {
        let cell = self.returned.first().map_or(&self.offer, |(item, _)| item);
        // SAFETY: the caller's access is exclusive.
        unsafe { cell.replace(None) }
    }

    #[inline]
    pub(super) fn is_open(&self) -> bool {
        self.state.load(Relaxed).addr() <= ASLEEP
    }

    pub(super) fn is_closed(&self) -> bool {
        self.state.load(Relaxed).addr() & !ASLEEP == CLOSED
    }

    /// Returns the state that `outcome` replaced, or else the earlier decision.
    ///
    /// Release publishes the answer to the owner, whose `conclude` acquires here. Acquire pairs
    /// with the release in `sleep`, for the wake target.
    #[inline]
    fn decide(&self, outcome: *mut Self) -> Result<*mut Self, *mut Self> {
        let mut state = code::<Self>(OPEN);
        loop {
            let decided = outcome.with(state.addr());
            match self.state.compare_exchange(state, decided, AcqRel, Acquire) {
                Err(current) if current.addr() <= ASLEEP => state = current,
                result => return result,
            }
        }
    }

    /// # Safety
    /// The caller must be the thread behind the decision, and `state` what it replaced or wrote.
    #[inline]
    unsafe fn wakeup(&self, state: *mut Self) -> Wakeup {
        if !state.has(ASLEEP) {
            return Wakeup(None);
        }
        // SAFETY: the flag hands the wake target to the caller.
        Wakeup(self.wake_target.with_mut(|cell| unsafe { (*cell).take() }))
    }

    /// Swaps the buffer's contents with the node's, unless the node is already decided.
    #[inline]
    pub(super) fn pair(&self, buffer: &mut Option<T>) -> Option<Wakeup> {
        let replaced = if buffer.is_none() {
            self.decide(code(TAKEN)).ok()
        } else if !self.answering.swap(true, Relaxed) {
            // SAFETY: the swap gave `answer` to this thread, until the state says `ANSWERED`.
            unsafe { self.answer.replace(buffer.take()) };
            let replaced = self.decide(code(ANSWERED)).ok();
            if replaced.is_none() {
                // SAFETY: the state will never say so.
                *buffer = unsafe { self.answer.replace(None) };
            }
            replaced
        } else {
            self.decide_with_filler(buffer)
        }?;
        // SAFETY: this thread made the match.
        unsafe {
            *buffer = self.offer.replace(None);
            Some(self.wakeup(replaced))
        }
    }

    /// Overtakes a rival that holds `answer` and may have stalled.
    #[cold]
    fn decide_with_filler(&self, buffer: &mut Option<T>) -> Option<*mut Self> {
        let mut replaced = None;
        let link = |filler| {
            replaced = self.decide(filler).ok();
            replaced.is_some()
        };
        // SAFETY: the pointer is shared only by a successful decision.
        unsafe { Self::publish((Side::Either, NodeKind::Filler), buffer, code(0), link) };
        replaced
    }

    /// Matches this reservation with a returned item, unless it is already decided.
    ///
    /// # Safety
    /// `returned` must have one item, which the caller gives up if this succeeds.
    pub(super) unsafe fn deliver(&self, returned: Returned<T>) -> Option<Wakeup> {
        let holder = Self::holder(returned, code(0));
        // SAFETY: either this thread made the decision, or no other has seen the holder.
        unsafe {
            match self.decide(holder) {
                Ok(replaced) => Some(self.wakeup(replaced)),
                Err(_) => {
                    drop(Arc::from_raw(holder));
                    None
                }
            }
        }
    }

    /// Matches this reservation with `filler` if it is still open. Any thread may do so.
    ///
    /// # Safety
    /// `filler` must be a filler whose owner calls `settle_filler` on this node and no other.
    pub(super) unsafe fn fill(&self, filler: *mut Self) {
        let _ = self.decide(filler);
    }

    /// Tells a filler's owner whether its item was delivered, and puts it back in the buffer if
    /// not.
    ///
    /// # Safety
    /// The caller must own `filler`, have called `fill` with it, and have been pinned since it saw
    /// this node open, so that no earlier filler can have had the same address.
    pub(super) unsafe fn settle_filler(
        &self,
        filler: Arc<Self>,
        buffer: &mut Option<T>,
    ) -> Option<Wakeup> {
        let state = self.state.load(Acquire);
        if state.untagged().cast_const() == Arc::as_ptr(&filler) {
            // The state now stands for this reference, and `conclude` drops it.
            let _ = Arc::into_raw(filler);
            // SAFETY: helpers leave the wake target to the filler's owner.
            Some(unsafe { self.wakeup(state) })
        } else {
            // SAFETY: the decision is final and names another, so nobody else reads the filler.
            *buffer = unsafe { filler.offer.replace(None) };
            None
        }
    }

    /// Turns a waiting owner away, unless the node is already decided.
    pub(super) fn close(&self) -> Option<Wakeup> {
        let replaced = self.decide(code(CLOSED)).ok()?;
        // SAFETY: this thread made the decision.
        Some(unsafe { self.wakeup(replaced) })
    }

    /// Asks that the decision wake `wake_target` in place of any earlier one. False if it is too
    /// late.
    ///
    /// # Safety
    /// Only the owner may call this, from one thread at a time.
    pub(super) unsafe fn sleep(&self, wake_target: WakeTarget) -> bool {
        let (awake, asleep) = (code(OPEN), code(ASLEEP));
        let reclaimed = self.state.compare_exchange(asleep, awake, Relaxed, Relaxed);
        if reclaimed.is_err_and(|state| state != awake) {
            return false;
        }
        let store = |new| {
            // SAFETY: used only while the flag is clear, when the cell is the owner's.
            (self.wake_target).with_mut(|cell| unsafe { cell.replace(new) })
        };
        let _earlier = store(Some(wake_target));
        // Either this comes first, and the decider sees the flag, or it fails and nobody sleeps.
        let in_time = self.state.compare_exchange(awake, asleep, Release, Relaxed);
        if in_time.is_err() {
            store(None);
        }
        in_time.is_ok()
    }

    /// Cancels the node if it is still open, and fills the buffer with whatever the owner is due.
    ///
    /// # Safety
    /// Only the owner may call this, once.
    #[inline]
    pub(super) unsafe fn conclude(&self, buffer: &mut Option<T>) -> Result<(), TakeError> {
        let mut state = self.state.load(Acquire);
        if state.addr() <= ASLEEP {
            state = self.cancel();
        }
        // SAFETY: each arm touches only what that state gives to the owner.
        unsafe {
            let (item, result) = match state.addr() & !ASLEEP {
                TAKEN => (None, Ok(())),
                ANSWERED => (self.answer.replace(None), Ok(())),
                CANCELLED => (self.offer.replace(None), Err(TakeError::Timeout)),
                CLOSED => (self.offer.replace(None), Err(TakeError::Closed)),
                _ => (Arc::from_raw(state.untagged()).take_item(), Ok(())),
            };
            *buffer = item;
            result
        }
    }

    /// Cancels the node if it is still open. If it was matched with an item that had been put back,
    /// returns the position that the item first had.
    ///
    /// # Safety
    /// Only the owner may call this, before `conclude`.
    pub(super) unsafe fn withdraw(&self) -> Option<Position> {
        let state = self.cancel();
        // SAFETY: `cancel` acquired the state, whose reference lasts until `conclude`.
        let partner = state.is_pointer().then(|| unsafe { &*state.untagged() })?;
        partner.returned.first().map(|(_, position)| position)
    }

    /// Returns the decision, whoever made it.
    fn cancel(&self) -> *mut Self {
        match self.decide(code(CANCELLED)) {
            Ok(replaced) => {
                // SAFETY: this thread made the decision. It has no need to wake itself.
                unsafe { self.wakeup(replaced) }.0 = None;
                code(CANCELLED)
            }
            Err(decision) => decision,
        }
    }
}
