//! The queue node. All the algorithms share one layout, so that they share one pool.

use std::marker::PhantomData;

use lock_api::GuardNoSend;

use super::link::{Link, Tagged};
use super::pool;
use crate::locks::atomic::{AtomicBool, AtomicU64};
use crate::sync::Ordering::{AcqRel, Acquire, Relaxed, Release};

/// What the fields of a free node hold in unit tests and models. No algorithm accepts it, so a
/// late read derails the reader, and a late write is found when the node is next used.
const POISON: u8 = 0x7f;

/// One thread's place in one queue. Each algorithm says what the fields mean, and sets those that
/// it uses before joining.
///
/// Aligned to two cache lines, which processors fetch in pairs.
#[derive(Debug)]
#[repr(align(128))]
pub(in crate::locks) struct Node {
    pub(in crate::locks) state: AtomicU64,
    pub(in crate::locks) prev: Link,
    pub(in crate::locks) next: Link,
    /// When the waiter was last known to run.
    pub(in crate::locks) time: AtomicU64,
    /// The scheduler's number for the waiter.
    #[cfg(any(test, feature = "scheduler"))]
    pub(in crate::locks) thread: AtomicU64,
    /// Set by the thread whose pool has the node, and cleared by any thread.
    in_use: AtomicBool,
    #[cfg(all(test, dstm_loom))]
    node_use: crate::locks::models::NodeUse,
}

impl Node {
    pub(in crate::locks) fn new() -> Self {
        let node = Self {
            state: AtomicU64::new(0),
            prev: Link::new(),
            next: Link::new(),
            time: AtomicU64::new(0),
            #[cfg(any(test, feature = "scheduler"))]
            thread: AtomicU64::new(0),
            in_use: AtomicBool::new(false),
            #[cfg(all(test, dstm_loom))]
            node_use: Default::default(),
        };
        node.poison();
        node
    }

    /// A free node from this thread's pool.
    #[inline]
    pub(in crate::locks) fn take() -> &'static Self {
        pool::take()
    }

    /// Gives the node back to its pool. The caller must be the last thread that relies on it.
    #[inline]
    pub(in crate::locks) fn free(&self) {
        // Loom tracks only the last access to a word, so this load would hide races of the store.
        #[cfg(not(dstm_loom))]
        debug_assert!(!self.is_free(), "a queue node was freed twice");
        #[cfg(all(test, dstm_loom))]
        self.node_use.end();
        self.poison();
        self.in_use.store(false, Release);
    }

    /// Acquires from `free`, so that the writes of the node's last use precede those of its next.
    #[inline]
    pub(in crate::locks) fn is_free(&self) -> bool {
        !self.in_use.load(Acquire)
    }

    #[inline]
    pub(in crate::locks) fn mark_in_use(&self) {
        debug_assert!(self.is_intact(), "a free queue node was written to");
        #[cfg(all(test, dstm_loom))]
        self.node_use.begin();
        self.in_use.store(true, Relaxed);
    }

    /// What `prev` points to, in a node that cannot be freed before the caller allows it.
    pub(in crate::locks) fn predecessor(&self) -> &'static Self {
        #[cfg(all(test, dstm_loom))]
        self.node_use.rely_on();
        self.prev.load().node().expect("a waiter has a predecessor")
    }

    /// Writes the state `new` if it is `old`, and says whether it did.
    #[inline]
    pub(in crate::locks) fn change_state(&self, old: u64, new: u64) -> bool {
        self.state
            .compare_exchange(old, new, AcqRel, Acquire)
            .is_ok()
    }

    #[inline]
    fn poison(&self) {
        if cfg!(test) {
            self.state.store(POISON.into(), Relaxed);
            self.prev.store(Tagged::flag(POISON.into()));
            self.next.store(Tagged::flag(POISON.into()));
        }
    }

    /// Whether a free node is as `free` left it.
    pub(in crate::locks) fn is_intact(&self) -> bool {
        !cfg!(test)
            || self.state.load(Relaxed) == u64::from(POISON)
                && self.prev.load().tag() == usize::from(POISON)
                && self.next.load().tag() == usize::from(POISON)
    }
}

/// Proof that a raw queue lock is held: its [`lock_api::RawMutex::Guard`].
///
/// Only code that calls a raw lock directly meets this type.
#[derive(Debug)]
pub struct Held {
    pub(in crate::locks) node: &'static Node,
    not_send: PhantomData<GuardNoSend>,
}

impl Held {
    #[inline]
    pub(in crate::locks) fn new(node: &'static Node) -> Self {
        Self {
            node,
            not_send: PhantomData,
        }
    }
}
