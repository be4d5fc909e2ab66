//! The workloads that make and drop variables as they run, each written once for every
//! [`Runtime`](crate::runtime::Runtime).

mod create;
mod list;
mod node;
mod set;
mod stacks;
mod structures;
mod tree;

use rand::rngs::SmallRng;

pub(crate) use create::Create;
pub(crate) use list::LinkedList;
pub(crate) use set::SetProgram;
pub(crate) use stacks::Stacks;
pub(crate) use structures::Structures;
pub(crate) use tree::LinkedTree;

/// A workload that owns its data and runs its own transactions. It is checked as a [`Workload`](super::Workload) is.
pub trait Program: Sync {
    /// Does one random operation, and notes its effect.
    fn operate(&self, rng: &mut SmallRng, ledger: &mut [i64]);

    /// Checks the invariants of the data while no thread works on it, and returns its contents in the form of a ledger.
    fn audit(&self) -> anyhow::Result<Vec<i64>>;
}
