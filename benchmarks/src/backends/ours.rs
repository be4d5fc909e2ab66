//! The workloads on dstm. This file is compiled for each platform.

use super::platform::dstm::{Stm, StmError, StmResult, TVar, Transaction};
use crate::harness::Contention;
use crate::store::{Body, Memory, Store, Value};

pub fn contention(stm: &Stm) -> Contention {
    let stats = stm.stats();
    Contention {
        conflicts: stats.conflicts,
        waited: stats.waited,
    }
}

pub struct Variables<'s, T: Value> {
    stm: &'s Stm,
    variables: Vec<TVar<T>>,
}

impl<'s, T: Value> Variables<'s, T> {
    pub fn new(stm: &'s Stm, values: Vec<T>) -> Self {
        let variables = Vec::from_iter(values.into_iter().map(TVar::new));
        if stm.is_profiling() {
            for (index, variable) in variables.iter().enumerate() {
                variable.set_label(format!("variable {index}"));
            }
        }
        Self { stm, variables }
    }
}

impl<T: Value> Store<T> for Variables<'_, T> {
    #[inline]
    fn execute<B: Body<T>>(&self, body: &B) -> B::Output {
        let variables = self.variables.as_slice();
        if B::SNAPSHOT {
            self.stm
                .snapshot(|tx| body.run(&mut Attempt { variables, tx }))
        } else {
            self.stm
                .atomically(|tx| body.run(&mut Attempt { variables, tx }))
        }
    }
}

struct Attempt<'a, 't, T: Value> {
    variables: &'a [TVar<T>],
    tx: &'a mut Transaction<'t>,
}

impl<T: Value> Memory<T> for Attempt<'_, '_, T> {
    type Error = StmError;

    #[inline(always)]
    fn read(&mut self, index: usize) -> StmResult<T> {
        self.variables[index].read(self.tx)
    }

    #[inline(always)]
    fn write(&mut self, index: usize, value: T) -> StmResult<()> {
        self.variables[index].write(self.tx, value)
    }

    #[inline(always)]
    fn modify(&mut self, index: usize, change: impl FnOnce(T) -> T) -> StmResult<()> {
        self.variables[index].modify(self.tx, change)
    }

    #[inline(always)]
    fn update(&mut self, index: usize, change: impl FnOnce(&mut T)) -> StmResult<()> {
        self.variables[index].get_mut(self.tx).map(change)
    }

    #[inline(always)]
    fn acquire(&mut self, index: usize) -> StmResult<T> {
        self.variables[index].get_mut(self.tx).cloned()
    }

    #[inline(always)]
    fn read_temporary(&mut self, index: usize) -> StmResult<T> {
        self.variables[index].get_temporary(self.tx).cloned()
    }

    #[inline(always)]
    fn release(&mut self, index: usize) {
        self.variables[index].release(self.tx);
    }
}
