//! QueueOnBlock (thesis, section 4.4.2). The engine keeps the queues and wakes them.

use std::time::Duration;

use crate::deadlock::is_blocked_reader;
use crate::interval::nonzero;
use crate::{Conflict, ContentionManager, Decision, Host, Role};

/// How soon a reader is first looked at again.
const FIRST_LOOK: Duration = Duration::from_micros(2);

/// Joins the enemy's queue until its attempt ends, and aborts it only after a time-out.
///
/// It seldom aborts anyone, but each cycle of waiting transactions costs a whole time-out.
/// A visible reader is looked at again after 2 µs and then at doubling intervals, and aborted if it
/// is itself waiting.
///
/// ```
/// use dstm_managers::QueueOnBlock;
/// use std::time::Duration;
///
/// let manager = QueueOnBlock::default().with_patience(Duration::from_millis(20));
/// ```
#[derive(Clone, Debug)]
pub struct QueueOnBlock {
    patience: Duration,
    thesis: bool,
}

impl Default for QueueOnBlock {
    fn default() -> Self {
        Self {
            patience: Duration::from_millis(1),
            thesis: false,
        }
    }
}

impl QueueOnBlock {
    /// Sets how long to stay in one enemy's queue, 1 ms by default.
    ///
    /// # Panics
    ///
    /// If `patience` is zero.
    #[must_use]
    #[track_caller]
    pub fn with_patience(mut self, patience: Duration) -> Self {
        self.patience = nonzero("QueueOnBlock's patience", patience);
        self
    }

    /// Sets whether to follow the thesis's rules. A visible reader is then waited for as an owner
    /// is, so two readers that both want to write sit out the whole patience. The patience is
    /// ours: the thesis gives none.
    ///
    /// ```
    /// let manager = dstm_managers::QueueOnBlock::default().with_thesis_rules(true);
    /// ```
    #[must_use]
    pub fn with_thesis_rules(mut self, thesis: bool) -> Self {
        self.thesis = thesis;
        self
    }
}

impl ContentionManager for QueueOnBlock {
    fn resolve(&mut self, conflict: &Conflict, host: &mut dyn Host) -> Decision {
        let left = self.patience.saturating_sub(conflict.waited);
        if (!self.thesis && is_blocked_reader(conflict, host)) || left.is_zero() {
            Decision::AbortEnemy
        } else if self.thesis || conflict.role == Role::Owner {
            Decision::Enqueue(left)
        } else {
            Decision::Enqueue(left.min(conflict.waited.max(FIRST_LOOK)))
        }
    }
}
