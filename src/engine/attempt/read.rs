//! Opening a variable for reading, and keeping the reads consistent.

use std::hint::{cold_path, select_unpredictable};
use std::{mem, ptr};

use dstm_managers::{Access, Role};

use super::conflict::Dispute;
use super::{Attempt, Reading};
use crate::StmResult;
use crate::engine::clock::Stamp;
use crate::engine::locator::{LAST_STAMP, Locator};
use crate::engine::member::Cause;
use crate::engine::variable::Variable;
use crate::engine::watchers::Stay;

/// A snapshot remembers a version that lies behind more than this many newer ones.
const LONG_WALK: usize = 8;

/// What the caller will do with the value.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(in crate::engine) enum Purpose {
    /// Be done with it before using the attempt again.
    Peek,
    /// Keep a reference until the attempt ends.
    Borrow,
}

impl<'t> Attempt<'t> {
    /// Whether `locator` is committed and belongs to the state that the attempt sees. The thread's
    /// own earlier commits do, whatever their stamps: they ended before the attempt began.
    #[inline(always)]
    pub(super) fn can_see(&self, locator: Locator<'t>) -> bool {
        let own = locator.is_written_by(self.id.descriptor);
        locator.stamp() <= select_unpredictable(own, LAST_STAMP, self.snapshot)
    }

    pub(super) fn owns(&self, locator: Locator<'t>) -> bool {
        locator.is_written_by(self.id.descriptor) && locator.is_pending()
    }

    #[inline(always)]
    pub(super) fn is_fast(&self) -> bool {
        self.id.descriptor.status() == self.fast_status
    }

    #[inline(always)]
    fn reads_fast(&self) -> bool {
        self.reading == Reading::Invisible && self.is_fast()
    }

