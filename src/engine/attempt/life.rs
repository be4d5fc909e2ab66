//! Starting an attempt on the calling thread, and clearing up after it.

use std::mem;
use std::ptr::NonNull;

use crossbeam_epoch::Guard;

use super::{Attempt, Plan, Reading};
use crate::Transaction;
use crate::engine::context::Context;
use crate::engine::member::Member;

const NESTED: &str = "a transaction was started inside another on the same thread: \
    pass `tx` to the inner code instead";

/// Holds the epoch while an attempt runs.
#[derive(Default)]
pub(super) struct Pin(Option<Guard>);

impl Pin {
    #[inline]
    pub(super) fn guard(&self) -> &Guard {
        self.0.as_ref().expect("a running attempt is pinned")
    }

    pub(super) fn release_during<R>(&mut self, wait: impl FnOnce() -> R) -> R {
        let guard = self.0.as_mut().expect("a running attempt is pinned");
        guard.repin_after(wait)
    }
}

impl Context {
    /// Panics if the thread is in a transaction.
    #[inline]
    #[track_caller]
    pub(crate) fn forbid_nesting(&self) {
        assert!(!self.is_in_attempt(), "{NESTED}");
    }

    /// Begins an attempt, which `run` must commit or end. This runs none of the user's code.
    ///
    /// `run` must accept any lifetime, so nothing that the attempt lends can leave it.
    #[inline(always)]
    pub(crate) fn run_attempt<R>(
        &self,
        member: &Member,
        plan: &mut Plan,
        run: impl FnOnce(&mut Transaction<'_>) -> R,
    ) -> R {
        /// `run` catches the user's panics. After any other, the state is not fit for reuse.
        struct AbortOnPanic;
        impl Drop for AbortOnPanic {
            fn drop(&mut self) {
                std::process::abort();
            }
        }

        let tx = &mut *self.transaction.borrow_mut();
        let attempt = &mut tx.attempt;
        // It was empty, and forgetting that spares the check.
        mem::forget(attempt.pin.0.replace(self.reclaimer.pin()));
        plan.move_to(&mut attempt.plan);
        attempt.begin(member);

        let bomb = AbortOnPanic;
        let result = run(tx);
        mem::forget(bomb);

        let attempt = &mut tx.attempt;
        if attempt.log.unusual {
            attempt.become_usual();
        }
        attempt.log.reads.clear();
        // SAFETY: each variable has moved on for good or been swung back. A snapshot that may walk
        // back to a replaced version pinned before the attempt read the clock.
        unsafe { self.reclaimer.retire_writes(&mut attempt.journal) };
        attempt.plan.move_to(plan);
        attempt.pin.0 = None;
        result
    }
}

impl Attempt<'_> {
    #[inline(always)]
    fn begin(&mut self, member: &Member) {
        let (descriptor, shared) = (self.id.descriptor, self.shared);
        descriptor.profile.start(member.base_priority.get());
        self.member = NonNull::from(member);
        let active = descriptor.begin();
        (self.id.active, self.fast_status) = (active, active);
        self.carefree_reads = self.log.reads.capacity();
        self.snapshot = shared.clock.now();
        self.era = shared.eras.current();
    }

    #[inline(never)]
    fn become_usual(&mut self) {
        if self.reading == Reading::Snapshot {
            Context::current().snapshot.set(None);
        }
        (self.reading, self.failure, self.branch_start) = (Reading::Invisible, None, 0);
        (self.committed_early, self.poisoned) = (false, false);
        self.log.clear();
    }
}
