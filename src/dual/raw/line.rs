//! The operations that every dual structure is made of, over either order of service.

use std::marker::PhantomData;

use super::fifo::Fifo;
use super::lifo::Lifo;
use super::node::Node;
use super::reclaim::collect_backlog;
use super::{Arrival, Intent, Patience, Position, Side, Waiter, giving, pause, taking};
use crate::dual::{PutError, TakeError};
use crate::sync::Ordering::Relaxed;
use crate::sync::{AtomicUsize, Mutex};

/// The cancelled nodes that a line with no waiters puts up with.
const SWEEP_SLACK: usize = if cfg!(test) { 0 } else { 32 };
/// The pauses, in spins, between a pop's looks at an empty line before it reserves. An item is far
/// cheaper to store than to hand to a reservation, so a consumer that has just caught up with a
/// busy producer does better to let it get ahead again.
const LINGER: &[u32] = if cfg!(test) { &[] } else { &[64, 192] };

/// The pause after a lost race doubles up to this many spins. A model needs none.
const LONGEST_BACKOFF: u32 = if cfg!(dstm_loom) { 0 } else { 64 };

enum Order<T> {
    Fifo(Fifo<T>),
    Lifo(Lifo<T>),
}

pub(crate) struct Line<T> {
    order: Order<T>,
    /// Cancellations since the last sweep.
    cancelled: AtomicUsize,
    /// The waiters that the last sweep passed. The next is due after half as many cancellations, so
    /// a cancellation takes constant amortized time, and memory follows the number of waiters down.
    survivors: AtomicUsize,
    /// Items move between threads but are never shared: `Send` and `Sync` just if `T: Send`.
    items: PhantomData<Mutex<T>>,
}

impl<T> Line<T> {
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
            survivors: AtomicUsize::new(0),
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

    /// `None` means that another thread won a race, and the hand is as it was.
    #[inline]
    pub(super) fn try_arrive(
        &self,
        side: Side,
        intent: Intent,
        hand: &mut Option<T>,
    ) -> Option<Arrival<T>> {
        match &self.order {
            Order::Fifo(fifo) => Some(fifo.arrive(side, intent, hand)),
            Order::Lifo(lifo) => lifo.try_arrive(side, intent, hand),
        }
    }

    #[inline]
    pub(crate) fn arrive(&self, side: Side, intent: Intent, hand: &mut Option<T>) -> Arrival<T> {
        let mut spins = LONGEST_BACKOFF.min(1);
        loop {
            match self.try_arrive(side, intent, hand) {
                Some(arrival) => return arrival,
                None => pause(spins),
            }
            spins = LONGEST_BACKOFF.min(2 * spins);
        }
    }

    /// Sees an arrival through to its end, waiting if it joined the line.
    #[inline]
    pub(super) fn finish(
        &self,
        arrival: Arrival<T>,
        patience: Patience,
        hand: &mut Option<T>,
    ) -> Result<(), TakeError> {
        match arrival {
            Arrival::Done(_wakeup) => Ok(()),
            Arrival::Refused(refusal) => Err(refusal),
            Arrival::Joined(mut waiter) => {
                waiter.wait(patience);
                self.conclude(waiter, hand)
            }
        }
    }

    /// Ends a wait in this line, by cancelling it if it is undecided.
    #[inline]
    pub(crate) fn conclude(
        &self,
        waiter: Waiter<T>,
        hand: &mut Option<T>,
    ) -> Result<(), TakeError> {
        let result = waiter.conclude(hand);
        if result == Err(TakeError::Timeout) {
            self.count_cancellation();
        }
        result
    }

    fn count_cancellation(&self) {
        if self.cancelled.fetch_add(1, Relaxed) >= self.survivors.load(Relaxed) / 2 + SWEEP_SLACK {
            self.cancelled.store(0, Relaxed);
            self.survivors.store(self.sweep(|_| {}), Relaxed);
        }
    }

    pub(super) fn sweep(&self, visit: impl FnMut(&Node<T>)) -> usize {
        match &self.order {
            Order::Fifo(fifo) => fifo.sweep(visit),
            Order::Lifo(lifo) => lifo.sweep(visit),
        }
    }

    #[inline(never)]
    fn give(&self, item: T, intent: Intent, patience: Patience) -> Result<(), PutError<T>> {
        giving(item, |hand| {
            self.finish(self.arrive(Side::Producer, intent, hand), patience, hand)
        })
        .map(drop)
    }

    /// Gives the item to a waiting consumer, or leaves it in the line.
    #[inline]
    pub(crate) fn push(&self, item: T) -> Result<(), PutError<T>> {
        let mut hand = Some(item);
        if let Order::Fifo(fifo) = &self.order {
            fifo.push_quickly(&mut hand);
        }
        hand.map_or(Ok(()), |item| {
            self.give(item, Intent::Store, Patience::Zero)
        })
    }

    /// Takes an item or leaves a reservation, and tells the position of either. A stack has no
    /// positions, and gives zero.
    pub(crate) fn reserve(&self, hand: &mut Option<T>) -> (Arrival<T>, Position) {
        match &self.order {
            Order::Fifo(fifo) => fifo.reserve(hand),
            Order::Lifo(_) => (self.arrive(Side::Consumer, Intent::Wait, hand), 0),
        }
    }

    /// Returns an item that was taken but is not wanted: to its `position` in a queue, or to the
    /// top of a stack.
    #[cold]
    pub(crate) fn put_back(&self, item: T, position: Position) {
        match &self.order {
            Order::Fifo(fifo) => drop(fifo.put_back(item, position)),
            Order::Lifo(_) => {
                let restored = self.give(item, Intent::Restore, Patience::Zero);
                debug_assert!(restored.is_ok(), "even a closed line takes an item back");
            }
        }
    }

    /// Gives the item to a consumer, waiting for one if need be.
    pub(crate) fn hand_over(&self, item: T, patience: Patience) -> Result<(), PutError<T>> {
        self.give(item, patience.intent(), patience)
    }

    #[inline]
    pub(crate) fn take(&self, patience: Patience) -> Result<T, TakeError> {
        taking(|hand| {
            let arrival = self.arrive(Side::Consumer, patience.intent(), hand);
            self.finish(arrival, patience, hand)
        })
    }

    /// Like `take`, for a line in which items are stored.
    #[inline]
    pub(crate) fn pop(&self, patience: Patience) -> Result<T, TakeError> {
        if let Order::Fifo(fifo) = &self.order
            && let Some(item) = fifo.pop_quickly()
        {
            return Ok(item);
        }
        self.linger_then_take(patience)
    }

    #[inline(never)]
    fn linger_then_take(&self, patience: Patience) -> Result<T, TakeError> {
        for &spins in LINGER {
            match self.take(Patience::Zero) {
                Err(TakeError::Timeout) if !patience.is_spent() => pause(spins),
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

impl<T> Drop for Line<T> {
    fn drop(&mut self) {
        // This may be the program's last use of any dual structure.
        collect_backlog();
    }
}
