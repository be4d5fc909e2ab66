//! The time-published CLH lock (He, Scherer and Scott, 2005; thesis, listing 2.13).
//!
//! Waiters keep writing the time to their nodes, and each evicts a predecessor whose timestamp has
//! gone stale. A node's predecessor and its state share the word `prev`, so a waiter moves up or
//! takes the lock only if it has not been evicted itself.
//!
//! | `prev` | Meaning | Written by |
//! | --- | --- | --- |
//! | a node, `WAITING` | the owner waits behind that node | the owner |
//! | a node, `EVICTED` | the owner seemed preempted, and has lost its place | the successor |
//! | a node, `LEFT` | the owner has gone; whoever unlinks the node frees it | the owner |
//! | `REMOVED` | the node is unlinked; its evicted owner frees it | the successor |
//! | `HOLDING` | the owner holds the lock | the owner |
//! | `AVAILABLE` | the owner has released | the owner |
//!
//! An evicted waiter may go on looking at a predecessor that has been reused. The listing guards
//! against that with load-linked and store-conditional. Here the memory is still a node, and the
//! waiter acts on what it read only through a compare-and-swap of its own word, which fails. The one
//! exception is an eviction, and any waiter may be evicted at any time. So no epochs are needed,
//! under which one preempted waiter would hold back every node.

use lock_api::RawMutex;

use super::clock;
use super::patience::{Deadline, Patience, endless};
use super::publishing::{Tenure, Tuning, Watch};
use super::queue::{Held, Node, Tagged, Tail, trim_pool};
use super::timed::impl_timed;
use super::wait::yield_now;
use crate::sync::Ordering::Relaxed;
use crate::sync::spin_loop;

const HOLDING: Tagged = Tagged::NONE;
const AVAILABLE: Tagged = Tagged::flag(1);
const REMOVED: Tagged = Tagged::flag(2);
/// No other algorithm has this tag, so a late eviction cannot hit a node that serves one of them.
const WAITING: usize = 3;
const EVICTED: usize = 4;
const LEFT: usize = 5;

/// A CLH lock for more threads than cores: waiters remove preempted waiters and yield to a
/// preempted holder, and `unlock` never waits. See [`Tuning`].
///
/// ```
/// use std::time::Duration;
/// use dstm::locks::ClhTpMutex;
///
/// let mutex = ClhTpMutex::new(0);
/// *mutex.lock() += 1;
/// let guard = mutex.lock();
/// assert!(mutex.try_lock_for(Duration::from_micros(50)).is_none());
/// assert_eq!(*guard, 1);
/// ```
pub type ClhTpMutex<T> = lock_api::Mutex<RawClhTpMutex, T>;

/// The raw lock of [`ClhTpMutex`].
#[derive(Debug)]
pub struct RawClhTpMutex {
    pub(super) tail: Tail,
    tenure: Tenure,
    tuning: Tuning,
}

enum Outcome {
    Acquired,
    Evicted,
    TimedOut,
}

#[inline]
fn holding_node() -> &'static Node {
    let node = Node::take();
    node.prev.clear();
    node
}

fn waiting_behind(pred: &'static Node) -> Tagged {
    Tagged::to(pred).with_tag(WAITING)
}

/// Gives up a waiting or evicted node. Of its owner and its successor, the second frees it.
fn abandon(node: &Node) {
    loop {
        let word = node.prev.load();
        if word == REMOVED {
            return node.free();
        }
        if node.prev.replace(word, word.with_tag(LEFT)) {
            return;
        }
    }
}

impl RawClhTpMutex {
    /// An unlocked lock, to pass to [`lock_api::Mutex::from_raw`]. [`Tuning`] has an example.
    pub const fn with_tuning(tuning: Tuning) -> Self {
        Self {
            tail: Tail::new(),
            tenure: Tenure::new(),
            tuning,
        }
    }

