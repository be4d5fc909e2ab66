//! The CLH lock with an extra indirection for local spinning (Craig, 1993; thesis, listing 2.5).
//!
//! A waiter swaps the address of its own flag into its predecessor's node, and the holder swaps
//! `RELEASED` into the same word. Whichever comes second finds what the other left: the waiter
//! goes ahead, or the holder sets the flag.
//!
//! The flag is the state of the waiter's node instead of a word on its stack, and a holder with no
//! successor empties the queue, as in [`super::clh`].

use std::marker::PhantomData;

use lock_api::RawMutex;

use super::queue::{Held, Node, Tagged, Tail};
use super::wait::{SpinThenYield, Spinner, Wait};
use crate::sync::Ordering::{Acquire, Relaxed, Release};

/// In `next`, which otherwise holds nothing or the successor.
const RELEASED: Tagged = Tagged::flag(1);

const WAITING: u64 = 0;
const GRANTED: u64 = 1;

/// A first-come, first-served lock whose waiters each spin on their own memory and whose `unlock`
/// never waits. No time-out.
///
/// ```
/// use dstm::locks::ClhNumaMutex;
///
/// let mutex = ClhNumaMutex::new(0);
/// *mutex.lock() += 1;
/// assert_eq!(mutex.into_inner(), 1);
/// ```
pub type ClhNumaMutex<T> = lock_api::Mutex<RawClhNumaMutex, T>;

/// The raw lock of [`ClhNumaMutex`].
#[derive(Debug)]
pub struct RawClhNumaMutex<W = SpinThenYield> {
    tail: Tail,
    wait: PhantomData<W>,
}

#[inline]
fn fresh_node() -> &'static Node {
    let node = Node::take();
    node.next.clear();
    node
}

impl<W: Wait> RawClhNumaMutex<W> {
    #[cold]
    fn wait_behind(pred: &Node, node: &'static Node) {
        node.state.store(WAITING, Relaxed);
        if pred.next.swap(Tagged::to(node)) != RELEASED {
            Spinner::<W>::until(|| node.state.load(Acquire) == GRANTED);
        }
        pred.free();
    }
}

// SAFETY: A thread holds the lock if it found the queue empty, or its predecessor released, or its
// flag set by that predecessor. Each of those three reads acquires from the last holder's write.
unsafe impl<W: Wait> RawMutex for RawClhNumaMutex<W> {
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
        if node.next.load() == Tagged::NONE && self.tail.move_back(node, None) {
            node.free();
        } else if let Some(succ) = node.next.swap(RELEASED).node() {
            succ.state.store(GRANTED, Release);
        }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.tail.last().is_some()
    }
}

impl<W> Drop for RawClhNumaMutex<W> {
    fn drop(&mut self) {
        self.tail.free_all(|_| None);
    }
}
