//! Lock-freedom, shown by freezing a thread before each of its atomic steps, and cleaning.

use std::sync::atomic::AtomicUsize;
use std::thread;
use std::time::Duration;

use super::hatch::Hatch;
use super::{Arena, Arrival, Intent, Line, Patience, Side, Waiter};
use crate::dual::{DualQueue, DualStack, TakeError, Ticket};
use crate::testing::{freeze_after, watchdog};
use history::{Container, Session, Step};

#[path = "../../../tests/dual/history.rs"]
mod history;

/// Calls `scenario` with 0, 1, 2... until it reports that its victim was never frozen.
pub(super) fn at_every_step(mut scenario: impl FnMut(usize) -> bool) {
    let frozen_runs = (0..).take_while(|&steps| scenario(steps)).count();
    assert!(frozen_runs > 0, "the victim took no step");
}

/// With a victim frozen anywhere in one operation, others complete, and the history is sound.
fn container_goes_on<C: Container<usize>>() {
    use Step::*;
    let setups: [&[Step]; 6] = [
        &[],
        &[
            Reserve, Reserve, Reserve, Push, Push, Push, Abandon, Abandon,
        ],
        &[Push],
        &[Push, Push, Push],
        &[Reserve],
        &[Reserve, Reserve, Reserve, Abandon],
    ];
    let victims: [(&[Step], Step); 5] = [
        (&[], Push),
        (&[], TryPop),
        (&[], Reserve),
        (&[Reserve], Abandon),
        (&[Reserve, Push, Push], Abandon),
    ];
    let rivals: [&[Step]; 8] = [
        &[Push, FollowUp, TryPop],
        &[TryPop, TryPop, Reserve],
        &[Reserve, FollowUp],
        &[Abandon, Abandon, Reserve],
        &[Reserve, Abandon, Push, Push, Push],
        &[Push, Push, Push, TryPop, TryPop, TryPop, TryPop, Reserve],
        &[Push, Push, Push, Close],
        &[Close, TryPop, FollowUp],
    ];
    for setup in setups {
        for (prelude, step) in victims {
            for meanwhile in rivals {
                at_every_step(|steps| {
                    let (container, clock) = (C::default(), AtomicUsize::new(0));
                    let [mut rival, mut victim] =
                        [(); 2].map(|()| Session::new(&container, &clock));
                    rival.run(setup);
                    victim.run(prelude);
                    let ((), frozen) =
                        freeze_after(steps, || victim.run(&[step]), || rival.run(meanwhile));
                    history::assert_linearizable(vec![victim, rival]);
                    frozen.is_some()
                });
            }
        }
    }
}

#[test]
fn a_frozen_thread_does_not_stop_the_dual_queue() {
    watchdog(container_goes_on::<DualQueue<_>>);
}

#[test]
fn a_frozen_thread_does_not_stop_the_dual_stack() {
    watchdog(container_goes_on::<DualStack<_>>);
}

/// A party to a hand-off or an exchange that does not block its thread.
pub(super) struct Party<'a> {
    line: &'a Line<usize>,
    brought: Option<usize>,
    hand: Option<usize>,
    progress: Result<Waiter<usize>, Result<(), TakeError>>,
}

impl<'a> Party<'a> {
    pub(super) fn arrive(line: &'a Line<usize>, side: Side, item: usize) -> Self {
        let brought = (side != Side::Consumer).then_some(item);
        let mut hand = brought;
        let progress = match line.arrive(side, Intent::Wait, &mut hand) {
            Arrival::Joined(waiter) => Ok(waiter),
            Arrival::Done(_) => Err(Ok(())),
            Arrival::Refused(refusal) => Err(Err(refusal)),
        };
        Self {
            line,
            brought,
            hand,
            progress,
        }
    }

    fn is_waiting(&self) -> bool {
        (self.progress.as_ref()).is_ok_and(|waiter| !waiter.is_decided())
    }

