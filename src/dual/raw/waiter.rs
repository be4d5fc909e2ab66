//! The owner's end of a node. It reads that node alone, and is never pinned.

use std::task::Waker;

use super::Patience;
use super::node::{Node, Sleeper};
use super::patience::yield_if_cheap;
use super::returned::Position;
use crate::dual::TakeError;
use crate::sync::{Arc, spin_loop, thread};

/// How often the next in line looks at its node before it gives up the processor.
const SPINS: u32 = if cfg!(test) { 0 } else { 64 };
/// Spins between two readings of the clock.
const SPINS_PER_READING: u32 = 16;
/// How often a waiter yields before it parks. With more threads than cores the partner is likely
/// to be ready to run, and a yield costs a fraction of a park and its wake-up.
const YIELDS: u32 = if cfg!(test) { 0 } else { 16 };

pub(crate) struct Waiter<T> {
    node: Arc<Node<T>>,
    next_in_line: bool,
}

impl<T> Waiter<T> {
    /// # Safety
    /// The node must be newly published as waiting, and have no other waiter.
    pub(super) unsafe fn new(node: Arc<Node<T>>, next_in_line: bool) -> Self {
        Self { node, next_in_line }
    }

    #[inline]
    pub(crate) fn is_decided(&self) -> bool {
        !self.node.is_open()
    }

    pub(crate) fn is_closed(&self) -> bool {
        self.node.is_closed()
    }

    /// Spins at most `spins` times. True if the wait is over, by a decision or by the clock.
    #[inline]
    pub(super) fn spin(&self, spins: u32, patience: Patience) -> bool {
        (1..=spins).any(|spin| {
            spin_loop();
            self.is_decided() || (spin % SPINS_PER_READING == 0 && patience.is_spent())
        })
    }

    /// Returns once the node is decided or the patience is spent.
    #[inline]
    pub(crate) fn wait(&mut self, patience: Patience) {
        if !(self.next_in_line && self.spin(SPINS, patience)) {
            self.yield_then_park(patience);
        }
    }

    fn yield_then_park(&mut self, patience: Patience) {
        let is_over = || self.is_decided() || patience.is_spent();
        let mut yields_left = YIELDS;
        while !is_over() {
            if yields_left == 0 || !yield_if_cheap() {
                // SAFETY: this is the node's one waiter, borrowed exclusively.
                if unsafe { self.node.sleep(Sleeper::Thread(thread::current())) } {
                    while !is_over() {
                        patience.park();
                    }
                }
                return;
            }
            yields_left -= 1;
        }
    }

    /// Asks that the decision wake `waker`. False if the node is already decided.
    pub(crate) fn notify(&mut self, waker: &Waker) -> bool {
        // SAFETY: this is the node's one waiter, borrowed exclusively.
        !self.is_decided() && unsafe { self.node.sleep(Sleeper::Task(waker.clone())) }
    }

    /// Cancels the wait if it is undecided. If it was matched with an item that had been put back,
    /// returns the position that the item first had.
    pub(crate) fn withdraw(&mut self) -> Option<Position> {
        // SAFETY: this is the node's one waiter, and has not been consumed.
        unsafe { self.node.withdraw() }
    }

    /// Stops waiting. The hand gets the partner's item, or on failure what it had brought.
    #[inline]
    pub(super) fn conclude(self, hand: &mut Option<T>) -> Result<(), TakeError> {
        // SAFETY: this is the node's one waiter, and is consumed.
        unsafe { self.node.conclude(hand) }
    }
}
