//! The test-and-test-and-set lock with critical section protection (Kontothanassis, Wisniewski and
//! Scott, 1997; thesis, section 2.5.4).
//!
//! Any running thread can take a free TATAS lock, so only a preempted holder can delay the others.
//! A thread defers preemption around each attempt to set the flag, and goes on deferring if it
//! succeeds.

use std::marker::PhantomData;

use lock_api::GuardNoSend;

use super::impl_protected;
use crate::locks::timed::impl_timed;
use crate::locks::{CriticalSectionProtection, RawTatasMutex, SpinThenYield};

/// A [`TatasMutex`](crate::locks::TatasMutex) whose holder the scheduler `S` does not preempt. It
/// is one byte, and not fair. `S` implements [`CriticalSectionProtection`].
///
/// ```
/// use std::time::Duration;
/// use dstm::locks::TatasCspMutex;
/// # use dstm::locks::CriticalSectionProtection;
/// # struct Runtime;
/// # impl CriticalSectionProtection for Runtime {
/// #     fn defer_preemption() {}
/// #     fn allow_preemption() {}
/// # }
///
/// static COUNT: TatasCspMutex<Runtime, u32> = TatasCspMutex::new(0);
/// *COUNT.lock() += 1;
/// let guard = COUNT.lock();
/// assert!(COUNT.try_lock_for(Duration::from_micros(50)).is_none());
/// assert_eq!(*guard, 1);
/// ```
pub type TatasCspMutex<S, T> = lock_api::Mutex<RawTatasCspMutex<S>, T>;

/// The raw lock of [`TatasCspMutex`].
pub struct RawTatasCspMutex<S> {
    inner: RawTatasMutex,
    scheduler: PhantomData<fn() -> S>,
}

impl_protected!(RawTatasCspMutex<S: CriticalSectionProtection>, RawTatasMutex, GuardNoSend, <S>);
impl_timed!(RawTatasCspMutex<S: CriticalSectionProtection>, waiting = SpinThenYield);
