//! No attempt sees, or commits on, a state that did not exist.

use std::sync::Barrier;
use std::thread;

use dstm::managers::Policy;
use dstm::{ReadMode, Stm, StmError, TVar};

use crate::common::{first_time, in_every_mode, rival, stm, watchdog, with_every_manager};

#[test]
fn a_reader_never_sees_half_of_a_commit() {
    in_every_mode(|stm| {
        let (left, right) = (TVar::new(0), TVar::new(0));
        let (mut first, mut seen) = (first_time(), Vec::new());
        stm.atomically(|tx| {
            let before = left.read(tx)?;
            if first() {
                rival(|tx| left.write(tx, 1).and_then(|()| right.write(tx, 1)));
            }
            seen.push((before, right.read(tx)));
            Ok(())
        });
        assert_eq!(seen, [(0, Err(StmError::Failure)), (1, Ok(1))]);
    });
}

#[test]
fn a_newer_version_of_something_else_aborts_nobody() {
    in_every_mode(|stm| {
        let (early, late) = (TVar::new(0), TVar::new(0));
        let mut attempts = 0;
        let seen = stm.atomically(|tx| {
            attempts += 1;
            early.read(tx)?;
            rival(|tx| late.write(tx, 7));
            late.read(tx)
        });
        assert_eq!((seen, attempts), (7, 1));
    });
}

#[test]
fn an_owner_that_was_robbed_does_not_read_the_old_value_back() {
    in_every_mode(|stm| {
        let number = TVar::new(0);
        let (mut first, mut seen) = (first_time(), Vec::new());
        stm.atomically(|tx| {
            number.write(tx, 1)?;
            if first() {
                assert_eq!(rival(|tx| number.read(tx)), 0);
            }
            seen.push(number.read(tx));
            Ok(())
        });
        assert_eq!(seen, [Err(StmError::Failure), Ok(1)]);
    });
}

#[test]
fn a_read_that_is_later_written_is_not_a_lost_update() {
    in_every_mode(|stm| {
        let number = TVar::new(0);
        let mut first = first_time();
        stm.atomically(|tx| {
            let old = number.read(tx)?;
            if first() {
                rival(|tx| number.modify(tx, |value| value + 10));
            }
            number.write(tx, old + 1)
        });
        assert_eq!(number.read_atomic(), 11);
    });
}

#[test]
fn a_lookup_that_races_a_rotation_follows_no_cycle() {
    in_every_mode(|stm| {
        // Node 0 is the parent of node 1, until the rotation makes it the child.
        let child_of = [TVar::new(Some(1)), TVar::new(None)];
        let mut first = first_time();
        stm.atomically(|tx| {
            let (mut node, mut path) = (Some(0), Vec::new());
            while let Some(index) = node {
                assert!(!path.contains(&index), "a cycle: {path:?}");
                path.push(index);
                node = child_of[index].read(tx)?;
                if first() {
                    rival(|tx| {
                        child_of[0]
                            .write(tx, None)
                            .and_then(|()| child_of[1].write(tx, Some(0)))
                    });
                }
            }
            Ok(())
        });
        assert_eq!(stm.stats().aborts, 1);
    });
}

#[test]
fn of_two_skewed_writes_exactly_one_happens() {
    with_every_manager(|stm| {
        let (pair, barrier) = ([TVar::new(1), TVar::new(1)], Barrier::new(2));
        thread::scope(|scope| {
            for own in &pair {
                let (pair, barrier, mut first) = (&pair, &barrier, first_time());
                scope.spawn(move || {
                    stm.atomically(|tx| {
                        let sum = pair[0].read(tx)? + pair[1].read(tx)?;
                        let is_first = first();
                        is_first.then(|| barrier.wait());
                        let added = if sum < 3 {
                            own.modify(tx, |value| value + 1)
                        } else {
                            Ok(())
                        };
                        // With invisible reads, both now own their variable and have yet to validate.
                        (is_first && stm.read_mode() != ReadMode::Visible).then(|| barrier.wait());
                        added
                    });
                });
            }
        });
        assert_eq!(pair[0].read_atomic() + pair[1].read_atomic(), 3, "{stm:?}");
        // Without a conflict, the sum is right only by luck of timing.
        assert!(stm.stats().conflicts > 0, "{stm:?}");
    });
}

