//! The data that the parts of a model share, and the transactions that several models run on it.

use std::cell::Cell;

use loom::cell::UnsafeCell;

use crate::{Stm, StmResult, TVar, Transaction};

#[derive(Default)]
pub(super) struct World<T: Send + Sync + 'static> {
    pub(super) left: TVar<T>,
    pub(super) right: TVar<T>,
}

pub(super) type Numbers = World<u32>;
pub(super) type Values = World<Value>;
pub(super) type Pair = (u32, u32);

impl Numbers {
    pub(super) fn pair(&self, tx: &mut Transaction<'_>) -> StmResult<Pair> {
        Ok((self.left.read(tx)?, self.right.read(tx)?))
    }

    pub(super) fn committed(&self) -> Pair {
        (self.left.read_atomic(), self.right.read_atomic())
    }

    pub(super) fn add_to_both(&self, stm: &Stm) -> Pair {
        stm.atomically(|tx| {
            self.left.modify(tx, |count| count + 1)?;
            self.right.modify(tx, |count| count + 1)?;
            self.pair(tx)
        })
    }

    pub(super) fn snapshot(&self, stm: &Stm) -> Pair {
        stm.snapshot(|tx| self.pair(tx))
    }
}

/// Sets `own` unless `other` is set.
pub(super) fn claim(stm: &Stm, own: &TVar<u32>, other: &TVar<u32>) {
    stm.atomically(|tx| {
        let taken = other.read(tx)?;
        own.write(tx, 1 - taken)
    });
}

/// A number with a destructor. Loom checks that every look at it happens before that runs.
pub(super) struct Value(UnsafeCell<u32>);

// SAFETY: only `drop` writes to the cell.
unsafe impl Sync for Value {}

// All the threads of a model share one real thread.
thread_local!(static ALIVE: Cell<isize> = const { Cell::new(0) });

impl Value {
    const DROPPED: u32 = u32::MAX;

    pub(super) fn new(number: u32) -> Self {
        ALIVE.set(ALIVE.get() + 1);
        Self(UnsafeCell::new(number))
    }

    pub(super) fn alive() -> isize {
        ALIVE.get()
    }

    pub(super) fn number(&self) -> u32 {
        // SAFETY: only `drop` writes to the cell.
        let number = self.0.with(|number| unsafe { number.read_volatile() });
        assert_ne!(number, Self::DROPPED, "the value has been dropped");
        number
    }
}

impl Default for Value {
    fn default() -> Self {
        Self::new(0)
    }
}

impl Clone for Value {
    fn clone(&self) -> Self {
        Self::new(self.number())
    }
}

impl Drop for Value {
    fn drop(&mut self) {
        ALIVE.set(ALIVE.get() - 1);
        // SAFETY: the borrow is exclusive.
        self.0
            .with_mut(|number| unsafe { number.write_volatile(Self::DROPPED) });
    }
}
