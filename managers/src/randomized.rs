//! Randomized (thesis, section 4.4.2).

use std::time::Duration;

use crate::interval::nonzero;
use crate::{Conflict, ContentionManager, Decision, Host, draw};

/// Flips a coin between aborting the enemy and waiting for a random interval.
///
/// It is obstruction-free with probability one.
///
/// ```
/// use dstm_managers::Randomized;
/// use std::time::Duration;
///
/// let manager = Randomized::default()
///     .with_abort_probability(0.1)
///     .with_longest_interval(Duration::from_micros(1));
/// ```
#[derive(Clone, Debug)]
pub struct Randomized {
    abort_probability: f64,
    longest_interval: Duration,
    thesis: bool,
}

impl Default for Randomized {
    fn default() -> Self {
        Self {
            abort_probability: 0.5,
            longest_interval: Duration::from_nanos(64),
            thesis: false,
        }
    }
}

impl Randomized {
    /// Sets the coin's bias. The default is the thesis's 0.5.
    ///
    /// # Panics
    ///
    /// Unless `probability` is above 0 and at most 1. At 0 a stalled enemy would block for ever.
    #[must_use]
    #[track_caller]
    pub fn with_abort_probability(mut self, probability: f64) -> Self {
        assert!(
            probability > 0.0 && probability <= 1.0,
            "Randomized's abort probability must be above 0 and at most 1, not {probability}"
        );
        self.abort_probability = probability;
        self
    }

    /// Sets the limit of a wait. The default is the thesis's 64 ns.
    ///
    /// # Panics
    ///
    /// If `interval` is zero.
    #[must_use]
    #[track_caller]
    pub fn with_longest_interval(mut self, interval: Duration) -> Self {
        self.longest_interval = nonzero("Randomized's longest interval", interval);
        self
    }

    /// Sets whether to follow the thesis's rules. A wait then lasts its whole length, even if the
    /// enemy finishes sooner.
    ///
    /// ```
    /// let manager = dstm_managers::Randomized::default().with_thesis_rules(true);
    /// ```
    #[must_use]
    pub fn with_thesis_rules(mut self, thesis: bool) -> Self {
        self.thesis = thesis;
        self
    }
}

impl ContentionManager for Randomized {
    fn resolve(&mut self, _conflict: &Conflict, host: &mut dyn Host) -> Decision {
        if draw::chance(host, self.abort_probability) {
            Decision::AbortEnemy
        } else if self.thesis {
            Decision::Pause(draw::interval(host, self.longest_interval))
        } else {
            Decision::Wait(draw::interval(host, self.longest_interval))
        }
    }
}
