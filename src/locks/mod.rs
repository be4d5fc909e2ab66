//! Spin locks that queue their waiters, with time-out and tolerance of preemption.
//!
//! The locks come from chapter 2 of W. N. Scherer III, *Synchronization and Concurrency in
//! User-level Software Systems* (2006). Each is a [`lock_api::Mutex`], so it has guards, a `const`
//! constructor and no poisoning.
//!
//! ```
//! use std::time::Duration;
//! use dstm::locks::ClhTpMutex;
//!
//! static ORDERS: ClhTpMutex<Vec<u32>> = ClhTpMutex::new(Vec::new());
//!
//! ORDERS.lock().push(7);
//! match ORDERS.try_lock_for(Duration::from_micros(50)) {
//!     Some(orders) => assert_eq!(*orders, [7]),
//!     None => println!("busy, try later"),
//! }
//! ```
//!
//! # Which lock
//!
//! **No waiter here ever sleeps.** Use [`std::sync::Mutex`] if a holder may block or run for more
//! than some microseconds, or if processor time or power matters more than order and latency.
//!
//! | Lock | Order | Time-out | Choose it for |
//! | --- | --- | --- | --- |
//! | [`TatasMutex`] | none | nonblocking | little contention, or many small locks |
//! | [`McsMutex`], [`ClhMutex`], [`ClhNumaMutex`] | arrival | none | fairness, with a core for each thread |
//! | [`McsTryMutex`], [`ClhTryMutex`] | arrival | waits for neighbours | the same, with time-outs that leave no node behind |
//! | [`McsNbMutex`], [`ClhNbMutex`] | arrival | nonblocking | the same, with deadlines that no preempted neighbour can delay |
//! | [`McsTpMutex`], [`ClhTpMutex`] | arrival, among running threads | nonblocking | more threads than cores |
//!
//! The `scheduler` feature adds `TatasCspMutex`, `ClhCspMutex` and `ClhPmMutex`, which ask a
//! scheduler that you supply not to preempt their holder.
//!
//! A queue lock takes its nodes from a pool of each thread, which allocates when it grows. So only
//! a TATAS lock can guard a global allocator. Allocation, and the process's first reading of the
//! clock, are the only places where a nonblocking time-out can wait for another thread.
//!
//! As with `std`, a lock can be shared between threads if its data can be sent between them, and a
//! guard can be lent to another thread but not given away.

mod clh;
mod clh_nb;
mod clh_numa;
mod clh_tp;
mod clh_try;
mod mcs;
mod mcs_nb;
mod mcs_tp;
mod mcs_try;
mod tatas;

mod atomic;
#[cfg(not(all(test, any(dstm_loom, dstm_shuttle))))]
mod clock;
mod holder;
mod liveness;
mod patience;
#[cfg(any(test, feature = "scheduler"))]
mod preemption_safe;
mod queue;
mod scheduler;
mod starvation;
mod timed;
mod tuning;
mod wait;

#[cfg(all(test, any(dstm_loom, dstm_shuttle)))]
mod models;
#[cfg(all(test, any(dstm_loom, dstm_shuttle)))]
use models::clock;
#[cfg(doctest)]
#[path = "tests/compile_fail.rs"]
mod compile_fail;
#[cfg(all(test, not(any(dstm_loom, dstm_shuttle))))]
mod tests;

pub use lock_api;

pub use clh::{ClhMutex, RawClhMutex};
pub use clh_nb::{ClhNbMutex, RawClhNbMutex};
pub use clh_numa::{ClhNumaMutex, RawClhNumaMutex};
pub use clh_tp::{ClhTpMutex, RawClhTpMutex};
pub use clh_try::{ClhTryMutex, RawClhTryMutex};
pub use mcs::{McsMutex, RawMcsMutex};
pub use mcs_nb::{McsNbMutex, RawMcsNbMutex};
pub use mcs_tp::{McsTpMutex, RawMcsTpMutex};
pub use mcs_try::{McsTryMutex, RawMcsTryMutex};
#[cfg(any(test, feature = "scheduler"))]
pub use preemption_safe::{
    ClhCspMutex, ClhPmMutex, RawClhCspMutex, RawClhPmMutex, RawTatasCspMutex, TatasCspMutex,
};
pub use queue::{Held, live_nodes};
#[cfg(any(test, feature = "scheduler"))]
pub use scheduler::{CriticalSectionProtection, PreemptionMonitoring};
pub use tatas::{RawTatasMutex, TatasMutex};
pub use tuning::Tuning;
pub use wait::{Spin, SpinThenYield, Wait};
