//! The list through which writers tell a snapshot of the versions that they replace.

use std::ptr::{self, NonNull};

use super::Stamp;
use crate::sync::AtomicPtr;
use crate::sync::Ordering::{Acquire, Relaxed, Release};

/// The version that a variable had at a snapshot's time.
#[derive(Clone, Copy)]
pub(crate) struct Replaced {
    pub(crate) variable: usize,
    pub(crate) version: NonNull<()>,
}

struct Node {
    /// The snapshot that it is for. A slow writer may deliver it when that has ended.
    time: Stamp,
    replaced: Replaced,
    next: *mut Node,
}

/// A stack of boxes. Anyone may push, and whoever swaps the top out owns them all.
pub(super) struct Inbox(AtomicPtr<Node>);

impl Inbox {
    pub(super) fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    pub(super) fn deliver(&self, time: Stamp, replaced: Replaced) {
        let mut next = self.0.load(Relaxed);
        let node = Box::into_raw(Box::new(Node {
            time,
            replaced,
            next,
        }));
        while let Err(newer) = self.0.compare_exchange(next, node, Release, Relaxed) {
            next = newer;
            // SAFETY: the node is not shared yet.
            unsafe { (*node).next = next };
        }
    }

    /// Empties the inbox, and passes on what was meant for the snapshot at `time`.
    #[inline]
    pub(super) fn drain(&self, time: Stamp, mut receive: impl FnMut(Replaced)) {
        if self.0.load(Relaxed).is_null() {
            return;
        }
        let mut next = self.0.swap(ptr::null_mut(), Acquire);
        while !next.is_null() {
            // SAFETY: the swap made the whole stack ours.
            let node = unsafe { Box::from_raw(next) };
            if node.time == time {
                receive(node.replaced);
            }
            next = node.next;
        }
    }
}
