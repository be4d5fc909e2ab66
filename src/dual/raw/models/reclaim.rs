//! The models' stand-in for epoch-based reclamation: garbage waits for the end of the execution.
//!
//! The real collector would free nothing in so short a run either, and the fence in its `pin` would
//! hide a weak ordering in our code.

use std::cell::RefCell;
use std::mem::{ManuallyDrop, transmute};

type Deferred<'a> = ManuallyDrop<Box<dyn FnOnce() + 'a>>;

std::thread_local! {
    /// All the threads of a model run on one real thread.
    static GARBAGE: RefCell<Vec<Deferred<'static>>> = const { RefCell::new(Vec::new()) };
}

pub(crate) const BATCH: usize = 0;

pub(crate) struct Guard;

impl Guard {
    /// # Safety
    /// It must be sound to run `free` at any later time.
    pub(crate) unsafe fn retire(&self, _bytes: usize, free: impl FnOnce()) {
        let free: Deferred<'_> = ManuallyDrop::new(Box::new(free));
        // SAFETY: the caller promises that `free` may run at any later time.
        let free = unsafe { transmute::<Deferred<'_>, Deferred<'static>>(free) };
        GARBAGE.with_borrow_mut(|garbage| garbage.push(free));
    }
}

pub(crate) fn pin() -> Guard {
    Guard
}

pub(crate) fn is_pinned() -> bool {
    false
}

pub(crate) fn collect_backlog() {}

pub(crate) fn free_all() {
    for free in GARBAGE.take() {
        ManuallyDrop::into_inner(free)();
    }
}
