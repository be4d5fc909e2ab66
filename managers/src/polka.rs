//! Polka (thesis, section 4.4.2): Karma's priorities with Polite's backoff.
//!
//! Unless it follows the thesis's rules, the first interval adapts to how often the thread collides,
//! a long one is spent only where the thread holds nothing, and waits obey the patience of
//! `overtaking`.

use std::time::Duration;

use crate::interval::{doubled, nonzero, range};
use crate::overtaking::{Rules, Standing};
use crate::readers::is_abortable_reader;
use crate::{Conflict, ContentionManager, Decision, Event, Host, Interests, draw};

/// An isolated collision takes one part in this many off the first interval.
const DECAY: u32 = 8;
/// With more threads than this backing off, they are a crowd.
const CROWD: u32 = 8;
/// The default long end of the first interval's range.
pub(crate) const LONGEST_INTERVAL: Duration = Duration::from_millis(1);

/// The default manager: backs off once for each point of priority that it lacks and once more, for
/// random intervals that double, and then aborts the enemy. Visible readers are aborted at once,
/// unless they are starving.
///
/// Priority is counted as by [`Karma`](crate::Karma). The first interval doubles when a collision
/// (a conflict or an abort) closely follows the thread's last, and otherwise shrinks by an eighth.
/// So threads that always collide take long turns, and those that seldom do lose little time.
///
/// When more than eight threads are backing off, they are a crowd, and two things change. The
/// interval may grow in proportion to their number, so that they return at a bounded rate and
/// whoever is running gets a useful turn. And a conflict in the middle of a transaction is a
/// collision only if it outlasts one backoff, since among many threads even transactions that
/// overlap well have brief ones.
///
/// ```
/// use dstm_managers::Polka;
/// use std::time::Duration;
///
/// let manager = Polka::default()
///     .with_first_interval(Duration::from_nanos(500), Duration::from_micros(20))
///     .with_patience(Duration::from_millis(2));
/// ```
#[derive(Clone, Debug)]
pub struct Polka {
    shortest: Duration,
    longest: Duration,
    /// Whether `longest` grows with a crowd.
    is_elastic: bool,
    window: u64,
    restart_threshold: Duration,
    rules: Rules,
    /// The present limit of a first interval, which adapts.
    first: Duration,
    last: Option<Collision>,
}

/// The thread's latest collision.
#[derive(Clone, Copy, Debug)]
struct Collision {
    transaction: u64,
    /// How it showed, until it has shown in the other way too.
    symptom: Option<Symptom>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Symptom {
    Conflict,
    Abort,
}

impl Default for Polka {
    fn default() -> Self {
        let shortest = Duration::from_nanos(256);
        Self {
            shortest,
            longest: LONGEST_INTERVAL,
            is_elastic: true,
            window: 2,
            restart_threshold: Duration::from_micros(2),
            rules: Rules::default(),
            first: shortest,
            last: None,
        }
    }
}

impl Polka {
    /// Sets the range in which the limit of the first interval adapts. Equal ends fix it. The
    /// default is 256 ns to 1 ms, and more in a crowd.
    ///
    /// # Panics
    ///
    /// If `shortest` is zero or exceeds `longest`.
    #[must_use]
    #[track_caller]
    pub fn with_first_interval(mut self, shortest: Duration, longest: Duration) -> Self {
        (self.shortest, self.longest) = range("Polka's first interval", shortest, longest);
        (self.first, self.is_elastic) = (shortest, false);
        self
    }

    /// Sets how many of the thread's transactions after a collision count as close to it, 2 by
    /// default.
    #[must_use]
    pub fn with_window(mut self, transactions: u64) -> Self {
        self.window = transactions;
        self
    }

    /// Sets the first interval from which an aborted transaction backs off before it restarts.
    /// In return, once it has opened anything, its backoffs start from no more than this, since
    /// a long wait in the middle of an attempt would hold up rivals and the reuse of memory.
    /// [`Duration::MAX`] turns both off. The default is 2 µs.
    #[must_use]
    pub fn with_restart_threshold(mut self, threshold: Duration) -> Self {
        self.restart_threshold = threshold;
        self
    }

