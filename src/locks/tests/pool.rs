//! Tests of the node allocator: pools give nodes back and then leave them alone, and the registry
//! reuses them.

use std::cell::Cell;
use std::collections::HashSet;
use std::sync::mpsc::{self, Sender};
use std::{ptr, thread};

use super::hooks::PRIVATE_REGISTRY;
use super::without_leaks;
use crate::locks::live_nodes;
use crate::locks::queue::registry::Registry;
use crate::locks::queue::{Node, supply, trim_pool};

/// Whether this thread takes a node that is leased to another pool.
fn takes_a_foreign_node() -> bool {
    // Far more than the test has made, so that every spare node is among them.
    let others: Vec<_> = supply::leases().take(64).collect();
    let node = Node::take();
    node.free();
    others.iter().any(|lease| ptr::eq(lease.node(), node))
}

#[test]
fn a_trimmed_pool_keeps_two_nodes() {
    static REGISTRY: Registry = Registry::new();
    without_leaks(|| {
        PRIVATE_REGISTRY.set(Some(&REGISTRY));
        let before = live_nodes();
        let burst = [(); 6].map(|()| Node::take());
        trim_pool();
        assert_eq!(live_nodes(), before + 6);
        burst.into_iter().for_each(Node::free);
        assert_eq!(live_nodes(), before + 2);
        assert!(!takes_a_foreign_node());
    });
}

#[test]
fn an_exiting_thread_forgets_its_nodes() {
    struct OnExit(Sender<bool>);
    impl Drop for OnExit {
        fn drop(&mut self) {
            let _ = self.0.send(takes_a_foreign_node());
        }
    }
    thread_local! {
        static BEFORE: Cell<Option<OnExit>> = const { Cell::new(None) };
        static AFTER: Cell<Option<OnExit>> = const { Cell::new(None) };
    }

    static REGISTRY: Registry = Registry::new();
    without_leaks(|| {
        let (report, reports) = mpsc::channel();
        // Whichever way destructors are ordered, one of the two runs when the pool is gone.
        let exiting = thread::spawn(move || {
            PRIVATE_REGISTRY.set(Some(&REGISTRY));
            BEFORE.set(Some(OnExit(report.clone())));
            Node::take().free();
            AFTER.set(Some(OnExit(report)));
        });
        exiting.join().unwrap();
        assert_eq!(Vec::from_iter(reports), [false, false]);
    });
}

/// Short leases keep sweeping past a run of nodes that stay leased.
#[test]
fn a_registry_with_spare_nodes_does_not_grow() {
    static REGISTRY: Registry = Registry::new();
    let _kept: Vec<_> = (0..100).map(|_| REGISTRY.lease()).collect();
    let addresses = (0..2000).map(|_| ptr::from_ref(REGISTRY.lease().node()));
    assert!(addresses.collect::<HashSet<_>>().len() <= 30);
}
