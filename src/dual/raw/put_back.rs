//! How the dual queue takes back the item of a dropped ticket, and gives it out again.
//!
//! The thesis has no such operation. If a reservation is waiting, the item goes to that. Otherwise
//! it joins the [`Returned`] set, which one node holds on top of the queue's first live slot.
//! Nobody passes a slot until it is spent, so there is only ever one such node, and its items come
//! out before all others. Each change to the set replaces that node.

use super::Side;
use super::fifo::Fifo;
use super::node::{Node, NodeKind, Wakeup};
use super::reclaim::{Guard, pin};
use super::returned::{Position, Returned};
use super::segment::{Cursor, EMPTY, PRODUCER, WRITING};
use super::tagged::{TaggedPointer, code};
use crate::sync::Arc;
use crate::sync::Ordering::Relaxed;

impl<T> Fifo<T> {
    /// Puts back an item that was taken from `position`, even if the queue is closed. The queue
    /// must be one in which no producer waits.
    #[cold]
    pub(super) fn put_back(&self, item: T, position: Position) -> Wakeup {
        let single = Returned::single(item, position);
        let guard = &pin();
        loop {
            if let Some(wakeup) = try_put_back(&self.front(guard), &single, guard) {
                return wakeup;
            }
        }
    }
}

/// `None` means that the item is still the caller's alone.
fn try_put_back<T>(front: &Cursor<'_, T>, single: &Returned<T>, guard: &Guard) -> Option<Wakeup> {
    // SAFETY: the word was read from the queue under this guard. The item is new, and is offered
    // again only after a failure. A holder goes in an empty slot, on top of a live one, or in place
    // of the holder that it has copied.
    unsafe {
        let stored = match (front.word.addr(), Node::at(front.word, guard)) {
            (WRITING, _) => {
                front.slot.poison();
                false
            }
            (_, Some(node)) if !node.is_open() => {
                front.slot.clear(front.word, node, guard);
                false
            }
            (_, Some(node)) if node.side == Side::Consumer => {
                let wakeup = node.deliver(single.clone())?;
                front.slot.clear(front.word, node, guard);
                return Some(wakeup);
            }
            (_, Some(holder)) if holder.kind == NodeKind::Holder => {
                replace_holder(front, holder, holder.returned.with(single), guard)
            }
            (EMPTY, _) => link_holder(front, single.clone(), code(PRODUCER)),
            _ => link_holder(front, single.clone(), front.word),
        };
        stored.then(Wakeup::default)
    }
}

/// Tries to take the earliest returned item, and tells its position.
///
/// # Safety
/// `holder` must be the holder that `front.word` points to.
#[cold]
pub(super) unsafe fn take_returned<T>(
    front: &Cursor<'_, T>,
    holder: &Node<T>,
    guard: &Guard,
) -> Option<(T, Position)> {
    let (item, position) = holder.returned.first()?;
    // SAFETY: one thread alone replaces this holder, and no later one lists the item. Reading the
    // slot's word acquired the item.
    unsafe {
        let won = replace_holder(front, holder, holder.returned.without_first(), guard);
        Some((won.then(|| item.replace(None))??, position))
    }
}

/// # Safety
/// `holder` must be the holder that `front.word` points to, and `returned` a change to its set.
unsafe fn replace_holder<T>(
    front: &Cursor<'_, T>,
    holder: &Node<T>,
    returned: Returned<T>,
    guard: &Guard,
) -> bool {
    // SAFETY: a holder's `next` never changes, and the thread that replaces it has unlinked it.
    unsafe {
        let replaced = link_holder(front, returned, holder.next.load(Relaxed));
        if replaced {
            Node::retire(front.word, guard);
        }
        replaced
    }
}

/// Tries to change the slot to a holder of `returned`, or to `beneath` if that set is empty.
///
/// # Safety
/// `beneath` must be what the slot is to hold once the returned items have gone.
unsafe fn link_holder<T>(
    front: &Cursor<'_, T>,
    returned: Returned<T>,
    beneath: *mut Node<T>,
) -> bool {
    let word = Node::holder(returned, beneath);
    // SAFETY: a change from the slot's table. If it fails, no other thread has seen the new node.
    unsafe {
        let linked = front.slot.change(front.word, word);
        if !linked && word != beneath {
            drop(Arc::from_raw(word.untagged()));
        }
        linked
    }
}
