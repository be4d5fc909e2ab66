//! A model of the node registry, in which threads lease nodes and exit while those are in use.

use std::sync::Arc;

use super::{create_atomics, search};
use crate::locks::queue::Node;
use crate::locks::queue::registry::Registry;
use crate::sync::thread;

/// What a thread does that exits with its node still in a queue.
fn take_and_exit(registry: &Registry) -> &'static Node {
    let lease = registry.lease();
    create_atomics(lease.node());
    lease.node().mark_in_use();
    lease.node()
}

#[test]
fn a_node_that_outlives_its_thread_goes_to_no_other() {
    search::check(|| {
        let registry = Arc::new(Registry::new());
        create_atomics(&registry);
        take_and_exit(&registry).free();
        let others = [Arc::clone(&registry), Arc::clone(&registry)]
            .map(|registry| thread::spawn(move || take_and_exit(&registry)));
        let first = take_and_exit(&registry);
        let [second, third] = others.map(|other| other.join().unwrap());
        assert_eq!(registry.live_nodes(), 3, "a node was shared or lost");
        [first, second, third].into_iter().for_each(Node::free);
        assert_eq!(registry.live_nodes(), 0);
    });
}
