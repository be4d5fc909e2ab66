//! A transaction's sleep after `retry`, on the variables that it read.

use std::sync::Arc;
use std::task::Waker;
use std::time::Instant;

use super::wait_queue::{Alarm, Waiter};
use super::watchers::Watchers;
use crate::sync::{spin_loop, thread};

/// How often a sleeper checks its own flag before it parks: about as long as parking would take.
const SPINS_BEFORE_PARKING: u32 = if cfg!(dstm_loom) { 0 } else { 256 };

/// A registration with some variables. Dropping it withdraws it, which may run an executor's code.
pub(crate) struct Sleep {
    waiter: Arc<Waiter>,
    watched: Vec<Arc<Watchers>>,
}

impl Sleep {
    /// A sleep that wakes `task`, or the calling thread if there is none.
    pub(crate) fn new(task: Option<Waker>) -> Self {
        let alarm = task.map_or_else(|| Alarm::Thread(thread::current()), Alarm::Task);
        Self {
            waiter: Waiter::new(Some(alarm)),
            watched: Vec::new(),
        }
    }

    pub(crate) fn watch(&mut self, watchers: Arc<Watchers>) {
        watchers.sleepers.add(&self.waiter);
        self.watched.push(watchers);
    }

    /// Whether nothing can ever wake it.
    pub(crate) fn is_endless(&self) -> bool {
        self.watched.is_empty()
    }

    pub(crate) fn is_over(&self) -> bool {
        self.waiter.is_woken()
    }

    /// Blocks the thread. Returns `false` if the deadline came first.
    pub(crate) fn wait(&self, deadline: Option<Instant>) -> bool {
        let mut spins = 0..SPINS_BEFORE_PARKING;
        while !self.is_over() {
            match deadline.map(|deadline| deadline.saturating_duration_since(Instant::now())) {
                Some(left) if left.is_zero() => return false,
                _ if spins.next().is_some() => spin_loop(),
                Some(left) => std::thread::park_timeout(left),
                None => thread::park(),
            }
        }
        true
    }
}

impl Drop for Sleep {
    fn drop(&mut self) {
        self.waiter.wake(drop);
        let mut alarms = Vec::new();
        for watchers in &self.watched {
            watchers.sleepers.note_departure(|alarm| alarms.push(alarm));
        }
        // These are other tasks' wakers, whose panics are no concern of this one.
        for alarm in alarms {
            let _ = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| alarm.ring()));
        }
    }
}
