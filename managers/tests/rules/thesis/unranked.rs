//! Polite, Randomized, KillBlocked and QueueOnBlock.

use dstm_managers::Decision::{AbortEnemy, Enqueue, Pause};
use dstm_managers::Policy::*;
use dstm_managers::Role;

use crate::script::{Duel, micros, nanos, word};

#[test]
fn polite_backs_off_in_full_22_times_in_an_open_whoever_the_enemy_is() {
    let mut duel = Duel::new(PoliteThesis);
    for retries in 0..22 {
        assert_eq!(duel.ask(), Pause(nanos(4 << retries)));
        duel.meet_in_same_open();
    }
    assert_eq!(duel.ask(), AbortEnemy);
}

#[test]
fn randomized_flips_a_fair_coin_and_waits_in_full() {
    for (fraction, decision) in [
        (0.49, AbortEnemy),
        (0.51, Pause(nanos(33))),
        (1.0, Pause(nanos(64))),
    ] {
        let mut duel = Duel::new(RandomizedThesis);
        duel.script.random = word(fraction);
        assert_eq!(duel.ask(), decision);
    }
}

#[test]
fn kill_blocked_counts_as_blocked_from_the_second_try_of_an_open() {
    for (policy, blocked) in [(KillBlockedThesis, true), (KillBlocked, false)] {
        let mut duel = Duel::new(policy);
        duel.ask();
        assert!(!duel.me().blocked);
        duel.meet_in_same_open();
        duel.ask();
        assert_eq!(duel.me().blocked, blocked, "{policy}");
    }
}

#[test]
fn a_blocked_reader_is_waited_for_as_an_owner_is() {
    for policy in [PoliteThesis, QueueOnBlockThesis] {
        let mut duel = Duel::new(policy);
        (duel.script.conflict.role, duel.enemy().blocked) = (Role::Reader, true);
        assert_eq!(duel.decisions(), Duel::new(policy).decisions(), "{policy}");
    }
}

#[test]
fn queue_on_block_queues_once_and_then_aborts_the_enemy() {
    let decisions = Duel::new(QueueOnBlockThesis).decisions();
    assert_eq!(decisions, [Enqueue(micros(1_000)), AbortEnemy]);
}
