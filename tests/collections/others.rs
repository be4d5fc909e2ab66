//! The queue, the counter, the semaphore and the `TMVar` against plain values.

use std::collections::VecDeque;

use dstm::collections::{TCounter, TMVar, TQueue, TSemaphore};
use dstm::{StmResult, Transaction, atomically};
use rand::RngExt;
use rand::rngs::SmallRng;

use crate::common::panic_message;
use crate::model::{Subject, follow, unless_waiting};

impl Subject for TQueue<u32> {
    type Twin = VecDeque<u32>;

    fn step(
        &self,
        tx: &mut Transaction,
        twin: &mut Self::Twin,
        rng: &mut SmallRng,
        growing: bool,
    ) -> StmResult<()> {
        let (item, fits) = (rng.random(), Some(twin.len()) != self.capacity());
        match (rng.random_range(0..100), growing) {
            (0, _) => assert_eq!(self.drain(tx)?, Vec::from_iter(twin.drain(..))),
            (1, _) => {
                self.retain(tx, |item| item % 8 > 0)?;
                twin.retain(|item| item % 8 > 0);
            }
            (40..52, _) => assert_eq!(self.try_pop_back(tx)?, twin.pop_back()),
            (52..64, _) => {
                assert_eq!(unless_waiting(self.push_front(tx, item))?.is_some(), fits);
                if fits {
                    twin.push_front(item);
                }
            }
            (2..20, _) => {
                assert_eq!(self.try_push(tx, item)?.err(), (!fits).then_some(item));
                twin.extend(fits.then_some(item));
            }
            (20..40, _) => assert_eq!(self.try_pop(tx)?, twin.pop_front()),
            (_, true) => {
                assert_eq!(unless_waiting(self.push(tx, item))?.is_some(), fits);
                twin.extend(fits.then_some(item));
            }
            (_, false) => assert_eq!(unless_waiting(self.pop(tx))?, twin.pop_front()),
        }
        assert_eq!((self.front(tx)?, self.len(tx)?), (twin.front(), twin.len()));
        let index = rng.random_range(0..=twin.len());
        assert_eq!(
            (self.get(tx, index)?, self.back(tx)?),
            (twin.get(index), twin.back())
        );
        Ok(())
    }

    fn compare(&self, tx: &mut Transaction, twin: &Self::Twin) -> StmResult<()> {
        assert!(self.iter(tx)?.eq(twin));
        assert_eq!(self.is_empty(tx)?, twin.is_empty());
        assert_eq!(self.is_full(tx)?, Some(twin.len()) == self.capacity());
        Ok(())
    }
}

#[test]
fn a_queue_follows_its_twin() {
    for (capacity, seed) in [(1, 1), (2, 2), (9, 3), (usize::MAX, 4)] {
        follow(&TQueue::bounded(capacity), VecDeque::new(), 20, seed);
    }
    follow(&TQueue::unbounded(), VecDeque::new(), 20, 5);
    follow(&TQueue::from_iter(0..50), (0..50).collect(), 20, 6);
}

#[test]
fn a_long_queue_is_emptied_from_both_ends_and_filled_again() {
    let (queue, mut twin) = (TQueue::from_iter(0..2_000), VecDeque::from_iter(0..2_000));
    for (from_back, from_front, to_front) in [(300, 1_500, 1_000), (900, 250, 600), (651, 1, 0)] {
        for _ in 0..from_back {
            assert_eq!(atomically(|tx| queue.try_pop_back(tx)), twin.pop_back());
        }
        for _ in 0..from_front {
            assert_eq!(atomically(|tx| queue.try_pop(tx)), twin.pop_front());
        }
        for item in 5_000..5_000 + to_front {
            atomically(|tx| queue.push_front(tx, item));
            twin.push_front(item);
        }
        atomically(|tx| queue.compare(tx, &twin));
    }
}

#[test]
fn items_that_could_never_fit_are_refused() {
    let queue = TQueue::bounded(2);
    let message = panic_message(|| atomically(|tx| queue.extend(tx, 0..3)));
    assert_eq!(message, "3 items can never fit a queue whose capacity is 2");
    assert_eq!(format!("{queue:?}"), "[]");
}

