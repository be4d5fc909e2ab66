//! The CLH lock with nonblocking time-out (Scott, 2002; thesis, section 2.4).
//!
//! A waiter that times out waits for nobody. If it is last it moves the tail back, and otherwise it
//! abandons its node with a pointer to its predecessor. A node is known only to its owner and to
//! one successor, or else to the tail, so the successor that steps past it frees it.
//!
//! | `prev` | Meaning |
//! | --- | --- |
//! | nothing | the owner waits for the lock or holds it |
//! | `AVAILABLE` | the owner has released |
//! | a node | the owner has left, and this was its predecessor |

use std::marker::PhantomData;

use lock_api::RawMutex;

use super::atomic::AtomicBool;
use super::patience::{Patience, expect_acquired};
use super::queue::{Held, Node, Tagged, Tail, trim_pool};
use super::timed::impl_timed;
use super::wait::{SpinThenYield, Spinner, Wait};
use crate::sync::Ordering::Relaxed;

const AVAILABLE: Tagged = Tagged::flag(1);

/// A first-come, first-served CLH lock in which neither a time-out nor `unlock` waits for another
/// thread.
///
/// ```
/// use std::time::Duration;
/// use dstm::locks::ClhNbMutex;
///
/// let mutex = ClhNbMutex::new(0);
/// *mutex.lock() += 1;
/// let guard = mutex.lock();
/// assert!(mutex.try_lock_for(Duration::from_micros(50)).is_none());
/// assert_eq!(*guard, 1);
/// ```
pub type ClhNbMutex<T> = lock_api::Mutex<RawClhNbMutex, T>;

/// The raw lock of [`ClhNbMutex`].
#[derive(Debug)]
pub struct RawClhNbMutex<W = SpinThenYield> {
    tail: Tail,
    /// For `is_locked`: the tail cannot tell, since a free lock may have abandoned nodes.
    locked: AtomicBool,
    wait: PhantomData<W>,
}

#[inline]
fn fresh_node() -> &'static Node {
    let node = Node::take();
    node.prev.clear();
    node
}

impl<W: Wait> RawClhNbMutex<W> {
    #[inline]
    fn acquire(&self, patience: Patience) -> Option<Held> {
        let node = fresh_node();
        if let Some(pred) = self.tail.join(node)
            && !self.wait_behind(pred, node, patience)
        {
            trim_pool();
            return None;
        }
        self.locked.store(true, Relaxed);
        Some(Held::new(node))
    }

    /// Says whether the lock was acquired. The deadline counts only behind a live predecessor, so
    /// abandoned nodes never hide a free lock.
    #[cold]
    fn wait_behind(
        &self,
        mut pred: &'static Node,
        node: &'static Node,
        patience: Patience,
    ) -> bool {
        let deadline = patience.deadline();
        let mut spinner = Spinner::<W>::new();
        loop {
            let word = pred.prev.load();
            if word == AVAILABLE {
                pred.free();
                return true;
            } else if let Some(earlier) = word.node() {
                pred.free();
                pred = earlier;
            } else if deadline.has_passed() {
                self.leave(node, Some(pred));
                return false;
            } else {
                spinner.pause();
            }
        }
    }

    /// Leaves the queue, as a waiter behind `pred` or as the holder.
    #[inline]
    fn leave(&self, node: &'static Node, pred: Option<&'static Node>) {
        if self.tail.move_back(node, pred) {
            node.free();
        } else {
            node.prev.store(pred.map_or(AVAILABLE, Tagged::to));
        }
    }
}

// SAFETY: A thread holds the lock if it found the queue empty or reached an available node, to
// which only one path leads. Both reads acquire from the last holder's `leave`.
unsafe impl<W: Wait> RawMutex for RawClhNbMutex<W> {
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
        self.leave(node, None);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.locked.load(Relaxed)
    }
}

impl_timed!(RawClhNbMutex<W: Wait>, waiting = W);

impl<W> Drop for RawClhNbMutex<W> {
    fn drop(&mut self) {
        self.tail.free_all(|node| node.prev.load().node());
    }
}
