//! Nothing is dropped, reused or freed under a reader.

use std::sync::Mutex;

use super::search::{Part, Search};
use super::worlds::{Numbers, Value, Values};
use crate::engine::time::{Era, clock};
use crate::{ReadMode, Stm, StmResult, TVar, Transaction};

const COLD: Search = Search {
    is_warm: false,
    ..Search::USUAL
};

fn replace(world: &Values, stm: &Stm) -> u32 {
    stm.atomically(|tx| world.left.write(tx, Value::new(1)));
    1
}

/// Keeps a borrow across another open, at which the thread can be preempted.
fn borrow(world: &Values, tx: &mut Transaction<'_>) -> StmResult<u32> {
    let value = world.left.get(tx)?;
    let number = value.number();
    let other = world.right.get(tx);
    assert_eq!(value.number(), number);
    other.map(|_| number)
}

fn assert_safe_from_a_replacement(mode: ReadMode, read: Part<Values, u32>) {
    for search in [Search::USUAL, COLD] {
        Search { mode, ..search }
            .run_with_reader([replace, read], |_, [_, seen]| assert!(seen <= 1));
    }
}

#[test]
fn a_value_is_not_dropped_under_an_attempt() {
    assert_safe_from_a_replacement(ReadMode::Invisible, |world, stm| {
        stm.atomically(|tx| borrow(world, tx))
    });
}

#[test]
fn a_value_is_not_dropped_under_an_attempt_that_its_writer_has_aborted() {
    assert_safe_from_a_replacement(ReadMode::Visible, |world, stm| {
        stm.atomically(|tx| borrow(world, tx))
    });
}

#[test]
fn a_value_is_not_dropped_under_a_snapshot() {
    assert_safe_from_a_replacement(ReadMode::Invisible, |world, stm| {
        stm.snapshot(|tx| borrow(world, tx))
    });
}

#[test]
fn a_value_is_not_dropped_under_read_atomic() {
    assert_safe_from_a_replacement(ReadMode::Invisible, |world, _| {
        world.left.read_atomic().number()
    });
}

/// A variable that is stamped ahead of the clock when the parts begin, so that an attempt must
/// extend its view to read it. One that was made earlier can be read at once.
struct Ahead(Values);

impl Default for Ahead {
    fn default() -> Self {
        let right = TVar::default();
        clock::advance_to(clock::next());
        let left = TVar::default();
        Self(Values { left, right })
    }
}

#[test]
fn a_value_is_not_dropped_under_a_view_that_was_extended_to_it() {
    let parts: [Part<Ahead, u32>; 2] = [
        |Ahead(world), stm| replace(world, stm),
        |Ahead(world), stm| {
            stm.atomically(|tx| world.right.get(tx).and_then(|_| borrow(world, tx)))
        },
    ];
    Search::USUAL.run_with_reader(parts, |_, [_, seen]| assert!(seen <= 1));
}

/// Readers of `left`, which is never 9.
const NUMBER_READERS: [Part<Numbers, u32>; 3] = [
    |world, stm| stm.atomically(|tx| world.left.read(tx)),
    |world, stm| stm.snapshot(|tx| world.left.read(tx)),
    |world, _| world.left.read_atomic(),
];

/// Stops a reader between finding a block and looking at it. The long writers leave time for one
/// preemption only.
const AT_HEADERS: Search = Search {
    preemptions: 1,
    preempts_after_loads: true,
    ..Search::USUAL
};

#[test]
fn a_reader_does_not_take_a_recycled_block_for_the_version_that_it_held() {
    // Pages have two entries, so the later writes to `right` take the blocks that `left` had.
    let recycle: Part<Numbers, u32> = |world, stm| {
        for number in 1..=2 {
            stm.atomically(|tx| world.left.write(tx, number));
        }
        for _ in 0..4 {
            stm.atomically(|tx| world.right.write(tx, 9));
        }
        2
    };
    for read in NUMBER_READERS {
        AT_HEADERS.run_with_reader([recycle, read], |_, [_, seen]| assert!(seen <= 2));
    }
}

#[test]
fn a_block_is_not_freed_under_a_reader_that_may_look_at_its_header() {
    let free: Part<Numbers, u32> = |world, stm| {
        let spares = [9, 9, 9].map(TVar::new);
        stm.atomically(|tx| world.left.write(tx, 1));
        // Loom preempts the reader at a header only if that is written later, so the block is reused.
        for _ in 0..6 {
            stm.atomically(|tx| world.right.write(tx, 9));
        }
        stm.collect();
        // A thread keeps the two blocks that it freed last, and gives the others to the depot.
        drop(spares);
        stm.collect();
        1
    };
    for read in NUMBER_READERS {
        AT_HEADERS.run_with_reader([free, read], |_, [_, seen]| assert!(seen <= 1));
    }
}

/// A variable with one handle for each part, made in an earlier era than the one in which they run.
struct Handles {
    /// Loom does not see these locks, and no two parts take the same.
    handles: [Mutex<Option<TVar<Value>>>; 2],
    written: TVar<u32>,
}

impl Default for Handles {
    fn default() -> Self {
        let (variable, written) = (TVar::default(), TVar::default());
        Era::begin_next();
        let handles = [variable.clone(), variable].map(|handle| Mutex::new(Some(handle)));
        Self { handles, written }
    }
}

impl Handles {
    fn take(&self, part: usize) -> TVar<Value> {
        self.handles[part].lock().unwrap().take().unwrap()
    }
}

#[test]
fn a_variable_outlives_its_last_handle_while_it_is_in_a_read_log() {
    let parts: [Part<Handles, u32>; 2] = [
        |world, _| {
            drop(world.take(0));
            0
        },
        |world, stm| {
            stm.atomically(|tx| {
                let value = world.take(1).get(tx)?;
                // A commit that writes validates the log.
                world.written.write(tx, 1)?;
                Ok(value.number())
            })
        },
    ];
    for search in [Search::USUAL, COLD] {
        search.run_with_reader(parts, |world, [_, seen]| {
            assert_eq!((seen, world.written.read_atomic()), (0, 1));
        });
    }
}

/// Takes a variable from the reader to the writer.
#[derive(Default)]
struct Mailbox(crate::sync::Mutex<Option<TVar<Value>>>);

#[test]
fn a_snapshot_holds_what_it_saw_of_a_newer_variable() {
    fn replace_if_sent(Mailbox(mailbox): &Mailbox, stm: &Stm) -> u32 {
        let sent = mailbox.lock().unwrap().take();
        sent.inspect(|newer| stm.atomically(|tx| newer.write(tx, Value::new(1))));
        1
    }
    let read: Part<Mailbox, u32> = |Mailbox(mailbox), stm| {
        stm.snapshot(|tx| {
            let newer = TVar::new(Value::new(0));
            *mailbox.lock().unwrap() = Some(newer.clone());
            let (first, second) = (newer.get(tx)?, newer.get(tx)?);
            drop(newer);
            assert_eq!(first.number(), second.number());
            Ok(first.number())
        })
    };
    Search::USUAL.run_with_reader([replace_if_sent, read], |_, [_, seen]| assert!(seen <= 1));
}