    #[inline]
    fn acquire(&self, patience: Patience) -> Option<Held> {
        self.start_queue().or_else(|| self.wait(patience))
    }

    #[inline]
    fn start_queue(&self) -> Option<Held> {
        let node = self.tail.start(holding_node)?;
        self.tenure.begin_untimed();
        Some(Held::new(node))
    }

    #[cold]
    fn wait(&self, patience: Patience) -> Option<Held> {
        let deadline = patience.deadline();
        loop {
            let Some((pred, node)) = self.try_join() else {
                match self.start_queue() {
                    None if !deadline.has_passed() => continue,
                    outcome => return outcome,
                }
            };
            match self.wait_behind(pred, node, deadline) {
                Outcome::Acquired => return Some(Held::new(node)),
                Outcome::Evicted if !deadline.has_passed() => abandon(node),
                Outcome::Evicted | Outcome::TimedOut => {
                    abandon(node);
                    trim_pool();
                    return None;
                }
            }
        }
    }

    /// Appends a node that already names its predecessor, so that it can be evicted from its first
    /// instant in the queue. Fails if the queue is empty or has just changed.
    fn try_join(&self) -> Option<(&'static Node, &'static Node)> {
        let now = clock::now();
        let pred = self.tail.last()?;
        let node = Node::take();
        node.time.store(now, Relaxed);
        node.prev.store(waiting_behind(pred));
        if self.tail.join_behind(pred, node) {
            return Some((pred, node));
        }
        node.free();
        None
    }

    fn wait_behind(
        &self,
        mut pred: &'static Node,
        node: &'static Node,
        deadline: Deadline,
    ) -> Outcome {
        let mut watch = Watch::new(&self.tenure, &self.tuning);
        loop {
            let now = clock::now();
            // Going stale just as the deadline passes gives the successor a chance to remove this
            // node before its owner can come back with another, which bounds the queue.
            if !deadline.passes_by(self.tuning.expiry(now)) {
                node.time.store(now, Relaxed);
            }
            let ours = waiting_behind(pred);
            let theirs = pred.prev.load();
            match (theirs.node(), theirs.tag()) {
                _ if theirs == AVAILABLE => {
                    if !node.prev.replace(ours, HOLDING) {
                        return Outcome::Evicted;
                    }
                    self.tenure.begin_at(now);
                    pred.free();
                    return Outcome::Acquired;
                }
                (Some(earlier), EVICTED | LEFT) => {
                    if !node.prev.replace(ours, waiting_behind(earlier)) {
                        return Outcome::Evicted;
                    }
                    if pred.prev.swap(REMOVED).tag() == LEFT {
                        pred.free();
                    }
                    pred = earlier;
                }
                _ if node.prev.load() != ours => return Outcome::Evicted,
                (_, WAITING) if self.tuning.is_stale(pred, now) => {
                    pred.prev.replace(theirs, theirs.with_tag(EVICTED));
                }
                _ if deadline.passes_by(now) => return Outcome::TimedOut,
                _ if watch.holder_is_overdue(now) => yield_now(),
                _ => spin_loop(),
            }
        }
    }
}

// SAFETY: A thread holds the lock if it found the queue empty, or saw its predecessor available
// and then changed its own word from waiting. That change proves that it was still the node's only
// successor. Both paths acquire from the last holder's `unlock`.
unsafe impl RawMutex for RawClhTpMutex {
    const INIT: Self = Self::with_tuning(Tuning::new());

    type Guard = Held;

    #[inline]
    fn lock(&self) -> Held {
        endless(self.acquire(Patience::Endless))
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
        self.tenure.end();
        if self.tail.retreat(node, None) {
            node.free();
        } else {
            node.prev.store(AVAILABLE);
        }
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.tenure.is_running()
    }
}

impl_timed!(RawClhTpMutex);

impl Drop for RawClhTpMutex {
    fn drop(&mut self) {
        self.tail.free_all(|node| node.prev.load().node());
    }
}
