//! `loom` atomics that honour `SeqCst`.
//!
//! Under `loom` a `SeqCst` load passes over a store only if that store and a newer one are both
//! `SeqCst`. Rust also keeps it from an older store that is weaker, or from the initial value. So
//! these mark the initial value and every `Release` store as `SeqCst`, which adds no other order.
//! Fences would hide a weakened access behind its neighbours.

use std::cell::Cell;

use loom::sync::atomic;
use loom::sync::atomic::Ordering::{self, Relaxed, Release, SeqCst};

thread_local! {
    /// Whether the search tries every two loads of one atomic in both orders.
    ///
    /// Loom reorders a write only with the last access to its atomic. In a load and then a
    /// compare-and-swap that is the writer's own load, so it never tries the writer ahead of another
    /// thread's load. This closes the gap, at some twenty times the cost.
    pub(crate) static REORDERS_LOADS: Cell<bool> = const { Cell::new(false) };
    /// Whether such a search also preempts a thread just after a load, before it follows the pointer
    /// that it found. That costs several times more again.
    pub(crate) static PREEMPTS_AFTER_LOADS: Cell<bool> = const { Cell::new(false) };
}

#[derive(Default)]
struct Visits(atomic::AtomicBool);

impl Visits {
    /// A failed compare-and-swap conflicts with every other, and synchronizes nothing.
    fn add(&self) {
        if REORDERS_LOADS.get() {
            let _ = self.0.compare_exchange(true, true, Relaxed, Relaxed);
        }
    }
}

macro_rules! ordered {
    ($name:ident $(<$pointee:ident>)?, $value:ty $(, $update:ident)*) => {
        pub(crate) struct $name$(<$pointee>)?(atomic::$name$(<$pointee>)?, Visits);

        impl$(<$pointee>)? $name$(<$pointee>)? {
            pub(crate) fn new(value: $value) -> Self {
                let atomic = atomic::$name::new(value);
                atomic.store(value, SeqCst);
                Self(atomic, Visits::default())
            }

            pub(crate) fn load(&self, ordering: Ordering) -> $value {
                self.1.add();
                let value = self.0.load(ordering);
                if PREEMPTS_AFTER_LOADS.get() {
                    self.1.add();
                }
                value
            }

            pub(crate) fn store(&self, value: $value, ordering: Ordering) {
                self.0.store(value, if ordering == Release { SeqCst } else { ordering });
            }

            pub(crate) fn compare_exchange(
                &self,
                old: $value,
                new: $value,
                won: Ordering,
                lost: Ordering,
            ) -> Result<$value, $value> {
                self.0.compare_exchange(old, new, won, lost)
            }

            $(pub(crate) fn $update(&self, value: $value, ordering: Ordering) -> $value {
                self.0.$update(value, ordering)
            })*
        }
    };
}

ordered!(AtomicPtr<T>, *mut T, swap);
ordered!(
    AtomicU64, u64, swap, fetch_add, fetch_sub, fetch_max, fetch_or, fetch_and
);
