//! The state that one transfer on the dual queue keeps between retries, and how it appends itself.

use super::node::{Node, NodeKind, Wakeup};
use super::returned::Position;
use super::segment::{CONSUMER, Cursor, PRODUCER, WriteError};
use super::tagged::{TaggedPointer, code};
use super::{Outcome, Side, TransferMode, Waiter, pause};
use crate::dual::TakeError;

/// Spins after a first lost race for an item's slot. The winner gets the cache line to itself for
/// a few hundred operations, which is far faster than taking turns.
const FIRST_PAUSE: u32 = if cfg!(test) { 0 } else { 64 };
const LONGEST_PAUSE: u32 = 512;

/// One call of `Fifo::transfer`.
pub(super) struct FifoOperation<'h, T> {
    pub(super) side: Side,
    pub(super) mode: TransferMode,
    pub(super) buffer: &'h mut Option<T>,
    /// The position of the item that it took, or of the slot in which it waits.
    pub(super) position: Position,
    /// A consumer has poisoned a slot that this operation was writing.
    poisoned: bool,
    /// It has seen that the queue is closed.
    pub(super) saw_closed: bool,
    /// The length of its next pause, in spins.
    pause: u32,
}

impl<'h, T> FifoOperation<'h, T> {
    #[inline]
    pub(super) fn new(side: Side, mode: TransferMode, buffer: &'h mut Option<T>) -> Self {
        Self {
            side,
            mode,
            buffer,
            position: 0,
            saw_closed: false,
            poisoned: false,
            pause: FIRST_PAUSE,
        }
    }

    pub(super) fn flags(&self) -> usize {
        match self.side {
            Side::Consumer => CONSUMER,
            Side::Producer | Side::Either => PRODUCER,
        }
    }

    pub(super) fn back_off(&mut self) {
        pause(self.pause);
        self.pause = LONGEST_PAUSE.min(2 * self.pause);
    }

    /// Tries to occupy the empty slot at `cursor`.
    #[inline]
    pub(super) fn append(
        &mut self,
        cursor: &Cursor<'_, T>,
        served_next: bool,
    ) -> Option<Outcome<T>> {
        let outcome = match self.mode {
            TransferMode::Immediate => return Some(Outcome::Refused(TakeError::Timeout)),
            TransferMode::Store if !self.poisoned => match cursor.slot.write(self.buffer) {
                Ok(()) => Some(Outcome::Done(Wakeup::default())),
                Err(error) => {
                    self.poisoned = error == WriteError::Poisoned;
                    self.back_off();
                    None
                }
            },
            _ => self.link(cursor, served_next),
        }?;
        cursor.segment.used.set(cursor.index + 1);
        Some(outcome)
    }

    /// Tries to put a node in the empty slot at `cursor`.
    fn link(&mut self, cursor: &Cursor<'_, T>, served_next: bool) -> Option<Outcome<T>> {
        let beneath: *mut Node<T> = code(self.flags());
        self.position = cursor.position();
        // SAFETY: a change from the slot's table. `link` reports whether it shared the node, which
        // is new and gets one waiter.
        unsafe {
            let link =
                |node: *mut Node<T>| cursor.slot.change(cursor.word, node.with(beneath.flags()));
            if self.mode == TransferMode::Wait {
                let node =
                    Node::publish((self.side, NodeKind::Waiting), self.buffer, beneath, link)?;
                Some(Outcome::Joined(Waiter::new(node, served_next)))
            } else {
                Node::publish((self.side, NodeKind::Stored), self.buffer, beneath, link)?;
                Some(Outcome::Done(Wakeup::default()))
            }
        }
    }
}
