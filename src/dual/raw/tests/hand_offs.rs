//! Synchronous hand-offs are bilateral and lock-free, against time-outs and closing too.

use super::{Party, assert_bilateral, at_every_step};
use crate::dual::raw::{DualList, Patience, Side};
use crate::testing::{freeze_after, watchdog};

type NewList = fn() -> DualList<usize>;

/// The lists of the fair and unfair synchronous queues and of an exchanger, with two sides that
/// pair.
const MEETINGS: [(NewList, Side, Side); 5] = [
    (DualList::fifo, Side::Producer, Side::Consumer),
    (DualList::fifo, Side::Consumer, Side::Producer),
    (DualList::lifo, Side::Producer, Side::Consumer),
    (DualList::lifo, Side::Consumer, Side::Producer),
    (DualList::lifo, Side::Either, Side::Either),
];

#[test]
fn a_frozen_thread_does_not_stop_hand_offs_or_exchanges() {
    watchdog(|| {
        for (new, side, opposite) in MEETINGS {
            for (waiting, count) in [(side, 0), (side, 2), (opposite, 1), (opposite, 3)] {
                at_every_step(|steps| {
                    let list = new();
                    let join = |item| Party::arrive(&list, waiting, item);
                    let mut parties: Vec<_> = (0..count).map(join).collect();
                    let victim = || Party::arrive(&list, side, 10).leave();
                    let (outcome, frozen) = freeze_after(steps, victim, || {
                        let pair = [(side, 11), (opposite, 12)]
                            .map(|(side, item)| Party::arrive(&list, side, item));
                        assert!(!pair.iter().all(Party::is_waiting), "partners never met");
                        parties.extend(pair);
                    });
                    let meetings = parties.into_iter().map(Party::leave).chain([outcome]);
                    assert_bilateral(&meetings.flatten().collect::<Vec<_>>());
                    frozen.is_some()
                });
            }
        }
    });
}

#[test]
fn a_waiter_can_give_up_while_its_partner_is_frozen() {
    watchdog(|| {
        for (new, side, opposite) in MEETINGS {
            at_every_step(|steps| {
                let list = new();
                let mut waiter = Some(Party::arrive(&list, side, 1));
                let partner = || Party::arrive(&list, opposite, 2).leave();
                let (partner, left) = freeze_after(steps, partner, || waiter.take()?.leave());
                let waiter = left.unwrap_or_else(|| waiter?.leave());
                assert_eq!(waiter, partner.map(|(gave, got)| (got, gave)));
                left.is_some()
            });
        }
    });
}

#[test]
fn a_poll_finds_a_waiting_producer_while_its_neighbours_give_up() {
    watchdog(|| {
        for new in [DualList::fifo, DualList::lifo] {
            at_every_step(|steps| {
                let list = new();
                let join = |item| Party::arrive(&list, Side::Producer, item);
                let [older, _patient, newer] = [1, 2, 3].map(join);
                let mut neighbours = vec![older, newer];
                let poll = || list.take(Patience::Zero);
                let (polled, frozen) = freeze_after(steps, poll, || {
                    Vec::from_iter(neighbours.drain(..).filter_map(Party::leave))
                });
                match frozen.as_deref() {
                    Some([]) => assert_eq!(polled, Ok(2)),
                    Some(given) => assert_eq!(given, [(Some(polled.unwrap()), None)]),
                    None => assert!(polled.is_ok()),
                }
                frozen.is_some()
            });
        }
    });
}

#[test]
fn closing_finishes_whoever_is_frozen() {
    watchdog(|| {
        for (new, side, opposite) in MEETINGS {
            for victim_closes in [false, true] {
                at_every_step(|steps| {
                    let list = new();
                    let waiters = [1, 2, 3].map(|item| Party::arrive(&list, side, item));
                    let victim = || {
                        if victim_closes {
                            list.close();
                        }
                        Party::arrive(&list, opposite, 4).leave()
                    };
                    let (outcome, frozen) = freeze_after(steps, victim, || {
                        list.close();
                        assert!(!waiters.iter().any(Party::is_waiting));
                        assert!(!Party::arrive(&list, side, 5).is_waiting());
                    });
                    let meetings = waiters.into_iter().map(Party::leave).chain([outcome]);
                    assert_bilateral(&meetings.flatten().collect::<Vec<_>>());
                    frozen.is_some()
                });
            }
        }
    });
}

#[test]
fn waiters_are_served_in_the_order_of_their_list() {
    for (list, order) in [(DualList::fifo(), [1, 2, 3]), (DualList::lifo(), [3, 2, 1])] {
        let producers = [1, 2, 3].map(|item| Party::arrive(&list, Side::Producer, item));
        assert_eq!(order.map(|_| list.take(Patience::Zero)), order.map(Ok));
        assert!(producers.into_iter().all(|party| party.leave().is_some()));
    }
}
