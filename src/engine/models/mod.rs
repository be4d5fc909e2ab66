//! Loom models of the shipped engine, driven through the public interface.
//!
//! Each tries loom's choice of schedules with up to two preemptions (`LOOM_MAX_PREEMPTIONS` changes
//! that), and every stale value that a load may return. Loom also fails a model whose threads race
//! on a value, or all fall asleep.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use dstm_managers::Policy;
use loom::thread;

use super::Context;
use crate::sync::ordered::REORDERS_LOADS;
use crate::{ReadMode, Stm, StmResult, TVar, Transaction, collect, guard, optionally};

/// Two variables, and an `Stm` that never waits.
struct World<T> {
    stm: Stm,
    left: TVar<T>,
    right: TVar<T>,
}

type Numbers = World<u32>;
type Pair = (u32, u32);

/// Runs `parts` side by side, and then `check` on their results.
fn model<T: Default + Send + Sync + 'static, R: Send + 'static, const N: usize>(
    mode: ReadMode,
    parts: [fn(&World<T>) -> R; N],
    check: fn(&World<T>, [R; N]),
) {
    model_with_bound(2, mode, parts, check);
}

/// As [`model`], for a writer and then a reader. Loom would seldom preempt the reader, so a
/// second search has [`REORDERS_LOADS`] and one preemption.
fn model_with_reader<R: Send + 'static>(
    mode: ReadMode,
    parts: [fn(&Numbers) -> R; 2],
    check: fn(&Numbers, [R; 2]),
) {
    model(mode, parts, check);
    REORDERS_LOADS.set(true);
    model_with_bound(1, mode, parts, check);
    REORDERS_LOADS.set(false);
}

fn model_with_bound<T: Default + Send + Sync + 'static, R: Send + 'static, const N: usize>(
    preemptions: usize,
    mode: ReadMode,
    parts: [fn(&World<T>) -> R; N],
    check: fn(&World<T>, [R; N]),
) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(preemptions);
    builder.max_branches = 100_000;
    builder.expect_explicit_explore = true;
    builder.check(move || {
        let main = spawn(move || {
            let _context = Context::current();
            let stm = Stm::builder()
                .manager(Policy::Aggressive)
                .read_mode(mode)
                .build();
            let world = Arc::new(World {
                stm,
                left: TVar::default(),
                right: TVar::default(),
            });
            let gate = Arc::new(Gate {
                parts: N,
                passed: AtomicUsize::new(0),
            });
            let threads = parts.map(|part| {
                let (world, gate) = (Arc::clone(&world), Arc::clone(&gate));
                spawn(move || gate.explore(|| part(&world)))
            });
            check(&world, threads.map(|thread| thread.join().unwrap()));
        });
        main.join().unwrap();
    });
}

fn spawn<R: Send + 'static>(work: impl FnOnce() -> R + Send + 'static) -> thread::JoinHandle<R> {
    thread::Builder::new()
        .stack_size(1 << 15)
        .spawn(work)
        .unwrap()
}

/// Keeps the search to the parts themselves: joining and leaving the collector takes many steps
/// of `crossbeam-epoch`'s. Loom does not see this counter, so it orders nothing.
struct Gate {
    parts: usize,
    passed: AtomicUsize,
}

impl Gate {
    fn explore<R>(&self, part: impl FnOnce() -> R) -> R {
        let context = Context::current();
        drop(context.reclaimer.pin());
        if self.passed.fetch_add(1, Relaxed) + 1 == self.parts {
            loom::explore();
        }
        while self.passed.load(Relaxed) < self.parts {
            thread::yield_now();
        }
        let result = part();
        if self.passed.fetch_add(1, Relaxed) + 1 == 2 * self.parts {
            loom::skip_branch();
        }
        result
    }
}

const MODES: [ReadMode; 2] = [ReadMode::Invisible, ReadMode::Visible];

impl Numbers {
    fn pair(&self, tx: &mut Transaction<'_>) -> StmResult<Pair> {
        Ok((self.left.read(tx)?, self.right.read(tx)?))
    }

    fn committed(&self) -> Pair {
        (self.left.read_atomic(), self.right.read_atomic())
    }

    fn add_to_both(&self) -> Pair {
        self.stm.atomically(|tx| {
            self.left.modify(tx, |count| count + 1)?;
            self.right.modify(tx, |count| count + 1)?;
            self.pair(tx)
        })
    }

    /// Asserts inside the closure, where even a doomed attempt would be caught.
    fn read_equal_pair(&self) -> Pair {
        self.stm.atomically(|tx| {
            self.pair(tx)
                .inspect(|(left, right)| assert_eq!(left, right))
        })
    }

    /// Sets `own` unless `other` is set, and tells which.
    fn claim(&self, own: &TVar<u32>, other: &TVar<u32>) -> Pair {
        self.stm.atomically(|tx| {
            let taken = other.read(tx)?;
            own.write(tx, 1 - taken).map(|()| (1 - taken, taken))
        })
    }

