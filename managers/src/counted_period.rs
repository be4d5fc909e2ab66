//! Timestamp's wait for an older enemy as the thesis has it (section 4.4.2): a number of fixed
//! intervals, which doubles for as long as the enemy shows signs of life.

use std::time::Duration;

use crate::{Contender, Decision, Host};

#[derive(Clone, Debug, Default)]
pub(crate) struct CountedPeriod {
    intervals: u64,
    passed: u64,
    /// How many opens the enemy had made when it was flagged, for as long as the flag has lasted.
    flagged_at: Option<u64>,
}

impl CountedPeriod {
    /// A period has at least two intervals, so that it has two halves.
    pub(crate) fn new(intervals: u64) -> Self {
        Self {
            intervals: intervals.max(2),
            ..Self::default()
        }
    }

    /// Decides one try.
    pub(crate) fn next(
        &mut self,
        interval: Duration,
        enemy: &Contender,
        host: &mut dyn Host,
    ) -> Decision {
        // Another waiter may have set a cleared flag again, but an open shows in the count.
        self.flagged_at = self
            .flagged_at
            .filter(|&opened| enemy.defunct && enemy.opened == opened);
        if self.passed == self.intervals {
            if self.flagged_at.is_some() {
                return Decision::AbortEnemy;
            }
            *self = Self::new(self.intervals.saturating_mul(2));
        } else if self.passed == self.intervals / 2 {
            host.flag_enemy_defunct();
            self.flagged_at = Some(enemy.opened);
        }
        self.passed += 1;
        Decision::Pause(interval)
    }
}
