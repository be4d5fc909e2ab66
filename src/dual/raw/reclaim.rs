//! Epoch-based reclamation, from `crossbeam-epoch`, in place
//! of the thesis's type-stable memory and garbage collector.
//!
//! A thread is *pinned* during an operation, and what it unlinks is freed once every thread that
//! was pinned then has finished. That only frees memory. Items and wakers have left a node or a
//! segment before it is retired, so no user code runs while a thread is pinned, or after a borrow
//! has ended.
//!
//! The collector frees a little during later operations, and there may never be any. So the bytes
//! that await freeing are counted, and the backlog is collected at two points: at the end of an
//! operation that retired a great deal by itself, and when a structure is dropped. Neither waits, so a
//! thread that is stalled inside an operation at that moment still holds the backlog.

use std::cell::Cell;
use std::sync::LazyLock;

use crossbeam_epoch::{Collector, LocalHandle};

use crate::sync::{Hint, thread_local};

/// A thread counts its garbage, and hands it to the collector, once it has this many bytes.
pub(super) const BATCH: usize = 32 * 1024;
/// An operation that retires this many bytes collects them at once.
const LARGE_BACKLOG: usize = 8 * BATCH;
/// Collection gives up after this many rounds in which no batch was freed. With nobody else pinned
/// a batch takes about four.
const MOST_IDLE_ROUNDS: usize = 16;

/// Private, so that no other library's destructors run inside an operation.
static COLLECTOR: LazyLock<Collector> = LazyLock::new(Collector::new);
/// The bytes in all the batches so far, and in those that have been freed.
static RETIRED: Hint = Hint::new();
static FREED: Hint = Hint::new();

struct ThreadState {
    handle: LocalHandle,
    /// The bytes retired since this thread's last batch.
    uncounted: Cell<usize>,
}

thread_local! {
    static THREAD: ThreadState = ThreadState {
        handle: COLLECTOR.register(),
        uncounted: Cell::new(0),
    };
}

/// Keeps the thread pinned.
pub(super) struct Guard {
    pinned: crossbeam_epoch::Guard,
    /// Dropped after `pinned`, which would hold this garbage back.
    retired: RetiredBytes,
}

/// What one operation has retired.
struct RetiredBytes(Cell<usize>);

impl Drop for RetiredBytes {
    #[inline]
    fn drop(&mut self) {
        if self.0.get() >= LARGE_BACKLOG {
            collect_backlog();
        }
    }
}

impl Guard {
    /// Runs `free`, which gives back about `bytes`, once every thread that is pinned has finished.
    ///
    /// # Safety
    /// It must be sound to run `free` then, or at any later time, on any thread.
    #[inline]
    pub(super) unsafe fn retire(&self, bytes: usize, free: impl FnOnce()) {
        // SAFETY: the contract is the same.
        unsafe { self.pinned.defer_unchecked(free) };
        self.retired.0.update(|sum| sum.saturating_add(bytes));
        let batch = THREAD.try_with(|thread| {
            let sum = thread.uncounted.get() + bytes;
            thread.uncounted.set(if sum < BATCH { sum } else { 0 });
            (sum >= BATCH).then_some(sum)
        });
        if let Some(bytes) = batch.unwrap_or(Some(bytes)) {
            end_batch(&self.pinned, bytes as u64);
        }
    }
}

/// The collector frees in order, so the count goes down as the last of the batch is freed.
#[cold]
fn end_batch(pinned: &crossbeam_epoch::Guard, bytes: u64) {
    RETIRED.add(bytes);
    pinned.defer(move || FREED.add(bytes));
    pinned.flush();
}

#[inline]
pub(super) fn pin() -> Guard {
    let pinned = THREAD.try_with(|thread| thread.handle.pin());
    Guard {
        pinned: pinned.unwrap_or_else(|_| pin_while_exiting()),
        retired: RetiredBytes(Cell::new(0)),
    }
}

#[cold]
fn pin_while_exiting() -> crossbeam_epoch::Guard {
    COLLECTOR.register().pin()
}

pub(super) fn is_pinned() -> bool {
    matches!(
        THREAD.try_with(|thread| thread.handle.is_pinned()),
        Ok(true)
    )
}

/// If any batch is waiting, frees as much as is safe now. It does not chase newer garbage.
pub(super) fn collect_backlog() {
    let (goal, mut freed) = (RETIRED.get(), FREED.get());
    if freed >= goal {
        return;
    }
    let collect = || pin().pinned.flush();
    let (mut rounds, mut last_progress) = (0, 0);
    while freed < goal && rounds - last_progress < MOST_IDLE_ROUNDS {
        collect();
        rounds += 1;
        if FREED.get() != freed {
            (freed, last_progress) = (FREED.get(), rounds);
        }
    }
    // The collector retires its own lists as it empties them. Each round has added one bag of
    // those, and a round frees eight bags once the epoch has advanced twice.
    (0..last_progress / 4 + 3).for_each(|_| collect());
}
