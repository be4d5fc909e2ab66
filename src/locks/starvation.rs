//! The limit on how often a lock passes over one waiter.
//!
//! In the thesis a waiter that loses its place fails. Ours joins again, and could lose its place
//! for ever: on one core it runs only while the holder is preempted, and so is never running at a
//! release. After enough passes it therefore joins *pinned*, and keeps its place whether it runs or
//! not.
//!
//! The lock stands idle until a pinned waiter runs. Meanwhile the others yield and are passed over
//! in their turn, so with a fixed limit a large enough crowd would always have a pinned member and
//! never regain its speed. The limit therefore grows with the crowd: it is `2n - 1` passes while
//! `n` waiters have been passed over, and so one pass for a lone waiter.

use super::atomic::AtomicU64;
use crate::sync::Ordering::Relaxed;

/// The number of a lock's present waiters that have been passed over. It orders nothing.
#[derive(Debug)]
pub(super) struct PassedOver(AtomicU64);

impl PassedOver {
    pub(super) const fn new() -> Self {
        Self(AtomicU64::new(0))
    }
}

/// How often the calling thread has been passed over in one attempt to lock.
pub(super) struct Passes<'lock> {
    waiters: &'lock PassedOver,
    count: u64,
}

impl<'lock> Passes<'lock> {
    pub(super) fn new(waiters: &'lock PassedOver) -> Self {
        Self { waiters, count: 0 }
    }

    /// Counts one more pass, and says whether the thread is to join pinned.
    pub(super) fn record(&mut self) -> bool {
        if self.count == 0 {
            self.waiters.0.fetch_add(1, Relaxed);
        }
        self.count += 1;
        self.count + 1 >= 2 * self.waiters.0.load(Relaxed)
    }
}

impl Drop for Passes<'_> {
    fn drop(&mut self) {
        if self.count > 0 {
            self.waiters.0.fetch_sub(1, Relaxed);
        }
    }
}
