//! `TArray` against a `Vec<TVar>` on the large workloads, and the size of its elements.

use std::cell::RefCell;

use anyhow::{Context, bail};
use dstm::Stm;
use dstm::collections::TArray;

use super::{Effort, memory};
use crate::backends::Engine;
use crate::harness::{Bound, Sample, Target, alternate, args};
use crate::real_data::RealData;
use crate::trial::{Series, Turn};

pub fn measure(effort: Effort) -> anyhow::Result<Vec<Target>> {
    // The sizes come first, while the allocator has no freed memory to reuse.
    let mut rows = sizes(effort.variables)?;
    for workload in [RealData::LargeBank, RealData::LargeReads] {
        rows.extend(speeds(workload, effort).with_context(|| args::name(&workload))?);
    }
    Ok(rows)
}

fn bytes_each(elements: usize) -> anyhow::Result<([f64; 2], TArray<u64>)> {
    memory::bytes_each(
        elements,
        || TArray::from_fn(elements, |index| index as u64),
        |array, index| {
            dstm::atomically(|tx| {
                let old = array.read(tx, index)?;
                array.write(tx, index, old + 1).map(|()| old)
            })
        },
    )
}

fn sizes(elements: usize) -> anyhow::Result<Vec<Target>> {
    // A small array first makes the code and this thread's state resident, which are no part of an element.
    let _kept = bytes_each(1024)?;
    let (bytes, _) = bytes_each(elements)?;
    // Resident memory grows by whole pages and includes the engine's own buffers, so a fraction of a byte is noise.
    let rows = memory::size_rows(
        "one element of a TArray<u64>",
        bytes.map(f64::round),
        Some(Bound::AtMost(64.0)),
    );
    Ok(rows.into())
}

fn speeds(workload: RealData, effort: Effort) -> anyhow::Result<Vec<Target>> {
    let build = |engine| {
        let data = workload.instantiate(engine, effort.variables);
        data.map(|data| RefCell::new(Series::new(data)))
            .context("the store cannot run the workload")
    };
    let stores = [
        build(Engine::DstmArray)?,
        build(Engine::Dstm(Stm::global()))?,
    ];
    let mut rows = Vec::new();
    for (threads, label) in [(1, "1 thread"), (2, "2 threads")] {
        let turn = Turn {
            threads,
            duration: effort.turn(),
            seed: 1,
        };
        let rounds = alternate(&stores, effort.rounds, |store| {
            take_turn(&mut store.borrow_mut(), turn)
        })?;
        let name = args::name(&workload);
        rows.push(Target::new(
            format!("{name}, {label}, TArray against Vec<TVar>"),
            rounds.ratio(0, 1, Sample::ops_per_sec).median,
            "x",
            Bound::AtLeast(2.0),
        ));
    }
    for (store, name) in stores.into_iter().zip(["TArray", "Vec<TVar>"]) {
        store.into_inner().finish().context(name)?;
    }
    Ok(rows)
}

/// On a busy machine a short turn can end before its threads get a core. That gives no ratio, so it is taken again.
fn take_turn(store: &mut Series<'_>, turn: Turn) -> anyhow::Result<Sample> {
    for doublings in 0..8 {
        // This turn should not pay for the last one's garbage.
        dstm::collect();
        let duration = turn.duration * (1 << doublings);
        let sample = store.run(Turn { duration, ..turn })?;
        if sample.successes > 0 {
            return Ok(sample);
        }
    }
    bail!("nothing committed on {} threads", turn.threads)
}