    /// Returns a committed locator, or the attempt's own filled one.
    #[inline(always)]
    pub(in crate::engine) fn read(
        &mut self,
        variable: &Variable,
        purpose: Purpose,
    ) -> StmResult<Locator<'t>> {
        let variable = self.keep(variable);
        let locator = variable.current(self.pinned());
        let (descriptor, stamp) = (self.id.descriptor, locator.stamp());
        // This is `can_see`, with a branch that spares most reads the look at the writer.
        if stamp <= self.snapshot || (locator.is_written_by(descriptor) && stamp <= LAST_STAMP) {
            let length = self.log.reads.len();
            if length < self.carefree_reads
                || (self.reads_fast() && length < self.log.reads.capacity())
            {
                // SAFETY: there is room, since `carefree_reads` never exceeds the capacity.
                unsafe {
                    self.log.reads.as_mut_ptr().add(length).write(variable);
                    self.log.reads.set_len(length + 1);
                }
                descriptor.profile.count_open();
                return Ok(locator);
            }
            if self.reading == Reading::Snapshot {
                return Ok(locator);
            }
        }
        cold_path();
        self.read_slowly(variable, purpose)
    }

    #[inline(never)]
    fn read_slowly(&mut self, variable: &'t Variable, purpose: Purpose) -> StmResult<Locator<'t>> {
        if self.reading == Reading::Snapshot {
            return Ok(self.read_old_version(variable));
        }
        if let Some(own) = self.read_own(variable, purpose)
            && self.is_fast()
        {
            self.id.descriptor.profile.count_open();
            return Ok(own);
        }
        self.open(variable, Access::Read, |attempt| {
            if let Some(own) = attempt.read_own(variable, purpose) {
                return Ok(own);
            }
            if attempt.reading == Reading::Visible {
                return attempt.read_visibly(variable);
            }
            let locator = attempt.find_current(&mut Dispute::new(variable, Access::Read))?;
            attempt.log.add_read(variable);
            Ok(locator)
        })
    }

    fn read_own(&self, variable: &'t Variable, purpose: Purpose) -> Option<Locator<'t>> {
        let own = self.own_write(variable)?;
        own.draft
            .lent
            .set(own.draft.lent.get() || purpose == Purpose::Borrow);
        Some(own)
    }

    /// Keeps a value that was read for a [`Purpose::Peek`] unchanged until the attempt ends.
    #[inline(always)]
    pub(in crate::engine) fn lend(&self, locator: Locator<'t>) {
        if locator.stamp() > self.snapshot && self.owns(locator) {
            locator.draft.lent.set(true);
        }
    }

    fn read_visibly(&mut self, variable: &'t Variable) -> StmResult<Locator<'t>> {
        let (watchers, me) = (variable.watch(), self.id.descriptor);
        if watchers.has_reader(me) {
            // Nobody can have changed it without aborting us, which `open` checks next.
            return Ok(variable.committed(self.pinned()));
        }
        let mut dispute = Dispute::new(variable, Access::Read);
        loop {
            let locator = self.find_current(&mut dispute)?;
            let slot = watchers.add_reader(me, Stay::WholeAttempt);
            // A writer that acquires after this load finds the slot, and one before it shows here.
            if variable.current(self.pinned()) == locator {
                self.log.hold(variable, slot);
                return Ok(locator);
            }
            slot.vacate();
        }
    }

    fn read_old_version(&mut self, variable: &'t Variable) -> Locator<'t> {
        if let Some(&known) = self.log.old_versions.get(&ptr::from_ref(variable)) {
            return known;
        }
        let pinned = self.pinned();
        // SAFETY: `freeze_time` took the snapshot by advancing the clock, after the pin.
        let (locator, newer) =
            unsafe { variable.as_of(self.snapshot, &mut self.log.pushed, pinned) };
        if newer > LONG_WALK {
            self.log.old_versions.insert(variable, locator);
        }
        locator
    }

    /// As [`read`](Self::read) for a borrow, but [`release`](Self::release) can undo it.
    #[inline]
    pub(in crate::engine) fn read_temporarily(
        &mut self,
        variable: &Variable,
    ) -> StmResult<Locator<'t>> {
        let variable = self.keep(variable);
        let locator = variable.current(self.pinned());
        if self.can_see(locator) && self.reads_fast() {
            self.log.unusual = true;
            self.log.temporaries.add(variable, || None);
            self.id.descriptor.profile.count_open();
            return Ok(locator);
        }
        self.read_temporarily_slowly(variable)
    }

    fn read_temporarily_slowly(&mut self, variable: &'t Variable) -> StmResult<Locator<'t>> {
        if self.reading == Reading::Snapshot {
            return self.read(variable, Purpose::Borrow);
        }
        self.open(variable, Access::Temporary, |attempt| {
            // A read of the own write counts too, or its release would undo an earlier read.
            let locator = match attempt.read_own(variable, Purpose::Borrow) {
                Some(own) => own,
                None => attempt.find_current(&mut Dispute::new(variable, Access::Temporary))?,
            };
            // The slot only lets managers protect the read, which is validated either way.
            let (visible, me) = (attempt.reading == Reading::Visible, attempt.id.descriptor);
            let take_slot =
                || visible.then(|| variable.watch().add_reader(me, Stay::UntilReleased));
            attempt.log.unusual = true;
            attempt.log.temporaries.add(variable, take_slot);
            Ok(locator)
        })
    }

    #[inline]
    pub(in crate::engine) fn release(&mut self, variable: &Variable) {
        self.log.temporaries.release(variable);
    }

    /// The current version of a variable that the attempt does not own, once no enemy owns it
    /// either and the snapshot covers it.
    pub(super) fn find_current(&mut self, dispute: &mut Dispute<'t>) -> StmResult<Locator<'t>> {
        let mut just_extended = false;
        loop {
            let overtaken = mem::take(&mut just_extended);
            match dispute.variable.settled(self.pinned()) {
                Ok(locator) if self.can_see(locator) => return Ok(locator),
                Ok(_) if overtaken => self.lose_race(dispute)?,
                Ok(locator) => {
                    self.extend(locator.stamp())?;
                    just_extended = true;
                }
                Err(enemy) => self.contend(dispute, enemy, Role::Owner)?,
            }
        }
    }

    /// Moves the snapshot forward to `stamp` or later, if everything read so far is still current.
    fn extend(&mut self, stamp: Stamp) -> StmResult<()> {
        let now = self.shared.clock.advance_to(stamp);
        self.validate()?;
        // This is all the validation that visible reads need: a writer aborts their reader before
        // it takes its stamp.
        self.check_alive()?;
        self.snapshot = now;
        Ok(())
    }

    /// Checks that no invisible or temporary read has been overwritten, or is about to be.
    pub(super) fn validate(&mut self) -> StmResult<()> {
        self.validate_reads()?;
        if !self.log.temporaries.is_empty() {
            self.validate_temporaries()?;
        }
        Ok(())
    }

    #[inline(always)]
    pub(super) fn validate_reads(&mut self) -> StmResult<()> {
        match self.first_doubtful_read(0) {
            None => Ok(()),
            Some(first) => self.validate_from(first),
        }
    }

    #[inline(always)]
    fn first_doubtful_read(&self, start: usize) -> Option<usize> {
        let is_quiet = self.quiet_test();
        let reads = &self.log.reads[start..];
        Some(start + reads.iter().position(|read| !is_quiet(read))?)
    }

    #[cold]
    fn validate_from(&mut self, first: usize) -> StmResult<()> {
        let mut doubtful = Some(first);
        while let Some(index) = doubtful {
            self.validate_slowly(self.log.reads[index])?;
            doubtful = self.first_doubtful_read(index + 1);
        }
        Ok(())
    }

    fn validate_temporaries(&mut self) -> StmResult<()> {
        let is_quiet = self.quiet_test();
        let doubtful = self
            .log
            .temporaries
            .variables()
            .filter(|read| !is_quiet(read));
        doubtful
            .collect::<Vec<_>>()
            .into_iter()
            .try_for_each(|read| self.validate_slowly(read))
    }

    /// Whoever acquired a variable after we read it has a stamp beyond our snapshot. If we did so
    /// ourselves, we saw then that the version we replaced was not beyond it.
    #[inline(always)]
    fn quiet_test(&self) -> impl Fn(&Variable) -> bool + use<'t> {
        let (pinned, snapshot, me) = (self.pinned(), self.snapshot, self.id.descriptor);
        move |variable| {
            let locator = variable.current(pinned);
            locator.stamp() <= select_unpredictable(locator.is_written_by(me), u64::MAX, snapshot)
        }
    }

    #[cold]
    fn validate_slowly(&mut self, variable: &'t Variable) -> StmResult<()> {
        let mut dispute = Dispute::new(variable, Access::Read);
        loop {
            match variable.settled(self.pinned()) {
                Ok(locator) if self.can_see(locator) => return Ok(()),
                Ok(_) => return Err(self.fail(Cause::Validation)),
                // The old value is still the committed one, but its owner may have read what we
                // are writing. To pass it would admit write skew.
                Err(enemy) => self.contend(&mut dispute, enemy, Role::Owner)?,
            }
        }
    }
}
