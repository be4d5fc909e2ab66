//! The elimination arena of both exchangers (thesis sections 3.4.2 and 3.4.3).
//!
//! Threads meet in the first slot. One that keeps losing races there backs off to a random other
//! slot, waits a short random time for another loser, and then returns. The range of slots and the
//! wait both grow with each detour. Departures from the listing:
//!
//! - While the first slot is idle, threads try the [`Hatch`] before it.
//! - Every slot is a dual stack, so one arena serves both exchangers.
//! - A thread backs off after its second lost race. The first is usually lost to its partner.
//! - A detour spins and never parks, and ends with the caller's patience.

use std::cell::RefCell;

use crossbeam_utils::CachePadded;
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::hatch::Hatch;
use super::{Arrival, Intent, Line, Patience, Side, giving};
use crate::dual::{PutError, TakeError};
use crate::sync::{Hint, thread_local};

/// Races lost in the first slot before the first detour.
const TOLERATED_LOSSES: usize = if cfg!(test) { 0 } else { 1 };
/// The longest first detour, in spins.
const DETOUR_SPINS: u32 = if cfg!(test) { 0 } else { 16 };
/// How often that doubles at most.
const DOUBLINGS: usize = 6;

/// The next of this thread's random numbers.
fn random() -> u64 {
    static SEEDS: Hint = Hint::new();
    thread_local! {
        static GENERATOR: RefCell<SmallRng> = SmallRng::seed_from_u64(SEEDS.add(1)).into();
    }
    GENERATOR
        .try_with(|generator| generator.borrow_mut().random())
        .unwrap_or_default()
}

pub(crate) struct Arena<T> {
    hatch: Box<CachePadded<Hatch<T>>>,
    slots: Box<[CachePadded<Line<T>>]>,
}

impl<T> Arena<T> {
    /// One slot for each pair of threads that can run at once.
    pub(crate) fn for_this_machine() -> Self {
        #[cfg(dstm_loom)]
        let cores = 1_usize;
        #[cfg(not(dstm_loom))]
        let cores = crate::sync::thread::available_parallelism().map_or(1, usize::from);
        Self::new(cores.div_ceil(2))
    }

    #[track_caller]
    pub(crate) fn new(size: usize) -> Self {
        assert!(size > 0, "an exchanger's arena needs at least one slot");
        Self {
            hatch: Box::new(Hatch::new().into()),
            slots: (0..size).map(|_| Line::lifo().into()).collect(),
        }
    }

    pub(crate) fn size(&self) -> usize {
        self.slots.len()
    }

    #[inline]
    pub(crate) fn exchange(
        &self,
        side: Side,
        item: T,
        patience: Patience,
    ) -> Result<T, PutError<T>> {
        let received = giving(item, |hand| self.meet(side, patience, hand))?;
        Ok(received.expect("both parties to an exchange bring an item"))
    }

    #[inline]
    fn meet(
        &self,
        side: Side,
        mut patience: Patience,
        hand: &mut Option<T>,
    ) -> Result<(), TakeError> {
        let first = &self.slots[0];
        let may_wait = patience.intent() == Intent::Wait;
        if first.is_idle_stack() && self.hatch.swap(side, may_wait, hand) {
            return Ok(());
        }
        let mut losses = 0_usize;
        loop {
            if let Some(arrival) = first.try_arrive(side, patience.intent(), hand) {
                return first.finish(arrival, patience, hand);
            }
            if patience.is_spent() {
                // It may still take a partner that is waiting, but no longer waits itself.
                patience = Patience::Zero;
            } else if let Some(detours) = losses.checked_sub(TOLERATED_LOSSES)
                && self.size() > 1
                && self.detour(detours, side, patience, hand)
            {
                return Ok(());
            }
            losses += 1;
        }
    }

    /// Tries to exchange in a slot other than the first. False if the hand is as it was.
    #[cold]
    fn detour(&self, earlier: usize, side: Side, patience: Patience, hand: &mut Option<T>) -> bool {
        let random = random();
        let reach = (earlier + 1).min(self.size() - 1);
        let slot = &self.slots[1 + random as usize % reach];
        match slot.try_arrive(side, Intent::Wait, hand) {
            Some(Arrival::Done(_wakeup)) => true,
            Some(Arrival::Joined(waiter)) => {
                let longest = DETOUR_SPINS << earlier.min(DOUBLINGS);
                waiter.spin((random >> 32) as u32 % (longest + 1), patience);
                slot.conclude(waiter, hand).is_ok()
            }
            Some(Arrival::Refused(_)) | None => false,
        }
    }

    /// The hatch and the other slots need no closing: whoever is there soon comes to the first.
    pub(crate) fn close(&self) {
        self.slots[0].close();
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.slots[0].is_closed()
    }
}

#[cfg(all(test, not(dstm_loom)))]
mod tests {
    use std::time::Duration;

    use super::super::tests::{Party, at_every_step};
    use super::*;
    use crate::testing::{freeze_after, watchdog};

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
                let result =
                    arena.exchange(Side::Either, item, Patience::of(Duration::from_secs(1)));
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
}
