//! The MCS lock (Mellor-Crummey and Scott, 1991; thesis, listing 2.3).
//!
//! The queue is linked from head to tail. A waiter links itself behind its predecessor and spins on
//! its own node, and the holder hands the lock over by writing there.

use std::marker::PhantomData;

use lock_api::RawMutex;

use super::queue::{Held, Node, Tagged, Tail};
use super::wait::{SpinThenYield, Spinner, Wait};
use crate::sync::Ordering::{Acquire, Relaxed, Release};

const WAITING: u64 = 0;
const GRANTED: u64 = 1;

/// A first-come, first-served lock whose waiters each spin on their own memory. No time-out.
///
/// ```
/// use dstm::locks::McsMutex;
///
/// let mutex = McsMutex::new(0);
/// *mutex.lock() += 1;
/// assert_eq!(mutex.into_inner(), 1);
/// ```
pub type McsMutex<T> = lock_api::Mutex<RawMcsMutex, T>;

/// The raw lock of [`McsMutex`].
#[derive(Debug)]
pub struct RawMcsMutex<W = SpinThenYield> {
    tail: Tail,
    wait: PhantomData<W>,
}

#[inline]
fn fresh_node() -> &'static Node {
    let node = Node::take();
    node.next.clear();
    node
}

impl<W: Wait> RawMcsMutex<W> {
    #[cold]
    fn wait_behind(pred: &Node, node: &'static Node) {
        // The link publishes the state, so the grant cannot be overwritten.
        node.state.store(WAITING, Relaxed);
        pred.next.store(Tagged::to(node));
        Spinner::<W>::until(|| node.state.load(Acquire) == GRANTED);
    }

    #[cold]
    fn hand_over(node: &Node) {
        // The successor has joined, but may not have linked itself yet.
        let succ = Spinner::<W>::until_some(|| node.next.load().node());
        succ.state.store(GRANTED, Release);
    }
}

// SAFETY: A thread holds the lock if it found the queue empty or its one predecessor granted it.
// The tail orders the first case, and the successor's state the second.
unsafe impl<W: Wait> RawMutex for RawMcsMutex<W> {
    const INIT: Self = Self {
        tail: Tail::new(),
        wait: PhantomData,
    };

    type Guard = Held;

    #[inline]
    fn lock(&self) -> Held {
        let node = fresh_node();
        if let Some(pred) = self.tail.join(node) {
            Self::wait_behind(pred, node);
        }
        Held::new(node)
    }

    #[inline]
    fn try_lock(&self) -> Option<Held> {
        self.tail.start(fresh_node).map(Held::new)
    }

    #[inline]
    unsafe fn unlock(&self, Held { node, .. }: Held) {
        if node.next.load() != Tagged::NONE || !self.tail.move_back(node, None) {
            Self::hand_over(node);
        }
        node.free();
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.tail.last().is_some()
    }
}

impl<W> Drop for RawMcsMutex<W> {
    fn drop(&mut self) {
        self.tail.free_all(|_| None);
    }
}
