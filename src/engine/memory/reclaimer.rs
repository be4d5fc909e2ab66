//! One thread's part in reclamation. Garbage is retired, then found to have expired, then destroyed.

use std::cell::{Cell, RefCell};
use std::rc::Rc;

use super::backlog::Backlog;
use super::destructors::{Destructors, Outcome, discard};
use super::garbage::Garbage;
use super::judge::Judge;
use super::pool::{self, Pool};
use super::write_log::WriteLog;
use crate::engine::time::{Lease, Stamp, ThreadId, clock, horizon};

/// The room that a list keeps when it is emptied.
const ROOM: usize = 256;

pub(crate) struct Reclaimer {
    pub(crate) pool: Rc<Pool>,
    /// For attempts, and for the other readers, which may run inside one.
    pub(crate) attempt_lease: Lease,
    pub(crate) reader_lease: Lease,
    /// Garbage that has not been judged. It is empty, as `expired` is, when the outermost call ends.
    retired: RefCell<Vec<Garbage>>,
    /// Garbage that no reservation holds.
    expired: RefCell<Vec<Garbage>>,
    /// Whether either list may have something that no call is dealing with yet.
    has_work: Cell<bool>,
    judge: Judge,
    destructors: Destructors,
}

impl Reclaimer {
    /// `helper_round` is what the helper thread is to do, should this be the one to start it.
    pub(crate) fn new(me: ThreadId, helper_round: fn() -> bool) -> Self {
        Self {
            pool: Rc::default(),
            attempt_lease: Lease::new(me),
            reader_lease: Lease::new(me),
            retired: RefCell::default(),
            expired: RefCell::default(),
            has_work: Cell::new(false),
            judge: Judge::new(me, helper_round),
            destructors: Destructors::default(),
        }
    }

    /// Whether nobody is reading, so that all garbage so far has expired.
    #[inline(always)]
    fn is_alone(&self) -> bool {
        Lease::are_all([&self.attempt_lease, &self.reader_lease])
    }

    pub(crate) fn is_in_destructor(&self) -> bool {
        self.destructors.any_running()
    }

    #[inline]
    pub(crate) fn retire(&self, mut garbage: Garbage) {
        self.destructors.label(&mut garbage);
        self.retired.borrow_mut().push(garbage);
        self.has_work.set(true);
    }

    /// Retires `garbage` and reclaims, with a short cut for when it is all there is and has plainly
    /// expired. The thread must be outside any attempt.
    #[inline(always)]
    pub(crate) fn dispose(&self, mut garbage: Garbage) {
        if !self.has_work()
            && self.destructors.may_run()
            && (self.is_alone() || self.judge.is_beyond_stalled_readers(&garbage))
        {
            self.destructors.label(&mut garbage);
            // SAFETY: it has expired.
            unsafe { self.destroy(garbage, discard) };
            self.dispose_of_surplus();
        } else {
            self.retire(garbage);
        }
        self.reclaim();
    }

    /// Retires the garbage of the attempt that has just ended, or returns it if it is one value. This
    /// runs no destructor.
    ///
    /// # Safety
    /// Each of its writes is committed or undone.
    #[inline(always)]
    pub(crate) unsafe fn retire_writes(&self, writes: &mut WriteLog) -> Option<Garbage> {
        if writes.needs_drop() {
            let death = clock::next();
            // SAFETY: the caller's promise.
            unsafe {
                if let only @ Some(_) = writes.take_only_value(death) {
                    return only;
                }
                self.retire_values(writes, death);
            }
        }
        if writes.close() {
            self.turn_page(writes);
        }
        None
    }

    /// # Safety
    /// As [`WriteLog::take_values`].
    #[inline(never)]
    unsafe fn retire_values(&self, writes: &mut WriteLog, death: Stamp) {
        let is_alone = self.is_alone();
        // SAFETY: the caller's promise, and nobody is reading what is destroyed.
        unsafe {
            writes.take_values(death, |garbage| {
                if is_alone && !garbage.has_destructor() {
                    garbage.destroy(&self.pool);
                } else {
                    self.retire(garbage);
                }
            });
        }
    }

    #[cold]
    fn turn_page(&self, writes: &mut WriteLog) {
        if self.is_alone() {
            // SAFETY: nobody is reading.
            unsafe { writes.reuse_page() };
        } else if !self.judge.is_due_to_survey()
            && writes.sealed_death().is_some_and(horizon::covers)
        {
            // SAFETY: the time is read after the last attempt ended, and the sealed page has expired.
            unsafe { writes.swap_pages(clock::next()) };
        } else {
            let (death, mut held) = (clock::next(), Vec::new());
            let survey = self.judge.take_survey();
            horizon::publish(&survey);
            // SAFETY: both are read after the last attempt ended.
            unsafe { writes.turn_page(death, &survey, &mut held) };
            drop(survey);
            clock::advance_to(death);
            self.leave_in_backlog(held);
        }
        self.dispose_of_surplus();
    }

