//! Stalled transactions hold nobody up, and long ones finish.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::thread;
use std::time::Duration;

use dstm::managers::Policy;
use dstm::{ReadMode, Stm, TVar};

use crate::common::{in_every_mode, stm, watchdog, while_stalled, with_every_manager};

#[test]
fn a_stalled_owner_or_reader_is_overtaken_however_much_it_has_done() {
    with_every_manager(|stm| {
        let work: Vec<_> = (0..5_000).map(TVar::new).collect();
        let (written, read) = (TVar::new(0), TVar::new(0));
        let open = |tx: &mut dstm::Transaction<'_>| {
            work.iter().try_for_each(|each| each.get(tx).map(drop))?;
            read.get(tx)?;
            written.modify(tx, |value| value + 1)
        };
        while_stalled(stm, open, || {
            stm.atomically(|tx| {
                read.write(tx, 1)
                    .and_then(|()| written.modify(tx, |value| value + 10))
            });
            assert_eq!(written.read_atomic(), 10, "{stm:?}");
        });
        assert_eq!(written.read_atomic(), 11);
    });
}

/// Under these rules the wait grows with the stalled transaction's work, so it does little.
#[test]
fn the_published_rules_overtake_a_stalled_owner_or_reader() {
    watchdog(|| {
        for &policy in Policy::THESIS.iter().chain(Policy::THESIS_VARIANTS) {
            let stm = stm(policy, ReadMode::Visible);
            let (written, read) = (TVar::new(0), TVar::new(0));
            let open = |tx: &mut dstm::Transaction<'_>| {
                read.get(tx)?;
                written.modify(tx, |value| value + 1)
            };
            for contested in [&read, &written] {
                let before = stm.stats().aborts_by_enemy;
                while_stalled(&stm, open, || stm.atomically(|tx| contested.write(tx, 10)));
                assert_eq!(stm.stats().aborts_by_enemy, before + 1, "{policy}");
            }
            assert_eq!(written.read_atomic(), 11, "{policy}");
        }
    });
}

/// Runs `long` while short transactions add to `hot`, and returns how many of those committed.
fn hammering(stm: &Stm, hot: &TVar<u64>, long: impl FnOnce()) -> u64 {
    let done = AtomicBool::new(false);
    let hammer = || {
        let mut commits = 0;
        while !done.load(Relaxed) {
            stm.atomically(|tx| hot.modify(tx, |count| count + 1));
            commits += 1;
        }
        commits
    };
    thread::scope(|scope| {
        let hammers = [scope.spawn(hammer), scope.spawn(hammer)];
        while hot.read_atomic() == 0 {
            thread::yield_now();
        }
        long();
        done.store(true, Relaxed);
        hammers.map(|hammer| hammer.join().unwrap()).iter().sum()
    })
}

#[test]
fn a_large_update_finishes_among_short_ones() {
    in_every_mode(|stm| {
        let variables: Vec<_> = (0..10_000).map(|_| TVar::new(0)).collect();
        for hot in [0, 5_000, 9_999] {
            variables.iter().for_each(|each| each.write_atomic(0));
            let short = hammering(stm, &variables[hot], || {
                stm.atomically(|tx| {
                    variables
                        .iter()
                        .try_for_each(|each| each.modify(tx, |count| count + 1))
                });
            });
            assert_eq!(
                variables.iter().map(TVar::read_atomic).sum::<u64>(),
                short + 10_000
            );
        }
    });
}

#[test]
fn a_slow_reader_finishes_among_short_writers() {
    watchdog(|| {
        let (stm, hot) = (Stm::default(), TVar::new(0));
        let short = hammering(&stm, &hot, || {
            stm.atomically(|tx| {
                let count = hot.read(tx)?;
                thread::sleep(Duration::from_millis(20));
                hot.write(tx, count + 1)
            });
        });
        assert_eq!(hot.read_atomic(), short + 1);
    });
}
