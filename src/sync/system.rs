//! What the crate takes from `std` and the operating system, or in a simulated build from the simulator.
//!
//! The model checkers replace none of this. Code that they should see uses the parent module instead.

#[cfg(dstm_simulated)]
pub(crate) use dstm_simulator::{
    Instant, Mutex, MutexGuard, ThreadLocal, atomic, spin_loop, thread, thread_local,
};
#[cfg(not(dstm_simulated))]
#[cfg_attr(dstm_loom, allow(unused_imports))]
pub(crate) use {
    ::thread_local::ThreadLocal,
    std::sync::{Mutex, MutexGuard, atomic},
    std::{hint::spin_loop, thread, thread_local, time::Instant},
};
