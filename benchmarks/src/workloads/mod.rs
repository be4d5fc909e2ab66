//! The workloads, each written once for every backend.
//!
//! A workload's data is one array of variables, and its links are indexes into that array. That is the most that every
//! backend can express: `xstm` stores only `Copy` values, and a coarse lock guards a plain slice.
//! The workloads that make variables as they run are in [`allocating`].

pub mod allocating;
mod bank;
mod counters;
mod lfu_cache;
mod list;
mod rbtree;
mod reads;
mod real_data;
mod records;
mod set;
mod stack;
#[cfg(test)]
mod testing;
mod text;

use clap::ValueEnum;
use rand::rngs::SmallRng;

use crate::backends::{Engine, Memory, Value};
use crate::instance::Instance;
pub use real_data::RealData;

/// A data structure, and a stream of random operations on it.
///
/// Each thread notes the effect of the operations that it commits in a ledger of counts. After a run, the change in
/// what [`audit`](Self::audit) returns must equal the sum of the ledgers.
pub trait Workload: Send + Sync + 'static {
    type Value: Value;
    type Operation;
    type Outcome;

    /// Whether dstm runs the operations in `snapshot` instead of `atomically`.
    const SNAPSHOT: bool = false;

    fn initial(&self) -> Vec<Self::Value>;

    /// Whether every variable is written once before the first run. It is for data too large to reach its steady state
    /// within a run.
    fn starts_written(&self) -> bool {
        false
    }

    fn choose(&self, thread: usize, rng: &mut SmallRng) -> Self::Operation;

    /// The body of one transaction.
    fn apply<M: Memory<Self::Value>>(
        &self,
        operation: &Self::Operation,
        memory: &mut M,
    ) -> Result<Self::Outcome, M::Error>;

    /// Notes a committed operation.
    fn record(&self, operation: &Self::Operation, outcome: Self::Outcome, ledger: &mut [i64]);

    /// Checks the invariants of the structure, and returns its contents in the form of a ledger.
    fn audit(&self, values: &[Self::Value]) -> anyhow::Result<Vec<i64>>;
}

/// Variables this far apart share a line of a ledger, which keeps the ledger in the nearest cache.
const LEDGER_LINES: usize = 1024;

/// The ledger of an array of counts.
fn fold(counts: &[i64]) -> Vec<i64> {
    let mut ledger = vec![0; LEDGER_LINES];
    for (index, count) in counts.iter().enumerate() {
        ledger[index % LEDGER_LINES] += count;
    }
    ledger
}

/// The workloads by name.
#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Benchmark {
    #[value(name = "intset")]
    IntSet,
    #[value(name = "intset-upgrade")]
    IntSetUpgrade,
    #[value(name = "intset-release")]
    IntSetRelease,
    #[value(name = "rbtree")]
    RbTree,
    Stack,
    Counter,
    ArrayCounter,
    #[value(name = "lfucache")]
    LfuCache,
    Bank,
    Disjoint,
    ReadMostly,
    Scan,
    SnapshotScan,
}

impl Benchmark {
    /// The seven of the thesis's section 4.3.2, and the list with early release.
    pub const THESIS: [Self; 8] = [
        Self::IntSet,
        Self::IntSetUpgrade,
        Self::IntSetRelease,
        Self::RbTree,
        Self::Stack,
        Self::Counter,
        Self::ArrayCounter,
        Self::LfuCache,
    ];

    /// A fresh copy of the workload's data on `engine`, for that many threads.
    pub fn instantiate<'s>(self, engine: Engine<'s>, threads: usize) -> Box<dyn Instance + 's> {
        match self {
            Self::IntSet => engine.host(set::Set(list::List::Acquire)),
            Self::IntSetUpgrade => engine.host(set::Set(list::List::Upgrade)),
            Self::IntSetRelease => engine.host(set::Set(list::List::Release)),
            Self::RbTree => engine.host(set::Set(rbtree::RbTree)),
            Self::Stack => engine.host(stack::Stack),
            Self::Counter => engine.host(counters::Counter),
            Self::ArrayCounter => engine.host(counters::ArrayCounter),
            Self::LfuCache => engine.host(lfu_cache::LfuCache::new()),
            Self::Bank => engine.host(bank::Bank::shared()),
            Self::Disjoint => engine.host(bank::Bank::disjoint(threads)),
            Self::ReadMostly => engine.host(reads::ReadMostly),
            Self::Scan => engine.host(reads::Scan::<false>),
            Self::SnapshotScan => engine.host(reads::Scan::<true>),
        }
    }
}
