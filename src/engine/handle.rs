//! Counted, typed references to variables: the only code that touches values.
//!
//! Every locator of a `Handle<T>`'s variable is made here with `Kind::of::<T>()`, and `T` is
//! invariant, so each of them is laid out for `T`. The safety comments below take that as given.

use std::marker::PhantomData;
use std::mem;
use std::ptr::NonNull;

use super::attempt::{Acquired, Attempt, Intent, Purpose};
use super::context::Context;
use super::locator::Kind;
use super::shared::Shared;
use super::variable::{Pinned, Variable};
use crate::{StmError, StmResult};

pub(crate) struct Handle<T> {
    variable: NonNull<Variable>,
    _invariant: PhantomData<fn(T) -> T>,
}

// SAFETY: a handle shares `T` between threads and drops it on any of them, as an `Arc` does.
unsafe impl<T: Send + Sync> Send for Handle<T> {}
// SAFETY: as above.
unsafe impl<T: Send + Sync> Sync for Handle<T> {}

impl<T> Handle<T> {
    #[inline]
    pub(super) fn variable(&self) -> &Variable {
        // SAFETY: a variable is retired only when its last handle is dropped.
        unsafe { self.variable.as_ref() }
    }

    pub(crate) fn is_same(&self, other: &Self) -> bool {
        self.variable == other.variable
    }
}

impl<T: Send + Sync + 'static> Handle<T> {
    pub(crate) fn new(value: T) -> Self {
        let variable = Box::new(Variable::new(value, Shared::get().eras.current()));
        Self {
            variable: NonNull::from(Box::leak(variable)),
            _invariant: PhantomData,
        }
    }

    #[inline]
    pub(crate) fn get<'t>(&self, attempt: &mut Attempt<'t>) -> StmResult<&'t T> {
        let locator = attempt.read(self.variable(), Purpose::Borrow)?;
        // SAFETY: it is committed, or our own, filled and marked as lent, so it never changes.
        Ok(unsafe { locator.value() })
    }

    #[inline]
    pub(crate) fn get_temporary<'t>(&self, attempt: &mut Attempt<'t>) -> StmResult<&'t T> {
        let locator = attempt.read_temporarily(self.variable())?;
        // SAFETY: as in `get`.
        Ok(unsafe { locator.value() })
    }

    #[inline]
    pub(crate) fn release(&self, attempt: &mut Attempt<'_>) {
        attempt.release(self.variable());
    }

    /// Like `get`, but the attempt can do nothing else during the borrow.
    #[inline]
    pub(crate) fn peek<'a>(&self, attempt: &'a mut Attempt<'_>) -> StmResult<&'a T> {
        let locator = attempt.read(self.variable(), Purpose::Peek)?;
        // SAFETY: it is committed, or our own and filled; changing it would need `attempt`.
        Ok(unsafe { locator.value() })
    }

    /// A `peek` that becomes a `get` if the value is `wanted`, with one open for both.
    #[inline(always)]
    pub(crate) fn get_if<'t>(
        &self,
        attempt: &mut Attempt<'t>,
        wanted: impl FnOnce(&T) -> bool,
    ) -> StmResult<Option<&'t T>> {
        let locator = attempt.read(self.variable(), Purpose::Peek)?;
        // SAFETY: as in `peek` during `wanted`, and as in `get` once it is lent.
        let value = unsafe { locator.value() };
        Ok(wanted(value).then(|| {
            attempt.lend(locator);
            value
        }))
    }

    #[inline]
    pub(crate) fn write(&self, attempt: &mut Attempt<'_>, value: T) -> StmResult<()> {
        // A value with a destructor may not be dropped inside the attempt, so it stays in its
        // locator, which goes the way of all garbage.
        let intent = if mem::needs_drop::<T>() {
            Intent::Supersede
        } else {
            Intent::Overwrite
        };
        match attempt.acquire(self.variable(), Kind::of::<T>(), intent) {
            Ok(Acquired::Empty { locator, .. } | Acquired::Reusable(locator)) => {
                // SAFETY: it is our own, pending and not lent.
                unsafe { locator.fill(value) };
                Ok(())
            }
            Err(error) => {
                attempt.drop_later(value);
                Err(error)
            }
        }
    }

    /// Writes the value in `slot` and commits. If that fails, the value is back in `slot`.
    pub(crate) fn write_and_commit(
        &self,
        attempt: &mut Attempt<'_>,
        slot: &mut Option<T>,
    ) -> StmResult<()> {
        let (Acquired::Empty { locator, .. } | Acquired::Reusable(locator)) =
            attempt.acquire(self.variable(), Kind::of::<T>(), Intent::Supersede)?;
        // SAFETY: it is our own, pending and empty.
        unsafe { locator.fill(slot.take().expect("a failed attempt puts the value back")) };
        if attempt.commit_early() {
            return Ok(());
        }
        // SAFETY: it is our own, filled and not lent, and the doomed attempt never reads it again.
        *slot = Some(unsafe { locator.take() });
        Err(StmError::Failure)
    }

    #[inline]
    pub(crate) fn modify(
        &self,
        attempt: &mut Attempt<'_>,
        change: impl FnOnce(T) -> T,
    ) -> StmResult<()>
    where
        T: Clone,
    {
        let acquired = attempt.acquire(self.variable(), Kind::of::<T>(), Intent::Derive)?;
        attempt.compute(|_| {
            let (locator, old) = match acquired {
                Acquired::Empty { locator, source } => {
                    // SAFETY: the source is committed, or our own and filled, and we hold `attempt`.
                    (locator, unsafe { source.value::<T>() }.clone())
                }
                // SAFETY: it is our own, pending, filled and not lent.
                Acquired::Reusable(locator) => (locator, unsafe { locator.take() }),
            };
            let new = change(old);
            // SAFETY: it is our own, pending and empty.
            unsafe { locator.fill(new) };
        });
        Ok(())
    }

    #[inline]
    pub(crate) fn get_mut<'a>(&self, attempt: &'a mut Attempt<'_>) -> StmResult<&'a mut T>
    where
        T: Clone,
    {
        let locator = match attempt.acquire(self.variable(), Kind::of::<T>(), Intent::Derive)? {
            Acquired::Empty { locator, source } => {
                // SAFETY: as in `modify`.
                attempt.compute(|_| unsafe { locator.fill(source.value::<T>().clone()) });
                locator
            }
            Acquired::Reusable(locator) => locator,
        };
        // SAFETY: it is our own, pending, filled and not lent, and the borrow holds `attempt`.
        Ok(unsafe { locator.value_mut() })
    }
}

