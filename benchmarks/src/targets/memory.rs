//! Resident memory, which counts the allocator's overhead too.

use std::time::{Duration, Instant};
use std::{hint, thread};

use anyhow::ensure;
use dstm::{Stm, TVar};

use super::Effort;
use crate::backends::Engine;
use crate::harness::{
    Bound, Stop, Target, release_free_memory, resident_bytes, resident_megabytes, run_while,
};
use crate::workloads::Benchmark;

const VARIABLES: u64 = 1_000_000;

/// The growth since `before`, for each variable.
fn bytes_each(before: usize) -> anyhow::Result<f64> {
    Ok((resident_bytes()? as f64 - before as f64) / VARIABLES as f64)
}

/// The size of a million variables and their handles when they are new, and once each has been incremented. They are
/// returned so that nothing reuses their memory.
fn sizes<V>(
    name: &str,
    bound: Option<Bound>,
    new: impl Fn(u64) -> V,
    increment: impl Fn(&V) -> u64,
) -> anyhow::Result<([Target; 2], Vec<V>)> {
    release_free_memory();
    let before = resident_bytes()?;
    let variables: Vec<V> = hint::black_box((0..VARIABLES).map(new).collect());
    let fresh = bytes_each(before)?;
    for (index, variable) in (0..).zip(&variables) {
        let old = increment(variable);
        ensure!(old == index, "variable {index} held {old}");
    }
    dstm::collect();
    let rows = [
        Target::new(name, fresh, "bytes", bound),
        Target::new(
            format!("{name}, once written"),
            bytes_each(before)?,
            "bytes",
            bound,
        ),
    ];
    Ok((rows, variables))
}

pub fn footprint() -> anyhow::Result<Vec<Target>> {
    let mut rows = Vec::new();
    macro_rules! measure {
        ($stm:ident, $name:literal, $bound:expr) => {
            let (own, _kept) = sizes($name, $bound, $stm::TVar::new, |variable| {
                $stm::atomically(|tx| {
                    let old = variable.read(tx)?;
                    variable.write(tx, old + 1).map(|()| old)
                })
            })?;
            rows.extend(own);
        };
    }
    measure!(dstm, "one TVar<u64>", Some(Bound::AtMost(80.0)));
    #[cfg(feature = "peers")]
    measure!(stm, "one TVar<u64> of stm", None);
    #[cfg(feature = "peers")]
    measure!(fast_stm, "one TVar<u64> of fast-stm", None);
    Ok(rows)
}

/// The peak while eight threads run the bank.
pub fn writers(effort: Effort) -> anyhow::Result<Vec<Target>> {
    let duration = effort.duration.unwrap_or(Duration::from_secs(10));
    let bank = Benchmark::Bank.instantiate(Engine::Dstm(Stm::global()), 8);
    let work = |index, stop: &Stop| {
        let mut worker = bank.worker(index, 1);
        bank.work(&mut worker, stop);
        worker
    };
    let (run, peak) = run_while(8, work, || {
        let start = Instant::now();
        let mut peak = 0.0;
        while start.elapsed() < duration {
            thread::sleep(Duration::from_millis(5));
            peak = resident_megabytes()?.max(peak);
        }
        anyhow::Ok(peak)
    })?;
    bank.reconcile(&mut run.results.iter())?;
    Ok(vec![Target::new(
        format!("peak under eight writers for {duration:?}"),
        peak?,
        "MB",
        Bound::AtMost(64.0),
    )])
}

/// The peak while one variable is overwritten with one large vector after another.
pub fn overwrites() -> anyhow::Result<Vec<Target>> {
    let variable = TVar::new(Vec::new());
    let mut peak = 0.0;
    for _ in 0..5000 {
        // Not zeros, which the system would leave unmapped.
        dstm::atomically(|tx| variable.write(tx, vec![1_u8; 1_000_000]));
        peak = resident_megabytes()?.max(peak);
    }
    Ok(vec![Target::new(
        "peak over 5,000 overwrites of a 1 MB vector",
        peak,
        "MB",
        Bound::AtMost(256.0),
    )])
}