    /// Sets the patience with a stalled enemy, as [Karma's](crate::Karma::with_patience).
    ///
    /// # Panics
    ///
    /// If `patience` is zero.
    #[must_use]
    #[track_caller]
    pub fn with_patience(mut self, patience: Duration) -> Self {
        self.rules.patience = nonzero("Polka's patience", patience);
        self
    }

    /// Sets whether to follow the thesis's rules, as [`Policy::PolkaThesis`](crate::Policy) does.
    ///
    /// It then backs off exactly as many times as it lacks points, and aborts every visible reader.
    /// Nothing adapts, no restart is delayed, and priorities and tries are counted as by
    /// [the thesis's Karma](crate::Karma::with_thesis_rules).
    ///
    /// The limit of a backoff starts at the short end of [`with_first_interval`](Self::with_first_interval),
    /// and stops doubling at the long end. Both constants are ours. The thesis has no such stop,
    /// but without one a stalled enemy that is 60 points ahead would block others for centuries.
    ///
    /// ```
    /// let manager = dstm_managers::Polka::default().with_thesis_rules(true);
    /// ```
    #[must_use]
    pub fn with_thesis_rules(mut self, thesis: bool) -> Self {
        self.rules.thesis = thesis;
        self
    }

    fn resolve_as_published(&self, tries: u32, gap: i128, host: &mut dyn Host) -> Decision {
        if i128::from(tries) >= gap {
            return Decision::AbortEnemy;
        }
        let limit = doubled(self.shortest, tries).min(self.longest);
        Decision::Pause(draw::interval(host, limit))
    }

    /// Adapts the first interval to a collision in the thread's `transaction`.
    fn adapt(&mut self, transaction: u64, symptom: Symptom, host: &dyn Host) {
        // One meeting with an enemy often shows as both a conflict and an abort. Counted twice,
        // it would look like contention however seldom it happened.
        if let Some(last) = &mut self.last
            && last.transaction == transaction
            && last.symptom.take_if(|seen| *seen != symptom).is_some()
        {
            return;
        }
        let longest = match host.threads_backing_off() {
            crowd if crowd > CROWD && self.is_elastic => self.longest * crowd / CROWD,
            _ => self.longest,
        };
        let close = self
            .last
            .is_some_and(|last| transaction.wrapping_sub(last.transaction) <= self.window);
        self.first = if close {
            self.first.saturating_mul(2).min(longest)
        } else {
            (self.first - self.first / DECAY).clamp(self.shortest, longest)
        };
        self.last = Some(Collision {
            transaction,
            symptom: Some(symptom),
        });
    }
}

impl ContentionManager for Polka {
    fn resolve(&mut self, conflict: &Conflict, host: &mut dyn Host) -> Decision {
        if is_abortable_reader(conflict, self.rules.thesis) {
            return Decision::AbortEnemy;
        }
        let (me, rules) = (host.me(), self.rules);
        let standing = Standing::new(conflict, &me, rules, |side| rules.karma(side));
        if rules.thesis {
            return self.resolve_as_published(conflict.open_tries, standing.gap(), host);
        }
        let is_excused_once = me.opened > 0 && host.threads_backing_off() > CROWD;
        if conflict.tries == u32::from(is_excused_once) {
            self.adapt(me.transaction, Symptom::Conflict, host);
        }
        if standing.may_abort(standing.caught_up()) {
            return Decision::AbortEnemy;
        }
        let limit = if me.opened == 0 && conflict.tries == 0 {
            self.first
        } else {
            let first = self.first.min(self.restart_threshold);
            standing.limit(doubled(first, conflict.tries))
        };
        Decision::BackOff(draw::interval(host, limit))
    }

    fn interests(&self) -> Interests {
        if self.rules.thesis {
            self.rules.interests()
        } else {
            Interests::ABORTS
        }
    }

    fn notify(&mut self, event: Event, host: &mut dyn Host) {
        // Polka never aborts itself, so `SelfAborted` is the closure's doing and no collision.
        if event == Event::CommitFailed && !self.rules.thesis {
            self.adapt(host.me().transaction, Symptom::Abort, host);
            if self.first >= self.restart_threshold {
                let delay = draw::interval(host, self.first);
                host.delay_restart(delay);
            }
        }
    }
}
