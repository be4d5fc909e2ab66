//! The registry of every node ever made: a lock-free list that only grows.
//!
//! A node can outlive its thread in some queue. Pools therefore only lease their nodes, and a node
//! that is neither leased nor in use is spare, and goes to the next pool that grows.
//!
//! The search for a spare node sweeps the list, going on from where the last search ended. Each
//! sweep starts with more than an eighth of the nodes spare, or else with that many new ones, so a
//! lease costs a constant number of steps on average however many nodes are in use.

use std::{iter, ptr};

use super::Node;
use crate::locks::atomic;
use crate::sync::Ordering::{Acquire, Relaxed, Release};
use crate::sync::{AtomicBool, AtomicPtr};

#[derive(Debug)]
pub(in crate::locks) struct Registry {
    newest: atomic::AtomicPtr<Entry>,
    /// Where the next search starts, or null at the end of a sweep. Any entry is a correct place
    /// to start, so racing searches may overwrite each other's.
    cursor: atomic::AtomicPtr<Entry>,
}

#[derive(Debug)]
struct Entry {
    node: &'static Node,
    leased: AtomicBool,
    older: AtomicPtr<Entry>,
}

impl Registry {
    pub(in crate::locks) const fn new() -> Self {
        Self {
            newest: atomic::AtomicPtr::new(ptr::null_mut()),
            cursor: atomic::AtomicPtr::new(ptr::null_mut()),
        }
    }

    /// Counts the nodes that are leased or in use.
    pub(in crate::locks) fn live_nodes(&self) -> usize {
        entries(&self.newest)
            .filter(|entry| !entry.is_spare())
            .count()
    }

    /// Leases a free node: a spare one, or else a new one.
    pub(in crate::locks) fn lease(&self) -> Lease {
        let lease = entries(&self.cursor)
            .find_map(Lease::of_spare)
            .unwrap_or_else(|| self.start_sweep());
        self.cursor.store(lease.0.older.load(Acquire), Release);
        lease
    }

    /// Leases the first spare node of the list, after adding some if few are spare.
    fn start_sweep(&self) -> Lease {
        let (mut size, mut spare) = (0_usize, 0);
        for entry in entries(&self.newest) {
            size += 1;
            spare += usize::from(entry.is_spare());
        }
        if spare <= size / 8 {
            (0..size / 8).for_each(|_| drop(self.lease_new_node()));
            return self.lease_new_node();
        }
        entries(&self.newest)
            .find_map(Lease::of_spare)
            .unwrap_or_else(|| self.lease_new_node())
    }

    fn lease_new_node(&self) -> Lease {
        let entry: &'static Entry = Box::leak(Box::new(Entry {
            node: Box::leak(Box::new(Node::new())),
            leased: AtomicBool::new(true),
            older: AtomicPtr::new(ptr::null_mut()),
        }));
        let address = ptr::from_ref(entry).cast_mut();
        loop {
            let older = self.newest.load(Acquire);
            entry.older.store(older, Relaxed);
            let pushed = self
                .newest
                .compare_exchange(older, address, Release, Relaxed);
            if pushed.is_ok() {
                return Lease(entry);
            }
        }
    }
}

impl Entry {
    fn is_spare(&self) -> bool {
        !self.leased.load(Acquire) && self.node.is_free()
    }
}

/// The entry that `first` points to, and all older ones.
fn entries(first: &AtomicPtr<Entry>) -> impl Iterator<Item = &'static Entry> {
    // SAFETY: Every link is null or points to a leaked entry. It was written with `Release`, or
    // before its own entry was published so, by a thread that had made or acquired that entry.
    let follow = |link: &AtomicPtr<Entry>| unsafe { link.load(Acquire).as_ref() };
    iter::successors(follow(first), move |entry| follow(&entry.older))
}

/// The sole right to take a node whenever it is free.
pub(in crate::locks) struct Lease(&'static Entry);

impl Lease {
    pub(in crate::locks) fn node(&self) -> &'static Node {
        self.0.node
    }

    fn of_spare(entry: &'static Entry) -> Option<Self> {
        if !entry.is_spare() {
            return None;
        }
        entry
            .leased
            .compare_exchange(false, true, Acquire, Relaxed)
            .ok()?;
        // Another pool may have leased the node, used it and let it go since we looked.
        let lease = Self(entry);
        entry.node.is_free().then_some(lease)
    }
}

impl Drop for Lease {
    fn drop(&mut self) {
        // Releases to `of_spare`, which must see whether we left the node in use.
        self.0.leased.store(false, Release);
    }
}
