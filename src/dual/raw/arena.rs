//! The exchanger of Scherer, Lea and Scott, "A Scalable Elimination-based Exchange Channel" (2005;
//! thesis section 3.4.2), and the red-blue exchanger that section 3.4.3 sketches.
//!
//! Threads meet in the first slot of an array, the *arena*. One that keeps losing races there tries
//! *elimination*: it goes to a random other slot, waits a short random time for another loser, and
//! then returns. The range of slots and the wait both grow with each attempt.
//!
//! Where this departs from the thesis:
//!
//! - While the first slot is idle, threads try the [`SwapCell`] before it, which needs no node.
//! - Every slot is a dual stack, so one arena serves both exchangers.
//! - A thread backs off after its second lost race. The first is usually lost to its partner.
//! - In the other slots a thread spins and never parks, and stays no longer than its patience.

use std::cell::RefCell;

use crossbeam_utils::CachePadded;
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::swap_cell::SwapCell;
use super::{DualList, Outcome, Patience, Side, TransferMode, run_put};
use crate::dual::{PutError, TakeError};
use crate::sync::{Hint, thread_local};

/// Races lost in the first slot before the first elimination attempt.
const TOLERATED_LOSSES: usize = if cfg!(test) { 0 } else { 1 };
/// The longest first elimination attempt, in spins.
const ELIMINATION_SPINS: u32 = if cfg!(test) { 0 } else { 16 };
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
    swap_cell: Box<CachePadded<SwapCell<T>>>,
    pub(super) slots: Box<[CachePadded<DualList<T>>]>,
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
            swap_cell: Box::new(SwapCell::new().into()),
            slots: (0..size).map(|_| DualList::lifo().into()).collect(),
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
        let received = run_put(item, |buffer| self.meet(side, patience, buffer))?;
        Ok(received.expect("both parties to an exchange bring an item"))
    }

    #[inline]
    fn meet(
        &self,
        side: Side,
        mut patience: Patience,
        buffer: &mut Option<T>,
    ) -> Result<(), TakeError> {
        let first = &self.slots[0];
        let may_wait = patience.mode() == TransferMode::Wait;
        if first.is_idle_stack() && self.swap_cell.swap(side, may_wait, buffer) {
            return Ok(());
        }
        let mut losses = 0_usize;
        loop {
            if let Some(outcome) = first.try_transfer(side, patience.mode(), buffer) {
                return first.finish(outcome, patience, buffer);
            }
            if patience.has_expired() {
                // It may still take a partner that is waiting, but no longer waits itself.
                patience = Patience::Zero;
            } else if let Some(attempts) = losses.checked_sub(TOLERATED_LOSSES)
                && self.size() > 1
                && self.eliminate(attempts, side, patience, buffer)
            {
                return Ok(());
            }
            losses += 1;
        }
    }

    /// Tries to exchange in a slot other than the first. False if the buffer is as it was.
    #[cold]
    fn eliminate(
        &self,
        earlier: usize,
        side: Side,
        patience: Patience,
        buffer: &mut Option<T>,
    ) -> bool {
        let random = random();
        let reach = (earlier + 1).min(self.size() - 1);
        let slot = &self.slots[1 + random as usize % reach];
        match slot.try_transfer(side, TransferMode::Wait, buffer) {
            Some(Outcome::Done(_wakeup)) => true,
            Some(Outcome::Joined(waiter)) => {
                let longest = ELIMINATION_SPINS << earlier.min(DOUBLINGS);
                waiter.spin((random >> 32) as u32 % (longest + 1), patience);
                slot.conclude(waiter, buffer).is_ok()
            }
            Some(Outcome::Refused(_)) | None => false,
        }
    }

    /// The swap cell and the other slots need no closing: whoever is there soon comes to the first.
    pub(crate) fn close(&self) {
        self.slots[0].close();
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.slots[0].is_closed()
    }
}
