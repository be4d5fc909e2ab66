//! The clock that orders commits, and by which the lives of versions are measured.
//!
//! A commit does not advance the clock: it takes the *next* time as its stamp, after its last
//! acquisition, and the first reader to meet that stamp advances the clock to it. Threads that
//! share no variable therefore seldom write this cache line.
//!
//! A thread that meets one of its own earlier commits neither advances the clock nor validates.
//!
//! Everything else rests on one consequence. Once the clock has been seen at `time`, any commit
//! stamped `time` or less has already acquired all its variables, and any version that is made
//! from now on gets a greater stamp.

use crossbeam_utils::CachePadded;

use crate::sync::Ordering::SeqCst;
use crate::sync::global;
use crate::sync::ordered::AtomicU64;

/// A time on the clock. It has 62 bits, which at one tick a nanosecond last 146 years.
pub(crate) type Stamp = u64;

struct Clock {
    time: AtomicU64,
    /// How often a snapshot has been announced. A commit reads it with the time.
    snapshots: AtomicU64,
}

global!(static CLOCK: CachePadded<Clock> = CachePadded::new(Clock {
    time: AtomicU64::new(0),
    snapshots: AtomicU64::new(0),
}));

#[inline]
pub(crate) fn now() -> Stamp {
    CLOCK.time.load(SeqCst)
}

/// The stamp of whatever is made or replaced now.
#[inline]
pub(crate) fn next() -> Stamp {
    now() + 1
}

/// Makes the clock show at least `stamp`, and returns what it shows.
pub(crate) fn advance_to(stamp: Stamp) -> Stamp {
    match now() {
        now if now >= stamp => now,
        _ => CLOCK.time.fetch_max(stamp, SeqCst).max(stamp),
    }
}

pub(super) fn announce_snapshot() {
    CLOCK.snapshots.fetch_add(1, SeqCst);
}

#[inline]
pub(super) fn snapshots_announced() -> u64 {
    CLOCK.snapshots.load(SeqCst)
}

/// A stretch of 2²⁴ ticks, which is a time coarse enough to be noted on a variable at every open
/// and yet almost never written. Only its lowest 16 bits are kept.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Era(pub(crate) u16);

impl Era {
    const BITS: u32 = 24;

    #[inline]
    pub(crate) fn of(time: Stamp) -> Self {
        Self((time >> Self::BITS) as u16)
    }

    /// When the latest era with this number ends, as seen at `now`.
    #[inline]
    pub(crate) fn end(self, now: Stamp) -> Stamp {
        let age = Self::of(now).0.wrapping_sub(self.0);
        ((now >> Self::BITS) + 1 - u64::from(age)) << Self::BITS
    }

    /// Skips the rest of the present era. At 200 calls a second the clock lasts 43 years.
    pub(crate) fn begin_next() {
        let now = now();
        advance_to(Self::of(now).end(now));
    }
}
