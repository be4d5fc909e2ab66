//! How a waiting thread pauses in its spin loop: it spins at first, and then may yield the
//! processor. The time-published locks decide for themselves when to yield.

use std::cell::Cell;
use std::marker::PhantomData;

use crate::sync::{spin_loop, thread, thread_local};

/// A few microseconds: several hand-offs between running threads, or about one context switch.
const SPINS_BEFORE_YIELDING: u32 = 128;
const TIME_OUTS_BEFORE_YIELDING: u32 = 8;

thread_local! {
    /// This thread's time-outs since it last yielded.
    #[allow(clippy::missing_const_for_thread_local, reason = "loom's macro has no `const`")]
    static TIME_OUTS: Cell<u32> = Cell::new(0);
}

/// How a lock waits: [`SpinThenYield`] or [`Spin`].
pub trait Wait: sealed::Sealed + Send + Sync + 'static {}

mod sealed {
    pub trait Sealed {
        const YIELDS: bool;
    }
}

/// Spins for a few microseconds, then yields the processor between looks. The default.
///
/// A thread whose waits are too short for that yields after every eighth time-out. A yield can
/// overrun a deadline by a time slice.
#[derive(Debug)]
pub enum SpinThenYield {}

/// Never yields. For threads that each have a core to themselves: with more threads than cores,
/// a hand-off can take a whole time slice.
///
/// ```
/// use dstm::locks::{RawMcsMutex, Spin, lock_api::Mutex};
///
/// static SAMPLES: Mutex<RawMcsMutex<Spin>, Vec<f32>> = Mutex::new(Vec::new());
/// SAMPLES.lock().push(0.5);
/// ```
#[derive(Debug)]
pub enum Spin {}

impl Wait for SpinThenYield {}
impl sealed::Sealed for SpinThenYield {
    const YIELDS: bool = true;
}

impl Wait for Spin {}
impl sealed::Sealed for Spin {
    const YIELDS: bool = false;
}

/// Offers the processor to another thread.
pub(super) fn yield_now() {
    #[cfg(all(test, not(any(dstm_loom, dstm_shuttle))))]
    super::tests::note_yield();
    let _ = TIME_OUTS.try_with(Cell::take);
    thread::yield_now();
}

/// Follows a time-out. A thread that keeps retrying with little patience would otherwise never
/// yield, and be preempted inside the queue, where it stalls everyone for a time slice.
#[cold]
pub(super) fn timed_out<W: Wait, Guard>() -> Option<Guard> {
    let count = |time_outs: &Cell<u32>| time_outs.replace(time_outs.get() + 1) + 1;
    if W::YIELDS && TIME_OUTS.try_with(count).ok() == Some(TIME_OUTS_BEFORE_YIELDING) {
        yield_now();
    }
    None
}

/// One wait in progress.
pub(super) struct Spinner<W> {
    spins: u32,
    wait: PhantomData<W>,
}

impl<W: Wait> Spinner<W> {
    pub(super) fn new() -> Self {
        Self {
            spins: 0,
            wait: PhantomData,
        }
    }

    pub(super) fn pause(&mut self) {
        self.pause_for(1);
    }

    pub(super) fn pause_for(&mut self, spins: u32) {
        if W::YIELDS && self.spins >= SPINS_BEFORE_YIELDING {
            yield_now();
        }
        self.spins = self.spins.saturating_add(spins);
        // To a model checker, every pause is the same.
        let modelled = cfg!(all(test, any(dstm_loom, dstm_shuttle)));
        for _ in 0..if modelled { 1 } else { spins } {
            spin_loop();
        }
    }

    /// Waits until `look` finds something.
    pub(super) fn until_some<T>(mut look: impl FnMut() -> Option<T>) -> T {
        let mut spinner = Self::new();
        loop {
            match look() {
                Some(found) => return found,
                None => spinner.pause(),
            }
        }
    }

    pub(super) fn until(mut done: impl FnMut() -> bool) {
        Self::until_some(|| done().then_some(()));
    }
}
