//! What a workload can run on: dstm, the other STMs, or plain data under one lock.

mod array;
mod coarse;
mod ours;
#[cfg(feature = "peers")]
mod peers;
pub mod runtime;

use dstm::Stm;
use dstm::collections::TArray;

use crate::instance::{self, Instance};
use crate::locks::Lock;
use crate::workloads::Workload;

/// What a variable can hold. `xstm` needs `Copy` as well.
pub trait Value: Clone + Send + Sync + 'static {}

impl<T: Clone + Send + Sync + 'static> Value for T {}

/// An array of variables, as one attempt sees it.
pub trait Memory<T: Value> {
    /// The attempt must run again.
    type Error;

    fn read(&mut self, index: usize) -> Result<T, Self::Error>;

    fn write(&mut self, index: usize, value: T) -> Result<(), Self::Error>;

    #[inline]
    fn modify(&mut self, index: usize, change: impl FnOnce(T) -> T) -> Result<(), Self::Error> {
        let value = self.read(index)?;
        self.write(index, change(value))
    }

    /// Changes a value in place, where the backend can.
    #[inline]
    fn update(&mut self, index: usize, change: impl FnOnce(&mut T)) -> Result<(), Self::Error> {
        self.modify(index, |mut value| {
            change(&mut value);
            value
        })
    }

    /// Reads a variable and opens it for writing.
    #[inline]
    fn acquire(&mut self, index: usize) -> Result<T, Self::Error> {
        let value = self.read(index)?;
        self.write(index, value.clone()).map(|()| value)
    }

    /// A read that [`release`](Self::release) can undo. Where there is no early release, it is an ordinary read.
    #[inline]
    fn read_temporary(&mut self, index: usize) -> Result<T, Self::Error> {
        self.read(index)
    }

    #[inline]
    fn release(&mut self, _index: usize) {}

    /// The answer to an attempt that has seen an impossible state. An STM that is not opaque restarts it.
    fn inconsistent() -> Self::Error {
        panic!("a transaction saw an inconsistent state")
    }
}

/// The body of a transaction: a closure that is generic over its memory.
pub trait Body<T: Value> {
    type Output;

    /// Whether the body only reads, and should be given a snapshot where the backend has them.
    const SNAPSHOT: bool;

    fn run<M: Memory<T>>(&self, memory: &mut M) -> Result<Self::Output, M::Error>;
}

/// An array of variables, and the means to change it atomically.
pub trait Store<T: Value>: Sync {
    /// Runs `body` until it commits.
    fn execute<B: Body<T>>(&self, body: &B) -> B::Output;
}

/// A backend, chosen at run time.
#[derive(Clone, Copy)]
pub enum Engine<'s> {
    Dstm(&'s Stm),
    /// The global `Stm`, with one `TArray` in place of a `Vec<TVar>`.
    DstmArray,
    Lock(Lock),
    #[cfg(feature = "peers")]
    Stm,
    #[cfg(feature = "peers")]
    FastStm,
    #[cfg(feature = "peers")]
    Xstm,
}

impl<'s> Engine<'s> {
    /// Puts the workload's initial data in a store of this kind.
    pub fn host<W: Workload<Value: Copy>>(self, workload: W) -> Box<dyn Instance + 's> {
        match self {
            #[cfg(feature = "peers")]
            Self::Xstm => instance::new(workload, peers::xstm::Variables::new),
            _ => self.try_host(workload).expect("only xstm refuses"),
        }
    }

    /// The same for values that need not be `Copy`, which `xstm` cannot hold.
    pub fn try_host<W: Workload>(self, workload: W) -> Option<Box<dyn Instance + 's>> {
        Some(match self {
            Self::Dstm(stm) => instance::new(workload, |values| ours::Variables::new(stm, values)),
            Self::DstmArray => instance::new(workload, TArray::from),
            Self::Lock(lock) => coarse::host(lock, workload),
            #[cfg(feature = "peers")]
            Self::Stm => instance::new(workload, peers::stm::Variables::new),
            #[cfg(feature = "peers")]
            Self::FastStm => instance::new(workload, peers::fast_stm::Variables::new),
            #[cfg(feature = "peers")]
            Self::Xstm => return None,
        })
    }
}
