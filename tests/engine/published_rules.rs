//! What the engine does for the managers that follow the thesis: counts by variable and by open, and pauses.

use std::time::{Duration, Instant};

use dstm::managers::{Decision, Event, Interests, Policy};
use dstm::{ReadMode, Stm, TVar, Transaction};

use crate::common::{first_time, rival, watchdog, while_stalled};
use crate::spy::Spy;

#[test]
fn a_variable_counts_once_in_each_attempt_however_often_it_is_opened() {
    for &mode in ReadMode::ALL {
        let spy = Spy::hearing(Interests::CHANGES | Interests::COMMITS | Interests::ABORTS);
        let stm = Stm::builder().manager(spy.clone()).read_mode(mode).build();
        let ([upgraded, reread], mut first) = ([0, 0].map(TVar::new), first_time());
        stm.atomically(|tx| {
            upgraded.get(tx)?;
            upgraded.write(tx, 1)?;
            upgraded.write(tx, 2)?;
            reread.get_temporary(tx)?;
            reread.get(tx)?;
            if first() {
                rival(|tx| upgraded.read(tx));
            }
            Ok(())
        });
        stm.atomically(|tx| upgraded.read(tx));
        let events = spy.events.lock().unwrap();
        let counts: Vec<_> = events
            .iter()
            .filter(|(event, _)| !matches!(event, Event::Changed { .. }))
            .map(|(_, me)| (me.opened, me.reopened))
            .collect();
        assert_eq!(counts, [(5, 3), (10, 6), (1, 0)], "{mode}");
    }
}

#[test]
fn the_published_karma_ranks_by_variables_and_the_tuned_one_by_opens() {
    watchdog(|| {
        for (policy, waits) in [(Policy::KarmaThesis, false), (Policy::Karma, true)] {
            let stm = Stm::builder().manager(policy).build();
            let [contested, first, second] = [0, 0, 0].map(TVar::new);
            while_stalled(
                &stm,
                |tx| (0..10).try_for_each(|value| contested.write(tx, value)),
                || {
                    stm.atomically(|tx| {
                        Ok(first.read(tx)? + second.read(tx)? + contested.read(tx)?)
                    })
                },
            );
            let stats = stm.stats();
            assert_eq!(
                (stats.conflicts, !stats.waited.is_zero()),
                (1, waits),
                "{policy}"
            );
        }
    });
}

#[test]
fn the_tries_and_waits_of_an_open_count_across_its_enemies() {
    watchdog(|| {
        let spy = Spy::answering(|conflict, _| match conflict.tries {
            0 => Decision::Pause(Duration::from_micros(10)),
            _ => Decision::AbortEnemy,
        });
        let readers = Stm::builder().read_mode(ReadMode::Visible).build();
        let [shared, single] = [0, 0].map(TVar::new);
        let write =
            |tx: &mut Transaction<'_>| shared.write(tx, 1).and_then(|()| single.write(tx, 1));
        let read_shared = |tx: &mut Transaction<'_>| shared.get(tx).map(drop);
        while_stalled(&readers, read_shared, || {
            while_stalled(&readers, read_shared, || {
                while_stalled(
                    &readers,
                    |tx| single.write(tx, 2),
                    || spy.stm().atomically(write),
                );
            });
        });
        let conflicts = spy.conflicts();
        let tries: Vec<_> = conflicts
            .iter()
            .map(|each| (each.tries, each.open_tries))
            .collect();
        assert_eq!(tries, [(0, 0), (1, 1), (0, 2), (1, 3), (0, 0), (1, 1)]);
        assert_eq!(
            conflicts[3].open_waited,
            conflicts[1].waited + conflicts[3].waited
        );
        assert_eq!(conflicts[4].open_waited, Duration::ZERO);
    });
}

#[test]
fn a_pause_outlasts_both_attempts() {
    const LENGTH: Duration = Duration::from_millis(20);
    watchdog(|| {
        let [held, contested] = [0, 0].map(TVar::new);
        let both = [held.clone(), contested.clone()];
        let spy = Spy::answering(move |_, _| {
            rival(|tx| both.iter().try_for_each(|each| each.get(tx).map(drop)));
            Decision::Pause(LENGTH)
        });
        let stm = spy.stm();
        let mut first = first_time();
        while_stalled(
            Stm::global(),
            |tx| contested.write(tx, 1),
            || {
                stm.atomically(|tx| {
                    held.write(tx, 1)?;
                    if first() { contested.read(tx) } else { Ok(0) }
                })
            },
        );
        assert_eq!(stm.stats().aborts_by_enemy, 1);
        assert!(stm.stats().waited >= LENGTH);
    });
}

#[test]
fn a_time_limit_ends_a_pause() {
    watchdog(|| {
        let stm = Spy::answering(|_, _| Decision::Pause(Duration::MAX)).stm();
        let (contested, limit) = (TVar::new(0), Duration::from_millis(5));
        while_stalled(
            Stm::global(),
            |tx| contested.write(tx, 1),
            || {
                let start = Instant::now();
                assert!(
                    stm.atomically_within(limit, |tx| contested.read(tx))
                        .is_err()
                );
                assert!(start.elapsed() >= limit);
            },
        );
    });
}