#[test]
fn a_capacity_of_zero_is_refused() {
    let message = panic_message(|| TQueue::<u8>::bounded(0));
    assert!(message.contains("capacity must be at least 1"), "{message}");
}

impl Subject for TCounter {
    type Twin = i64;

    fn step(
        &self,
        tx: &mut Transaction,
        twin: &mut i64,
        rng: &mut SmallRng,
        _: bool,
    ) -> StmResult<()> {
        let amount = [i64::MIN, i64::MAX, rng.random(), 1][rng.random_range(..4usize)];
        *twin = match rng.random_range(0..9) {
            0 => self.set(tx, amount).map(|()| amount)?,
            1..5 => self.add(tx, amount).map(|()| twin.wrapping_add(amount))?,
            _ => self.sub(tx, amount).map(|()| twin.wrapping_sub(amount))?,
        };
        Ok(())
    }

    fn compare(&self, tx: &mut Transaction, twin: &i64) -> StmResult<()> {
        self.get(tx).map(|sum| assert_eq!(sum, *twin))
    }
}

#[test]
fn a_counter_follows_a_wrapping_number() {
    follow(&TCounter::new(-3), -3, 4, 1);
}

impl Subject for TSemaphore {
    type Twin = usize;

    fn step(
        &self,
        tx: &mut Transaction,
        twin: &mut usize,
        rng: &mut SmallRng,
        _: bool,
    ) -> StmResult<()> {
        let count = rng.random_range(0..4);
        let (wanted, granted) = match rng.random_range(0..6) {
            0 => return self.release(tx).map(|()| *twin += 1),
            1 => return self.release_many(tx, count).map(|()| *twin += count),
            2 => (1, self.try_acquire(tx)?),
            3 => (1, unless_waiting(self.acquire(tx))?.is_some()),
            4 => (count, self.try_acquire_many(tx, count)?),
            _ => (
                count,
                unless_waiting(self.acquire_many(tx, count))?.is_some(),
            ),
        };
        assert_eq!(granted, wanted <= *twin);
        *twin = twin.checked_sub(wanted).unwrap_or(*twin);
        Ok(())
    }

    fn compare(&self, tx: &mut Transaction, twin: &usize) -> StmResult<()> {
        self.available_permits(tx)
            .map(|permits| assert_eq!(permits, *twin))
    }
}

#[test]
fn a_semaphore_follows_a_count() {
    follow(&TSemaphore::new(0), 0, 6, 1);
}

#[test]
fn too_many_permits_panic_and_change_nothing() {
    let semaphore = TSemaphore::new(usize::MAX - 1);
    let message = panic_message(|| atomically(|tx| semaphore.release_many(tx, 2)));
    assert!(
        message.contains("more than `usize::MAX` permits"),
        "{message}"
    );
    assert_eq!(
        atomically(|tx| semaphore.available_permits(tx)),
        usize::MAX - 1
    );
}

impl Subject for TMVar<u32> {
    type Twin = Option<u32>;

    fn step(
        &self,
        tx: &mut Transaction,
        twin: &mut Self::Twin,
        rng: &mut SmallRng,
        _: bool,
    ) -> StmResult<()> {
        let value = rng.random();
        match rng.random_range(0..6) {
            0 => assert_eq!(unless_waiting(self.get(tx))?, twin.as_ref()),
            1 => assert_eq!(unless_waiting(self.take(tx))?, twin.take()),
            2 => assert_eq!(self.try_take(tx)?, twin.take()),
            3 => assert_eq!(self.replace(tx, value)?.copied(), twin.replace(value)),
            4 => {
                assert_eq!(
                    unless_waiting(self.put(tx, value))?.is_some(),
                    twin.is_none()
                );
                twin.get_or_insert(value);
            }
            _ => {
                assert_eq!(self.try_put(tx, value)?.err(), twin.and(Some(value)));
                twin.get_or_insert(value);
            }
        }
        Ok(())
    }

    fn compare(&self, tx: &mut Transaction, twin: &Self::Twin) -> StmResult<()> {
        assert_eq!(
            (self.try_get(tx)?, self.is_empty(tx)?),
            (twin.as_ref(), twin.is_none())
        );
        Ok(())
    }
}

#[test]
fn an_mvar_follows_an_option() {
    follow(&TMVar::empty(), None, 6, 1);
}
