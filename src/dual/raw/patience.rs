//! How long a thread is willing to wait.

use std::time::Duration;

use super::Intent;
use super::reclaim::is_pinned;
use crate::sync::system::{self, Instant};
use crate::sync::thread;

#[derive(Clone, Copy)]
pub(crate) enum Patience {
    /// Succeeds only with a partner that is already there.
    Zero,
    Until(Instant),
    Forever,
}

impl Patience {
    /// A limit too distant for the clock to express is no limit.
    pub(crate) fn of(limit: Duration) -> Self {
        if limit.is_zero() {
            return Self::Zero;
        }
        Instant::now()
            .checked_add(limit)
            .map_or(Self::Forever, Self::Until)
    }

    #[inline]
    pub(super) fn intent(self) -> Intent {
        match self {
            Self::Zero => Intent::Leave,
            Self::Until(_) | Self::Forever => Intent::Wait,
        }
    }

    #[inline]
    pub(super) fn is_spent(self) -> bool {
        match self {
            Self::Zero => true,
            // A model has no clock: its time-outs fire whenever the thread is scheduled.
            Self::Until(deadline) => cfg!(dstm_loom) || Instant::now() >= deadline,
            Self::Forever => false,
        }
    }

    /// Parks until unparked, out of patience, or woken for no reason.
    pub(super) fn park(self) {
        debug_assert!(!is_pinned(), "a parked thread would hold back all garbage");
        match self {
            Self::Zero => {}
            Self::Until(deadline) => {
                system::thread::park_timeout(deadline.saturating_duration_since(Instant::now()));
            }
            Self::Forever => thread::park(),
        }
    }
}
