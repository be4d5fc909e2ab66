//! `sync` for the shuttle models of the locks. `tests/locks/shuttle.rs` uses it in place of
//! `mod.rs`, so nothing else in the crate has to build with it.

pub(crate) use shuttle::hint::spin_loop;
pub(crate) use shuttle::sync::atomic::{AtomicBool, AtomicPtr, AtomicU64, Ordering};
pub(crate) use shuttle::{thread, thread_local};

#[allow(dead_code)]
#[path = "cell.rs"]
mod cell;
pub(crate) use cell::UnsafeCell;

pub(crate) mod system {
    pub(crate) use std::time::Instant;
}
