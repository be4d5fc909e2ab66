//! What a workload can run on: dstm, the other STMs, or plain data under one lock.

mod array;
mod charged;
mod coarse;
#[cfg(feature = "peers")]
mod peers;

#[path = "."]
mod real {
    use crate::platform::real as platform;
    pub(super) mod ours;
}
#[path = "."]
#[allow(clippy::duplicate_mod)]
mod simulated {
    use crate::platform::simulated as platform;
    pub(super) mod ours;
}

use dstm::Stm;
use dstm::collections::TArray;

use crate::harness::Contention;
use crate::instance::{self, Instance};
use crate::locks::Lock;
use crate::workloads::Workload;
pub use charged::Charged;

/// A backend, chosen at run time.
#[derive(Clone, Copy)]
pub enum Engine<'s> {
    Dstm(&'s Stm),
    /// It works only inside a simulation.
    Simulated(&'s dstm_simulated::Stm),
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
    /// So far, if the engine has contention managers.
    pub fn contention(self) -> Option<Contention> {
        match self {
            Self::Dstm(stm) => Some(real::ours::contention(stm)),
            Self::Simulated(stm) => Some(simulated::ours::contention(stm)),
            _ => None,
        }
    }

    /// Sets the calling thread's base priority, if the engine has those.
    pub fn set_thread_priority(self, priority: u32) {
        match self {
            Self::Dstm(stm) => stm.set_thread_priority(priority),
            Self::Simulated(stm) => stm.set_thread_priority(priority),
            _ => {}
        }
    }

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
            Self::Dstm(stm) => {
                instance::new(workload, |values| real::ours::Variables::new(stm, values))
            }
            Self::Simulated(stm) => instance::new(workload, |values| {
                simulated::ours::Variables::new(stm, values)
            }),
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
