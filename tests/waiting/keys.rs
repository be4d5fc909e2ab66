//! A transaction that has looked up a key is woken for that key, and not for its neighbours.

use std::sync::mpsc::channel;
use std::thread;

use dstm::collections::{TMap, TOrdMap, TSet};
use dstm::managers::Policy;
use dstm::{ReadMode, Stm, StmResult, TVar, Transaction, guard, optionally};

use crate::common::{self, first_time, in_every_mode, rival, watchdog};
use crate::task::{Task, settle, woken};

/// The same tests for each kind of map. They have the same methods, but no trait in common.
macro_rules! map_tests {
    ($module:ident, $map:ident) => {
        mod $module {
            use super::*;

            type Map = $map<u32, u32>;
            type Change = fn(&Map, &mut Transaction<'_>) -> StmResult<()>;

            /// A task that ends with the value of `key` when that is no longer what it is now.
            fn watch<'a>(stm: &'a Stm, map: &'a Map, key: u32) -> Task<'a, Option<u32>> {
                let before = stm.atomically(|tx| Ok(map.get(tx, &key)?.copied()));
                Task::asleep(stm, move |tx| {
                    let now = map.get(tx, &key)?.copied();
                    guard(now != before).map(|()| now)
                })
            }

            #[test]
            fn sleepers_last_through_growth_and_shrinking() {
                in_every_mode(|stm| {
                    let map = &Map::from_iter([(501, 0)]);
                    let mut tasks = [1, 501, 999].map(|key| watch(stm, map, key));
                    for key in (0..1500).map(|half| 2 * half) {
                        stm.atomically(|tx| map.insert(tx, key, 0).map(drop));
                        assert!(settle(&mut tasks).is_empty());
                    }
                    stm.atomically(|tx| map.insert(tx, 999, 9).map(drop));
                    assert_eq!(settle(&mut tasks), [(2, Some(9))]);
                    for key in (0..1500).map(|half| 2 * half) {
                        stm.atomically(|tx| map.remove(tx, &key).map(drop));
                        assert!(settle(&mut tasks).is_empty());
                    }
                    stm.atomically(|tx| map.remove(tx, &501).map(drop));
                    assert_eq!(settle(&mut tasks), [(1, None)]);
                    stm.atomically(|tx| map.insert(tx, 1, 1).map(drop));
                    assert_eq!(settle(&mut tasks), [(0, Some(1))]);
                    // The first sleeper on an ordered map is run once for a neighbour.
                    assert!(tasks[0].runs() <= 3);
                    assert_eq!((tasks[1].runs(), tasks[2].runs()), (2, 2));
                });
            }

            #[test]
            fn every_change_wakes_the_sleepers_of_its_keys_only() {
                // The tasks watch 10 and 12, which are there, and 11 and 13, which are not.
                let changes: [(Change, &[usize]); 10] = [
                    (|map, tx| map.insert(tx, 10, 1).map(drop), &[0]),
                    (|map, tx| map.insert(tx, 11, 1).map(drop), &[1]),
                    (|map, tx| map.remove(tx, &12).map(drop), &[2]),
                    (|map, tx| map.remove(tx, &13).map(drop), &[]),
                    (
                        |map, tx| map.get_mut(tx, &10).map(|value| *value.unwrap() += 1),
                        &[0],
                    ),
                    (|map, tx| map.get_mut_or_default(tx, 13).map(drop), &[3]),
                    (
                        |map, tx| map.get_or_insert_with(tx, 11, || 1).map(drop),
                        &[1],
                    ),
                    (|map, tx| map.retain(tx, |&key, _| key == 10), &[2]),
                    (
                        |map, tx| map.extend(tx, (12..300).map(|key| (key, 1))),
                        &[2, 3],
                    ),
                    (
                        |map, tx| {
                            optionally(tx, |tx| map.insert(tx, 11, 1).and(guard(false))).map(drop)
                        },
                        &[],
                    ),
                ];
                in_every_mode(move |stm| {
                    for len in [7, 100] {
                        for (change, expected) in changes {
                            let map = &Map::from_iter((0..len).map(|half| (2 * half, 0)));
                            let _first = watch(stm, map, 1000);
                            let mut tasks = [10, 11, 12, 13].map(|key| watch(stm, map, key));
                            stm.atomically(|tx| change(map, tx));
                            assert_eq!(woken(&tasks), expected);
                            assert_eq!(settle(&mut tasks).len(), expected.len());
                        }
                    }
                });
            }

            #[test]
            fn clear_wakes_for_the_keys_that_go_and_loses_no_other_sleeper() {
                in_every_mode(|stm| {
                    let map = &Map::from_iter((0..100).map(|key| (key, 0)));
                    let mut tasks = [200, 0, 99, 100].map(|key| watch(stm, map, key));
                    stm.atomically(|tx| map.clear(tx));
                    assert_eq!(settle(&mut tasks), [(2, None), (1, None)]);
                    stm.atomically(|tx| map.insert(tx, 100, 1).map(drop));
                    assert_eq!(settle(&mut tasks), [(3, Some(1))]);
                });
            }

            #[test]
            fn all_sleepers_of_a_key_are_woken_but_one_that_was_cancelled() {
                in_every_mode(|stm| {
                    let map = &Map::new();
                    let mut tasks = [1; 4].map(|key| watch(stm, map, key));
                    tasks[2].cancel();
                    stm.atomically(|tx| map.insert(tx, 1, 0).map(drop));
                    assert_eq!(woken(&tasks), [0, 1, 3]);
                });
            }

            #[test]
            fn a_key_that_comes_just_before_the_sleep_is_not_missed() {
                in_every_mode(|stm| {
                    let (map, mut first) = (&Map::new(), first_time());
                    let _first = watch(stm, map, 0);
                    let mut task = [Task::new(stm, |tx| {
                        let is_there = map.contains_key(tx, &1)?;
                        if first() {
                            rival(|tx| map.insert(tx, 1, 0).map(drop));
                        }
                        guard(is_there)
                    })];
                    assert_eq!(settle(&mut task), [(0, ())]);
                });
            }

            #[test]
            fn a_writer_that_found_no_sleeper_wakes_one_that_comes_before_it_commits() {
                watchdog(|| {
                    let (map, flag) = (&Map::new(), &TVar::new(()));
                    // A visible reader would be aborted by the writer instead.
                    let stm = &common::stm(Policy::Aggressive, ReadMode::Invisible);
                    thread::scope(|scope| {
                        let ((wrote, has_written), (resume, resumed)) =
                            (channel(), channel::<()>());
                        let (mut start, mut runs) = (Some((wrote, resumed)), 0);
                        let mut task = [Task::new(stm, |tx| {
                            runs += 1;
                            // An ordered map lists the key of a transaction that has slept before.
                            if runs == 1 {
                                return flag.read(tx).and(guard(false));
                            }
                            let is_there = map.contains_key(tx, &1)?;
                            if let Some((wrote, resumed)) = start.take() {
                                scope.spawn(move || {
                                    stm.atomically(|tx| {
                                        map.insert(tx, 1, 0)?;
                                        let _ = (wrote.send(()), resumed.recv());
                                        Ok(())
                                    });
                                });
                                has_written.recv().unwrap();
                            }
                            guard(is_there)
                        })];
                        task[0].sleeps();
                        flag.write_atomic(());
                        assert!(settle(&mut task).is_empty());
                        drop(resume);
                        // The channel closes when the writer has committed.
                        has_written.iter().for_each(drop);
                        assert_eq!(settle(&mut task), [(0, ())]);
                    });
                });
            }
        }
    };
}

map_tests!(hashed, TMap);
map_tests!(ordered, TOrdMap);

#[test]
fn a_set_wakes_the_sleepers_of_the_items_that_change() {
    type Change = fn(&TSet<u32>, &mut Transaction<'_>) -> StmResult<()>;
    let changes: [(Change, &[usize]); 7] = [
        (|set, tx| set.extend(tx, 100..1000), &[]),
        (|set, tx| set.insert(tx, 1).map(drop), &[1]),
        (|set, tx| set.insert(tx, 2).map(drop), &[]),
        (|set, tx| set.remove(tx, &0).map(drop), &[0]),
        (|set, tx| set.retain(tx, |&item| item < 4), &[4]),
        (|set, tx| set.extend(tx, [3, 7]), &[3]),
        (|set, tx| set.take(tx, &2).map(drop), &[2]),
    ];
    in_every_mode(move |stm| {
        let set = &TSet::from_iter([0, 2, 4, 6]);
        let mut tasks = [0, 1, 2, 3, 4, 5, 6].map(|item| {
            Task::asleep(stm, move |tx| {
                guard(set.contains(tx, &item)? == (item % 2 == 1))
            })
        });
        tasks[6].cancel();
        for (change, expected) in changes {
            stm.atomically(|tx| change(set, tx));
            assert_eq!(woken(&tasks), expected);
            assert_eq!(settle(&mut tasks).len(), expected.len());
        }
        let mut emptied = Task::asleep(stm, |tx| guard(!set.contains(tx, &1)?));
        stm.atomically(|tx| set.clear(tx));
        emptied.finishes();
    });
}

#[test]
fn popping_an_end_of_an_ordered_map_wakes_that_keys_sleeper() {
    in_every_mode(|stm| {
        let map = &TOrdMap::from_iter((0..4).map(|key| (key, ())));
        let tasks = [1, 0, 2, 3]
            .map(|key| Task::asleep(stm, move |tx| guard(!map.contains_key(tx, &key)?)));
        stm.atomically(|tx| map.pop_first(tx).map(drop));
        assert_eq!(woken(&tasks[1..]), [0]);
        stm.atomically(|tx| map.pop_last(tx).map(drop));
        assert_eq!(woken(&tasks[1..]), [0, 2]);
    });
}

#[test]
fn a_str_waits_for_its_string_only() {
    in_every_mode(|stm| {
        let map = &TOrdMap::<String, ()>::new();
        let tasks = ["first", "a", "b"]
            .map(|key| Task::asleep(stm, move |tx| guard(map.contains_key(tx, key)?)));
        stm.atomically(|tx| map.insert(tx, "b".into(), ()).map(drop));
        assert_eq!(woken(&tasks[1..]), [1]);
    });
}

#[test]
fn any_other_borrowed_form_is_still_woken_for_its_key() {
    in_every_mode(|stm| {
        let (bytes, boxed) = (
            TOrdMap::<Vec<u8>, ()>::new(),
            TOrdMap::<Box<str>, ()>::new(),
        );
        let mut tasks = Vec::new();
        for _ in 0..2 {
            tasks.push(Task::asleep(stm, |tx| {
                guard(bytes.contains_key(tx, &b"a"[..])?)
            }));
            tasks.push(Task::asleep(stm, |tx| guard(boxed.contains_key(tx, "a")?)));
        }
        stm.atomically(|tx| {
            bytes.insert(tx, b"a".into(), ())?;
            boxed.insert(tx, "a".into(), ()).map(drop)
        });
        assert_eq!(settle(&mut tasks).len(), 4);
    });
}
