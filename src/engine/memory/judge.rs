//! Finding out which of a thread's garbage has expired, while other threads are reading.
//!
//! A survey reads a cache line of every active thread. When those are busy that is too slow to do
//! for each value, so the thread gathers a batch in its backlog first.

use std::cell::{Cell, RefCell, RefMut};
use std::ops::Deref;

use super::backlog::{Backlog, Claim};
use super::garbage::Garbage;
use super::helper;
use crate::engine::time::{RECENT, Sieve, Survey, ThreadId};
use crate::sync::MutexGuard;
use crate::sync::system::Instant;

/// Batches double with this many costly surveys, and start from one again at each round of the
/// helper. So only a thread that makes garbage quickly batches it, and large values never pile up.
const SURVEYS_PER_STEP: usize = if cfg!(test) { 2 } else { 8 };
const MOST_DOUBLINGS: usize = 7;
/// A thread surveys for one page in this many even if the horizon covers it. If each waited until the
/// horizon fell short, all that came to a page's end during one survey would take their own.
const PAGES_PER_SURVEY: u32 = 8;

/// A survey that has just been taken.
pub(super) struct Surveyed<'a> {
    survey: RefMut<'a, Survey>,
    is_costly: bool,
}

impl Deref for Surveyed<'_> {
    type Target = Survey;

    #[inline]
    fn deref(&self) -> &Survey {
        &self.survey
    }
}

impl Drop for Surveyed<'_> {
    #[inline]
    fn drop(&mut self) {
        self.survey.trim();
    }
}

pub(super) struct Judge {
    me: ThreadId,
    survey: RefCell<Survey>,
    backlog: Cell<Option<Claim>>,
    /// How many costly surveys there have been in a row, since the helper's last round.
    costly_surveys: Cell<usize>,
    first_costly_survey: Cell<Option<Instant>>,
    /// Counts pages, from a start that differs from thread to thread.
    pages: Cell<u32>,
    /// What the helper thread is to do in each round.
    helper_round: fn() -> bool,
}

impl Judge {
    pub(super) fn new(me: ThreadId, helper_round: fn() -> bool) -> Self {
        Self {
            me,
            survey: RefCell::default(),
            backlog: Cell::new(None),
            costly_surveys: Cell::new(0),
            first_costly_survey: Cell::new(None),
            pages: Cell::new(me),
            helper_round,
        }
    }

    pub(super) fn take_survey(&self) -> Surveyed<'_> {
        let mut survey = self.survey.borrow_mut();
        let is_costly = survey.take(self.me);
        Surveyed { survey, is_costly }
    }

    /// Counts a page, and returns whether it is this thread's turn to move the horizon on.
    pub(super) fn is_due_to_survey(&self) -> bool {
        self.pages.update(|pages| pages.wrapping_add(1));
        self.pages.get().is_multiple_of(PAGES_PER_SURVEY)
    }

    /// Whether all other readers have stalled, and none of them can hold `garbage`.
    #[inline]
    pub(super) fn is_beyond_stalled_readers(&self, garbage: &Garbage) -> bool {
        self.costly_surveys.get() == 0
            && Sieve::of_stalled_readers(self.me)
                .is_some_and(|sieve| !sieve.catches(garbage.life()))
    }

    /// Moves each of `retired` to `expired` or to the backlog.
    pub(super) fn sort(&self, retired: &mut Vec<Garbage>, expired: &mut Vec<Garbage>) {
        // The count may be of any age when it gets leave to batch. A thread that has been idle since
        // then can still make a few surveys costly, so those are not enough to begin.
        let costly_surveys = self.costly_surveys.get().saturating_sub(RECENT as usize);
        let batch = 1 << (costly_surveys / SURVEYS_PER_STEP).min(MOST_DOUBLINGS);
        // The next link of a chain turns up only when this one is destroyed.
        if batch > 1 && !retired.iter().any(Garbage::is_chain_link) {
            if let Some(mut backlog) = self.own_backlog().filter(|own| own.is_batching) {
                backlog.batch.append(retired);
                if backlog.batch.len() >= batch {
                    let is_costly = self.sweep(&mut backlog, expired);
                    self.costly_surveys
                        .update(|count| count + usize::from(is_costly));
                }
                return;
            }
            self.costly_surveys.set(0);
        }

        let survey = &self.take_survey();
        let mut backlog = None;
        for garbage in retired.drain(..) {
            if survey.holds(garbage.life()) {
                let backlog = backlog.get_or_insert_with(|| self.backlog());
                backlog.judge(garbage, survey, expired);
            } else {
                expired.push(garbage);
            }
        }
        self.costly_surveys
            .update(|count| if survey.is_costly { count + 1 } else { 0 });
        match self.costly_surveys.get() {
            1 => self.first_costly_survey.set(Some(Instant::now())),
            // An idle thread makes a few surveys costly too, however long ago it last ran.
            SURVEYS_PER_STEP if self.have_surveys_been_quick() => {
                // Without the helper, nothing would end the batching.
                backlog.unwrap_or_else(|| self.backlog()).is_batching = self.wake_helper();
            }
            SURVEYS_PER_STEP => self.costly_surveys.set(0),
            _ => {}
        }
    }

    fn have_surveys_been_quick(&self) -> bool {
        let first = self.first_costly_survey.get();
        !cfg!(dstm_loom) && first.is_some_and(|first| first.elapsed() < helper::INTERVAL)
    }

    /// Moves what has expired out of a backlog. Returns whether the survey was costly.
    pub(super) fn sweep(&self, backlog: &mut Backlog, expired: &mut Vec<Garbage>) -> bool {
        let survey = self.take_survey();
        backlog.sweep(&survey, expired);
        survey.is_costly
    }

    #[inline]
    fn own_backlog(&self) -> Option<MutexGuard<'static, Backlog>> {
        self.backlog.get()?.lock()
    }

    /// The thread's backlog, which is opened if need be.
    pub(super) fn backlog(&self) -> MutexGuard<'static, Backlog> {
        self.own_backlog().unwrap_or_else(|| {
            let (claim, backlog) = Claim::open();
            self.backlog.set(Some(claim));
            self.wake_helper();
            backlog
        })
    }

    pub(super) fn wake_helper(&self) -> bool {
        helper::wake(self.helper_round)
    }
}