    /// What it gave and what it got, if it met a partner.
    pub(super) fn leave(mut self) -> Option<(Option<usize>, Option<usize>)> {
        let result = match self.progress {
            Ok(waiter) => self.line.conclude(waiter, &mut self.hand),
            Err(result) => result,
        };
        if result.is_err() {
            assert_eq!(self.hand, self.brought);
        }
        result.ok().map(|()| (self.brought, self.hand))
    }
}

type NewLine = fn() -> Line<usize>;

/// The lines of the fair and unfair synchronous queues and of an exchanger, with two sides that pair.
const MEETINGS: [(NewLine, Side, Side); 5] = [
    (Line::fifo, Side::Producer, Side::Consumer),
    (Line::fifo, Side::Consumer, Side::Producer),
    (Line::lifo, Side::Producer, Side::Consumer),
    (Line::lifo, Side::Consumer, Side::Producer),
    (Line::lifo, Side::Either, Side::Either),
];

fn assert_bilateral(meetings: &[(Option<usize>, Option<usize>)]) {
    for &(gave, got) in meetings {
        let mirrors = meetings.iter().filter(|&&other| other == (got, gave));
        assert_eq!(mirrors.count(), 1, "{meetings:?}");
    }
}

#[test]
fn a_frozen_thread_does_not_stop_hand_offs_or_exchanges() {
    watchdog(|| {
        for (new, side, opposite) in MEETINGS {
            for (waiting, count) in [(side, 0), (side, 2), (opposite, 1), (opposite, 3)] {
                at_every_step(|steps| {
                    let line = new();
                    let join = |item| Party::arrive(&line, waiting, item);
                    let mut parties: Vec<_> = (0..count).map(join).collect();
                    let victim = || Party::arrive(&line, side, 10).leave();
                    let (outcome, frozen) = freeze_after(steps, victim, || {
                        let pair = [(side, 11), (opposite, 12)]
                            .map(|(side, item)| Party::arrive(&line, side, item));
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

/// Each is frozen at every step in turn, through the hatch and then in the first slot.
#[test]
fn two_frozen_threads_do_not_stop_an_exchanger() {
    let brief = Patience::of(Duration::from_nanos(1));
    let scenario = move |first_steps, second_steps| {
        let arena = Arena::new(1);
        let exchange = |item, patience| {
            let got = arena.exchange(Side::Either, item, patience).ok()?;
            Some((Some(item), Some(got)))
        };
        let others = || {
            let mut swaps = Vec::from([3, 4].map(|item| exchange(item, Patience::Zero)));
            thread::scope(|scope| {
                let partner = scope.spawn(|| exchange(5, Patience::Forever));
                assert_eq!(exchange(6, Patience::Forever), Some((Some(6), Some(5))));
                swaps.extend([Some((Some(6), Some(5))), partner.join().unwrap()]);
            });
            swaps
        };
        let second = || freeze_after(second_steps, || exchange(2, brief), others);
        let (first, frozen) = freeze_after(first_steps, || exchange(1, brief), second);
        let (second, others) = frozen?;
        let both_frozen = others.is_some();
        let swaps = others.into_iter().flatten().chain([first, second]);
        assert_bilateral(&Vec::from_iter(swaps.flatten()));
        Some(both_frozen)
    };
    watchdog(move || {
        at_every_step(|first_steps| {
            let first_is_frozen = scenario(first_steps, 0).is_some();
            if first_is_frozen {
                at_every_step(|second_steps| scenario(first_steps, second_steps) == Some(true));
            }
            first_is_frozen
        });
    });
}

#[test]
fn the_hatch_keeps_equal_colors_apart() {
    for (guest, swaps) in [(Side::Producer, false), (Side::Consumer, true)] {
        let mut swapped = false;
        at_every_step(|steps| {
            let hatch = Hatch::new();
            let host = || hatch.swap(Side::Producer, true, &mut Some(1));
            let (host, frozen) =
                freeze_after(steps, host, || hatch.swap(guest, false, &mut Some(2)));
            assert_eq!(host, frozen == Some(true));
            swapped |= host;
            frozen.is_some()
        });
        assert_eq!(swapped, swaps);
    }
}

#[test]
fn a_waiter_can_give_up_while_its_partner_is_frozen() {
    watchdog(|| {
        for (new, side, opposite) in MEETINGS {
            at_every_step(|steps| {
                let line = new();
                let mut waiter = Some(Party::arrive(&line, side, 1));
                let partner = || Party::arrive(&line, opposite, 2).leave();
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
        for new in [Line::fifo, Line::lifo] {
            at_every_step(|steps| {
                let line = new();
                let join = |item| Party::arrive(&line, Side::Producer, item);
                let [older, _patient, newer] = [1, 2, 3].map(join);
                let mut neighbours = vec![older, newer];
                let poll = || line.take(Patience::Zero);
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
                    let line = new();
                    let waiters = [1, 2, 3].map(|item| Party::arrive(&line, side, item));
                    let victim = || {
                        if victim_closes {
                            line.close();
                        }
                        Party::arrive(&line, opposite, 4).leave()
                    };
                    let (outcome, frozen) = freeze_after(steps, victim, || {
                        line.close();
                        assert!(!waiters.iter().any(Party::is_waiting));
                        assert!(!Party::arrive(&line, side, 5).is_waiting());
                    });
                    let meetings = waiters.into_iter().map(Party::leave).chain([outcome]);
                    assert_bilateral(&meetings.flatten().collect::<Vec<_>>());
                    frozen.is_some()
                });
            }
        }
    });
}

/// The item comes back before the pop is let go, so the pop must end with it.
#[test]
fn a_pop_woken_by_closing_takes_an_item_that_was_put_back() {
    watchdog(|| {
        for new in [Line::fifo, Line::lifo] {
            let mut joined = false;
            at_every_step(|steps| {
                let line = new();
                line.push(7).unwrap();
                let mut ticket = Some(Ticket::new(&line));
                let pop = || line.pop(Patience::Forever);
                let (popped, _) = freeze_after(steps, pop, || {
                    joined = line.sweep(|_| {}) == 1;
                    line.close();
                    ticket = None;
                });
                assert_eq!(popped, Ok(7));
                // A later step would come after the pop has parked.
                !joined
            });
        }
    });
}

#[test]
fn waiters_are_served_in_the_order_of_their_line() {
    for (line, order) in [(Line::fifo(), [1, 2, 3]), (Line::lifo(), [3, 2, 1])] {
        let producers = [1, 2, 3].map(|item| Party::arrive(&line, Side::Producer, item));
        assert_eq!(order.map(|_| line.take(Patience::Zero)), order.map(Ok));
        assert!(producers.into_iter().all(|party| party.leave().is_some()));
    }
}

#[test]
fn cancelled_nodes_do_not_pile_up_around_patient_waiters() {
    const SHORT: usize = 100;
    for new in [Line::fifo, Line::lifo] {
        for patient in [0, 1] {
            let line = new();
            let join = || Party::arrive(&line, Side::Consumer, 0);
            let waiters: Vec<_> = (0..patient).map(|_| join()).collect();
            // Each is cancelled with a newer one behind it, so never at either end of the line.
            let mut newest = join();
            for _ in 0..1000 {
                assert_eq!(std::mem::replace(&mut newest, join()).leave(), None);
            }
            let poll = line.take(Patience::of(Duration::from_nanos(1)));
            assert_eq!(poll, Err(TakeError::Timeout));
            assert!(newest.is_waiting() && waiters.iter().all(Party::is_waiting));
            // Closing walks the whole line, so its atomic steps measure the length.
            let ((), unfinished) = freeze_after(SHORT, || line.close(), || ());
            assert_eq!(unfinished, None, "the line has grown");
        }
    }
}

#[test]
fn a_failed_follow_up_is_one_atomic_step() {
    let (queue, stack) = (DualQueue::<u8>::new(), DualStack::<u8>::new());
    let tickets: [Ticket<'_, u8>; 2] = [queue.reserve(), stack.reserve()];
    for mut ticket in tickets {
        assert_eq!(freeze_after(1, || ticket.follow_up(), || ()), (None, None));
    }
}
