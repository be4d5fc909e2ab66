//! Loom models. A time-out in a model fires as soon as its thread runs, which is at every point.
//! `LOOM_MAX_PREEMPTIONS` overrides each model's bound, for a deeper search.

mod exchangers;
mod lists;

use std::rc::Rc;
use std::time::Duration;

use loom::thread::{self, JoinHandle};

use super::{Patience, reclaim};

fn model(preemptions: usize, scenario: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(preemptions);
    builder.check(move || {
        scenario();
        reclaim::free_all();
    });
}

/// Sharing by `Rc` adds no ordering that could hide a fault. All of loom's threads are one thread.
fn spawn<S: 'static, R: 'static>(
    shared: &Rc<S>,
    work: impl FnOnce(&S) -> R + 'static,
) -> JoinHandle<R> {
    let shared = Rc::clone(shared);
    thread::spawn(move || work(&shared))
}

fn briefly() -> Patience {
    Patience::of(Duration::from_secs(1))
}
