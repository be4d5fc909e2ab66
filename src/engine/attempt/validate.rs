//! Keeping an attempt's reads consistent: checking that they are still current, and moving its view
//! forward when they are.

use dstm_managers::{Access, Role};

use super::Attempt;
use super::conflict::Open;
use super::local::Cause;
use crate::StmResult;
use crate::engine::objects::Variable;
use crate::engine::time::{Stamp, clock};

impl<'t> Attempt<'t> {
    /// Moves the view forward to `stamp` or later, if everything read so far is still current.
    pub(super) fn extend(&mut self, stamp: Stamp) -> StmResult<()> {
        let now = clock::advance_to(stamp);
        self.validate()?;
        // This is all the validation that visible reads need: a writer aborts their reader before
        // it takes its stamp.
        self.check_alive()?;
        self.reservation().extend(now);
        self.view = now;
        Ok(())
    }

    /// Checks that no invisible or temporary read has been overwritten, or is about to be.
    pub(super) fn validate(&mut self) -> StmResult<()> {
        self.validate_reads()?;
        if !self.slow.temporaries.is_empty() {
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
        Some(
            start
                + self.reads[start..]
                    .iter()
                    .position(|read| !is_quiet(read))?,
        )
    }

    #[cold]
    fn validate_from(&mut self, first: usize) -> StmResult<()> {
        let mut doubtful = Some(first);
        while let Some(index) = doubtful {
            self.validate_slowly(self.reads[index])?;
            doubtful = self.first_doubtful_read(index + 1);
        }
        Ok(())
    }

    fn validate_temporaries(&mut self) -> StmResult<()> {
        let is_quiet = self.quiet_test();
        let doubtful = self
            .slow
            .temporaries
            .variables()
            .filter(|read| !is_quiet(read));
        doubtful
            .collect::<Vec<_>>()
            .into_iter()
            .try_for_each(|read| self.validate_slowly(read))
    }

    /// Whoever acquired a variable after we read it has a stamp beyond our view. If we did so
    /// ourselves, we saw then that the version we replaced was not beyond it.
    #[inline(always)]
    fn quiet_test(&self) -> impl Fn(&Variable) -> bool + use<'t> {
        let (view, me) = (self.view, self.me);
        move |variable| {
            // SAFETY: the test is used only while the attempt runs.
            let locator = unsafe { variable.current() };
            (locator.stamp() <= view) | (locator.writer() == me)
        }
    }

    #[cold]
    fn validate_slowly(&mut self, variable: &'t Variable) -> StmResult<()> {
        let mut open = Open::new(variable, Access::Read);
        loop {
            match self.resolve(variable) {
                Ok(version) if self.can_see_version(version) => return Ok(()),
                Ok(newer) => {
                    self.note_culprit(variable, newer.writer.site());
                    return Err(self.fail(Cause::Validation));
                }
                // The old value is still the committed one, but its owner may have read what we
                // are writing. To pass it would admit write skew.
                Err(enemy) => self.contend(&mut open, enemy, Role::Owner)?,
            }
        }
    }
}
