//! The CLH lock (Craig, 1993; Landin and Hagersten, 1994; thesis, listing 2.4).
//!
//! The queue has no links: a waiter spins on the node that was last when it joined. The holder
//! releases by marking its own node, and never waits for a successor.
//!
//! In the listing an idle lock keeps a released node. Here a holder with no successor empties the
//! queue, so `try_lock` is one compare-and-swap and never peeks at a node that may be reused.

use std::marker::PhantomData;

use lock_api::RawMutex;

use super::queue::{Held, Node, Tail};
use super::wait::{SpinThenYield, Spinner, Wait};
use crate::sync::Ordering::{Acquire, Relaxed, Release};

const BUSY: u64 = 0;
const RELEASED: u64 = 1;

/// A first-come, first-served lock whose `unlock` never waits. No time-out.
///
/// ```
/// use dstm::locks::ClhMutex;
///
/// let mutex = ClhMutex::new(0);
/// *mutex.lock() += 1;
/// assert_eq!(mutex.into_inner(), 1);
/// ```
pub type ClhMutex<T> = lock_api::Mutex<RawClhMutex, T>;

/// The raw lock of [`ClhMutex`].
#[derive(Debug)]
pub struct RawClhMutex<W = SpinThenYield> {
    tail: Tail,
    wait: PhantomData<W>,
}

#[inline]
fn fresh_node() -> &'static Node {
    let node = Node::take();
    node.state.store(BUSY, Relaxed);
    node
}

impl<W: Wait> RawClhMutex<W> {
    #[cold]
    fn wait_behind(pred: &Node) {
        Spinner::<W>::until(|| pred.state.load(Acquire) == RELEASED);
        pred.free();
    }
}

// SAFETY: A thread holds the lock if it found the queue empty or saw its predecessor, which has no
// other successor, released. The tail orders the first case, and that node's state the second.
unsafe impl<W: Wait> RawMutex for RawClhMutex<W> {
    const INIT: Self = Self {
        tail: Tail::new(),
        wait: PhantomData,
    };

    type Guard = Held;

    #[inline]
    fn lock(&self) -> Held {
        let node = fresh_node();
        if let Some(pred) = self.tail.join(node) {
            Self::wait_behind(pred);
        }
        Held::new(node)
    }

    #[inline]
    fn try_lock(&self) -> Option<Held> {
        self.tail.start(fresh_node).map(Held::new)
    }

    #[inline]
    unsafe fn unlock(&self, Held { node, .. }: Held) {
        if self.tail.move_back(node, None) {
            node.free();
        } else {
            node.state.store(RELEASED, Release);
        }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.tail.last().is_some()
    }
}

impl<W> Drop for RawClhMutex<W> {
    fn drop(&mut self) {
        self.tail.free_all(|_| None);
    }
}
