//! An array's homes, which writers occupy in turn and which must all be vacant before it is freed.

use std::sync::Mutex;

use super::search::{Part, Search};
use super::worlds::Value;
use crate::Stm;
use crate::collections::TArray;

struct Element(TArray<Value>);

impl Default for Element {
    fn default() -> Self {
        Self(TArray::from([Value::new(0)]))
    }
}

fn add_one(array: &TArray<Value>, stm: &Stm) {
    stm.atomically(|tx| array.modify(tx, 0, |old| Value::new(old.number() + 1)));
}

#[test]
fn two_writers_never_share_a_home() {
    let add: Part<Element, ()> = |Element(array), stm| add_one(array, stm);
    Search::USUAL.run([add; 2], |Element(array), _| {
        assert_eq!(array.read_atomic(0).number(), 2);
    });
}

#[test]
fn a_home_is_not_occupied_again_under_its_reader() {
    let add_two: Part<Element, u32> = |Element(array), stm| {
        (0..2).for_each(|_| add_one(array, stm));
        2
    };
    let readers: [Part<Element, u32>; 3] = [
        |Element(array), stm| stm.atomically(|tx| Ok(array.get(tx, 0)?.number())),
        |Element(array), stm| stm.snapshot(|tx| Ok(array.get(tx, 0)?.number())),
        |Element(array), _| array.read_atomic(0).number(),
    ];
    for read in readers {
        Search::USUAL.run_with_reader([add_two, read], |Element(array), [_, seen]| {
            assert!(seen <= 2 && array.read_atomic(0).number() == 2);
        });
    }
}

/// A handle for each part. Loom does not see the locks, and no two parts take the same.
struct Handles([Mutex<Option<TArray<Value>>>; 2]);

impl Default for Handles {
    fn default() -> Self {
        let Element(array) = Element::default();
        Self([array.clone(), array].map(|handle| Mutex::new(Some(handle))))
    }
}

impl Handles {
    fn take(&self, part: usize) -> TArray<Value> {
        self.0[part].lock().unwrap().take().unwrap()
    }
}

#[test]
fn an_array_outlives_a_replaced_version_in_one_of_its_homes() {
    let parts: [Part<Handles, Option<TArray<Value>>>; 2] = [
        |world, stm| {
            stm.atomically(|tx| world.take(0).write(tx, 0, Value::new(1)));
            None
        },
        |world, _| {
            drop(world.take(1));
            // If the first array has been freed, this one is likely to take its place.
            Some(TArray::from([Value::new(9)]))
        },
    ];
    Search::USUAL.run_with_reader(parts, |_, [_, next]| {
        assert_eq!(next.unwrap().read_atomic(0).number(), 9);
    });
}
