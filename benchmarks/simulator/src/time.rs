//! The virtual clock.

use std::ops::{Add, Sub};
use std::time::Duration;

use crate::cpu;

/// As [`std::time::Instant`], in virtual time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Instant(Duration);

#[allow(missing_docs, reason = "each is its twin in `std`")]
impl Instant {
    /// When the simulation began.
    pub const START: Self = Self(Duration::ZERO);

    pub fn now() -> Self {
        cpu::spend(|costs| costs.clock);
        Self(Duration::from_nanos(
            cpu::with(|machine| machine.now) / 1000,
        ))
    }

    pub fn elapsed(&self) -> Duration {
        Self::now() - *self
    }

    pub fn saturating_duration_since(&self, earlier: Self) -> Duration {
        self.0.saturating_sub(earlier.0)
    }

    pub fn checked_add(&self, duration: Duration) -> Option<Self> {
        self.0.checked_add(duration).map(Self)
    }
}

impl Add<Duration> for Instant {
    type Output = Self;

    fn add(self, duration: Duration) -> Self {
        Self(self.0 + duration)
    }
}

impl Sub for Instant {
    type Output = Duration;

    fn sub(self, earlier: Self) -> Duration {
        self.saturating_duration_since(earlier)
    }
}
