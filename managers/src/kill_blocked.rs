//! KillBlocked (thesis, section 4.4.2), after McWherter et al.'s POW lock policy.

use std::time::Duration;

use crate::interval::nonzero;
use crate::{Conflict, ContentionManager, Decision, Host};

/// Aborts an enemy that is itself blocked, which breaks cycles quickly, and waits a limited time
/// for any other. A transaction counts as blocked from its second try against one enemy.
///
/// ```
/// use dstm_managers::KillBlocked;
/// use std::time::Duration;
///
/// let manager = KillBlocked::default().with_patience(Duration::from_millis(5));
/// ```
#[derive(Clone, Debug)]
pub struct KillBlocked {
    interval: Duration,
    patience: Duration,
    thesis: bool,
}

impl Default for KillBlocked {
    fn default() -> Self {
        Self {
            interval: Duration::from_micros(1),
            patience: Duration::from_millis(1),
            thesis: false,
        }
    }
}

impl KillBlocked {
    /// Sets how long to wait between looks at the enemy's flag, 1 µs by default.
    ///
    /// # Panics
    ///
    /// If `interval` is zero.
    #[must_use]
    #[track_caller]
    pub fn with_interval(mut self, interval: Duration) -> Self {
        self.interval = nonzero("KillBlocked's interval", interval);
        self
    }

    /// Sets how long to wait in all for an enemy that is not blocked, 1 ms by default.
    ///
    /// # Panics
    ///
    /// If `patience` is zero.
    #[must_use]
    #[track_caller]
    pub fn with_patience(mut self, patience: Duration) -> Self {
        self.patience = nonzero("KillBlocked's patience", patience);
        self
    }

    /// Sets whether to follow the thesis's rules. A transaction then counts as blocked from the
    /// second try of an open, even if its first was against another enemy. The interval and the
    /// patience are ours: the thesis gives neither.
    ///
    /// ```
    /// let manager = dstm_managers::KillBlocked::default().with_thesis_rules(true);
    /// ```
    #[must_use]
    pub fn with_thesis_rules(mut self, thesis: bool) -> Self {
        self.thesis = thesis;
        self
    }
}

impl ContentionManager for KillBlocked {
    fn resolve(&mut self, conflict: &Conflict, host: &mut dyn Host) -> Decision {
        if conflict.enemy.blocked || conflict.waited >= self.patience {
            return Decision::AbortEnemy;
        }
        if conflict.tries == 1 || (self.thesis && conflict.open_tries > 0) {
            host.flag_blocked();
        }
        Decision::Wait(self.interval.min(self.patience - conflict.waited))
    }
}
