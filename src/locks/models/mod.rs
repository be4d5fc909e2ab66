//! Model checks of the shipped locks, with an injected clock.
//!
//! Loom explores weak memory orderings too, and takes the scenarios that it can finish. Shuttle
//! samples the schedules of longer ones. Every execution checks exclusion, that all threads end,
//! that the lock is then free, and that each node is freed once and not written to afterwards.

pub(super) mod clock;
mod leases;
#[cfg(dstm_loom)]
mod node_use;
mod scheduler;
#[cfg(dstm_loom)]
#[path = "loom.rs"]
mod search;
#[cfg(dstm_shuttle)]
#[path = "shuttle.rs"]
mod search;
pub(super) mod supply;

use std::fmt::{Debug, Write};
use std::sync::Arc;
use std::time::Duration;

use lock_api::{Mutex, MutexGuard, RawMutex, RawMutexTimed};

#[cfg(dstm_loom)]
pub(super) use node_use::NodeUse;

use self::scheduler::{Erratic, deferrals};
use super::*;
use crate::sync::Ordering::Relaxed;
use crate::sync::{AtomicBool, UnsafeCell, thread};

/// A waiter that misses a few ticks goes stale, so some schedules evict it and others do not.
const TUNING: Tuning = Tuning::new()
    .update_delay(Duration::from_nanos(2))
    .longest_critical_section(Duration::from_nanos(4));

trait Lock: RawMutex + Debug + Send + Sync + 'static {}
impl<R: RawMutex + Debug + Send + Sync + 'static> Lock for R {}

trait TimedLock: Lock + RawMutexTimed<Duration = Duration> {}
impl<R: Lock + RawMutexTimed<Duration = Duration>> TimedLock for R {}

/// See [`super::atomic`].
fn create_atomics(value: &impl Debug) {
    if cfg!(dstm_loom) {
        write!(String::new(), "{value:?}").unwrap();
    }
}

struct Data {
    occupied: AtomicBool,
    /// Loom reports two accesses that the lock has not ordered.
    entries: UnsafeCell<usize>,
}

/// One attempt to get the lock.
type Attempt<R> = for<'lock> fn(&'lock Mutex<R, Data>) -> Option<MutexGuard<'lock, R, Data>>;

fn lock<R: RawMutex>(mutex: &Mutex<R, Data>) -> Option<MutexGuard<'_, R, Data>> {
    Some(mutex.lock())
}

fn timed<R: TimedLock, const TICKS: u64>(
    mutex: &Mutex<R, Data>,
) -> Option<MutexGuard<'_, R, Data>> {
    mutex.try_lock_for(Duration::from_nanos(TICKS))
}

/// Returns the number of entries so far.
fn enter(data: &Data) -> usize {
    assert!(!data.occupied.swap(true, Relaxed), "two holders at once");
    // SAFETY: This is the exclusion under test. The checkers run one thread at a time.
    let entries = data.entries.with_mut(|entries| unsafe {
        *entries += 1;
        *entries
    });
    data.occupied.store(false, Relaxed);
    entries
}

/// One execution, with a thread for each list of attempts. The first thread starts as the holder
/// if `held`, which saves a search the preemption that it would take to get there.
fn execute<R: Lock>(raw: R, held: bool, threads: &[&[Attempt<R>]]) {
    clock::reset();
    // SAFETY: This execution has made no node yet.
    unsafe { supply::reset() };
    create_atomics(&raw);
    let data = Data {
        occupied: AtomicBool::new(false),
        entries: UnsafeCell::new(0),
    };
    let mutex = Arc::new(Mutex::from_raw(raw, data));
    let worker = |attempts: &[Attempt<R>]| {
        let (mutex, attempts) = (Arc::clone(&mutex), attempts.to_vec());
        move || {
            let guards = attempts.iter().filter_map(|attempt| attempt(&mutex));
            guards.map(|data| enter(&data)).count()
        }
    };

    let first_guard = held.then(|| mutex.lock());
    let spawn = |attempts: &&[Attempt<R>]| thread::spawn(worker(attempts));
    let others: Vec<_> = threads[1..].iter().map(spawn).collect();
    let mut entries = first_guard.map_or(0, |data| enter(&data).min(1));
    entries += worker(threads[0])();
    for other in others {
        entries += other.join().unwrap();
    }

    assert!(!mutex.is_locked());
    let last_guard = mutex.try_lock().expect("everybody has gone");
    assert_eq!(enter(&last_guard), entries + 1);
    drop(last_guard);
    drop(mutex);
    assert_eq!(deferrals(), 0, "preemption is still deferred");
    assert_eq!(
        live_nodes(),
        0,
        "a node leaked, or was written to when free"
    );
}
