//! What a `TArray` allocates, and when its memory and its values go.

use std::sync::Arc;

use dstm::collections::TArray;
use dstm::{Stm, atomically, collect};

use crate::allocator::{allocations, held_by, left_by};
use crate::common::while_stalled;
use crate::{alone, assert_eventually_unshared};

const LEN: usize = 10_000;

#[test]
fn no_element_needs_an_allocation_when_it_is_made_or_written() {
    alone(|| {
        let count = allocations(|| {
            let array = TArray::from_fn(LEN, |index| index);
            for index in (0..LEN).cycle().take(3 * LEN) {
                atomically(|tx| array.modify(tx, index, |value| value + 1));
            }
            assert_eq!(array.read_atomic(LEN - 1), LEN + 2);
        });
        assert!(count < 100, "{count} allocations");
    });
}

#[test]
fn a_number_takes_one_cache_line() {
    alone(|| {
        let bytes = held_by(|| TArray::from_fn(LEN, |_| 0u64));
        assert!(bytes.abs_diff(64 * LEN) < LEN, "{bytes} bytes");
    });
}

#[test]
fn an_array_that_is_dropped_under_a_reader_goes_with_its_replaced_versions_afterwards() {
    alone(|| {
        let [old, between, last] = [0, 1, 2].map(Arc::new);
        let left = left_by(|| {
            let array = TArray::from_fn(LEN, |_| Arc::clone(&old));
            let mut readers_handle = Some(array.clone());
            let replace_and_drop = || {
                for token in [&between, &between, &last] {
                    atomically(|tx| array.write(tx, 0, Arc::clone(token)));
                }
                drop(array);
                collect();
                assert_eq!([&old, &between].map(Arc::strong_count), [LEN + 1, 1]);
            };
            while_stalled(
                Stm::global(),
                |tx| readers_handle.take().unwrap().get(tx, 0).map(drop),
                replace_and_drop,
            );
            [&old, &last]
                .into_iter()
                .for_each(assert_eventually_unshared);
            // The array itself may have had to wait for the version in its home.
            (0..2).for_each(|_| collect());
        });
        assert!(left < 16 * LEN, "{left} bytes are left");
    });
}