    /// Gives up all the log's blocks, between attempts. This runs no destructor.
    pub(crate) fn flush(&self, writes: &mut WriteLog) {
        let (death, mut held) = (clock::next(), Vec::new());
        // SAFETY: both are read after the last attempt ended.
        unsafe { writes.empty(death, &self.judge.take_survey(), &mut held) };
        self.leave_in_backlog(held);
        self.dispose_of_surplus();
    }

    fn leave_in_backlog(&self, mut held: Vec<Garbage>) {
        if !held.is_empty() {
            let mut backlog = self.judge.backlog();
            backlog.batch.append(&mut held);
            self.sweep(&mut backlog);
        }
    }

    /// Takes over what has expired in a backlog.
    pub(super) fn sweep(&self, backlog: &mut Backlog) {
        backlog.age();
        self.judge.sweep(backlog, &mut self.expired.borrow_mut());
        self.has_work.set(true);
    }

    /// Whether [`reclaim`](Self::reclaim) has anything to do.
    #[inline(always)]
    pub(crate) fn has_work(&self) -> bool {
        self.has_work.get()
    }

    /// Judges the retired garbage, and destroys what has expired. The thread must be outside any
    /// attempt. A destructor's panic ends here, once the panic hook has reported it.
    #[inline(always)]
    pub(crate) fn reclaim(&self) {
        if self.has_work() {
            self.reclaim_slowly();
        }
    }

    #[inline(never)]
    fn reclaim_slowly(&self) {
        self.reclaim_and(discard);
    }

    /// As [`reclaim`](Self::reclaim), and passes on the outcome of each destructor.
    ///
    /// Inside a destructor, which may hold locks, it destroys only what that destructor retired,
    /// and only if nobody is reading. The rest is left to the outermost call.
    #[inline]
    pub(super) fn reclaim_and(&self, mut report: impl FnMut(Outcome)) {
        let is_outermost = !self.is_in_destructor();
        let not_ours = if is_outermost {
            0
        } else {
            self.expired.borrow().len()
        };
        while self.destructors.may_run()
            && let Some(garbage) = self.next_expired(is_outermost, not_ours)
        {
            // SAFETY: it has expired.
            unsafe { self.destroy(garbage, &mut report) };
        }
        if is_outermost {
            self.retired.borrow_mut().shrink_to(ROOM);
            self.expired.borrow_mut().shrink_to(ROOM);
        }
        self.dispose_of_surplus();
    }

    #[inline(always)]
    fn next_expired(&self, is_outermost: bool, not_ours: usize) -> Option<Garbage> {
        let expired = &mut *self.expired.borrow_mut();
        if self.has_work() {
            let retired = &mut *self.retired.borrow_mut();
            if self.is_alone() {
                expired.append(retired);
            } else if is_outermost && !retired.is_empty() {
                self.judge.sort(retired, expired);
            }
            self.has_work.set(!is_outermost);
        }
        if expired.len() > not_ours {
            expired.pop()
        } else {
            None
        }
    }

    /// # Safety
    /// No reservation holds the garbage.
    #[inline(always)]
    unsafe fn destroy(&self, garbage: Garbage, mut report: impl FnMut(Outcome)) {
        // SAFETY: the caller's promise.
        unsafe {
            if garbage.is_array() {
                self.destroy_array(garbage, &mut report);
            } else {
                report(self.destructors.run(garbage, &self.pool));
            }
        }
    }

    /// # Safety
    /// It is an array, and no reservation holds it.
    #[cold]
    unsafe fn destroy_array(&self, array: Garbage, report: &mut dyn FnMut(Outcome)) {
        // SAFETY: the caller's promise, and an array's last versions go with it.
        let left =
            unsafe { array.take_apart(|last| report(self.destructors.run(last, &self.pool))) };
        if let Some(left) = left {
            self.judge.backlog().batch.push(left);
        }
    }

    #[inline]
    fn dispose_of_surplus(&self) {
        if self.pool.has_deposited() {
            self.trim_or_wake_helper();
        }
    }

    /// Among other threads the blocks stay for a while, since those may be short of them.
    #[cold]
    fn trim_or_wake_helper(&self) {
        if !(self.is_alone() && self.trim_depot(0)) {
            self.judge.wake_helper();
        }
    }

    /// As [`pool::trim`].
    pub(super) fn trim_depot(&self, least_rounds: u8) -> bool {
        pool::trim(least_rounds, || self.judge.take_survey())
    }
}

impl Drop for Reclaimer {
    fn drop(&mut self) {
        // The thread is ending, and a destructor might need what it no longer has.
        let mut left = self.expired.take();
        left.append(self.retired.get_mut());
        if !left.is_empty() {
            self.judge.backlog().batch.append(&mut left);
        }
        self.pool.empty();
        self.dispose_of_surplus();
    }
}
