//! The CLH-try lock (Scott and Scherer, 2001; thesis, listing 2.7).
//!
//! A CLH lock in which a waiter that times out takes its node with it. It pins its predecessor, so
//! that neither can leave under the other, and then either moves the tail back or waits until its
//! successor has stepped past it. That handshake waits for a preempted neighbour.
//!
//! | State | Meaning | Written by |
//! | --- | --- | --- |
//! | `WAITING` | the owner waits for the lock or holds it | the owner, or a successor that has left |
//! | `PRELEAVING` | the owner is about to leave or release, so its successor must stay | the owner |
//! | `LEAVING` | the owner is leaving, and `prev` is its predecessor | the owner |
//! | `RECYCLED` | nothing points to the node any more | the successor |
//! | `TRANSIENT` | the successor is leaving, so the owner must stay | the successor |
//! | `TRANSIENT_AVAILABLE` | the owner released meanwhile, and the successor is to finish that | the owner |
//! | `AVAILABLE` | the successor may take the lock and free the node | whoever finishes the release |
//!
//! Unlike the listing, a leaver publishes its predecessor before it waits, and a release with no
//! successor empties the queue.

use std::marker::PhantomData;

use lock_api::RawMutex;

use super::patience::{Patience, expect_acquired};
use super::queue::{Held, Node, Tagged, Tail};
use super::timed::impl_timed;
use super::wait::{SpinThenYield, Spinner, Wait};
use crate::sync::Ordering::{Acquire, Relaxed, Release};

const WAITING: u64 = 0;
const PRELEAVING: u64 = 1;
const LEAVING: u64 = 2;
const RECYCLED: u64 = 3;
const TRANSIENT: u64 = 4;
const TRANSIENT_AVAILABLE: u64 = 5;
const AVAILABLE: u64 = 6;

/// A first-come, first-served CLH lock with time-out. A waiter that gives up leaves nothing behind,
/// but may have to wait for a preempted neighbour.
///
/// ```
/// use std::time::Duration;
/// use dstm::locks::ClhTryMutex;
///
/// let mutex = ClhTryMutex::new(0);
/// *mutex.lock() += 1;
/// let guard = mutex.lock();
/// assert!(mutex.try_lock_for(Duration::from_micros(50)).is_none());
/// assert_eq!(*guard, 1);
/// ```
pub type ClhTryMutex<T> = lock_api::Mutex<RawClhTryMutex, T>;

/// The raw lock of [`ClhTryMutex`].
#[derive(Debug)]
pub struct RawClhTryMutex<W = SpinThenYield> {
    tail: Tail,
    wait: PhantomData<W>,
}

#[inline]
fn fresh_node() -> &'static Node {
    let node = Node::take();
    node.state.store(WAITING, Relaxed);
    node
}

impl<W: Wait> RawClhTryMutex<W> {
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
        mut pred: &'static Node,
        node: &'static Node,
        patience: Patience,
    ) -> Option<Held> {
        let deadline = patience.deadline();
        let mut spinner = Spinner::<W>::new();
        let mut preleaving = false;
        loop {
            match pred.state.load(Acquire) {
                AVAILABLE => {
                    pred.free();
                    if preleaving {
                        node.state.store(WAITING, Release);
                    }
                    return Some(Held::new(node));
                }
                LEAVING => {
                    let earlier = pred.predecessor();
                    // Releases the read above to `leave`, after which the node is reused.
                    pred.state.store(RECYCLED, Release);
                    pred = earlier;
                }
                WAITING if preleaving && pred.change_state(WAITING, TRANSIENT) => {
                    self.leave(pred, node);
                    return None;
                }
                _ if !preleaving
                    && deadline.has_passed()
                    && node.change_state(WAITING, PRELEAVING) =>
                {
                    preleaving = true;
                }
                _ => spinner.pause(),
            }
        }
    }

    /// Takes `node` out from behind `pred`, which it has made transient.
    fn leave(&self, pred: &'static Node, node: &'static Node) {
        if !self.tail.move_back(node, Some(pred)) {
            node.prev.store(Tagged::to(pred));
            node.state.store(LEAVING, Release);
            Spinner::<W>::until(|| node.state.load(Acquire) == RECYCLED);
        }
        node.free();
        // Failing acquires the critical section of `pred`, which `finish_release` passes on.
        if !pred.change_state(TRANSIENT, WAITING) {
            self.finish_release(pred);
        }
    }

    /// The state of `node` keeps any successor from leaving, so one that is there takes the lock.
    #[inline]
    fn finish_release(&self, node: &'static Node) {
        if self.tail.move_back(node, None) {
            node.free();
        } else {
            node.state.store(AVAILABLE, Release);
        }
    }
}

// SAFETY: A thread holds the lock if it found the queue empty or its predecessor available. A node
// has one successor at a time, and becomes available only after its owner has released.
unsafe impl<W: Wait> RawMutex for RawClhTryMutex<W> {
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
        // Both fail only if a successor has finished leaving in between.
        while !node.change_state(WAITING, PRELEAVING) {
            if node.change_state(TRANSIENT, TRANSIENT_AVAILABLE) {
                return;
            }
        }
        self.finish_release(node);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.tail.last().is_some()
    }
}

impl_timed!(RawClhTryMutex<W: Wait>, waiting = W);

impl<W> Drop for RawClhTryMutex<W> {
    fn drop(&mut self) {
        self.tail.free_all(|_| None);
    }
}
