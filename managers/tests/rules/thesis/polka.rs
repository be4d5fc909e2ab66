//! Polka and Karmexp.

use dstm_managers::Decision::{AbortEnemy, Pause};
use dstm_managers::Policy::{KarmexpThesis, PolkaThesis};
use dstm_managers::{Event, Polka, Role};

use crate::script::{Duel, HIGHEST, LOWEST, micros, nanos, word};

#[test]
fn polka_backs_off_exactly_as_many_times_as_it_lacks_points() {
    for (own, backoffs) in [(6, 0), (5, 0), (4, 1), (0, 5)] {
        assert_eq!(Duel::opened(PolkaThesis, own, 5).waits().len(), backoffs);
    }
}

#[test]
fn each_backoff_is_drawn_below_a_doubling_limit_and_lasts_in_full() {
    for (random, lengths) in [
        (LOWEST, [1, 1, 1]),
        (word(0.5), [129, 257, 513]),
        (HIGHEST, [256, 512, 1024]),
    ] {
        let mut duel = Duel::opened(PolkaThesis, 2, 5);
        duel.script.random = random;
        let [first, second, third] = lengths.map(|length| Pause(nanos(length)));
        assert_eq!(duel.decisions(), [first, second, third, AbortEnemy]);
    }
}

#[test]
fn the_limit_stops_doubling_but_no_backoff_is_spared_a_stalled_enemy() {
    let polka = Polka::default().with_first_interval(micros(100), micros(700));
    let waits = Duel::opened(polka.with_thesis_rules(true), 0, 100).waits();
    assert_eq!(waits[..3], [100, 200, 400].map(micros));
    assert_eq!(waits[3..], [micros(700); 97]);
}

#[test]
fn collisions_change_no_interval_and_delay_no_restart() {
    let mut duel = Duel::opened(PolkaThesis, 0, 1);
    for _ in 0..20 {
        assert_eq!(duel.waits(), [nanos(256)]);
        duel.abort(Event::CommitFailed);
    }
    assert_eq!(duel.script.restart_delay, None);
}

#[test]
fn every_visible_reader_is_aborted_at_once() {
    for policy in [PolkaThesis, KarmexpThesis] {
        for role in [Role::Reader, Role::StarvingReader] {
            let mut duel = Duel::opened(policy, 0, 50);
            duel.script.conflict.role = role;
            assert_eq!(duel.ask(), AbortEnemy, "{policy}, {role:?}");
        }
    }
}

#[test]
fn karmexp_makes_exponentially_many_fixed_waits() {
    for (own, waits) in [(6, 0), (5, 0), (4, 1), (3, 3), (0, 31)] {
        let mut expected = vec![Pause(nanos(128)); waits];
        expected.push(AbortEnemy);
        assert_eq!(Duel::opened(KarmexpThesis, own, 5).decisions(), expected);
    }
}

#[test]
fn karmexp_takes_as_long_as_polka_does_on_average() {
    for gap in [1, 2, 7, 12, 13, 16] {
        let mut polka = Duel::opened(PolkaThesis, 0, gap);
        polka.script.random = word(0.5);
        let karmexp = Duel::opened(KarmexpThesis, 0, gap).total_wait();
        assert!(karmexp.abs_diff(polka.total_wait()) < nanos(128), "{gap}");
    }
}

#[test]
fn karmexp_makes_fewer_waits_if_they_overshoot() {
    let mut duel = Duel::opened(KarmexpThesis, 0, 5);
    duel.ask();
    duel.script.conflict.open_waited = nanos(30 * 128);
    assert_eq!(duel.waits().len(), 1);
}

#[test]
fn no_gap_is_too_wide_to_count() {
    for policy in [PolkaThesis, KarmexpThesis] {
        assert!(Duel::opened(policy, 0, u64::MAX).keeps_waiting(100));
        assert_eq!(Duel::opened(policy, u64::MAX, 0).ask(), AbortEnemy);
    }
}
