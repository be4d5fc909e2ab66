//! Keeps the destructors of values out of the attempt, since they may run transactions.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::{mem, thread};

use crate::engine::ThreadState;
use crate::{StmResult, TVar, Transaction};

/// Passes on the `result` of the steps that come before `value` is stored, with `value` if they
/// succeeded. Otherwise `value` is dropped once the attempt has ended.
#[inline]
pub(super) fn unless_failed<T: 'static, R>(
    result: StmResult<R>,
    value: T,
    tx: &mut Transaction<'_>,
) -> StmResult<(R, T)> {
    match result {
        Ok(found) => Ok((found, value)),
        Err(error) => {
            if mem::needs_drop::<T>() {
                // A hook that does not run is dropped at the time when it would have.
                tx.on_abort(move || drop(value));
            }
            Err(error)
        }
    }
}

/// Runs an action when it is dropped.
pub(super) struct OnDrop<F: FnOnce()>(Option<F>);

impl<F: FnOnce()> OnDrop<F> {
    pub(super) fn new(action: F) -> Self {
        Self(Some(action))
    }
}

impl<F: FnOnce()> Drop for OnDrop<F> {
    fn drop(&mut self) {
        if let Some(action) = self.0.take() {
            action();
        }
    }
}

/// Runs `action`, which may run transactions: now, or if an attempt is running, soon after it.
pub(super) fn outside_any_attempt(action: impl FnOnce() + Send + Sync + 'static) {
    if ThreadState::current().is_in_attempt() {
        // The value of a variable is dropped outside any attempt.
        drop(TVar::new(OnDrop::new(action)));
    } else {
        action();
    }
}

/// Drops every item, and then passes on the first panic. A second would abort a plain `drop`.
#[inline]
pub(super) fn drop_each<T>(items: impl IntoIterator<Item = T>) {
    let mut first = None;
    for item in items {
        if let Err(panic) = catch_unwind(AssertUnwindSafe(|| drop(item))) {
            first.get_or_insert(panic);
        }
    }
    if let Some(panic) = first.filter(|_| !thread::panicking()) {
        resume_unwind(panic);
    }
}
