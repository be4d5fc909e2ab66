//! `TArray`: against a `Vec`, element by element, and with elements of every layout.
//!
//! `tests/memory/arrays.rs` checks what it allocates, and `tests/features` its `serde` form.

use std::fmt::Debug;
use std::sync::Arc;
use std::{mem, ptr, thread};

use dstm::collections::TArray;
use dstm::{Stm, StmResult, Transaction, atomically, collect, guard, snapshot};
use rand::RngExt;
use rand::rngs::SmallRng;

use crate::common::{
    await_retries, first_time, in_every_mode, on_another_thread, panic_message, rival, watchdog,
};
use crate::model::{Subject, follow};

/// An array, and how to make an element from a number.
struct Elements<T>(TArray<T>, fn(u8) -> T);

impl<T: Clone + Debug + PartialEq + Send + Sync + 'static> Subject for Elements<T> {
    type Twin = Vec<T>;

    fn step(
        &self,
        tx: &mut Transaction,
        twin: &mut Vec<T>,
        rng: &mut SmallRng,
        _: bool,
    ) -> StmResult<()> {
        let Self(array, make) = self;
        let [index, other] = [(); 2].map(|()| rng.random_range(0..twin.len()));
        let value = make(rng.random());
        let mut store = || mem::replace(&mut twin[index], value.clone());
        match rng.random_range(0..7) {
            0 => {
                store();
                array.write(tx, index, value)?;
            }
            1 => assert_eq!(store(), array.replace(tx, index, value)?),
            2 => assert_eq!(store(), mem::replace(array.get_mut(tx, index)?, value)),
            3 => {
                let expected = store();
                array.modify(tx, index, |old| {
                    assert_eq!(old, expected);
                    value
                })?;
            }
            4 => {
                // A borrow keeps the old value across a write.
                let (lent, expected) = (array.get(tx, index)?, store());
                array.write(tx, index, value)?;
                assert!(ptr::from_ref(lent).is_aligned());
                assert_eq!(*lent, expected);
            }
            5 => {
                twin.swap(index, other);
                array.swap(tx, index, other)?;
            }
            _ => assert_eq!(array.read(tx, index)?, twin[index]),
        }
        Ok(())
    }

    fn compare(&self, tx: &mut Transaction, twin: &Vec<T>) -> StmResult<()> {
        assert_eq!(Vec::from_iter(self.0.iter(tx)?), Vec::from_iter(twin));
        Ok(())
    }
}

fn assert_acts_as_a_vec<T: Clone + Debug + PartialEq + Send + Sync + 'static>(make: fn(u8) -> T) {
    watchdog(move || {
        for (seed, len) in [(0, 1), (1, 3), (2, 40)] {
            let twin = Vec::from_iter((0..len).map(make));
            follow(&Elements(TArray::from(twin.clone()), make), twin, 8, seed);
        }
    });
}

#[test]
fn it_acts_as_a_vec() {
    assert_acts_as_a_vec(u64::from);
    assert_acts_as_a_vec(|number| number.to_string());
}

#[test]
fn elements_may_have_no_size_or_an_odd_one() {
    assert_acts_as_a_vec(|_| ());
    assert_acts_as_a_vec(|number| [number; 3]);
    assert_acts_as_a_vec(|number| [number; 25]);
}

#[test]
fn elements_may_be_aligned_to_16_bytes() {
    #[derive(Clone, Debug, PartialEq)]
    #[repr(align(16))]
    struct Aligned<T>(T);

    assert_acts_as_a_vec(Aligned);
    assert_acts_as_a_vec(|_| Aligned(()));
    assert_acts_as_a_vec(|number| Aligned([number; 33]));
}

#[test]
fn elements_may_be_too_large_or_too_aligned_to_lie_in_the_array() {
    #[derive(Clone, Debug, PartialEq)]
    #[repr(align(256))]
    struct Aligned(String);

    assert_acts_as_a_vec(|number| [number; 1_000]);
    assert_acts_as_a_vec(|number| Aligned(number.to_string()));
}

#[test]
fn an_array_may_be_empty() {
    let array = TArray::<String>::from_fn(0, |_| unreachable!());
    assert_eq!((array.len(), array.is_empty()), (0, true));
    assert_eq!(atomically(|tx| Ok(array.iter(tx)?.len())), 0);
    assert_eq!(format!("{:?}", array.clone()), "[]");
}

