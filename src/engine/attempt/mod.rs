//! One run of a transaction's closure, from its beginning to its end.

mod branch;
mod commit;
mod conflict;
mod life;
mod log;
mod manager;
mod plan;
mod read;
mod temporaries;
mod write;

use std::marker::PhantomData;
use std::mem;
use std::ptr::NonNull;
use std::time::{Duration, Instant};

use dstm_managers::Event;

use super::clock::Stamp;
use super::context::Context;
use super::descriptor::{AttemptId, Descriptor, Status};
use super::hooks::{Hook, Hooks};
use super::member::{Cause, Member};
use super::memory::{Era, Journal, Write};
use super::shared::Shared;
use super::variable::{Pinned, Variable};
use crate::{ReadMode, StmError, StmResult};

use life::Pin;
use log::Log;
pub(crate) use plan::{Ending, Limits, Next, Plan};
pub(super) use read::Purpose;
pub(super) use write::{Acquired, Intent};

/// After this many aborts a transaction holds what it reads, and its priority protects it.
const ABORTS_UNTIL_STARVING: u32 = 2;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Reading {
    Invisible,
    Visible,
    Snapshot,
}

/// A thread keeps one of these and uses it for all its attempts, so that beginning one writes only
/// a few fields. Outside this module it is seen only while it runs, for the length of `'t`.
pub(crate) struct Attempt<'t> {
    id: AttemptId,
    /// The own status while an open has nothing more to do than its fast path does, and otherwise
    /// [`Status::NEVER`]. One comparison thus covers aborts, pushes and notifications.
    fast_status: Status,
    /// Until the log has this many reads, one more needs no look at the status or the log's
    /// capacity. It is zero from the first write on, since an abort can then take a value away,
    /// and if reads are not invisible or `fast_status` is `NEVER`.
    carefree_reads: usize,
    /// Every version read so far was current at this time, or is the thread's own.
    snapshot: Stamp,
    era: Era,
    /// This and the next four fields change only together with `log.unusual`.
    reading: Reading,
    /// Set by the first error that the engine returns. The attempt can no longer commit.
    failure: Option<Cause>,
    committed_early: bool,
    /// Whether a panic has left a write without its value.
    poisoned: bool,
    /// The writes before this place in the journal must survive a roll-back of the present branch.
    branch_start: usize,
    shared: &'static Shared,
    /// Dangles between attempts.
    member: NonNull<Member>,
    plan: Plan,
    pin: Pin,
    /// Empty between attempts.
    log: Log<'t>,
    pub(super) journal: Journal,
    _invariant: PhantomData<fn(&'t ()) -> &'t ()>,
}

impl<'t> Attempt<'t> {
    pub(super) fn idle(
        shared: &'static Shared,
        descriptor: &'static Descriptor,
        seed: u64,
    ) -> Self {
        Self {
            id: AttemptId {
                descriptor,
                active: Status::NEVER,
            },
            fast_status: Status::NEVER,
            carefree_reads: 0,
            snapshot: 0,
            era: 0,
            reading: Reading::Invisible,
            failure: None,
            committed_early: false,
            poisoned: false,
            branch_start: 0,
            shared,
            member: NonNull::dangling(),
            plan: Plan::default(),
            pin: Pin::default(),
            log: Log::new(seed),
            journal: Journal::default(),
            _invariant: PhantomData,
        }
    }

    #[inline(always)]
    fn member(&self) -> &'t Member {
        // SAFETY: `Context::run_attempt` stores a reference here that outlives the attempt.
        unsafe { self.member.as_ref() }
    }

    /// Chooses how to read, and tells the manager that the attempt has begun.
    #[inline]
    pub(crate) fn announce(&mut self) {
        if self.member().is_demanding.get() || !self.plan.is_empty() {
            self.announce_slowly();
        }
    }

    fn announce_slowly(&mut self) {
        let mode = self.member().read_mode.get();
        let profile = &self.id.descriptor.profile;
        let aborts = self.plan.past().map_or(0, |past| {
            profile.resume(&past.contender);
            past.resumed = Instant::now();
            past.waited = Duration::ZERO;
            past.contender.aborts
        });
        if mode != ReadMode::Invisible && aborts >= ABORTS_UNTIL_STARVING {
            profile.set_starving();
            self.reading = Reading::Visible;
        } else if mode == ReadMode::Visible {
            self.reading = Reading::Visible;
        }
        if self.reading == Reading::Visible {
            (self.log.unusual, self.carefree_reads) = (true, 0);
        }
        if self.member().hears_of_opens() {
            self.leave_fast_path();
        }
        self.notify(Event::Begin);
    }

    /// Makes this a read-only view of the present moment, in place of [`announce`](Self::announce).
    pub(crate) fn freeze_time(&mut self) {
        self.reading = Reading::Snapshot;
        self.log.unusual = true;
        self.leave_fast_path();
        self.snapshot = self.shared.clock.tick();
        Context::current().snapshot.set(Some(self.snapshot));
    }

    fn leave_fast_path(&mut self) {
        (self.fast_status, self.carefree_reads) = (Status::NEVER, 0);
    }

    #[inline]
    fn pinned(&self) -> Pinned<'t> {
        // SAFETY: `pin` lasts as long as the attempt. It is let go only by a wait before the
        // first open, which keeps no locator across it.
        unsafe { Pinned::new() }
    }

    #[inline(always)]
    fn writes(&self) -> impl Iterator<Item = Write<'t>> {
        // SAFETY: this is the attempt that has the journal.
        unsafe { self.journal.writes() }
    }

    /// Keeps `variable` allocated to the end of the attempt, whatever happens to its handles.
    #[inline]
    fn keep(&self, variable: &Variable) -> &'t Variable {
        if !variable.last_opened.is(self.era) {
            Self::mark(variable, self.era);
        }
        // SAFETY: a variable is freed only after the pins that were held when it lost its last
        // handle, or if its mark shows that no running attempt has opened it.
        unsafe { &*std::ptr::from_ref(variable) }
    }

    #[cold]
    fn mark(variable: &Variable, era: Era) {
        variable.last_opened.raise_to(era);
    }

    /// Whether the engine has returned an error to the closure.
    #[inline]
    pub(crate) fn is_doomed(&self) -> bool {
        self.failure.is_some()
    }

    #[cold]
    fn fail(&mut self, cause: Cause) -> StmError {
        self.failure.get_or_insert(cause);
        self.log.unusual = true;
        self.leave_fast_path();
        self.id.end();
        StmError::Failure
    }

    /// Fails if the attempt has been aborted. An enemy that aborts it also takes its variables
    /// away, so this must come *after* any load whose result assumes that they are still held.
    fn check_alive(&mut self) -> StmResult<()> {
        if self.id.is_active() {
            Ok(())
        } else {
            Err(self.fail(Cause::Enemy))
        }
    }

    fn hooks(&mut self) -> &mut Hooks {
        &mut self.plan.details().hooks
    }

    pub(crate) fn add_hook(&mut self, hook: Hook) {
        self.hooks().registered.push(hook);
    }

    /// Keeps `value` until the attempt has ended, since its destructor may run a transaction.
    #[inline]
    pub(crate) fn drop_later<T: 'static>(&mut self, value: T) {
        if mem::needs_drop::<T>() {
            self.hooks().abandoned.push(Box::new(value));
        }
    }
}