    fn snapshot(&self) -> Pair {
        self.stm.snapshot(|tx| self.pair(tx))
    }

    fn await_right(&self) -> Pair {
        self.stm
            .atomically(|tx| guard(self.right.read(tx)? > 0).and_then(|()| self.pair(tx)))
    }
}

#[test]
fn two_writers_acquire_abort_and_settle() {
    model(
        ReadMode::Invisible,
        [Numbers::add_to_both; 2],
        |world, mut seen| {
            seen.sort_unstable();
            assert_eq!((seen, world.committed()), ([(1, 1), (2, 2)], (2, 2)));
        },
    );
}

#[test]
fn a_read_and_then_a_write_loses_no_update() {
    let add: fn(&Numbers) = |world| {
        world.stm.atomically(|tx| {
            let count = world.left.read(tx)?;
            world.left.write(tx, count + 1)
        });
    };
    for mode in MODES {
        model(mode, [add; 2], |world, _| {
            assert_eq!(world.committed(), (2, 0))
        });
    }
}

#[test]
fn a_reader_sees_all_of_a_commit_or_none() {
    for mode in MODES {
        model_with_reader(
            mode,
            [Numbers::add_to_both, Numbers::read_equal_pair],
            |_, _| {},
        );
    }
}

#[test]
fn a_reader_is_consistent_after_its_own_commit() {
    // Both commits can carry the same stamp, and only the reader's own may skip validation.
    let write_then_read = |world: &Numbers| {
        world.add_to_both();
        world.read_equal_pair()
    };
    model(
        ReadMode::Invisible,
        [Numbers::add_to_both, write_then_read],
        |_, [_, seen]| {
            assert!(seen >= (1, 1));
        },
    );
}

#[test]
fn there_is_no_write_skew() {
    let parts: [fn(&Numbers) -> Pair; 2] = [
        |world| world.claim(&world.left, &world.right),
        |world| world.claim(&world.right, &world.left),
    ];
    for mode in MODES {
        model(mode, parts, |world, _| {
            assert!(matches!(world.committed(), (0, 1) | (1, 0)))
        });
    }
}

#[test]
fn an_overwritten_or_abandoned_draft_is_never_seen() {
    let write = |world: &Numbers| {
        world.stm.atomically(|tx| {
            world.left.write(tx, 7)?;
            optionally(tx, |tx| world.left.write(tx, 8).and(guard(false)))?;
            world.left.get(tx)?;
            world.left.write(tx, 1)
        });
        1
    };
    let readers: [fn(&Numbers) -> u32; 3] = [
        |world| world.left.read_atomic(),
        |world| world.stm.snapshot(|tx| world.left.read(tx)),
        |world| world.stm.atomically(|tx| world.left.read(tx)),
    ];
    for read in readers {
        model_with_reader(ReadMode::Invisible, [write, read], |world, [_, seen]| {
            assert!(seen <= 1 && world.committed() == (1, 0));
        });
    }
}

#[test]
fn a_sleeper_is_woken_by_a_racing_commit() {
    for mode in MODES {
        model(
            mode,
            [Numbers::await_right, Numbers::add_to_both],
            |_, seen| {
                assert_eq!(seen, [(1, 1); 2]);
            },
        );
    }
}

#[test]
fn a_snapshot_sees_all_of_a_racing_commit_or_none() {
    model_with_reader(
        ReadMode::Invisible,
        [Numbers::add_to_both, Numbers::snapshot],
        |world, [_, seen]| {
            assert!(matches!(seen, (0, 0) | (1, 1)));
            assert_eq!(world.stm.stats().aborts, 0);
        },
    );
}

#[test]
fn a_pushed_writer_still_validates_its_reads() {
    let look_then_claim = |world: &Numbers| {
        world.snapshot();
        world.claim(&world.right, &world.left)
    };
    let claim = |world: &Numbers| world.claim(&world.left, &world.right);
    model(ReadMode::Invisible, [claim, look_then_claim], |world, _| {
        assert!(matches!(world.committed(), (0, 1) | (1, 0)));
    });
}

#[test]
fn a_value_is_not_dropped_under_its_reader() {
    type Texts = World<String>;
    let replace = |world: &Texts| {
        world
            .stm
            .atomically(|tx| world.left.write(tx, String::from("new")));
        collect();
        3
    };
    let readers: [fn(&Texts) -> usize; 2] = [
        |world| world.stm.atomically(|tx| Ok(world.left.get(tx)?.len())),
        |world| world.stm.snapshot(|tx| Ok(world.left.get(tx)?.len())),
    ];
    for read in readers {
        // A collection is hundreds of steps, too many for a second preemption.
        model_with_bound(1, ReadMode::Invisible, [replace, read], |_, [_, seen]| {
            assert!(matches!(seen, 0 | 3))
        });
    }
}
