//! The virtual clock.

use std::ops::{Add, Sub};
use std::time::Duration;

use crate::cpu;
use crate::model::from_nanos;

/// As [`std::time::Instant`], in virtual time.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Instant(Duration);

#[allow(missing_docs, reason = "each is its twin in `std`")]
impl Instant {
    /// This never switches threads, so it may run inside the initializer of a `LazyLock`.
    pub fn now() -> Self {
        cpu::with(|machine| {
            machine.charge(from_nanos(machine.model.costs.clock).max(1));
            Self(Duration::from_nanos(machine.now / 1000))
        })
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
