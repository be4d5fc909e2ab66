//! A list of items or of waiters, which is a dual queue or a dual stack underneath.
//!
//! This file turns their one operation, the transfer, into pushes, pops and synchronous hand-offs
//! with time-outs (thesis section 3.5.1). It also closes the list, and decides when to *sweep* it
//! for cancelled nodes. The thesis cleans after every cancellation; here one sweep serves many.

use std::marker::PhantomData;

use super::fifo::Fifo;
use super::lifo::Lifo;
use super::node::Node;
use super::reclaim::collect_backlog;
use super::{Outcome, Patience, Position, Side, TransferMode, Waiter, pause, run_put, run_take};
use crate::dual::{PutError, TakeError};
use crate::sync::Ordering::Relaxed;
use crate::sync::{AtomicUsize, Mutex};

/// The cancelled nodes that a list with no waiters puts up with.
const SWEEP_SLACK: usize = if cfg!(test) { 0 } else { 32 };
/// The pauses, in spins, between a pop's looks at an empty list before it reserves. An item is far
/// cheaper to store than to hand to a reservation, so a consumer that has just caught up with a
/// busy producer does better to let it get ahead again.
const RETRY_PAUSES: &[u32] = if cfg!(test) { &[] } else { &[64, 192] };

/// The pause after a lost race doubles up to this many spins. A model needs none.
const LONGEST_BACKOFF: u32 = if cfg!(dstm_loom) { 0 } else { 64 };

enum Order<T> {
    Fifo(Fifo<T>),
    Lifo(Lifo<T>),
}

pub(crate) struct DualList<T> {
    order: Order<T>,
    /// Cancellations since the last sweep.
    cancelled: AtomicUsize,
    /// The waiters that the last sweep passed. The next is due after half as many cancellations, so
    /// a cancellation takes constant amortized time, and memory follows the number of waiters down.
    live_waiters: AtomicUsize,
    /// Items move between threads but are never shared: `Send` and `Sync` just if `T: Send`.
    items: PhantomData<Mutex<T>>,
}

impl<T> DualList<T> {
    pub(crate) fn fifo() -> Self {
        Self::new(Order::Fifo(Fifo::new()))
    }

    pub(crate) fn lifo() -> Self {
        Self::new(Order::Lifo(Lifo::new()))
    }

    fn new(order: Order<T>) -> Self {
        Self {
            order,
            cancelled: AtomicUsize::new(0),
            live_waiters: AtomicUsize::new(0),
            items: PhantomData,
        }
    }

    pub(crate) fn is_fifo(&self) -> bool {
        matches!(self.order, Order::Fifo(_))
    }

    /// Whether this is an open stack with nobody in it.
    #[inline]
    pub(super) fn is_idle_stack(&self) -> bool {
        matches!(&self.order, Order::Lifo(lifo) if lifo.is_idle())
    }

    /// `None` means that another thread won a race, and the buffer is as it was.
    #[inline]
    pub(super) fn try_transfer(
        &self,
        side: Side,
        mode: TransferMode,
        buffer: &mut Option<T>,
    ) -> Option<Outcome<T>> {
        match &self.order {
            Order::Fifo(fifo) => Some(fifo.transfer(side, mode, buffer)),
            Order::Lifo(lifo) => lifo.try_transfer(side, mode, buffer),
        }
    }

    #[inline]
    pub(crate) fn transfer(
        &self,
        side: Side,
        mode: TransferMode,
        buffer: &mut Option<T>,
    ) -> Outcome<T> {
        let mut spins = LONGEST_BACKOFF.min(1);
        loop {
            match self.try_transfer(side, mode, buffer) {
                Some(outcome) => return outcome,
                None => pause(spins),
            }
            spins = LONGEST_BACKOFF.min(2 * spins);
        }
    }

    /// Sees a transfer through to its end, waiting if it joined the list.
    #[inline]
    pub(super) fn finish(
        &self,
        outcome: Outcome<T>,
        patience: Patience,
        buffer: &mut Option<T>,
    ) -> Result<(), TakeError> {
        match outcome {
            Outcome::Done(_wakeup) => Ok(()),
            Outcome::Refused(refusal) => Err(refusal),
            Outcome::Joined(mut waiter) => {
                waiter.wait(patience);
                self.conclude(waiter, buffer)
            }
        }
    }

    /// Ends a wait in this list, by cancelling it if it is undecided.
    #[inline]
    pub(crate) fn conclude(
        &self,
        waiter: Waiter<T>,
        buffer: &mut Option<T>,
    ) -> Result<(), TakeError> {
        let result = waiter.conclude(buffer);
        if result == Err(TakeError::Timeout) {
            self.count_cancellation();
        }
        result
    }

