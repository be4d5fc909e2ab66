//! As [`std::sync::atomic`], with each operation costing virtual time. All of them are sequentially consistent.

#![allow(missing_docs, reason = "each item is its twin in `std`")]

use std::ptr;
use std::sync::atomic;
pub use std::sync::atomic::Ordering;

use crate::cache::Access;
use crate::cpu;

macro_rules! updates {
    ($($method:ident($($argument:ident: $type:ty),*) -> $output:ty;)*) => {$(
        pub fn $method(&self, $($argument: $type),*) -> $output {
            cpu::update(self);
            self.0.$method($($argument),*)
        }
    )*};
}

macro_rules! simulated {
    ($name:ident $(<$pointee:ident>)?, $value:ty $(, $update:ident)*) => {
        #[derive(Debug)]
        #[repr(transparent)]
        pub struct $name$(<$pointee>)?(atomic::$name$(<$pointee>)?);

        impl$(<$pointee>)? Default for $name$(<$pointee>)? {
            fn default() -> Self {
                Self(Default::default())
            }
        }

        impl$(<$pointee>)? $name$(<$pointee>)? {
            pub const fn new(value: $value) -> Self {
                Self(atomic::$name::new(value))
            }

            pub fn load(&self, order: Ordering) -> $value {
                cpu::read(self);
                self.0.load(order)
            }

            pub fn store(&self, value: $value, order: Ordering) {
                let access = if order == Ordering::SeqCst { Access::Update } else { Access::Write };
                cpu::access(ptr::from_ref(self).addr(), access);
                self.0.store(value, order);
            }

            /// It never fails without cause.
            pub fn compare_exchange_weak(&self, old: $value, new: $value, won: Ordering, lost: Ordering)
                -> Result<$value, $value>
            {
                self.compare_exchange(old, new, won, lost)
            }

            updates! {
                swap(value: $value, order: Ordering) -> $value;
                compare_exchange(old: $value, new: $value, won: Ordering, lost: Ordering)
                    -> Result<$value, $value>;
                update(won: Ordering, lost: Ordering, change: impl FnMut($value) -> $value) -> $value;
                $($update(value: $value, order: Ordering) -> $value;)*
            }
        }
    };
}

macro_rules! integers {
    ($($name:ident: $value:ty),*) => {$(
        simulated!($name, $value, fetch_or, fetch_and, fetch_add, fetch_sub, fetch_max);
    )*};
}

simulated!(AtomicPtr<T>, *mut T);
simulated!(AtomicBool, bool, fetch_or, fetch_and);
integers!(AtomicU8: u8, AtomicU16: u16, AtomicU32: u32, AtomicU64: u64, AtomicUsize: usize);
