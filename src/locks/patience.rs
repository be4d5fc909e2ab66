//! Time limits for taking a lock. *Patience* is the thesis's word for how long a thread is willing
//! to wait, and becomes a deadline when the thread starts to wait.

use std::time::Duration;

use super::clock;
use crate::sync::system::Instant;

/// A limit as the caller gave it. Only a thread that has to wait pays for reading the clock.
#[derive(Clone, Copy)]
pub(super) enum Patience {
    Endless,
    For(Duration),
    Until(Instant),
}

impl Patience {
    pub(super) const NONE: Self = Self::For(Duration::ZERO);

    pub(super) fn deadline(self) -> Deadline {
        Deadline(match self {
            Self::Endless => u64::MAX,
            Self::For(limit) => clock::now().saturating_add(nanos(limit)),
            Self::Until(instant) => clock::at(instant),
        })
    }
}

/// A time on the clock. The largest, five centuries away, stands for never.
#[derive(Clone, Copy)]
pub(super) struct Deadline(u64);

impl Deadline {
    pub(super) fn has_passed(self) -> bool {
        self.0 != u64::MAX && self.passes_by(clock::now())
    }

    pub(super) fn passes_by(self, time: u64) -> bool {
        self.0 != u64::MAX && self.0 <= time
    }
}

/// The result of waiting with [`Patience::Endless`].
#[inline]
pub(super) fn expect_acquired<Guard>(outcome: Option<Guard>) -> Guard {
    outcome.expect("a wait with no deadline cannot time out")
}

pub(super) const fn nanos(duration: Duration) -> u64 {
    duration
        .as_secs()
        .saturating_mul(1_000_000_000)
        .saturating_add(duration.subsec_nanos() as u64)
}
