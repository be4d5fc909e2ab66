//! The memory that a small map takes.

use anyhow::ensure;
use dstm::Stm;
use dstm::collections::TMap;

use super::maps::{Map, Under};
use crate::harness::{Bound, Target, allocated_megabytes};

const MAPS: usize = 20_000;
const ENTRIES: [(u64, u64); 3] = [(1, 10), (2, 20), (3, 30)];

/// A row for each type of map, where the allocator tells what is in use.
pub(super) fn small_maps() -> anyhow::Result<Vec<Target>> {
    let (integers, _kept) = bytes_each::<TMap<u64, u64>>()?;
    let (strings, _) = bytes_each::<TMap<String, String>>()?;
    let row = |(name, bytes): (&str, Option<f64>)| {
        let measure = format!("{name} of three entries");
        Some(Target::new(
            measure,
            bytes?,
            "bytes allocated",
            Bound::AtMost(500.0),
        ))
    };
    let sizes = [
        ("TMap<u64, u64>", integers),
        ("TMap<String, String>", strings),
    ];
    Ok(sizes.into_iter().filter_map(row).collect())
}

/// The mean size of many maps, with their handles and entries. They are returned so that nothing reuses their memory.
fn bytes_each<M: Default>() -> anyhow::Result<(Option<f64>, Vec<M>)>
where
    Under<'static, M>: Map,
{
    dstm::collect();
    let before = allocated_megabytes();
    let mut maps = Vec::with_capacity(MAPS);
    for _ in 0..MAPS {
        let map = Under(Stm::global(), M::default());
        for (key, value) in ENTRIES {
            map.insert(key, value);
        }
        let whole = ENTRIES
            .iter()
            .all(|&(key, value)| map.get(key) == Some(value));
        ensure!(whole, "a small map lost an entry");
        maps.push(map.1);
    }
    dstm::collect();
    let growth = allocated_megabytes()
        .zip(before)
        .map(|(after, before)| after - before);
    Ok((growth.map(|megabytes| megabytes * 1e6 / MAPS as f64), maps))
}
