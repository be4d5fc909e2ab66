//! A snapshot against writers, which it pushes and which deliver old versions to its inbox.

use super::search::{Part, Search};
use super::worlds::{Numbers, Pair, Value, Values, claim};
use crate::{Stm, abort};

#[test]
fn a_snapshot_sees_all_of_a_racing_commit_or_none() {
    let write: Part<Numbers, Pair> = |world, stm| {
        let written = world.add_to_both(stm);
        assert_eq!(stm.stats().aborts, 0);
        written
    };
    Search::USUAL.run_with_reader([write, Numbers::snapshot], |_, [_, seen]| {
        assert!(matches!(seen, (0, 0) | (1, 1)));
    });
}

#[test]
fn a_pushed_writer_still_validates_its_reads() {
    let parts: [Part<Numbers, ()>; 2] = [
        |world, stm| claim(stm, &world.left, &world.right),
        |world, stm| {
            world.snapshot(stm);
            claim(stm, &world.right, &world.left);
        },
    ];
    Search::USUAL.run(parts, |world, _| {
        assert!(matches!(world.committed(), (0, 1) | (1, 0)));
    });
}

fn set_left(world: &Values, stm: &Stm, number: u32) -> u32 {
    stm.atomically(|tx| world.left.write(tx, Value::new(number)));
    number
}

fn read_left_twice(world: &Values, stm: &Stm) -> u32 {
    stm.snapshot(|tx| {
        let (first, second) = (world.left.get(tx)?, world.left.get(tx)?);
        assert_eq!(first.number(), second.number());
        Ok(first.number())
    })
}

#[test]
fn the_inbox_has_the_version_of_the_snapshots_time_after_two_commits() {
    let write: Part<Values, u32> = |world, stm| {
        set_left(world, stm, 1);
        set_left(world, stm, 2)
    };
    Search::USUAL.run_with_reader([write, read_left_twice], |_, [_, seen]| assert!(seen <= 2));
}

#[test]
fn a_writer_that_gives_up_leaves_nothing_wrong_in_the_inbox() {
    let write: Part<Values, u32> = |world, stm| {
        let aborted = stm.atomically_with_err(|tx| {
            world.left.write(tx, Value::new(7))?;
            abort::<(), _>(())
        });
        aborted.unwrap_err();
        set_left(world, stm, 1)
    };
    Search::USUAL.run_with_reader([write, read_left_twice], |_, [_, seen]| assert!(seen <= 1));
}

#[test]
fn a_writer_that_is_aborted_as_it_delivers_does_not_mislead_the_snapshot() {
    // The other writer may still deliver the first version, which is older than this snapshot.
    let overtake_then_look: Part<Values, u32> = |world, stm| {
        set_left(world, stm, 2);
        read_left_twice(world, stm)
    };
    let write: Part<Values, u32> = |world, stm| set_left(world, stm, 1);
    Search::USUAL.run([write, overtake_then_look], |_, [_, seen]| {
        assert!(matches!(seen, 1 | 2));
    });
}
