//! Time as nanoseconds since its first use, so that it fits an atomic word. The models replace it.

use std::sync::LazyLock;

use super::patience::nanos;
use crate::sync::system::Instant;

static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);

#[inline]
pub(super) fn now() -> u64 {
    nanos(ORIGIN.elapsed())
}

pub(super) fn at(instant: Instant) -> u64 {
    nanos(instant.saturating_duration_since(*ORIGIN))
}
