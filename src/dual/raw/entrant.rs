//! A thread on its way into the dual queue, and how it occupies a slot.

use super::node::{Node, Role, Wakeup};
use super::returned::Position;
use super::segment::{CONSUMER, Miss, PRODUCER, Place};
use super::word::{Word, code};
use super::{Arrival, Intent, Side, Waiter, pause};
use crate::dual::TakeError;

/// Spins after a first lost race for an item's slot. The winner gets the cache line to itself for
/// a few hundred operations, which is far faster than taking turns.
const FIRST_PAUSE: u32 = if cfg!(test) { 0 } else { 64 };
const LONGEST_PAUSE: u32 = 512;

/// One call of `Fifo::arrive`.
pub(super) struct Entrant<'h, T> {
    pub(super) side: Side,
    pub(super) intent: Intent,
    pub(super) hand: &'h mut Option<T>,
    /// The position of the item that it took, or of the slot in which it waits.
    pub(super) position: Position,
    /// A consumer has spoiled a slot that this entrant was writing.
    spoiled: bool,
    /// It has seen that the queue is closed.
    pub(super) shut_out: bool,
    /// The length of its next pause, in spins.
    pause: u32,
}

impl<'h, T> Entrant<'h, T> {
    #[inline]
    pub(super) fn new(side: Side, intent: Intent, hand: &'h mut Option<T>) -> Self {
        Self {
            side,
            intent,
            hand,
            position: 0,
            shut_out: false,
            spoiled: false,
            pause: FIRST_PAUSE,
        }
    }

    pub(super) fn flags(&self) -> usize {
        match self.side {
            Side::Consumer => CONSUMER,
            Side::Producer | Side::Either => PRODUCER,
        }
    }

    pub(super) fn stand_back(&mut self) {
        pause(self.pause);
        self.pause = LONGEST_PAUSE.min(2 * self.pause);
    }

    /// Tries to occupy the empty slot at `place`.
    #[inline]
    pub(super) fn append(
        &mut self,
        place: &Place<'_, T>,
        next_in_line: bool,
    ) -> Option<Arrival<T>> {
        let arrival = match self.intent {
            Intent::Leave => return Some(Arrival::Refused(TakeError::Timeout)),
            Intent::Store if !self.spoiled => match place.slot.write(self.hand) {
                Ok(()) => Some(Arrival::Done(Wakeup::default())),
                Err(miss) => {
                    self.spoiled = miss == Miss::Spoiled;
                    self.stand_back();
                    None
                }
            },
            _ => self.link(place, next_in_line),
        }?;
        place.segment.used.set(place.index + 1);
        Some(arrival)
    }

    /// Tries to put a node in the empty slot at `place`.
    fn link(&mut self, place: &Place<'_, T>, next_in_line: bool) -> Option<Arrival<T>> {
        let beneath: *mut Node<T> = code(self.flags());
        self.position = place.position();
        // SAFETY: a change from the slot's table. `link` reports whether it shared the node, which
        // is new and gets one waiter.
        unsafe {
            let link =
                |node: *mut Node<T>| place.slot.change(place.word, node.with(beneath.flags()));
            if self.intent == Intent::Wait {
                let node = Node::publish((self.side, Role::Waiting), self.hand, beneath, link)?;
                Some(Arrival::Joined(Waiter::new(node, next_in_line)))
            } else {
                Node::publish((self.side, Role::Stored), self.hand, beneath, link)?;
                Some(Arrival::Done(Wakeup::default()))
            }
        }
    }
}
