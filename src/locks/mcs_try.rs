//! The MCS-try lock (Scott and Scherer, 2001; thesis, listing 2.8).
//!
//! An MCS lock with a doubly linked queue, from which a waiter that times out splices its node. It
//! claims the link from its predecessor, then the link to its successor, and joins the two. A
//! holder claims the link to its successor too, so each race between neighbours is decided on one
//! word. The loser waits for the winner, even a preempted one.
//!
//! The listing also flags both `prev` pointers and has the successor acknowledge a grant, so that
//! no thread touches a node that may be gone from its owner's stack. Our nodes stay nodes, where a
//! late compare-and-swap just fails, so a claim is only the emptying of `next`. Linux's optimistic
//! spin queue makes the same simplification.

use std::marker::PhantomData;

use lock_api::RawMutex;

use super::patience::{Patience, expect_acquired};
use super::queue::{Held, Node, Tagged, Tail};
use super::timed::impl_timed;
use super::wait::{SpinThenYield, Spinner, Wait};
use crate::sync::Ordering::{Acquire, Relaxed, Release};

const WAITING: u64 = 0;
const GRANTED: u64 = 1;

/// A first-come, first-served MCS lock with time-out. A waiter that gives up leaves nothing behind,
/// but may have to wait for a preempted neighbour.
///
/// ```
/// use std::time::Duration;
/// use dstm::locks::McsTryMutex;
///
/// let mutex = McsTryMutex::new(0);
/// *mutex.lock() += 1;
/// let guard = mutex.lock();
/// assert!(mutex.try_lock_for(Duration::from_micros(50)).is_none());
/// assert_eq!(*guard, 1);
/// ```
pub type McsTryMutex<T> = lock_api::Mutex<RawMcsTryMutex, T>;

/// The raw lock of [`McsTryMutex`].
#[derive(Debug)]
pub struct RawMcsTryMutex<W = SpinThenYield> {
    tail: Tail,
    wait: PhantomData<W>,
}

#[inline]
fn fresh_node() -> &'static Node {
    let node = Node::take();
    node.next.clear();
    node
}

/// `prev` comes first: once `next` is set, `pred` may leave and write a newer `prev`.
fn link(pred: &'static Node, succ: &'static Node) {
    succ.prev.store(Tagged::to(pred));
    pred.next.store(Tagged::to(succ));
}

impl<W: Wait> RawMcsTryMutex<W> {
    #[inline]
    fn acquire(&self, patience: Patience) -> Option<Held> {
        let node = fresh_node();
        match self.tail.join(node) {
            None => Some(Held::new(node)),
            Some(pred) => self.wait_behind(pred, node, patience),
        }
    }

    #[cold]
    fn wait_behind(
        &self,
        pred: &'static Node,
        node: &'static Node,
        patience: Patience,
    ) -> Option<Held> {
        let deadline = patience.deadline();
        node.state.store(WAITING, Relaxed);
        link(pred, node);
        let mut spinner = Spinner::<W>::new();
        while node.state.load(Acquire) != GRANTED {
            if deadline.has_passed() && self.try_leave(node) {
                return None;
            }
            spinner.pause();
        }
        Some(Held::new(node))
    }

    /// Fails if the predecessor has claimed the link first, to grant the lock or to leave.
    fn try_leave(&self, node: &'static Node) -> bool {
        let pred = node.predecessor();
        // `pred` may have left and been reused. It cannot point to `node` then, since a node that
        // joins later is never ahead of it.
        let linked = Tagged::to(node);
        if pred.next.load() != linked || !pred.next.replace(linked, Tagged::NONE) {
            return false;
        }
        if let Some(succ) = self.claim_successor(node, Some(pred)) {
            link(pred, succ);
        }
        node.free();
        true
    }

    /// Claims the link out of `node` or, if it is last, ends the queue at `pred`. Waits for a
    /// successor that is halfway in or out.
    fn claim_successor(
        &self,
        node: &'static Node,
        pred: Option<&'static Node>,
    ) -> Option<&'static Node> {
        Spinner::<W>::until_some(|| {
            let next = node.next.load();
            if next != Tagged::NONE {
                return node.next.replace(next, Tagged::NONE).then(|| next.node());
            }
            let last = self.tail.last().map(Tagged::to) == Some(Tagged::to(node));
            (last && self.tail.move_back(node, pred)).then_some(None)
        })
    }

    #[cold]
    fn hand_over(&self, node: &'static Node) {
        if let Some(succ) = self.claim_successor(node, None) {
            succ.state.store(GRANTED, Release);
        }
    }
}

// SAFETY: A thread holds the lock if it found the queue empty or was granted it. The holder grants
// only to a successor whose link it has claimed, which therefore cannot leave.
unsafe impl<W: Wait> RawMutex for RawMcsTryMutex<W> {
    const INIT: Self = Self {
        tail: Tail::new(),
        wait: PhantomData,
    };

    type Guard = Held;

    #[inline]
    fn lock(&self) -> Held {
        expect_acquired(self.acquire(Patience::Endless))
    }

    #[inline]
    fn try_lock(&self) -> Option<Held> {
        self.tail.start(fresh_node).map(Held::new)
    }

    #[inline]
    unsafe fn unlock(&self, Held { node, .. }: Held) {
        if node.next.load() != Tagged::NONE || !self.tail.move_back(node, None) {
            self.hand_over(node);
        }
        node.free();
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.tail.last().is_some()
    }
}

impl_timed!(RawMcsTryMutex<W: Wait>, waiting = W);

impl<W> Drop for RawMcsTryMutex<W> {
    fn drop(&mut self) {
        self.tail.free_all(|_| None);
    }
}
