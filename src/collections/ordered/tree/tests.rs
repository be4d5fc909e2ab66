//! A variable that leaves the tree is left empty, for the sake of whoever still holds it.

use std::sync::Arc;

use super::{Child, Node};
use crate::collections::TOrdMap;
use crate::engine::View;
use crate::{StmResult, TVar, Transaction, atomically};

type Map = TOrdMap<u32, Arc<()>>;

/// Enough for three levels.
const KEYS: u32 = 700;

/// The variables of the nodes below `parent`.
fn nodes_below(parent: &Child<u32, Arc<()>>) -> Vec<Child<u32, Arc<()>>> {
    let Node::Branch(branch) = &parent.read_atomic() else {
        return Vec::new();
    };
    let below = branch.children().flat_map(nodes_below);
    below.chain(branch.children().cloned()).collect()
}

/// Checks the nodes that `step` discards, and counts them.
fn count_discarded(map: &Map, step: impl FnMut(&mut Transaction<'_>) -> StmResult<()>) -> usize {
    let before = nodes_below(&map.tree.root);
    atomically(step);
    let after = nodes_below(&map.tree.root);
    let discarded = before
        .iter()
        .filter(|old| !after.iter().any(|new| TVar::ref_eq(old, new)));
    discarded
        .inspect(|node| assert_eq!(node.read_atomic().len(), 0))
        .count()
}

fn full_map() -> Map {
    (0..KEYS).map(|key| (key, Arc::default())).collect()
}

#[test]
fn splits_merges_and_collapses_empty_the_nodes_that_they_discard() {
    for stride in [1, 333, KEYS - 1] {
        let (map, keys) = (Map::new(), (0..KEYS).map(|step| step * stride % KEYS));
        let insert =
            |key| count_discarded(&map, |tx| map.insert(tx, key, Arc::default()).map(drop));
        let split: usize = keys.clone().map(insert).sum();
        let remove = |key| count_discarded(&map, |tx| map.remove(tx, &key).map(drop));
        let merged: usize = keys.map(remove).sum();
        assert!(split > 40 && merged > 40, "{split} and {merged}");
        assert!(nodes_below(&map.tree.root).is_empty());
    }
}

#[test]
fn clearing_empties_every_node() {
    let map = full_map();
    let all = nodes_below(&map.tree.root).len();
    assert!(all > 40);
    assert_eq!(count_discarded(&map, |tx| map.clear(tx)), all);
}

#[test]
fn every_way_of_removing_a_key_empties_the_variable_of_its_value() {
    type Removal = fn(&Map, &mut Transaction<'_>) -> StmResult<()>;
    let removals: [(Removal, _); 5] = [
        (|map, tx| map.remove(tx, &7).map(drop), 7..8),
        (|map, tx| map.pop_first(tx).map(drop), 0..1),
        (|map, tx| map.pop_last(tx).map(drop), KEYS - 1..KEYS),
        (|map, tx| map.retain(tx, |&key, _| key < 100), 100..KEYS),
        (|map, tx| map.clear(tx), 0..KEYS),
    ];
    for (removal, removed) in removals {
        let map = full_map();
        let slots = Vec::from_iter(map.tree.seen_in(&View::open()).into_iter().cloned());
        atomically(|tx| removal(&map, tx));
        let emptied = slots
            .iter()
            .filter(|(_, value)| value.read_atomic().is_removed());
        assert_eq!(
            Vec::from_iter(emptied.map(|&(key, _)| key)),
            Vec::from_iter(removed)
        );
    }
}
