//! A scheduler that records what each thread asks of it, and says what a test tells it to.

use std::cell::{Cell, RefCell};
use std::panic::resume_unwind;
use std::sync::Arc;
use std::sync::atomic::Ordering::SeqCst;
use std::sync::atomic::{AtomicU64, AtomicUsize};

use crate::locks::{CriticalSectionProtection, PreemptionMonitoring};

thread_local! {
    static DEPTH: RefCell<Arc<AtomicUsize>> = RefCell::default();
    static THREAD: Cell<u64> = const { Cell::new(RUNNING) };
    static CALLS_BEFORE_PANIC: Cell<Option<usize>> = const { Cell::new(None) };
}

/// Thread numbers, which also decide what the mock says of a thread.
pub(super) const RUNNING: u64 = 1;
pub(super) const PREEMPTED: u64 = 2;

/// The largest number that the mock has been asked about.
pub(super) static LARGEST_ASKED: AtomicU64 = AtomicU64::new(0);

pub(super) enum Mock {}

impl Mock {
    /// This thread's requests to defer preemption that it has not withdrawn.
    pub(super) fn depth() -> usize {
        DEPTH.with_borrow(|depth| depth.load(SeqCst))
    }

    /// Keeps this thread's depth where another thread can read it.
    pub(super) fn share_depth(depth: &Arc<AtomicUsize>) {
        DEPTH.set(Arc::clone(depth));
    }

    pub(super) fn set_thread(number: u64) {
        THREAD.set(number);
    }

    /// Makes one later call from this thread panic, or none.
    pub(super) fn panic_after(calls: Option<usize>) {
        CALLS_BEFORE_PANIC.set(calls);
    }

    fn count_call() {
        let remaining = CALLS_BEFORE_PANIC.get();
        CALLS_BEFORE_PANIC.set(remaining.and_then(|calls| calls.checked_sub(1)));
        if remaining == Some(0) {
            resume_unwind(Box::new("the scheduler failed"));
        }
    }
}

impl CriticalSectionProtection for Mock {
    fn defer_preemption() {
        Self::count_call();
        DEPTH.with_borrow(|depth| depth.fetch_add(1, SeqCst));
    }

    fn allow_preemption() {
        let before = DEPTH.with_borrow(|depth| depth.fetch_sub(1, SeqCst));
        assert!(before > 0, "preemption was not deferred");
        Self::count_call();
    }
}

impl PreemptionMonitoring for Mock {
    fn current_thread() -> u64 {
        Self::count_call();
        THREAD.get()
    }

    fn is_preempted(thread: u64) -> bool {
        Self::count_call();
        LARGEST_ASKED.fetch_max(thread, SeqCst);
        thread == PREEMPTED
    }
}
