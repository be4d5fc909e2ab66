//! The lock-free core under every dual structure. All of the module's `unsafe` is here.
//!
//! A thread *arrives* at a [`Line`] on one [`Side`], with or without an item in its *hand*. If a
//! node of the opposite side is there, the two swap what they hold. If not, its [`Intent`] says
//! what it does. A line never holds live nodes of opposite sides.

mod arena;
mod entrant;
mod fifo;
mod hatch;
mod item_cell;
mod lifo;
mod line;
#[cfg(all(test, dstm_loom))]
mod models;
mod node;
mod patience;
mod put_back;
#[cfg_attr(dstm_loom, path = "models/reclaim.rs")]
mod reclaim;
mod returned;
mod segment;
#[cfg(all(test, not(dstm_loom)))]
mod tests;
mod waiter;
mod word;

pub(super) use arena::Arena;
pub(super) use line::Line;
pub(super) use patience::Patience;
pub(super) use returned::Position;
pub(super) use waiter::Waiter;

use super::{PutError, TakeError};
use node::Wakeup;

/// Who may be paired with whom.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Side {
    Producer,
    Consumer,
    /// Pairs with anyone. Only last-in, first-out lines see it.
    Either,
}

impl Side {
    fn pairs_with(self, other: Self) -> bool {
        self != other || self == Self::Either
    }
}

/// What a thread does if it finds no partner.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Intent {
    /// Goes away with what it brought.
    Leave,
    /// Joins the line.
    Wait,
    /// Leaves its item in the line and goes away.
    Store,
    /// Like `Store`, but a closed line accepts the item. Only for a stack in which no producer
    /// waits: a queue takes an item back by `Fifo::put_back`.
    Restore,
}

/// How an arrival ended.
pub(super) enum Arrival<T> {
    /// The hand now holds what the partner held, or nothing if the item was stored.
    Done(Wakeup),
    /// What the hand held is now in the waiter's node.
    Joined(Waiter<T>),
    /// The hand is as it was.
    Refused(TakeError),
}

/// Runs `operation` on a hand that holds `item`, and returns what the hand holds afterwards.
#[inline]
fn giving<T>(
    item: T,
    operation: impl FnOnce(&mut Option<T>) -> Result<(), TakeError>,
) -> Result<Option<T>, PutError<T>> {
    let mut hand = Some(item);
    let Err(refusal) = operation(&mut hand) else {
        return Ok(hand);
    };
    let item = hand.expect("a refused item stays with its sender");
    Err(match refusal {
        TakeError::Timeout => PutError::Timeout(item),
        TakeError::Closed => PutError::Closed(item),
    })
}

/// Runs `operation` on an empty hand, and returns the item that it puts there.
#[inline]
pub(super) fn taking<T>(
    operation: impl FnOnce(&mut Option<T>) -> Result<(), TakeError>,
) -> Result<T, TakeError> {
    let mut hand = None;
    operation(&mut hand)?;
    Ok(hand.expect("a consumer's partner brings an item"))
}

fn pause(spins: u32) {
    (0..spins).for_each(|_| crate::sync::spin_loop());
}

/// Drops every item, even if one's destructor panics.
fn drop_each(items: impl Iterator) {
    struct Rest<I: Iterator>(I);

    impl<I: Iterator> Drop for Rest<I> {
        fn drop(&mut self) {
            self.0.by_ref().for_each(drop);
        }
    }

    Rest(items.fuse()).0.by_ref().for_each(drop);
}
