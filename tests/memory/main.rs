//! When values are dropped, and how much memory the engine keeps.
//!
//! Garbage and the allocator belong to the whole process, so these tests take turns.

#[path = "../common/transactions.rs"]
mod common;

mod allocator;
mod borrows;
mod collections;
mod destructors;
mod growth;
mod queues;
mod waiters;

use std::sync::{Mutex, PoisonError};

fn alone(test: impl FnOnce() + Send + 'static) {
    static TURN: Mutex<()> = Mutex::new(());
    let _turn = TURN.lock().unwrap_or_else(PoisonError::into_inner);
    common::watchdog(|| {
        dstm::collect();
        test();
    });
}

/// Runs a function when it is dropped.
struct OnDrop(Mutex<Option<Box<dyn FnOnce() + Send>>>);

impl OnDrop {
    fn new(action: impl FnOnce() + Send + 'static) -> Self {
        Self(Mutex::new(Some(Box::new(action))))
    }
}

impl Drop for OnDrop {
    fn drop(&mut self) {
        self.0.get_mut().unwrap().take().unwrap()();
    }
}