impl<T> Handle<T> {
    /// Shows the latest committed value, inside a transaction or not.
    #[inline]
    pub(crate) fn with_committed<R>(&self, look: impl FnOnce(&T) -> R) -> R {
        let context = Context::current();
        let _guard = context.reclaimer.pin();
        // SAFETY: the guard and this handle outlive the borrow, and committed values never change.
        look(unsafe { self.variable().latest(Pinned::new()).value() })
    }

    /// Shows the value as of the thread's snapshot, which lasts for the call if there is none.
    pub(crate) fn with_snapshot<R>(&self, look: impl FnOnce(&T) -> R) -> R {
        struct Close<'a>(&'a Context);
        impl Drop for Close<'_> {
            fn drop(&mut self) {
                self.0.views.update(|(open, time)| (open - 1, time));
            }
        }

        let context = Context::current();
        let _guard = context.reclaimer.pin();
        let (snapshot, (open, mut shared)) = (context.snapshot.get(), context.views.get());
        if open == 0 {
            shared = snapshot.unwrap_or_else(|| Shared::get().clock.tick());
        }
        context.views.set((open + 1, shared));
        let _close = Close(&context);
        let time = snapshot.unwrap_or(shared);
        // SAFETY: the thread has been pinned since before the clock reached `time`, and stays so
        // through the borrow, as does this handle. Committed values never change.
        look(unsafe {
            self.variable()
                .as_of(time, &mut None, Pinned::new())
                .0
                .value()
        })
    }
}

impl<T> Clone for Handle<T> {
    #[inline]
    fn clone(&self) -> Self {
        self.variable().add_handle();
        Self {
            variable: self.variable,
            _invariant: PhantomData,
        }
    }
}

impl<T> Drop for Handle<T> {
    #[inline]
    fn drop(&mut self) {
        if self.variable().remove_handle() {
            // SAFETY: that was the last handle of a boxed variable of `T`.
            unsafe { retire(self.variable, Kind::of::<T>()) };
        }
    }
}

/// # Safety
/// `variable` is a box with no handle left, and its locators are of `kind`.
unsafe fn retire(variable: NonNull<Variable>, kind: &'static Kind) {
    let context = Context::current();
    // SAFETY: the caller's promise.
    unsafe { context.reclaimer.retire_variable(variable, kind) };
    // A thread that only makes and drops variables must reclaim them too.
    if !context.is_in_attempt() && !context.reclaimer.is_destroying() {
        context.tidy();
        context.reclaim();
    }
}
