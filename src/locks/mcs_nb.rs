//! The MCS lock with nonblocking time-out (thesis, listing 2.10).
//!
//! A thread that releases or leaves swaps a signal into its own `next`. A successor that has
//! already linked itself there is sent the same signal in its state, on which it spins; one that
//! comes later finds the signal when it links. Nobody waits for anybody to finish a step.
//!
//! | Word | Value | Meaning |
//! | --- | --- | --- |
//! | `next` | nothing, or a node | the owner waits or holds, and this is its successor |
//! | `next`, state | `AVAILABLE` | the sender has released |
//! | `next`, state | `LEAVING` | the sender has left, and its `prev` was its predecessor |
//! | state | `WAITING` | no signal yet |
//! | state | `BYPASSED` | the node is abandoned and unlinked, but a signal is on its way to it |
//!
//! Unlike the listing, a waiter times out only while it is linked, so that an abandoned node is
//! always owed one signal or none, and a release with no successor empties the queue.

use std::marker::PhantomData;

use lock_api::RawMutex;

use super::atomic::AtomicBool;
use super::patience::{Deadline, Patience, expect_acquired};
use super::queue::{Held, Node, Tagged, Tail, trim_pool};
use super::timed::impl_timed;
use super::wait::{SpinThenYield, Spinner, Wait};
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed};

const WAITING: u64 = 0;
const AVAILABLE: u64 = 1;
const LEAVING: u64 = 2;
const BYPASSED: u64 = 3;

/// A first-come, first-served MCS lock in which neither a time-out nor `unlock` waits for another
/// thread, and waiters each spin on their own memory.
///
/// ```
/// use std::time::Duration;
/// use dstm::locks::McsNbMutex;
///
/// let mutex = McsNbMutex::new(0);
/// *mutex.lock() += 1;
/// let guard = mutex.lock();
/// assert!(mutex.try_lock_for(Duration::from_micros(50)).is_none());
/// assert_eq!(*guard, 1);
/// ```
pub type McsNbMutex<T> = lock_api::Mutex<RawMcsNbMutex, T>;

/// The raw lock of [`McsNbMutex`].
#[derive(Debug)]
pub struct RawMcsNbMutex<W = SpinThenYield> {
    tail: Tail,
    /// For `is_locked`: the tail cannot tell, since a free lock may have abandoned nodes.
    locked: AtomicBool,
    wait: PhantomData<W>,
}

#[inline]
fn fresh_node() -> &'static Node {
    let node = Node::take();
    node.next.clear();
    node
}

/// Links `node` behind `pred`, and returns the signal that was there, or else `WAITING`.
fn link(pred: &Node, node: &'static Node) -> u64 {
    node.state.store(WAITING, Relaxed);
    pred.next.swap(Tagged::to(node)).tag() as u64
}

/// Gives up `node`, which belongs to its successor from the swap on.
fn send(node: &Node, signal: u64) {
    if let Some(succ) = node.next.swap(Tagged::flag(signal as usize)).node()
        && succ.state.swap(signal, AcqRel) == BYPASSED
    {
        succ.free();
    }
}

impl<W: Wait> RawMcsNbMutex<W> {
    #[inline]
    fn acquire(&self, patience: Patience) -> Option<Held> {
        let node = fresh_node();
        if let Some(pred) = self.tail.join(node)
            && !Self::wait_behind(pred, node, patience)
        {
            trim_pool();
            return None;
        }
        self.locked.store(true, Relaxed);
        Some(Held::new(node))
    }

    /// Says whether the lock was acquired.
    #[cold]
    fn wait_behind(mut pred: &'static Node, node: &'static Node, patience: Patience) -> bool {
        let deadline = patience.deadline();
        let mut signal = link(pred, node);
        loop {
            if signal == WAITING {
                signal = Self::receive(node, deadline);
            }
            match signal {
                AVAILABLE => {
                    pred.free();
                    return true;
                }
                LEAVING => {
                    let abandoned = pred;
                    pred = abandoned.predecessor();
                    signal = link(pred, node);
                    // If `pred` has signalled, it saw the abandoned node and writes to its state.
                    // Of that swap and this one, the second frees the node.
                    if signal == WAITING || abandoned.state.swap(BYPASSED, AcqRel) != WAITING {
                        abandoned.free();
                    }
                }
                _ => {
                    node.prev.store(Tagged::to(pred));
                    send(node, LEAVING);
                    return false;
                }
            }
        }
    }

    /// The predecessor's signal, or `WAITING` once the deadline has passed.
    fn receive(node: &Node, deadline: Deadline) -> u64 {
        Spinner::<W>::until_some(|| {
            let signal = node.state.load(Acquire);
            (signal != WAITING || deadline.has_passed()).then_some(signal)
        })
    }
}

// SAFETY: A thread holds the lock if it found the queue empty or received `AVAILABLE`. A release
// sends that once, and both the words that can carry it are swapped with acquire and release.
unsafe impl<W: Wait> RawMutex for RawMcsNbMutex<W> {
    const INIT: Self = Self {
        tail: Tail::new(),
        locked: AtomicBool::new(false),
        wait: PhantomData,
    };

    type Guard = Held;

    #[inline]
    fn lock(&self) -> Held {
        expect_acquired(self.acquire(Patience::Endless))
    }

    #[inline]
    fn try_lock(&self) -> Option<Held> {
        if self.is_locked() {
            None
        } else {
            self.acquire(Patience::NONE)
        }
    }

    #[inline]
    unsafe fn unlock(&self, Held { node, .. }: Held) {
        self.locked.store(false, Relaxed);
        if node.next.load() == Tagged::NONE && self.tail.move_back(node, None) {
            node.free();
        } else {
            send(node, AVAILABLE);
        }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.locked.load(Relaxed)
    }
}

impl_timed!(RawMcsNbMutex<W: Wait>, waiting = W);

impl<W> Drop for RawMcsNbMutex<W> {
    fn drop(&mut self) {
        self.tail.free_all(|node| {
            let abandoned = node.next.load().tag() as u64 == LEAVING;
            node.prev.load().node().filter(|_| abandoned)
        });
    }
}
