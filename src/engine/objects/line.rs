//! Lines: waiters for a counted resource, who are woken oldest first and only as far as it goes.
//!
//! Each waiter wants some units, and can tell how many there are. *Serving* a line *grants* units to
//! the oldest sleepers, and wakes them, until the next wants more than are left. A grant lasts until
//! its waiter leaves the line or sleeps again. The line is served whenever its variable is written,
//! and whenever anyone joins or leaves, so a waiter that is woken and takes nothing passes its turn on.
//!
//! Nothing here is part of any transaction. A grant that turns out wrong costs one needless attempt.
//!
//! A writer never waits for a line's lock: it asks the holder to serve the line again. An older waiter
//! may take what was granted to a younger one, so the oldest always proceeds.

use std::any::TypeId;
use std::collections::{BTreeMap, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

use super::waiter::{Alarm, Waiter};
use crate::sync::Ordering::{AcqRel, Acquire, SeqCst};
use crate::sync::{AtomicBool, Hint, Mutex, MutexGuard, ordered};

/// Orders waiters by when their transactions first joined any line.
pub(crate) type Ticket = u64;

/// Stands for a transaction that has not waited yet, or for no sleeper.
pub(crate) const LAST_TICKET: Ticket = Ticket::MAX;

/// Tells how many units there are by the latest commits, or more.
pub(crate) type Supply = Box<dyn Fn() -> usize + Send + Sync>;

pub(crate) struct Line {
    /// Tells it from its variable's other lines.
    pub(super) name: TypeId,
    members: Mutex<Members>,
    /// Whether the holder of the lock must serve again, for a writer that would not wait for it.
    is_stale: AtomicBool,
    /// A waiter stores this and then reads the supply; a writer commits and then loads it.
    oldest_asleep: ordered::AtomicU64,
    /// The units that are granted, and the oldest who has any. They change only under the lock.
    granted: Hint,
    oldest_granted: Hint,
}

#[derive(Default)]
struct Members {
    asleep: BTreeMap<Ticket, (usize, Arc<Waiter>)>,
    /// Those who have grants, oldest first.
    woken: VecDeque<Ticket>,
    /// It holds variables, so it is kept only while someone is asleep.
    supply: Option<Supply>,
}

impl Line {
    pub(super) fn new(name: TypeId) -> Self {
        Self {
            name,
            members: Mutex::default(),
            is_stale: AtomicBool::new(false),
            oldest_asleep: ordered::AtomicU64::new(LAST_TICKET),
            granted: Hint::new(),
            oldest_granted: Hint::new(),
        }
    }

    #[inline]
    pub(crate) fn has_sleepers(&self) -> bool {
        self.oldest_asleep.load(SeqCst) != LAST_TICKET
    }

    /// How many of `supply` units the holder of `ticket` can take without passing an older waiter.
    ///
    /// A grant to a younger one does not count. Otherwise waiters for two resources could each be kept
    /// from one by the grant of another, and pass their turns round for ever.
    pub(crate) fn share_of(&self, supply: usize, ticket: Ticket, is_member: bool) -> usize {
        match self.oldest_asleep.load(SeqCst) {
            oldest if oldest < ticket => 0,
            oldest if oldest > ticket && is_member => supply,
            _ if ticket < self.oldest_granted.get() => supply,
            _ => supply.saturating_sub(self.granted.get() as usize),
        }
    }

    /// Puts a waiter to sleep in the line. `before` is what it wanted if it is a member already.
    pub(crate) fn join(
        &self,
        ticket: Ticket,
        before: Option<usize>,
        (wanted, supply): (usize, Supply),
        waiter: &Arc<Waiter>,
        alarms: &mut Vec<Alarm>,
    ) {
        let mut members = self.lock();
        if let Some(before) = before {
            self.remove(&mut members, ticket, before);
        }
        members.asleep.insert(ticket, (wanted, Arc::clone(waiter)));
        let _unused = members.supply.replace(supply);
        self.publish(&members);
        self.serve_and_unlock(members, alarms);
    }

    pub(crate) fn leave(&self, ticket: Ticket, wanted: usize, alarms: &mut Vec<Alarm>) {
        let mut members = self.lock();
        self.remove(&mut members, ticket, wanted);
        self.serve_and_unlock(members, alarms);
    }

    /// For a writer of the variable, after its commit. It waits for nobody.
    pub(crate) fn serve(&self, alarms: &mut Vec<Alarm>) {
        let members = self.members.try_lock().ok().or_else(|| {
            // Either the holder's last look at the flag comes after this, or its unlocking is seen.
            self.is_stale.swap(true, AcqRel);
            self.members.try_lock().ok()
        });
        if let Some(members) = members {
            self.serve_and_unlock(members, alarms);
        }
    }

    fn lock(&self) -> MutexGuard<'_, Members> {
        self.members.lock().expect("nothing panics under the lock")
    }

    fn remove(&self, members: &mut Members, ticket: Ticket, wanted: usize) {
        if members.asleep.remove(&ticket).is_none() {
            members.woken.remove(place_of(ticket, &members.woken));
            self.granted.set(self.granted.get() - wanted as u64);
        }
    }

    fn publish(&self, members: &Members) {
        self.oldest_granted
            .set(members.woken.front().copied().unwrap_or(0));
        let oldest = members.asleep.keys().next().copied().unwrap_or(LAST_TICKET);
        if self.oldest_asleep.load(SeqCst) != oldest {
            self.oldest_asleep.store(oldest, SeqCst);
        }
    }

    fn serve_and_unlock<'a>(
        &'a self,
        mut members: MutexGuard<'a, Members>,
        alarms: &mut Vec<Alarm>,
    ) {
        let mut unused = Vec::new();
        loop {
            // Clearing the flag acquires the commits of those who set it.
            let _ = self.is_stale.load(Acquire) && self.is_stale.swap(false, AcqRel);
            self.grant(&mut members, alarms);
            self.publish(&members);
            let supply = members.asleep.is_empty().then(|| members.supply.take());
            drop(members);
            if self.is_stale.fetch_or(false, AcqRel)
                && let Ok(again) = self.members.try_lock()
            {
                // Dropping it may run destructors, which must not happen under the lock.
                unused.push(supply);
                members = again;
            } else {
                return;
            }
        }
    }

    fn grant(
        &self,
        Members {
            asleep,
            woken,
            supply,
        }: &mut Members,
        alarms: &mut Vec<Alarm>,
    ) {
        let Some(supply) = supply.as_ref().filter(|_| !asleep.is_empty()) else {
            return;
        };
        // If it panics, the waiters are woken and meet the panic themselves.
        let supply = catch_unwind(AssertUnwindSafe(supply)).unwrap_or(usize::MAX);
        while let Some(oldest) = asleep.first_entry()
            && oldest.get().0 <= supply.saturating_sub(self.granted.get() as usize)
        {
            let (ticket, (wanted, waiter)) = oldest.remove_entry();
            woken.insert(place_of(ticket, woken), ticket);
            self.granted.bump(wanted as u64);
            waiter.wake(|alarm| alarms.push(alarm));
        }
    }
}

fn place_of(ticket: Ticket, tickets: &VecDeque<Ticket>) -> usize {
    tickets.partition_point(|&other| other < ticket)
}
