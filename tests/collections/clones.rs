//! Changing one value many times in a transaction clones it once.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use dstm::collections::{TMVar, TMap, TOrdMap, TSemaphore, TSet};
use dstm::{optionally, retry, snapshot};

use crate::common::in_every_mode;
use crate::hashers::{Colliding, Fair, Skewed};

const ROUNDS: u32 = 200;

/// A list that counts how often it and its copies are cloned.
#[derive(Default)]
struct List {
    items: Vec<u32>,
    clones: Arc<AtomicUsize>,
}

impl Clone for List {
    fn clone(&self) -> Self {
        self.clones.fetch_add(1, Relaxed);
        Self {
            items: self.items.clone(),
            clones: Arc::clone(&self.clones),
        }
    }
}

impl List {
    fn assert_filled_with_one_clone(&self) {
        assert_eq!(self.items, Vec::from_iter(0..ROUNDS));
        let clones = self.clones.load(Relaxed);
        assert!(clones <= 1, "it was cloned {clones} times");
    }
}

/// Runs `$test` in every read mode, on maps of each kind and of several depths, with keys from 0.
macro_rules! with_every_map {
    (|$stm:ident, $map:ident| $test:block) => {
        in_every_mode(|$stm| {
            for len in [1, 1_000] {
                let entries = || (0..len).map(|key: u32| (key, List::default()));
                let $map = TMap::<_, _, Fair>::from_iter(entries());
                $test
                let $map = TMap::<_, _, Skewed>::from_iter(entries());
                $test
                let $map = TMap::<_, _, Colliding>::from_iter(entries());
                $test
                let $map = TOrdMap::from_iter(entries());
                $test
            }
        })
    };
}

#[test]
fn get_mut_or_default_clones_once_whether_the_key_is_old_or_new() {
    with_every_map!(|stm, map| {
        for key in [0, 5_000] {
            stm.atomically(|tx| {
                for item in 0..ROUNDS {
                    map.get_mut_or_default(tx, key)?.items.push(item);
                }
                Ok(())
            });
            snapshot(|tx| {
                map.get(tx, &key)
                    .map(|list| list.unwrap().assert_filled_with_one_clone())
            });
        }
    });
}

#[test]
fn a_read_that_lends_nothing_causes_no_clone() {
    with_every_map!(|stm, map| {
        stm.atomically(|tx| {
            let len = map.len(tx)?;
            for item in 0..ROUNDS {
                map.get_mut(tx, &0)?.unwrap().items.push(item);
                assert!(map.contains_key(tx, &0)? && !map.is_empty(tx)?);
                assert_eq!(map.len(tx)?, len);
                // Under `Colliding`, a third of these belong in the same bucket.
                let absent = 5_000 + item;
                assert!(!map.contains_key(tx, &absent)?);
                assert!(map.get(tx, &absent)?.is_none());
                assert!(map.get_mut(tx, &absent)?.is_none());
                assert!(map.remove(tx, &absent)?.is_none());
            }
            Ok(())
        });
        snapshot(|tx| {
            map.get(tx, &0)
                .map(|list| list.unwrap().assert_filled_with_one_clone())
        });
    });
}

#[test]
fn a_value_that_is_lent_or_needed_for_an_undo_is_not_changed_in_place() {
    with_every_map!(|stm, map| {
        stm.atomically(|tx| {
            map.get_mut(tx, &0)?.unwrap().items.push(1);
            let lent = map.get(tx, &0)?.unwrap();
            map.get_mut(tx, &0)?.unwrap().items.push(2);
            optionally(tx, |tx| {
                map.get_mut(tx, &0)?.unwrap().items.push(3);
                retry::<()>()
            })?;
            assert_eq!(lent.items, [1]);
            assert_eq!(map.get(tx, &0)?.unwrap().items, [1, 2]);
            Ok(())
        });
    });
}

#[test]
fn steps_on_other_collections_clone_nothing() {
    in_every_mode(|stm| {
        let (map, held) = (TMap::from([(0, List::default())]), List::default());
        let clones = Arc::clone(&held.clones);
        let (set, place, permits) = (TSet::new(), TMVar::new(held), TSemaphore::new(0));
        stm.atomically(|tx| {
            for item in 0..ROUNDS {
                map.get_mut(tx, &0)?.unwrap().items.push(item);
                assert!(set.insert(tx, item)? && set.contains(tx, &item)?);
                assert!(!place.is_empty(tx)? && place.get(tx)?.items.is_empty());
                permits.release(tx)?;
                assert_eq!(permits.available_permits(tx)?, item as usize + 1);
            }
            Ok(())
        });
        snapshot(|tx| {
            map.get(tx, &0)
                .map(|list| list.unwrap().assert_filled_with_one_clone())
        });
        assert_eq!(clones.load(Relaxed), 0);
    });
}
