//! A reader that stalls beside a busy writer costs little memory, and does not stop the writer.

use std::sync::Arc;

use dstm::collections::TMap;
use dstm::{StmResult, TVar, Transaction, atomically, snapshot};

use crate::allocator::peak_growth;
use crate::common::on_another_thread;
use crate::{alone, assert_eventually_unshared};

/// Keeping every version would take at least 2.4 MB.
const WRITES: u64 = 100_000;
const MOST_GROWTH: usize = 1 << 20;

/// Stalls an attempt and then a snapshot after `read`, while another thread runs `write` many times.
fn assert_a_stall_costs_little(
    writes: u64,
    read: impl Fn(&mut Transaction) -> StmResult<()>,
    write: impl Fn(&mut Transaction, u64) -> StmResult<()> + Sync,
) {
    let stall = |tx: &mut Transaction| {
        read(tx)?;
        let write_all = || (0..writes).for_each(|round| atomically(|tx| write(tx, round)));
        Ok(peak_growth(|| on_another_thread(write_all)))
    };
    for growth in [atomically(stall), snapshot(stall)] {
        assert!(growth < MOST_GROWTH, "memory grew by {growth} bytes");
    }
}

#[test]
fn beside_a_writer_of_numbers() {
    alone(|| {
        let number = TVar::new(0);
        assert_a_stall_costs_little(
            WRITES,
            |tx| number.get(tx).map(drop),
            |tx, round| number.write(tx, round),
        );
    });
}

#[test]
fn beside_a_writer_of_strings() {
    alone(|| {
        let text = TVar::new(String::new());
        assert_a_stall_costs_little(
            WRITES / 10,
            |tx| text.get(tx).map(drop),
            |tx, _| text.write(tx, "x".repeat(1_000)),
        );
    });
}

#[test]
fn beside_a_writer_of_a_map() {
    alone(|| {
        let map: TMap<_, _> = TMap::from_iter((0..100).map(|key| (key, String::new())));
        assert_a_stall_costs_little(
            WRITES / 20,
            |tx| map.iter(tx).map(drop),
            |tx, round| {
                map.remove(tx, &round)?;
                map.insert(tx, round + 100, "x".repeat(1_000)).map(drop)
            },
        );
    });
}

#[test]
fn a_stalled_reader_does_not_hold_what_a_snapshot_saw_of_a_newer_variable() {
    alone(|| {
        let (old, token) = (TVar::new(()), Arc::new(()));
        let stall = |tx: &mut Transaction| {
            old.get(tx)?;
            on_another_thread(|| {
                snapshot(|tx| {
                    let newer = on_another_thread(|| TVar::new(Arc::clone(&token)));
                    newer.get(tx).map(drop)
                });
                assert_eventually_unshared(&token);
            });
            Ok(())
        };
        atomically(stall);
        snapshot(stall);
    });
}
