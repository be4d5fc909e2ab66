//! Polka. Every constant is set here, so that tuning the defaults changes no test.

use std::time::Duration;

use dstm_managers::Decision::{AbortEnemy, BackOff};
use dstm_managers::{Event, Polka, Role};

use crate::script::{AGES, Duel, HIGHEST, LOWEST, nanos, word};

fn polka(shortest: u64, longest: u64) -> Polka {
    Polka::default()
        .with_first_interval(nanos(shortest), nanos(longest))
        .with_window(2)
        .with_restart_threshold(Duration::MAX)
        .with_patience(AGES)
}

#[test]
fn it_backs_off_once_for_each_point_that_it_lacks_with_a_doubling_limit() {
    for (random, lengths) in [
        (LOWEST, [1, 1, 1]),
        (word(0.5), [51, 101, 201]),
        (HIGHEST, [100, 200, 400]),
    ] {
        let mut duel = Duel::opened(polka(100, 100), 3, 5);
        duel.script.random = random;
        let [first, second, third] = lengths.map(|length| BackOff(nanos(length)));
        assert_eq!(duel.decisions(), [first, second, third, AbortEnemy]);
    }
}

#[test]
fn each_open_is_worth_the_base_priority() {
    for (own, enemys, waits) in [(3, 1, 0), (5, 2, 1), (2, 1, 2), (1, 2, 9)] {
        let mut duel = Duel::opened(polka(100, 100), 2, 5);
        (duel.me().base_priority, duel.enemy().base_priority) = (own, enemys);
        assert_eq!(duel.waits().len(), waits);
    }
}

#[test]
fn readers_are_aborted_at_once_unless_they_starve() {
    for (role, waits) in [(Role::Reader, 0), (Role::StarvingReader, 3)] {
        let mut duel = Duel::opened(polka(100, 100), 3, 5);
        duel.script.conflict.role = role;
        assert_eq!(duel.waits().len(), waits);
    }
}

/// The first backoff of a conflict that comes that many commits after the last.
fn first_interval_after(duel: &mut Duel, commits: usize) -> u128 {
    (0..commits).for_each(|_| duel.commit());
    duel.meet_again();
    duel.waits()[0].as_nanos()
}

#[test]
fn the_first_interval_doubles_within_the_window_and_shrinks_by_an_eighth_outside() {
    let mut duel = Duel::new(polka(512, 4096));
    let intervals = [0, 0, 1, 2, 1, 3, 3].map(|commits| first_interval_after(&mut duel, commits));
    assert_eq!(intervals, [512, 1024, 2048, 4096, 4096, 3584, 3136]);
    let settled = (0..20).map(|_| first_interval_after(&mut duel, 3)).last();
    assert_eq!(settled, Some(512));
}

#[test]
fn a_conflict_and_an_abort_in_one_transaction_are_one_collision() {
    let mut duel = Duel::new(polka(100, 10_000));
    assert_eq!(first_interval_after(&mut duel, 0), 100);
    duel.abort(Event::CommitFailed);
    assert_eq!(first_interval_after(&mut duel, 1), 200);
}

#[test]
fn repeated_aborts_delay_the_restart_from_the_threshold_on() {
    let mut duel = Duel::new(polka(100, 800).with_restart_threshold(nanos(400)));
    let delays = [(); 5].map(|()| {
        duel.abort(Event::CommitFailed);
        duel.script
            .restart_delay
            .take()
            .map(|delay| delay.as_nanos())
    });
    assert_eq!(delays, [None, None, Some(400), Some(800), Some(800)]);
}

#[test]
fn an_abort_by_the_closure_is_no_collision() {
    let mut duel = Duel::new(polka(100, 800).with_restart_threshold(nanos(100)));
    (0..5).for_each(|_| duel.abort(Event::SelfAborted));
    assert_eq!(duel.script.restart_delay, None);
    assert_eq!(first_interval_after(&mut duel, 0), 100);
}

#[test]
fn only_a_transaction_that_has_opened_nothing_backs_off_beyond_the_threshold() {
    for (opened, waits) in [(0, [800, 200, 400]), (1, [100, 200, 400])] {
        let manager = polka(800, 800).with_restart_threshold(nanos(100));
        let mut duel = Duel::opened(manager, opened, opened + 2);
        assert_eq!(duel.waits(), waits.map(nanos));
    }
}

#[test]
fn the_default_interval_grows_with_a_crowd_and_one_that_was_set_does_not() {
    let longest = |manager: Polka, sleepers| {
        let mut duel = Duel::new(manager);
        duel.script.threads_backing_off = sleepers;
        (0..30)
            .map(|_| first_interval_after(&mut duel, 0))
            .max()
            .unwrap()
    };
    let alone = longest(Polka::default(), 0);
    let in_crowds = [8, 16, 512].map(|sleepers| longest(Polka::default(), sleepers) / alone);
    assert_eq!(in_crowds, [1, 2, 64]);
    assert_eq!(longest(polka(100, 800), 512), 800);
}

#[test]
fn in_a_crowd_a_brief_conflict_after_the_first_open_is_no_collision() {
    for (sleepers, opened, tries, last) in [
        (8, 1, 1, 400),
        (9, 0, 1, 400),
        (9, 1, 1, 100),
        (9, 1, 2, 200),
    ] {
        let mut duel = Duel::opened(polka(100, 800), opened, 9);
        duel.script.threads_backing_off = sleepers;
        for _ in 0..2 {
            assert!(duel.keeps_waiting(tries));
            duel.meet_again();
        }
        assert_eq!(
            duel.ask(),
            BackOff(nanos(last)),
            "{sleepers}, {opened}, {tries}"
        );
    }
}
