//! One wait of one thread or task, and the means to end it.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::task::Waker;

use crate::sync::Ordering::{AcqRel, Acquire};
use crate::sync::{AtomicU8, UnsafeCell, thread};

/// The means to wake a waiter.
pub(crate) enum Alarm {
    Thread(thread::Thread),
    Task(Waker),
}

impl Alarm {
    /// Runs an executor's code, so it must be called outside any attempt and under no lock.
    pub(crate) fn ring(self) {
        match self {
            Self::Thread(thread) => thread.unpark(),
            Self::Task(waker) => waker.wake(),
        }
    }

    /// For a caller to whom the panic of another task's waker is of no concern.
    pub(crate) fn ring_quietly(self) {
        let _ = catch_unwind(AssertUnwindSafe(|| self.ring()));
    }
}

const WATCHING: u8 = 0;
const ARMING: u8 = 1;
const ARMED: u8 = 2;
const WOKEN: u8 = 3;

pub(crate) struct Waiter {
    /// | State | Meaning | `alarm` belongs to |
    /// | --- | --- | --- |
    /// | `WATCHING` | the waiter looks at this word | nobody |
    /// | `ARMING` | it is leaving an alarm | the waiter |
    /// | `ARMED` | it may be asleep | whoever stores `WOKEN` |
    /// | `WOKEN` | the wait is over | nobody |
    state: AtomicU8,
    alarm: UnsafeCell<Option<Alarm>>,
}

// SAFETY: `state` gives `alarm`, which is `Send`, to one thread at a time.
unsafe impl Sync for Waiter {}

impl Waiter {
    pub(crate) fn new() -> Arc<Self> {
        Arc::new(Self {
            state: AtomicU8::new(WATCHING),
            alarm: UnsafeCell::new(None),
        })
    }

    pub(crate) fn is_woken(&self) -> bool {
        self.state.load(Acquire) == WOKEN
    }

    /// Leaves an alarm, unless there is one. Returns whether the wait goes on.
    pub(crate) fn arm(&self, alarm: impl FnOnce() -> Alarm) -> bool {
        let change = |from, to| self.state.compare_exchange(from, to, AcqRel, Acquire);
        if let Err(state) = change(WATCHING, ARMING) {
            return state != WOKEN;
        }
        let alarm = Some(alarm());
        // SAFETY: nobody else touches it before the state is `ARMED`.
        self.alarm.with_mut(|place| unsafe { *place = alarm });
        let is_armed = change(ARMING, ARMED).is_ok();
        if !is_armed {
            // SAFETY: nor afterwards, since it never was.
            drop(self.alarm.with_mut(|place| unsafe { (*place).take() }));
        }
        is_armed
    }

    /// Ends the wait. Returns whether this call was the first, and if so passes on any alarm.
    pub(crate) fn wake(&self, ring: impl FnOnce(Alarm)) -> bool {
        let before = self.state.swap(WOKEN, AcqRel);
        if before == ARMED {
            // SAFETY: only one swap finds it armed.
            let alarm = self.alarm.with_mut(|place| unsafe { (*place).take() });
            ring(alarm.expect("an armed waiter has an alarm"));
        }
        before != WOKEN
    }
}
