//! Exchanges are bilateral and lock-free, in the swap cell and in every slot of the arena.

use std::thread;
use std::time::Duration;

use super::{Party, assert_bilateral, at_every_step};
use crate::dual::PutError;
use crate::dual::raw::swap_cell::SwapCell;
use crate::dual::raw::{Arena, Patience, Side};
use crate::testing::{freeze_after, watchdog};

/// Each is frozen at every step in turn, through the swap cell and then in the first slot.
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
fn the_swap_cell_keeps_equal_colors_apart() {
    for (responder, swaps) in [(Side::Producer, false), (Side::Consumer, true)] {
        let mut swapped = false;
        at_every_step(|steps| {
            let swap_cell = SwapCell::new();
            let initiator = || swap_cell.swap(Side::Producer, true, &mut Some(1));
            let (initiator, frozen) = freeze_after(steps, initiator, || {
                swap_cell.swap(responder, false, &mut Some(2))
            });
            assert_eq!(initiator, frozen == Some(true));
            swapped |= initiator;
            frozen.is_some()
        });
        assert_eq!(swapped, swaps);
    }
}

/// Makes a thread lose a race at each step in turn, with or without a partner in the second slot.
fn eliminations(partner: Option<Side>, side: Side) -> usize {
    let mut eliminations = 0;
    at_every_step(|steps| {
        let arena = Arena::new(2);
        let mut stolen = Some(Party::arrive(&arena.slots[0], Side::Either, 1));
        let aside = partner.map(|side| Party::arrive(&arena.slots[1], side, 2));
        let victim = || arena.exchange(side, 3, Patience::of(Duration::MAX));
        let (result, frozen) = freeze_after(steps, victim, || {
            let first = stolen.take().and_then(Party::leave);
            arena.close();
            first
        });
        let first = frozen.unwrap_or_else(|| stolen?.leave());
        match (first, aside.and_then(Party::leave)) {
            (None, None) => assert_eq!(result, Err(PutError::Closed(3))),
            (Some(swap), None) => assert_eq!((swap, result), ((Some(1), Some(3)), Ok(1))),
            (None, Some(swap)) => {
                assert_eq!((swap, result), ((Some(2), Some(3)), Ok(2)));
                eliminations += 1;
            }
            both => panic!("one item went to two partners: {both:?}"),
        }
        frozen.is_some()
    });
    eliminations
}

#[test]
fn two_threads_that_come_together_after_closing_do_not_swap() {
    at_every_step(|steps| {
        let arena = Arena::new(1);
        arena.close();
        let is_refused = |item| {
            let result = arena.exchange(Side::Either, item, Patience::of(Duration::from_secs(1)));
            assert_eq!(result, Err(PutError::Closed(item)));
        };
        let ((), frozen) = freeze_after(steps, || is_refused(1), || is_refused(2));
        frozen.is_some()
    });
}

#[test]
fn a_loser_meets_a_fitting_partner_in_another_slot_or_returns() {
    watchdog(|| {
        assert!(eliminations(Some(Side::Either), Side::Either) > 0);
        assert!(eliminations(Some(Side::Producer), Side::Consumer) > 0);
        assert_eq!(eliminations(Some(Side::Producer), Side::Producer), 0);
        assert_eq!(eliminations(None, Side::Either), 0);
    });
}
