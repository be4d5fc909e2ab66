//! Atomics for unit tests: each operation is a step before which the thread can be frozen.

use std::sync::atomic::{self, Ordering};

use crate::testing::step;

macro_rules! forward {
    ($($method:ident($($argument:ident: $type:ty),*) -> $output:ty;)*) => {$(
        pub(crate) fn $method(&self, $($argument: $type),*) -> $output {
            step();
            self.0.$method($($argument),*)
        }
    )*};
}

macro_rules! stepped {
    ($name:ident $(<$pointee:ident>)?, $value:ty $(, $update:ident)*) => {
        #[derive(Debug)]
        #[repr(transparent)]
        pub(crate) struct $name$(<$pointee>)?(atomic::$name$(<$pointee>)?);

        impl$(<$pointee>)? Default for $name$(<$pointee>)? {
            fn default() -> Self {
                Self(Default::default())
            }
        }

        #[allow(dead_code, reason = "each type has every operation, used or not")]
        impl$(<$pointee>)? $name$(<$pointee>)? {
            pub(crate) const fn new(value: $value) -> Self {
                Self(atomic::$name::new(value))
            }

            forward! {
                load(order: Ordering) -> $value;
                store(value: $value, order: Ordering) -> ();
                swap(value: $value, order: Ordering) -> $value;
                compare_exchange(old: $value, new: $value, won: Ordering, lost: Ordering)
                    -> Result<$value, $value>;
                compare_exchange_weak(old: $value, new: $value, won: Ordering, lost: Ordering)
                    -> Result<$value, $value>;
                $($update(value: $value, order: Ordering) -> $value;)*
            }
        }
    };
}

stepped!(AtomicPtr<T>, *mut T);
stepped!(AtomicBool, bool, fetch_or, fetch_and);
stepped!(AtomicU16, u16, fetch_or);
stepped!(AtomicU8, u8, fetch_or, fetch_and, fetch_add, fetch_sub);
stepped!(
    AtomicU32, u32, fetch_or, fetch_and, fetch_add, fetch_sub, fetch_max
);
stepped!(
    AtomicU64, u64, fetch_or, fetch_and, fetch_add, fetch_sub, fetch_max
);
stepped!(
    AtomicUsize,
    usize,
    fetch_or,
    fetch_and,
    fetch_add,
    fetch_sub,
    fetch_max
);
