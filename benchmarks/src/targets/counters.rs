//! Data of several types that each keep a count, so that a check can write them at length and then verify them.

use anyhow::ensure;
use dstm::collections::TMap;
use dstm::{StmResult, TVar, Transaction};

const MAP_KEYS: u64 = 1024;

pub trait Counter: Default + Sync {
    const NAME: &str;

    fn store(&self, tx: &mut Transaction<'_>, count: u64) -> StmResult<()>;

    /// The last count stored, or 0.
    fn load(&self, tx: &mut Transaction<'_>) -> StmResult<u64>;
}

impl Counter for TVar<u64> {
    const NAME: &str = "u64";

    fn store(&self, tx: &mut Transaction<'_>, count: u64) -> StmResult<()> {
        self.write(tx, count)
    }

    fn load(&self, tx: &mut Transaction<'_>) -> StmResult<u64> {
        self.read(tx)
    }
}

impl Counter for TVar<String> {
    const NAME: &str = "String";

    fn store(&self, tx: &mut Transaction<'_>, count: u64) -> StmResult<()> {
        self.write(tx, count.to_string())
    }

    fn load(&self, tx: &mut Transaction<'_>) -> StmResult<u64> {
        Ok(self.get(tx)?.parse().unwrap_or(0))
    }
}

impl Counter for TMap<u64, u64> {
    const NAME: &str = "TMap";

    fn store(&self, tx: &mut Transaction<'_>, count: u64) -> StmResult<()> {
        self.insert(tx, count % MAP_KEYS, count).map(drop)
    }

    fn load(&self, tx: &mut Transaction<'_>) -> StmResult<u64> {
        Ok(self.iter(tx)?.map(|(_, &count)| count).max().unwrap_or(0))
    }
}

/// The only writer of a counter.
pub struct Writer<'c, C> {
    counter: &'c C,
    writes: u64,
}

impl<'c, C: Counter> Writer<'c, C> {
    pub fn new(counter: &'c C) -> Self {
        Self { counter, writes: 0 }
    }

    /// Runs one transaction.
    pub fn write(&mut self) {
        self.writes += 1;
        dstm::atomically(|tx| self.counter.store(tx, self.writes));
    }

    pub fn verify(&self) -> anyhow::Result<()> {
        let (found, writes) = (dstm::atomically(|tx| self.counter.load(tx)), self.writes);
        ensure!(
            found == writes,
            "the {} holds {found} after {writes} writes",
            C::NAME
        );
        Ok(())
    }
}