#[test]
fn only_a_write_to_the_same_element_conflicts() {
    in_every_mode(|stm| {
        for (written, expected) in [(0, (2, 11)), (1, (2, 1)), (2, (1, 1))] {
            let (array, mut is_first, mut attempts) = (TArray::from([0; 3]), first_time(), 0);
            stm.atomically(|tx| {
                attempts += 1;
                let input = array.read(tx, 0)?;
                array.write(tx, 1, input + 1)?;
                if is_first() {
                    rival(|tx| array.write(tx, written, 10));
                }
                Ok(())
            });
            assert_eq!((attempts, array.read_atomic(1)), expected);
        }
    });
}

#[test]
fn only_a_write_to_the_same_element_wakes_a_sleeper() {
    watchdog(|| {
        let (stm, array) = (Stm::default(), TArray::from([0; 3]));
        thread::scope(|scope| {
            scope.spawn(|| stm.atomically(|tx| guard(array.read(tx, 1)? > 0)));
            await_retries(&stm, 1);
            for index in [0, 2].repeat(50) {
                rival(|tx| array.write(tx, index, 1));
            }
            atomically(|tx| array.write(tx, 1, 1));
        });
        assert_eq!(stm.stats().aborts_by_retry, 1);
    });
}

#[test]
fn a_snapshot_sees_each_element_as_it_was_however_often_it_has_been_written() {
    watchdog(|| {
        let array = TArray::from_fn(5, |index| index.to_string());
        let seen = snapshot(|tx| {
            for index in 0..5 {
                (0..index).for_each(|_| rival(|tx| array.write(tx, index, String::from("new"))));
            }
            Ok(String::from_iter(array.iter(tx)?.map(String::as_str)))
        });
        assert_eq!(seen, "01234");
        assert_eq!(format!("{array:?}"), r#"["0", "new", "new", "new", "new"]"#);
    });
}

#[test]
fn an_index_out_of_range_is_named_and_nothing_is_committed() {
    type Use = fn(&TArray<u8>, &mut Transaction) -> StmResult<()>;
    let uses: [Use; 9] = [
        |array, tx| array.get(tx, 2).map(drop),
        |array, tx| array.read(tx, 2).map(drop),
        |array, tx| array.get_mut(tx, 2).map(drop),
        |array, tx| array.write(tx, 2, 0),
        |array, tx| array.modify(tx, 2, |old| old),
        |array, tx| array.replace(tx, 2, 0).map(drop),
        |array, tx| array.swap(tx, 0, 2),
        |array, tx| array.swap(tx, 2, 0),
        |array, _| guard(array.read_atomic(2) == 0),
    ];
    watchdog(move || {
        let array = TArray::from([5, 6]);
        for misuse in uses {
            let run = || atomically(|tx| array.write(tx, 0, 9).and_then(|()| misuse(&array, tx)));
            assert_eq!(
                panic_message(run),
                "index 2 is out of range for a `TArray` of 2 elements"
            );
            assert_eq!(format!("{array:?}"), "[5, 6]");
        }
    });
}

#[test]
fn a_length_beyond_the_address_space_is_refused() {
    let message = panic_message(|| TArray::from_fn(usize::MAX / 8, |_| 0u8));
    assert!(
        message.contains("larger than the address space"),
        "{message}"
    );
}

/// The other tests' readers may hold the values for a moment.
fn await_count(token: &Arc<()>, count: usize) {
    while Arc::strong_count(token) > count {
        collect();
    }
    assert_eq!(Arc::strong_count(token), count);
}

#[test]
fn a_panic_in_from_fn_drops_the_elements_made_so_far() {
    watchdog(|| {
        let token = Arc::new(());
        for made in [0, 1, 7] {
            let element = |index| {
                assert!(index < made, "no more");
                Arc::clone(&token)
            };
            assert_eq!(panic_message(|| TArray::from_fn(8, element)), "no more");
            await_count(&token, 1);
        }
    });
}

#[test]
fn borrows_of_replaced_versions_outlive_the_array() {
    watchdog(|| {
        let token = Arc::new(());
        let mut handle = Some(TArray::from_fn(2, |index| (index, Arc::clone(&token))));
        snapshot(|tx| {
            let array = handle.take().unwrap();
            let first = array.get(tx, 0)?;
            for index in [0, 1].repeat(3) {
                rival(|tx| array.write(tx, index, (9, Arc::default())));
            }
            let second = array.get(tx, 1)?;
            on_another_thread(|| (drop(array), collect()));
            assert_eq!((first.0, second.0, Arc::strong_count(&token)), (0, 1, 3));
            Ok(())
        });
        await_count(&token, 1);
    });
}
