//! Polite (thesis, section 4.4.2): randomized exponential backoff.

use std::time::Duration;

use crate::deadlock::is_blocked_reader;
use crate::interval::{doubled, nonzero};
use crate::{Conflict, ContentionManager, Decision, Host, draw};

/// Backs off for random intervals whose limit doubles, and aborts the enemy after a fixed number.
/// A visible reader that is itself waiting is aborted at once.
///
/// ```
/// use dstm_managers::Polite;
/// use std::time::Duration;
///
/// let manager = Polite::default()
///     .with_first_interval(Duration::from_nanos(100))
///     .with_tries(12);
/// ```
#[derive(Clone, Debug)]
pub struct Polite {
    first_interval: Duration,
    tries: u32,
    thesis: bool,
}

impl Default for Polite {
    fn default() -> Self {
        Self {
            first_interval: Duration::from_nanos(4),
            tries: 22,
            thesis: false,
        }
    }
}

impl Polite {
    /// Sets the limit of the first interval, the thesis's *k*. The default is its 4 ns.
    ///
    /// # Panics
    ///
    /// If `interval` is zero.
    #[must_use]
    #[track_caller]
    pub fn with_first_interval(mut self, interval: Duration) -> Self {
        self.first_interval = nonzero("Polite's first interval", interval);
        self
    }

    /// Sets how often to back off before aborting the enemy. Each try doubles the longest wait.
    /// The default is the thesis's 22.
    #[must_use]
    pub fn with_tries(mut self, tries: u32) -> Self {
        self.tries = tries;
        self
    }

    /// Sets whether to follow the thesis's rules. The tries of an open then count across its
    /// enemies, a backoff lasts its whole length, and a waiting reader is treated as any enemy.
    ///
    /// ```
    /// let manager = dstm_managers::Polite::default().with_thesis_rules(true);
    /// ```
    #[must_use]
    pub fn with_thesis_rules(mut self, thesis: bool) -> Self {
        self.thesis = thesis;
        self
    }
}

impl ContentionManager for Polite {
    fn resolve(&mut self, conflict: &Conflict, host: &mut dyn Host) -> Decision {
        let tries = if self.thesis {
            conflict.open_tries
        } else {
            conflict.tries
        };
        if (!self.thesis && is_blocked_reader(conflict, host)) || tries >= self.tries {
            return Decision::AbortEnemy;
        }
        let interval = draw::interval(host, doubled(self.first_interval, tries));
        if self.thesis {
            Decision::Pause(interval)
        } else {
            Decision::BackOff(interval)
        }
    }
}
