//! Kindergarten.

use dstm_managers::Decision::{AbortEnemy, AbortSelf, Pause};
use dstm_managers::Event;
use dstm_managers::Policy::KindergartenThesis;

use crate::script::{AGES, Duel, micros, word};

/// Plays one conflict out, and restarts the transaction.
fn gives_way(duel: &mut Duel) -> bool {
    let gave_way = duel.decisions().pop() == Some(AbortSelf);
    duel.abort(Event::SelfAborted);
    gave_way
}

#[test]
fn it_waits_in_full_and_aborts_itself_once_and_then_takes_its_turn() {
    let mut duel = Duel::new(KindergartenThesis);
    let mut expected = vec![Pause(micros(1)); 8];
    expected.push(AbortSelf);
    assert_eq!(duel.decisions(), expected);
    duel.abort(Event::SelfAborted);
    assert_eq!(duel.ask(), AbortEnemy);
}

#[test]
fn the_list_names_transactions_and_starts_empty_for_each() {
    let mut duel = Duel::new(KindergartenThesis);
    let turns = [(2, 7), (3, 7), (2, 7), (2, 8), (2, 8), (3, 7)].map(|enemy| {
        (duel.enemy().thread, duel.enemy().transaction) = enemy;
        gives_way(&mut duel)
    });
    assert_eq!(turns, [true, true, false, true, false, false]);
    duel.commit();
    assert!(gives_way(&mut duel));
}

#[test]
fn with_priorities_only_a_draw_earns_the_turn_however_long_that_takes() {
    for (own, enemys, probability) in [(1, 3, 0.25), (3, 1, 0.75), (2, 2, 0.5)] {
        let mut duel = Duel::new(KindergartenThesis);
        (duel.me().base_priority, duel.enemy().base_priority) = (own, enemys);
        duel.script.random = word(probability + 0.01);
        for _ in 0..3 {
            assert!(gives_way(&mut duel));
            duel.script.now += AGES;
        }
        duel.script.random = word(probability - 0.01);
        assert!(gives_way(&mut duel) && !gives_way(&mut duel));
    }
}
