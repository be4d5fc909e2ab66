//! The names of the workloads on strings, allocated nodes and millions of variables, which only `peers` runs.

use std::marker::PhantomData;
use std::ptr;

use clap::ValueEnum;

use crate::backends::Engine;
use crate::instance::{Instance, of_program};
use crate::locks::Lock;
use crate::runtime::{self, Runtime};
use crate::workloads::allocating::{
    Create, LinkedList, LinkedTree, SetProgram, Stacks, Structures,
};
use crate::workloads::bank::Bank;
use crate::workloads::reads::{LOOKUP, Lookups};
use crate::workloads::records::Records;
use crate::workloads::text::Text;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum RealData {
    Lookup,
    Text,
    Records,
    Create,
    Nodes,
    Structures,
    #[value(name = "intset-nodes")]
    IntSetNodes,
    #[value(name = "rbtree-nodes")]
    RbTreeNodes,
    LargeBank,
    LargeReads,
}

impl RealData {
    /// Whether the data takes too long to build afresh for each turn.
    pub fn is_large(self) -> bool {
        matches!(self, Self::LargeBank | Self::LargeReads)
    }

    /// Whether a thread works on variables that no other can see, which a program would not put under a lock.
    fn is_private(self) -> bool {
        matches!(self, Self::Create | Self::Structures)
    }

    /// A fresh copy of the data, unless the engine cannot run the workload. `variables`, a power of two, is the size of
    /// the large workloads.
    pub fn instantiate(
        self,
        engine: Engine<'_>,
        variables: usize,
    ) -> Option<Box<dyn Instance + '_>> {
        match self {
            Self::Lookup => Some(engine.host(LOOKUP)),
            Self::LargeBank => Some(engine.host(Bank::large(variables))),
            Self::LargeReads => Some(engine.host(Lookups::large(variables))),
            Self::Text => engine.try_host(Text),
            Self::Records => engine.try_host(Records),
            _ => match engine {
                Engine::Dstm(stm) if ptr::eq(stm, dstm::Stm::global()) => {
                    self.allocating::<runtime::Dstm>()
                }
                Engine::Lock(Lock::ParkingLot) if !self.is_private() => {
                    self.allocating::<runtime::OneMutex>()
                }
                #[cfg(feature = "peers")]
                Engine::Stm => self.allocating::<runtime::Stm>(),
                #[cfg(feature = "peers")]
                Engine::FastStm => self.allocating::<runtime::FastStm>(),
                _ => None,
            },
        }
    }

    fn allocating<R: Runtime>(self) -> Option<Box<dyn Instance>> {
        Some(match self {
            Self::Create => of_program(Create::<R>(PhantomData)),
            Self::Nodes => of_program(Stacks::<R>::new()),
            Self::Structures => of_program(Structures::<R>(PhantomData)),
            Self::IntSetNodes => of_program(SetProgram::half_full(LinkedList::<R>::new())),
            Self::RbTreeNodes => of_program(SetProgram::half_full(LinkedTree::<R>::new())),
            _ => return None,
        })
    }
}
