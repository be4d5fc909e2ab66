//! A `release` undoes its own `get_temporary`, even one that saw the attempt's own write.

use std::thread;

use dstm::{StmResult, TVar, Transaction, guard, optionally, retry};

use crate::common::{await_retries, first_time, in_every_mode, rival};

/// Reads `variable` and keeps that read, then writes it, and then looks and lets go as a helper
/// that knows nothing of its caller would.
fn read_write_and_glance(tx: &mut Transaction, variable: &TVar<u32>) -> StmResult<u32> {
    let seen = *variable.get_temporary(tx)?;
    variable.write(tx, 99)?;
    assert_eq!(*variable.get_temporary(tx)?, 99);
    variable.release(tx);
    Ok(seen)
}

#[test]
fn the_first_read_still_wakes_the_transaction() {
    in_every_mode(|stm| {
        let (level, unrelated) = (TVar::new(0), TVar::new(()));
        thread::scope(|scope| {
            let waiter = scope.spawn(|| {
                stm.atomically(|tx| {
                    // With no read at all, `retry` would panic and not sleep.
                    unrelated.read(tx)?;
                    let seen = read_write_and_glance(tx, &level)?;
                    guard(seen > 0).map(|()| seen)
                })
            });
            await_retries(stm, 1);
            level.write_atomic(1);
            assert_eq!(waiter.join().unwrap(), 1);
        });
    });
}

#[test]
fn the_first_read_still_agrees_with_later_ones_once_the_write_is_undone() {
    in_every_mode(|stm| {
        let (left, right, mut is_first) = (TVar::new(0), TVar::new(0), first_time());
        let pair = stm.atomically(|tx| {
            let mut seen = 0;
            optionally(tx, |tx| {
                seen = read_write_and_glance(tx, &left)?;
                retry::<()>()
            })?;
            if is_first() {
                rival(|tx| left.write(tx, 1).and_then(|()| right.write(tx, 1)));
            }
            let pair = (seen, right.read(tx)?);
            assert_eq!(pair.0, pair.1, "the view is torn");
            Ok(pair)
        });
        assert_eq!(pair, (1, 1));
    });
}