#[test]
fn an_attempt_that_swallows_a_conflict_neither_commits_nor_returns() {
    in_every_mode(|stm| {
        for writes in [false, true] {
            let (left, right, output) = (TVar::new(0), TVar::new(0), TVar::new(0));
            let mut attempts = 0;
            let returned = stm.atomically(|tx| {
                attempts += 1;
                if writes {
                    output.modify(tx, |sum| sum + attempts)?;
                }
                left.read(tx)?;
                if attempts == 1 {
                    rival(|tx| left.write(tx, 1).and_then(|()| right.write(tx, 1)));
                    assert!(right.read(tx).is_err());
                    assert!(output.read(tx).is_err() && output.write(tx, 9).is_err());
                }
                Ok(attempts)
            });
            assert_eq!(
                (returned, output.read_atomic()),
                (2, if writes { 2 } else { 0 })
            );
        }
    });
}

#[test]
fn a_variable_that_is_dropped_stays_valid_for_the_attempt() {
    in_every_mode(|stm| {
        let other = TVar::new(0);
        stm.atomically(|tx| {
            let (read, written) = (TVar::new(vec![1; 100]), TVar::new(vec![2; 100]));
            let lent = read.get(tx)?;
            written.get_mut(tx)?.push(2);
            drop((read, written));
            crate::common::on_another_thread(dstm::collect);
            rival(|tx| other.modify(tx, |value| value + 1));
            other.read(tx)?;
            assert_eq!(lent, &[1; 100]);
            Ok(())
        });
    });
}

fn move_money(stm: &Stm, accounts: &[TVar<i64>], seed: usize) {
    for step in 0..200 {
        let account = |offset: usize| &accounts[(seed + step * offset) % accounts.len()];
        stm.atomically(|tx| {
            account(3).modify(tx, |balance| balance - 1)?;
            let balance = account(5).read(tx)?;
            account(5).write(tx, balance + 1)
        });
        stm.atomically(|tx| {
            let total: i64 = accounts
                .iter()
                .map(|account| account.read(tx))
                .sum::<Result<_, _>>()?;
            assert_eq!(total, 0, "{stm:?}");
            Ok(())
        });
    }
}

#[test]
fn every_manager_and_mode_can_share_the_same_variables() {
    watchdog(|| {
        let accounts: Vec<_> = (0..7).map(|_| TVar::new(0)).collect();
        thread::scope(|scope| {
            let groups = [
                Policy::ALL,
                Policy::VARIANTS,
                Policy::THESIS,
                Policy::THESIS_VARIANTS,
            ];
            for (seed, &policy) in groups.into_iter().flatten().enumerate() {
                let (accounts, mode) = (&accounts, ReadMode::ALL[seed % ReadMode::ALL.len()]);
                scope.spawn(move || move_money(&stm(policy, mode), accounts, seed));
            }
        });
        assert_eq!(accounts.iter().map(TVar::read_atomic).sum::<i64>(), 0);
    });
}

#[test]
fn readers_alone_never_abort() {
    in_every_mode(|stm| {
        let variables: Vec<_> = (0..100_000u64).map(TVar::new).collect();
        thread::scope(|scope| {
            for _ in 0..3 {
                scope.spawn(|| {
                    let sum: u64 =
                        stm.atomically(|tx| variables.iter().map(|each| each.read(tx)).sum());
                    assert_eq!(sum, 100_000 * 99_999 / 2);
                });
            }
        });
        let stats = stm.stats();
        assert_eq!((stats.commits, stats.aborts, stats.conflicts), (3, 0, 0));
    });
}

#[test]
fn write_atomic_loses_no_value_to_an_abort() {
    watchdog(|| {
        let latest = TVar::new(Box::new(0));
        let robber = stm(Policy::Aggressive, ReadMode::Invisible);
        thread::scope(|scope| {
            scope.spawn(|| while robber.atomically(|tx| Ok(**latest.get(tx)?)) < 20_000 {});
            for value in 1..=20_000 {
                latest.write_atomic(Box::new(value));
                assert_eq!(*latest.read_atomic(), value);
            }
        });
    });
}
