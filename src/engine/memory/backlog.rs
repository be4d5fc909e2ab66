//! Backlogs: where a thread leaves garbage that it cannot dispose of yet.
//!
//! A thread cannot know that it is about to go idle, so its backlog is kept where the helper can
//! find it. The helper closes a backlog that it has emptied, and the thread opens another when it
//! needs one. Nobody waits for a backlog's lock: a thread that finds its own locked abandons it.

use std::mem;

use super::garbage::Garbage;
use crate::engine::time::{Entry, Registry, SpanId, Survey, clock};
use crate::sync::system;
use crate::sync::{Mutex, MutexGuard, global};

#[derive(Default)]
pub(super) struct Backlog {
    /// Garbage that is still to be judged: what has come since the last sweep, and what came before.
    pub(super) batch: Vec<Garbage>,
    aged: Vec<Garbage>,
    /// Garbage that need not be looked at again until a certain reader has ended.
    held: Vec<(SpanId, Vec<Garbage>)>,
    /// Whether the thread may add to the batch without judging it. The helper withdraws that.
    pub(super) is_batching: bool,
    /// Whether a chain of variables is held up here.
    pub(super) has_chain: bool,
    /// Odd while the backlog is open. Opening and closing each add one.
    serial: u64,
}

impl Backlog {
    /// Adds `garbage` to `expired`, or keeps it. `survey` was taken after it was unlinked.
    pub(super) fn judge(&mut self, garbage: Garbage, survey: &Survey, expired: &mut Vec<Garbage>) {
        let life = garbage.life();
        let list = match survey.span_that_holds(life) {
            Some(span) => self.held_by(span),
            None if survey.is_hazard(life.address) => &mut self.aged,
            None => return expired.push(garbage),
        };
        let is_chain_link = garbage.is_chain_link();
        list.push(garbage);
        self.has_chain |= is_chain_link;
        // Readers that start from now on must not seem to hold it too.
        clock::advance_to(life.death);
    }

    fn held_by(&mut self, span: SpanId) -> &mut Vec<Garbage> {
        let known = self.held.iter().position(|(holder, _)| *holder == span);
        let index = known.unwrap_or_else(|| {
            self.held.push((span, Vec::new()));
            self.held.len() - 1
        });
        &mut self.held[index].1
    }

    /// Judges all but the newest garbage, which busy readers would hold anyway. `survey` was taken
    /// after the backlog was locked.
    pub(super) fn sweep(&mut self, survey: &Survey, expired: &mut Vec<Garbage>) {
        let ended = self
            .held
            .extract_if(.., |(span, _)| !survey.has_span(*span));
        let mut lists: Vec<_> = ended.map(|(_, garbage)| garbage).collect();
        let mut aged = mem::replace(&mut self.aged, mem::take(&mut self.batch));
        for list in lists.iter_mut().chain([&mut aged]) {
            let mut rest = list.drain(..);
            while let Some(garbage) = rest.next() {
                rest.as_slice()
                    .get(LOOK_AHEAD)
                    .inspect(|later| later.prefetch());
                if survey.may_hold_what_died_at(garbage.death) {
                    self.judge(garbage, survey, expired);
                } else {
                    expired.push(garbage);
                }
            }
        }
        aged.shrink_to(ROOM);
        self.batch = aged;
    }

    /// Has the next sweep judge everything.
    pub(super) fn age(&mut self) {
        self.aged.append(&mut self.batch);
    }

    fn is_empty(&self) -> bool {
        self.batch.is_empty() && self.aged.is_empty() && self.held.is_empty()
    }
}

/// Garbage that has waited is in no cache, so a sweep asks for it this far ahead.
const LOOK_AHEAD: usize = 8;
/// The most room that is kept for the next batch.
const ROOM: usize = 256;

struct Place {
    index: u32,
    backlog: Mutex<Backlog>,
}

impl Entry for Place {
    fn new(index: u32) -> Self {
        Self {
            index,
            backlog: Mutex::new(Backlog::default()),
        }
    }
}

global!(static PLACES: Registry<Place> = Registry::new());

/// A thread's claim to a backlog, which lapses when the helper closes that.
#[derive(Clone, Copy)]
pub(super) struct Claim {
    place: &'static Place,
    serial: u64,
}

impl Claim {
    /// Opens a backlog, of which the caller must tell the helper.
    #[cold]
    pub(super) fn open() -> (Self, MutexGuard<'static, Backlog>) {
        let place = PLACES.claim();
        let Ok(mut backlog) = place.backlog.try_lock() else {
            // Someone is having a look at it, and may have stalled. Keep it until another is found.
            let other = Self::open();
            PLACES.release(place.index);
            return other;
        };
        backlog.serial += 1;
        let serial = backlog.serial;
        (Self { place, serial }, backlog)
    }

    #[inline]
    pub(super) fn lock(self) -> Option<MutexGuard<'static, Backlog>> {
        let backlog = self.place.backlog.try_lock().ok()?;
        (backlog.serial == self.serial).then_some(backlog)
    }
}

/// Calls `visit` with the lock on each open backlog, and `then` without it. Closes those that are
/// left empty. Returns whether none is still open.
pub(super) fn for_each_open(mut visit: impl FnMut(&mut Backlog), mut then: impl FnMut()) -> bool {
    /// An owner that is running holds the lock for a moment only.
    const TRIES: usize = if cfg!(dstm_loom) { 1 } else { 16 };

    let mut all_closed = true;
    PLACES.for_each_claimed(|place| {
        let lock = |_| {
            let locked = place.backlog.try_lock().ok();
            locked.or_else(|| {
                system::thread::yield_now();
                None
            })
        };
        let Some(mut backlog) = (0..TRIES)
            .find_map(lock)
            .filter(|open| open.serial % 2 == 1)
        else {
            return all_closed = false;
        };
        visit(&mut backlog);
        if backlog.is_empty() {
            *backlog = Backlog {
                serial: backlog.serial + 1,
                ..Backlog::default()
            };
            drop(backlog);
            PLACES.release(place.index);
        } else {
            all_closed = false;
            drop(backlog);
        }
        then();
    });
    all_closed
}
