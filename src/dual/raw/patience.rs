//! *Patience*, the thesis's word for how long a thread will wait, and the parks and yields that are
//! measured against it. This is the only file of the dual structures that reads the clock.

use std::cell::Cell;
use std::time::Duration;

use super::TransferMode;
use super::reclaim::is_pinned;
use crate::sync::system::Instant;
use crate::sync::{thread, thread_local};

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
    pub(super) fn mode(self) -> TransferMode {
        match self {
            Self::Zero => TransferMode::Immediate,
            Self::Until(_) | Self::Forever => TransferMode::Wait,
        }
    }

    #[inline]
    pub(super) fn has_expired(self) -> bool {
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
            #[cfg(dstm_loom)]
            Self::Until(_) => unreachable!("a model's deadlines have always passed"),
            #[cfg(not(dstm_loom))]
            Self::Until(deadline) => {
                thread::park_timeout(deadline.saturating_duration_since(Instant::now()));
            }
            Self::Forever => thread::park(),
        }
    }
}

/// A yield that takes this long gave a whole time slice to a thread that is busy with other work.
const SLOW_YIELD: Duration = Duration::from_micros(500);
/// After a slow yield a thread parks at once, for this many times as long as the yield took.
const YIELD_BAN_FACTOR: u32 = 32;
const LONGEST_YIELD_BAN: Duration = Duration::from_millis(250);

thread_local! {
    static NO_YIELD_BEFORE: Cell<Option<Instant>> = Cell::default();
}

/// Yields, unless that has lately proved slow. A parked thread runs as soon as it is woken, but one
/// that has yielded waits out the other's time slice.
pub(super) fn yield_if_cheap() -> bool {
    let start = Instant::now();
    if NO_YIELD_BEFORE
        .with(Cell::get)
        .is_some_and(|end| start < end)
    {
        return false;
    }
    thread::yield_now();
    let taken = start.elapsed();
    if taken >= SLOW_YIELD {
        let ban = (taken * YIELD_BAN_FACTOR).min(LONGEST_YIELD_BAN);
        NO_YIELD_BEFORE.with(|end| end.set(Some(start + ban)));
    }
    true
}
