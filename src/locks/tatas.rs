//! The test-and-test-and-set lock with exponential backoff (Anderson, 1990; thesis, listings 2.1
//! and 2.6).
//!
//! There is no queue. A thread that fails to set the flag pauses for a random time whose bound
//! doubles, and tries again only when it reads the flag as clear.

use std::marker::PhantomData;

use lock_api::{GuardNoSend, RawMutex};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use super::atomic::AtomicBool;
use super::clock;
use super::patience::{Patience, expect_acquired};
use super::scheduler::{CriticalSectionProtection, Protection, Unprotected};
use super::timed::impl_timed;
use super::wait::{SpinThenYield, Spinner, Wait};
use crate::sync::Ordering::{Acquire, Relaxed, Release};

/// The first and the largest bound on a pause, in spins.
const BACKOFF_BASE: u32 = 4;
const BACKOFF_CAP: u32 = 256;

/// A one-byte spin lock with backoff and time-out: the cheapest here, and not fair.
///
/// ```
/// use std::time::Duration;
/// use dstm::locks::TatasMutex;
///
/// let mutex = TatasMutex::new(0);
/// *mutex.lock() += 1;
/// let guard = mutex.lock();
/// assert!(mutex.try_lock_for(Duration::from_micros(50)).is_none());
/// assert_eq!(*guard, 1);
/// ```
pub type TatasMutex<T> = lock_api::Mutex<RawTatasMutex, T>;

/// The raw lock of [`TatasMutex`].
#[derive(Debug)]
pub struct RawTatasMutex<W = SpinThenYield> {
    locked: AtomicBool,
    wait: PhantomData<W>,
}

impl<W: Wait> RawTatasMutex<W> {
    #[inline]
    fn acquire(&self, patience: Patience) -> Option<GuardNoSend> {
        self.acquire_with::<Unprotected>(patience)
    }

    /// On success, `S` has been asked to defer preemption and the caller must allow it again.
    #[inline]
    pub(super) fn acquire_with<S: CriticalSectionProtection>(
        &self,
        patience: Patience,
    ) -> Option<GuardNoSend> {
        self.test_and_set::<S>()
            .or_else(|| self.back_off::<S>(patience))
    }

    /// As [`Self::acquire_with`], but makes one attempt, and only if the lock looks free.
    #[inline]
    pub(super) fn try_lock_with<S: CriticalSectionProtection>(&self) -> Option<GuardNoSend> {
        if self.is_locked() {
            None
        } else {
            self.test_and_set::<S>()
        }
    }

    #[inline]
    fn test_and_set<S: CriticalSectionProtection>(&self) -> Option<GuardNoSend> {
        let protection = Protection::<S>::begin();
        self.locked
            .compare_exchange(false, true, Acquire, Relaxed)
            .ok()?;
        protection.keep_until_unlock();
        Some(GuardNoSend::new())
    }

    #[cold]
    fn back_off<S: CriticalSectionProtection>(&self, patience: Patience) -> Option<GuardNoSend> {
        let deadline = patience.deadline();
        let mut random = SmallRng::seed_from_u64(clock::now());
        let mut spinner = Spinner::<W>::new();
        let mut bound = BACKOFF_BASE;
        while !deadline.has_passed() {
            spinner.pause_for(random.random_range(1..=bound));
            bound = BACKOFF_CAP.min(bound * 2);
            if let Some(guard) = self.try_lock_with::<S>() {
                return Some(guard);
            }
        }
        None
    }
}

// SAFETY: Only one thread can change the flag from clear to set, and it acquires from the store
// that cleared it.
unsafe impl<W: Wait> RawMutex for RawTatasMutex<W> {
    const INIT: Self = Self {
        locked: AtomicBool::new(false),
        wait: PhantomData,
    };

    type Guard = GuardNoSend;

    #[inline]
    fn lock(&self) -> GuardNoSend {
        expect_acquired(self.acquire(Patience::Endless))
    }

    #[inline]
    fn try_lock(&self) -> Option<GuardNoSend> {
        self.try_lock_with::<Unprotected>()
    }

    #[inline]
    unsafe fn unlock(&self, _: GuardNoSend) {
        self.locked.store(false, Release);
    }

    #[inline]
    fn is_locked(&self) -> bool {
        self.locked.load(Relaxed)
    }
}

impl_timed!(RawTatasMutex<W: Wait>, waiting = W);
