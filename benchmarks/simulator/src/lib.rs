//! A deterministic multiprocessor in virtual time. It serves `dstm-bench simulate`, and is not a stable API.
//!
//! Simulated threads are coroutines on the calling thread. They run real code, written against this crate's
//! [atomics](atomic), [`Mutex`], [threads](thread) and [`Instant`] in place of `std`'s. Each use of one of those costs
//! virtual time, as the [`Model`] says, and the thread that is furthest behind runs next. All other code takes no time.
//!
//! ```
//! use dstm_simulator::atomic::{AtomicU64, Ordering::Relaxed};
//! use dstm_simulator::{Instant, Model, thread};
//!
//! let (count, time) = dstm_simulator::run(Model::new(512), || {
//!     let (counter, start) = (AtomicU64::new(0), Instant::now());
//!     thread::parallel(512, |_| counter.fetch_add(1, Relaxed), || ());
//!     (counter.load(Relaxed), start.elapsed())
//! })?;
//! assert_eq!(count, 512);
//! assert!(time.as_micros() > 10); // The counter's line serves one writer at a time.
//! # Ok::<(), dstm_simulator::Deadlock>(())
//! ```
//!
//! Every function but [`run`] and [`is_running`] panics outside a simulation.

mod allocator;
pub mod atomic;
mod cache;
mod cpu;
mod local;
mod machine;
mod model;
mod mutex;
pub mod scheduler;
pub mod thread;
mod time;

pub use allocator::Allocator;
pub use cpu::{
    Deadlock, call, is_running, prefetch, read, run, spin_loop, steps, update, work, write,
};
pub use local::{AccessError, LocalKey, ThreadLocal};
pub use model::{Costs, Model};
pub use mutex::{Mutex, MutexGuard};
pub use time::Instant;
