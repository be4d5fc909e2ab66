//! Treiber's stack and the Michael and Scott queue: what the dual structures are built from, without
//! reservations.
//!
//! With `SIMULATED`, each access to a link is first charged to the simulator.

use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed};

use crossbeam_epoch::{Atomic, Guard, Owned, Shared, pin};
use crossbeam_utils::CachePadded;

use super::rounds::Container;

#[derive(Default)]
struct Node<const SIMULATED: bool> {
    item: u64,
    next: Link<SIMULATED>,
}

#[derive(Default)]
struct Link<const SIMULATED: bool>(Atomic<Node<SIMULATED>>);

type Seen<'g, const SIMULATED: bool> = Shared<'g, Node<SIMULATED>>;

impl<const SIMULATED: bool> Link<SIMULATED> {
    fn load<'g>(&self, guard: &'g Guard) -> (Seen<'g, SIMULATED>, Option<&'g Node<SIMULATED>>) {
        if SIMULATED {
            dstm_simulator::read(self);
        }
        let pointer = self.0.load(Acquire, guard);
        // SAFETY: nodes are freed only by `pop`, an epoch after they have left every root.
        (pointer, unsafe { pointer.as_ref() })
    }

    fn swing(&self, old: Seen<'_, SIMULATED>, new: Seen<'_, SIMULATED>, guard: &Guard) -> bool {
        if SIMULATED {
            dstm_simulator::update(self);
        }
        (self.0.compare_exchange(old, new, AcqRel, Relaxed, guard)).is_ok()
    }

    /// Moves this root from `old` to its successor, and frees `old`.
    ///
    /// # Safety
    /// No other root may point to `old`.
    unsafe fn pop(
        &self,
        old: Seen<'_, SIMULATED>,
        successor: Seen<'_, SIMULATED>,
        guard: &Guard,
    ) -> bool {
        let won = self.swing(old, successor, guard);
        if won {
            // SAFETY: this thread removed the last root.
            unsafe { guard.defer_destroy(old) };
        }
        won
    }
}

#[derive(Default)]
pub(super) struct Treiber<const SIMULATED: bool> {
    top: Link<SIMULATED>,
}

impl<const SIMULATED: bool> Container for Treiber<SIMULATED> {
    fn insert(&self, item: u64) {
        let guard = &pin();
        let next = Link::default();
        let node = Owned::new(Node { item, next }).into_shared(guard);
        // SAFETY: the node is this thread's alone until it is linked, and the guard keeps it after that.
        let next = unsafe { &node.deref().next };
        loop {
            let (top, _) = self.top.load(guard);
            next.0.store(top, Relaxed);
            if self.top.swing(top, node, guard) {
                return;
            }
        }
    }

    fn try_remove(&self) -> Option<u64> {
        let guard = &pin();
        loop {
            let (top, node) = self.top.load(guard);
            // SAFETY: the top is the only root.
            if unsafe { self.top.pop(top, node?.next.load(guard).0, guard) } {
                return Some(node?.item);
            }
        }
    }
}

impl<const SIMULATED: bool> Drop for Treiber<SIMULATED> {
    fn drop(&mut self) {
        while self.try_remove().is_some() {}
    }
}

pub(super) struct MichaelScott<const SIMULATED: bool> {
    head: CachePadded<Link<SIMULATED>>,
    tail: CachePadded<Link<SIMULATED>>,
}

impl<const SIMULATED: bool> Default for MichaelScott<SIMULATED> {
    fn default() -> Self {
        let dummy = Atomic::new(Node::default());
        Self {
            head: Link(dummy.clone()).into(),
            tail: Link(dummy).into(),
        }
    }
}

const DUMMY: &str = "the queue always has its dummy node";

impl<const SIMULATED: bool> Container for MichaelScott<SIMULATED> {
    fn insert(&self, item: u64) {
        let guard = &pin();
        let next = Link::default();
        let node = Owned::new(Node { item, next }).into_shared(guard);
        loop {
            let (tail, last) = self.tail.load(guard);
            let link = &last.expect(DUMMY).next;
            let linked = link.swing(Shared::null(), node, guard);
            self.tail.swing(tail, link.load(guard).0, guard);
            if linked {
                return;
            }
        }
    }

    fn try_remove(&self) -> Option<u64> {
        let guard = &pin();
        loop {
            let (head, dummy) = self.head.load(guard);
            let (next, first) = dummy.expect(DUMMY).next.load(guard);
            let item = first?.item;
            if self.tail.load(guard).0 == head {
                self.tail.swing(head, next, guard);
            }
            // SAFETY: the tail has moved past the dummy.
            if unsafe { self.head.pop(head, next, guard) } {
                return Some(item);
            }
        }
    }
}

impl<const SIMULATED: bool> Drop for MichaelScott<SIMULATED> {
    fn drop(&mut self) {
        while self.try_remove().is_some() {}
        // SAFETY: only the dummy is left, and nobody else can reach it.
        drop(unsafe { self.head.0.clone().into_owned() });
    }
}
