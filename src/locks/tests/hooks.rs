//! The places where a test changes what the locks do on its own thread.

use std::cell::{Cell, RefCell};

use crate::locks::queue::registry::Registry;

thread_local! {
    /// Replaces the process's registry. A test that makes many nodes sets it, because a long
    /// registry would add steps to the others.
    pub(in crate::locks) static PRIVATE_REGISTRY: Cell<Option<&'static Registry>> =
        const { Cell::new(None) };
    pub(super) static HAS_YIELDED: Cell<bool> = const { Cell::new(false) };
    /// Runs whenever the thread yields the processor.
    pub(super) static ON_YIELD: RefCell<Option<Box<dyn Fn()>>> = const { RefCell::new(None) };
}

pub(in crate::locks) fn note_yield() {
    HAS_YIELDED.set(true);
    let _ = ON_YIELD.try_with(|hook| hook.borrow().as_ref().map(|hook| hook()));
}
