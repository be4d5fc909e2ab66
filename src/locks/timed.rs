//! The implementation of `lock_api::RawMutexTimed`, which is the same for every lock with a
//! time-out.

/// Implements `RawMutexTimed` for a raw lock.
///
/// The lock must have a method `acquire(&self, Patience) -> Option<Self::Guard>` that takes the
/// lock as `RawMutex::lock` does, and fails only once the patience has run out. With `waiting = W`,
/// a run of time-outs yields the processor as that [`Wait`](super::Wait) prescribes.
macro_rules! impl_timed {
    ($raw:ident $(<$parameter:ident: $bound:path>)? $(, waiting = $wait:ty)?) => {
        // SAFETY: `acquire` excludes and orders as the lock's own `lock` does, and does not fail
        // before the deadline.
        unsafe impl$(<$parameter: $bound>)? lock_api::RawMutexTimed for $raw$(<$parameter>)? {
            type Duration = std::time::Duration;
            type Instant = crate::sync::system::Instant;

            #[inline]
            fn try_lock_for(&self, timeout: Self::Duration) -> Option<Self::Guard> {
                self.acquire($crate::locks::patience::Patience::For(timeout))
                    $(.or_else($crate::locks::wait::timed_out::<$wait, _>))?
            }

            #[inline]
            fn try_lock_until(&self, timeout: Self::Instant) -> Option<Self::Guard> {
                self.acquire($crate::locks::patience::Patience::Until(timeout))
                    $(.or_else($crate::locks::wait::timed_out::<$wait, _>))?
            }
        }
    };
}

pub(super) use impl_timed;