    fn count_cancellation(&self) {
        if self.cancelled.fetch_add(1, Relaxed) >= self.live_waiters.load(Relaxed) / 2 + SWEEP_SLACK
        {
            self.cancelled.store(0, Relaxed);
            self.live_waiters.store(self.sweep(|_| {}), Relaxed);
        }
    }

    pub(super) fn sweep(&self, visit: impl FnMut(&Node<T>)) -> usize {
        match &self.order {
            Order::Fifo(fifo) => fifo.sweep(visit),
            Order::Lifo(lifo) => lifo.sweep(visit),
        }
    }

    #[inline(never)]
    fn give(&self, item: T, mode: TransferMode, patience: Patience) -> Result<(), PutError<T>> {
        run_put(item, |buffer| {
            self.finish(
                self.transfer(Side::Producer, mode, buffer),
                patience,
                buffer,
            )
        })
        .map(drop)
    }

    /// Gives the item to a waiting consumer, or leaves it in the list.
    #[inline]
    pub(crate) fn push(&self, item: T) -> Result<(), PutError<T>> {
        let mut buffer = Some(item);
        if let Order::Fifo(fifo) = &self.order {
            fifo.push_fast(&mut buffer);
        }
        buffer.map_or(Ok(()), |item| {
            self.give(item, TransferMode::Store, Patience::Zero)
        })
    }

    /// Takes an item or leaves a reservation, and tells the position of either. A stack has no
    /// positions, and gives zero.
    pub(crate) fn reserve(&self, buffer: &mut Option<T>) -> (Outcome<T>, Position) {
        match &self.order {
            Order::Fifo(fifo) => fifo.reserve(buffer),
            Order::Lifo(_) => (self.transfer(Side::Consumer, TransferMode::Wait, buffer), 0),
        }
    }

    /// Returns an item that was taken but is not wanted: to its `position` in a queue, or to the
    /// top of a stack.
    #[cold]
    pub(crate) fn put_back(&self, item: T, position: Position) {
        match &self.order {
            Order::Fifo(fifo) => drop(fifo.put_back(item, position)),
            Order::Lifo(_) => {
                let accepted = self.give(item, TransferMode::PutBack, Patience::Zero);
                debug_assert!(accepted.is_ok(), "even a closed list takes an item back");
            }
        }
    }

    /// Gives the item to a consumer, waiting for one if need be.
    pub(crate) fn put(&self, item: T, patience: Patience) -> Result<(), PutError<T>> {
        self.give(item, patience.mode(), patience)
    }

    #[inline]
    pub(crate) fn take(&self, patience: Patience) -> Result<T, TakeError> {
        run_take(|buffer| {
            let outcome = self.transfer(Side::Consumer, patience.mode(), buffer);
            self.finish(outcome, patience, buffer)
        })
    }

    /// Like `take`, for a list in which items are stored.
    #[inline]
    pub(crate) fn pop(&self, patience: Patience) -> Result<T, TakeError> {
        if let Order::Fifo(fifo) = &self.order
            && let Some(item) = fifo.pop_fast()
        {
            return Ok(item);
        }
        self.pop_slow(patience)
    }

    #[inline(never)]
    fn pop_slow(&self, patience: Patience) -> Result<T, TakeError> {
        for &spins in RETRY_PAUSES {
            match self.take(Patience::Zero) {
                Err(TakeError::Timeout) if !patience.has_expired() => pause(spins),
                result => return result,
            }
        }
        match self.take(patience) {
            // A dropped ticket may have put an item back since `close` turned this waiter away.
            Err(TakeError::Closed) => self.take(Patience::Zero),
            result => result,
        }
    }

    /// Refuses newcomers from now on, and turns away every waiter.
    pub(crate) fn close(&self) {
        match &self.order {
            Order::Fifo(fifo) => fifo.seal(),
            Order::Lifo(lifo) => lifo.seal(),
        }
        let mut wakeups = Vec::new();
        self.sweep(|node| wakeups.extend(node.close()));
    }

    pub(crate) fn is_closed(&self) -> bool {
        match &self.order {
            Order::Fifo(fifo) => fifo.is_closed(),
            Order::Lifo(lifo) => lifo.is_closed(),
        }
    }
}

impl<T> Drop for DualList<T> {
    fn drop(&mut self) {
        // This may be the program's last use of any dual structure.
        collect_backlog();
    }
}
