//! Timestamp and PublishedTimestamp.

use dstm_managers::Decision::{AbortEnemy, Pause};
use dstm_managers::Policy::*;
use dstm_managers::{Access, AnyManager, Event, Role};

use crate::script::{Duel, micros};

/// A transaction that began at 10 µs meets one that began at `enemys` µs.
fn duel(manager: impl Into<AnyManager>, enemys: u64) -> Duel {
    let mut duel = Duel::new(manager);
    duel.begin_at(micros(10));
    duel.enemy().published.timestamp = Some(micros(enemys));
    duel
}

/// Periods of four intervals at first, and a limit that the thesis's rules must ignore.
fn against_an_older() -> Duel {
    let manager = dstm_managers::Timestamp::default()
        .with_interval(micros(5))
        .with_period(micros(20), micros(20));
    duel(manager.with_thesis_rules(true), 1)
}

#[test]
fn a_younger_enemy_is_aborted_and_a_stalled_older_one_after_a_period() {
    for policy in [TimestampThesis, TimestampAbortReadersThesis] {
        assert_eq!(duel(policy, 11).ask(), AbortEnemy);
        assert_eq!(duel(policy, 9).waits(), [micros(1); 1_000]);
    }
}

#[test]
fn the_flag_is_set_after_half_the_intervals_however_long_they_took() {
    let mut duel = against_an_older();
    let flags = [(); 4].map(|()| {
        assert_eq!(duel.ask(), Pause(micros(5)));
        duel.script.conflict.waited += micros(1_000);
        duel.enemy().defunct
    });
    assert_eq!(flags, [false, false, true, true]);
    assert_eq!(duel.ask(), AbortEnemy);
}

#[test]
fn a_period_with_a_sign_of_life_is_followed_by_one_of_twice_the_length() {
    let mut duel = against_an_older();
    duel.script.enemy_runs = true;
    assert!(duel.keeps_waiting(4 + 8 + 16));
    duel.script.enemy_runs = false;
    assert_eq!(duel.waits().len(), 32);
    duel.meet_again();
    assert_eq!(duel.waits().len(), 4);
}

#[test]
fn an_open_counts_even_if_another_waiter_has_set_the_flag_again() {
    let mut duel = against_an_older();
    assert!(duel.keeps_waiting(3));
    duel.enemy().opened += 1;
    assert_eq!(duel.waits().len(), 1 + 8);
}

#[test]
fn a_period_has_at_least_two_intervals() {
    let manager = dstm_managers::Timestamp::default().with_interval(micros(5_000));
    assert_eq!(duel(manager.with_thesis_rules(true), 1).waits().len(), 2);
}

#[test]
fn only_the_variant_aborts_older_readers_and_it_spares_none() {
    for (policy, aborts) in [
        (TimestampThesis, false),
        (TimestampAbortReadersThesis, true),
    ] {
        for role in [Role::Reader, Role::StarvingReader] {
            let mut duel = duel(policy, 1);
            duel.script.conflict.role = role;
            assert_eq!(duel.ask() == AbortEnemy, aborts, "{policy}, {role:?}");
        }
    }
}

#[test]
fn a_timestamp_lasts_for_as_many_commits_as_the_base_priority() {
    for policy in [TimestampThesis, PublishedTimestampThesis] {
        let mut duel = Duel::new(policy);
        duel.me().base_priority = 2;
        let stamps = [1, 2, 3, 4, 5].map(|now| {
            duel.begin_at(micros(now));
            let stamp = duel.me().published.timestamp;
            duel.commit();
            stamp
        });
        assert_eq!(
            stamps,
            [1, 1, 3, 3, 5].map(|at| Some(micros(at))),
            "{policy}"
        );
    }
}

#[test]
fn every_notification_refreshes_the_recency() {
    let mut duel = duel(PublishedTimestampThesis, 1);
    for event in [
        Event::Opening(Access::Read),
        Event::Opened(Access::Read),
        Event::OpenFailed(Access::Write),
        Event::CommitFailed,
        Event::SelfAborted,
        Event::Committed,
    ] {
        duel.script.now += micros(1);
        duel.tell(event);
        assert_eq!(
            duel.script.me.published.recency, duel.script.now,
            "{event:?}"
        );
    }
}
