//! Karma, its randomized facets and Eruption, and the priority that they share with Polka.

use dstm_managers::Decision::{AbortEnemy, Pause};
use dstm_managers::Policy::{self, *};

use crate::script::{Duel, HIGHEST, LOWEST, micros, nanos, word};

const RANKED: [Policy; 4] = [KarmaThesis, EruptionThesis, PolkaThesis, KarmexpThesis];

#[test]
fn karma_waits_in_full_until_its_tries_and_priority_exceed_the_enemys() {
    for (own, waits) in [(6, 0), (5, 1), (2, 4)] {
        let mut expected = vec![Pause(micros(1)); waits];
        expected.push(AbortEnemy);
        assert_eq!(Duel::opened(KarmaThesis, own, 5).decisions(), expected);
    }
}

#[test]
fn a_stalled_enemy_is_waited_for_point_by_point() {
    for policy in [KarmaThesis, EruptionThesis] {
        assert_eq!(Duel::opened(policy, 0, 5_000).waits(), [micros(1); 5_001]);
    }
}

#[test]
fn an_aborted_or_slow_enemy_is_not_protected() {
    for policy in RANKED {
        let mut duel = Duel::opened(policy, 2, 5);
        duel.script.enemy_runs = true;
        (duel.enemy().aborts, duel.enemy().longest_attempt) = (3, micros(9_000));
        assert_eq!(duel.waits(), Duel::opened(policy, 2, 5).waits(), "{policy}");
    }
}

#[test]
fn each_variable_gains_the_base_priority_once() {
    for policy in RANKED {
        let mut duel = Duel::opened(policy, 0, 9);
        (duel.enemy().reopened, duel.enemy().base_priority) = (5, 2);
        duel.me().base_priority = 3;
        duel.open();
        duel.reopen();
        duel.open();
        duel.reopen();
        assert_eq!(duel.waits(), Duel::opened(policy, 6, 8).waits(), "{policy}");
    }
}

#[test]
fn the_tries_of_an_open_count_across_its_enemies() {
    for policy in RANKED {
        let whole = Duel::opened(policy, 0, 5).waits();
        let mut duel = Duel::opened(policy, 0, 5);
        assert!(duel.keeps_waiting(2));
        duel.meet_in_same_open();
        assert_eq!(duel.waits(), whole[2..], "{policy}");
    }
}

#[test]
fn eruption_gives_its_momentum_once_to_a_higher_enemy() {
    let mut duel = Duel::opened(EruptionThesis, 2, 5);
    duel.reopen();
    assert_eq!(duel.decisions()[5..], [Pause(micros(1)), AbortEnemy]);
    assert_eq!(duel.enemy().momentum, 2);
}

#[test]
fn random_abortion_follows_the_sigmoid_at_every_try() {
    for (own, probability) in [(3, 0.269), (5, 0.5), (9, 0.881)] {
        let mut duel = Duel::opened(KarmaRandomAbortionThesis, own, 5);
        duel.script.random = word(probability + 0.001);
        assert!(duel.keeps_waiting(1_000));
        duel.script.random = word(probability - 0.001);
        assert_eq!(duel.ask(), AbortEnemy);
    }
}

#[test]
fn random_abortion_gets_past_a_stalled_enemy_that_is_far_ahead() {
    let waits = Duel::opened(KarmaRandomAbortionThesis, 0, 5_000).waits();
    assert_eq!(waits.len(), 15_000);
}

#[test]
fn random_backoff_lasts_from_nothing_to_twice_the_interval() {
    for (random, length) in [(LOWEST, 0), (word(0.5), 1_000), (HIGHEST, 2_000)] {
        let mut duel = Duel::new(KarmaRandomBackoffThesis);
        duel.script.random = random;
        assert_eq!(duel.ask(), Pause(nanos(length)));
    }
}

#[test]
fn random_gain_is_drawn_once_for_each_variable() {
    let mut duel = Duel::new(KarmaRandomGainThesis);
    duel.enemy().published.points = 1 + 500;
    duel.open();
    duel.reopen();
    duel.script.random = word(0.5);
    duel.open();
    duel.script.random = LOWEST;
    duel.open();
    assert_eq!(duel.waits().len(), 500 - (200 + 100) + 1);
}

#[test]
fn each_randomized_karma_has_the_facets_of_its_name() {
    for &policy in &Policy::THESIS_VARIANTS[..7] {
        let mut duel = Duel::opened(policy, 0, 9);
        duel.open();
        let gain = duel.me().published.points > 0;
        let backoff = duel.ask() == Pause(micros(2));
        let mut duel = Duel::new(policy);
        duel.script.random = LOWEST;
        let abortion = duel.ask() == AbortEnemy;
        let named = ["abortion", "backoff", "gain"].map(|facet| policy.to_string().contains(facet));
        assert_eq!([abortion, backoff, gain], named, "{policy}");
    }
}
