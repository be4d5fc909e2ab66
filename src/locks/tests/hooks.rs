//! The places where a test changes what the locks do on its own thread.

use std::cell::{Cell, RefCell};

use crate::locks::queue::registry::Registry;
use crate::testing::uncounted;

thread_local! {
    /// Replaces the process's registry, for a test that counts its nodes or its steps.
    pub(super) static PRIVATE_REGISTRY: Cell<Option<&'static Registry>> =
        const { Cell::new(None) };
    pub(super) static HAS_YIELDED: Cell<bool> = const { Cell::new(false) };
    /// Runs whenever the thread yields the processor.
    pub(super) static ON_YIELD: RefCell<Option<Box<dyn Fn()>>> = const { RefCell::new(None) };
}

pub(in crate::locks) fn note_yield() {
    HAS_YIELDED.set(true);
    let _ = ON_YIELD.try_with(|hook| hook.borrow().as_ref().map(|hook| hook()));
}

/// The steps of a search in the shared registry depend on earlier tests. They are not counted, so
/// that freezing a thread after each number of steps in turn misses none of its own.
pub(in crate::locks) fn with_registry<T>(shared: &Registry, work: fn(&Registry) -> T) -> T {
    if let Some(private) = PRIVATE_REGISTRY.get() {
        return work(private);
    }
    let mut result = None;
    uncounted(|| result = Some(work(shared)));
    result.expect("the work has run")
}
