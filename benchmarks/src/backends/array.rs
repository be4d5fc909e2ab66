//! The workloads on dstm, with their variables in one `TArray`.

use dstm::collections::TArray;
use dstm::{StmError, StmResult, Transaction};

use crate::store::{Body, Memory, Store, Value};

impl<T: Value> Store<T> for TArray<T> {
    #[inline]
    fn execute<B: Body<T>>(&self, body: &B) -> B::Output {
        if B::SNAPSHOT {
            dstm::snapshot(|tx| body.run(&mut Attempt { array: self, tx }))
        } else {
            dstm::atomically(|tx| body.run(&mut Attempt { array: self, tx }))
        }
    }
}

struct Attempt<'a, 't, T> {
    array: &'a TArray<T>,
    tx: &'a mut Transaction<'t>,
}

impl<T: Value> Memory<T> for Attempt<'_, '_, T> {
    type Error = StmError;

    #[inline(always)]
    fn read(&mut self, index: usize) -> StmResult<T> {
        self.array.read(self.tx, index)
    }

    #[inline(always)]
    fn write(&mut self, index: usize, value: T) -> StmResult<()> {
        self.array.write(self.tx, index, value)
    }

    #[inline(always)]
    fn modify(&mut self, index: usize, change: impl FnOnce(T) -> T) -> StmResult<()> {
        self.array.modify(self.tx, index, change)
    }
}
