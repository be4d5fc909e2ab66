//! How the owner of a node waits for it to be decided: it spins, yields and then parks, or leaves a
//! waker.
//!
//! A waiter reads only its own node, so it causes no contention. It holds a counted reference to
//! the node and is never pinned, so a parked thread holds back no garbage. As in thesis section
//! 3.5.1, only the waiter that will be served next spins.

use std::task::Waker;

use super::Patience;
use super::node::{Node, WakeTarget};
use super::patience::yield_if_cheap;
use super::returned::Position;
use crate::dual::TakeError;
use crate::sync::{Arc, spin_loop, thread};

/// How often the waiter that will be served next looks at its node before it gives up the
/// processor.
const SPINS: u32 = if cfg!(test) { 0 } else { 64 };
/// Spins between two readings of the clock.
const SPINS_PER_READING: u32 = 16;
/// How often a waiter yields before it parks. With more threads than cores the partner is likely
/// to be ready to run, and a yield costs a fraction of a park and its wake-up.
const YIELDS: u32 = if cfg!(test) { 0 } else { 16 };

pub(crate) struct Waiter<T> {
    node: Arc<Node<T>>,
    served_next: bool,
}

impl<T> Waiter<T> {
    /// # Safety
    /// The node must be newly published as waiting, and have no other waiter.
    pub(super) unsafe fn new(node: Arc<Node<T>>, served_next: bool) -> Self {
        Self { node, served_next }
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
            self.is_decided() || (spin % SPINS_PER_READING == 0 && patience.has_expired())
        })
    }

    /// Returns once the node is decided or the patience has expired.
    #[inline]
    pub(crate) fn wait(&mut self, patience: Patience) {
        if !(self.served_next && self.spin(SPINS, patience)) {
            self.yield_then_park(patience);
        }
    }

    fn yield_then_park(&mut self, patience: Patience) {
        let is_over = || self.is_decided() || patience.has_expired();
        let mut yields_left = YIELDS;
        while !is_over() {
            if yields_left == 0 || !yield_if_cheap() {
                // SAFETY: this is the node's one waiter, borrowed exclusively.
                if unsafe { self.node.sleep(WakeTarget::Thread(thread::current())) } {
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
        !self.is_decided() && unsafe { self.node.sleep(WakeTarget::Task(waker.clone())) }
    }

    /// Cancels the wait if it is undecided. If it was matched with an item that had been put back,
    /// returns the position that the item first had.
    pub(crate) fn withdraw(&mut self) -> Option<Position> {
        // SAFETY: this is the node's one waiter, and has not been consumed.
        unsafe { self.node.withdraw() }
    }

    /// Stops waiting. The buffer gets the partner's item, or on failure what it had brought.
    #[inline]
    pub(super) fn conclude(self, buffer: &mut Option<T>) -> Result<(), TakeError> {
        // SAFETY: this is the node's one waiter, and is consumed.
        unsafe { self.node.conclude(buffer) }
    }
}
