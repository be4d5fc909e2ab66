//! Transactions against each other: atomicity, opacity and write skew.

use super::search::{MODES, Part, Search};
use super::worlds::{Numbers, Pair, claim};
use crate::{Stm, guard, optionally};

/// Asserts inside the closure, where even a doomed attempt would be caught.
fn read_equal_pair(world: &Numbers, stm: &Stm) -> Pair {
    stm.atomically(|tx| {
        let pair = world.pair(tx);
        pair.inspect(|(left, right)| assert_eq!(left, right))
    })
}

#[test]
fn two_writers_acquire_abort_and_settle() {
    Search::USUAL.run([Numbers::add_to_both; 2], |world, mut seen| {
        seen.sort_unstable();
        assert_eq!((seen, world.committed()), ([(1, 1), (2, 2)], (2, 2)));
    });
}

#[test]
fn a_read_and_then_a_write_loses_no_update() {
    let add: Part<Numbers, ()> = |world, stm| {
        stm.atomically(|tx| {
            let count = world.left.read(tx)?;
            world.left.write(tx, count + 1)
        });
    };
    for mode in MODES {
        Search::in_mode(mode).run([add; 2], |world, _| assert_eq!(world.committed(), (2, 0)));
    }
}

#[test]
fn a_reader_sees_all_of_a_commit_or_none() {
    for mode in MODES {
        Search::in_mode(mode).run_with_reader(
            [Numbers::add_to_both, read_equal_pair],
            |_, [_, seen]| {
                assert!(matches!(seen, (0, 0) | (1, 1)));
            },
        );
    }
}

#[test]
fn a_reader_is_consistent_after_its_own_commit() {
    // Both commits can carry the same stamp, and only the reader's own may skip validation.
    let write_then_read: Part<Numbers, Pair> = |world, stm| {
        world.add_to_both(stm);
        read_equal_pair(world, stm)
    };
    Search::USUAL.run([Numbers::add_to_both, write_then_read], |_, [_, seen]| {
        assert!(seen >= (1, 1));
    });
}

#[test]
fn there_is_no_write_skew() {
    let parts: [Part<Numbers, ()>; 2] = [
        |world, stm| claim(stm, &world.left, &world.right),
        |world, stm| claim(stm, &world.right, &world.left),
    ];
    for mode in MODES {
        Search::in_mode(mode).run(parts, |world, _| {
            assert!(matches!(world.committed(), (0, 1) | (1, 0)));
        });
    }
}

#[test]
fn an_overwritten_or_abandoned_draft_is_never_seen() {
    let write: Part<Numbers, u32> = |world, stm| {
        stm.atomically(|tx| {
            world.left.write(tx, 7)?;
            optionally(tx, |tx| world.left.write(tx, 8).and(guard(false)))?;
            world.left.get(tx)?;
            world.left.write(tx, 1)
        });
        1
    };
    let readers: [Part<Numbers, u32>; 3] = [
        |world, _| world.left.read_atomic(),
        |world, stm| stm.snapshot(|tx| world.left.read(tx)),
        |world, stm| stm.atomically(|tx| world.left.read(tx)),
    ];
    for read in readers {
        Search::USUAL.run_with_reader([write, read], |world, [_, seen]| {
            assert!(seen <= 1 && world.committed() == (1, 0));
        });
    }
}
