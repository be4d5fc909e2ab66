//! Tests of how the time-published locks treat a waiter that stops running or times out.

use std::thread;
use std::time::Duration;

use lock_api::{Mutex, RawMutex};

use super::mock::Mock;
use super::{SPINNING, TimedLock, without_leaks};
use crate::locks::patience::nanos;
use crate::locks::queue::Tail;
use crate::locks::{RawClhCspMutex, RawClhTpMutex, RawMcsTpMutex, Tuning, clock};
use crate::sync::Ordering::Relaxed;
use crate::testing::freeze_after;

fn publishes_while_it_waits<R: RawMutex + Sync>(tail: fn(&R) -> &Tail) {
    let mutex = Mutex::<R, ()>::new(());
    // SAFETY: The tail is only read.
    let tail = tail(unsafe { mutex.raw() });
    thread::scope(|scope| {
        let guard = mutex.lock();
        let waiter = scope.spawn(|| drop(mutex.lock()));
        for _ in 0..3 {
            let now = clock::now();
            while tail
                .last()
                .is_none_or(|node| node.time.load(Relaxed) <= now)
            {
                thread::yield_now();
            }
        }
        drop(guard);
        waiter.join().unwrap();
    });
}

#[test]
fn waiters_publish_the_time() {
    without_leaks(|| publishes_while_it_waits::<RawMcsTpMutex>(|raw| &raw.tail));
    without_leaks(|| publishes_while_it_waits::<RawClhTpMutex>(|raw| &raw.tail));
}

fn overtakes_a_frozen_waiter<R: TimedLock>() {
    for timed in [false, true] {
        let mutex = Mutex::<R, _>::new(Vec::new());
        let guard = mutex.lock();
        let waiter = || match timed {
            true => mutex.try_lock_for(Duration::MAX).unwrap().push("frozen"),
            false => mutex.lock().push("frozen"),
        };
        freeze_after(SPINNING, waiter, || {
            // At least the update delay.
            thread::sleep(Duration::from_millis(1));
            drop(guard);
            mutex.lock().push("running");
        });
        assert_eq!(mutex.into_inner(), ["running", "frozen"]);
    }
}

#[test]
fn a_frozen_waiter_is_overtaken_and_joins_again() {
    without_leaks(overtakes_a_frozen_waiter::<RawMcsTpMutex>);
    without_leaks(overtakes_a_frozen_waiter::<RawClhTpMutex>);
    without_leaks(overtakes_a_frozen_waiter::<RawClhCspMutex<Mock>>);
}

#[test]
fn a_waiter_that_yields_is_soon_passed_over() {
    without_leaks(|| {
        let delay = Duration::from_millis(16);
        let tuning = Tuning::new()
            .update_delay(delay)
            .longest_critical_section(Duration::ZERO);
        // No timestamp can be earlier than the clock's origin.
        while clock::now() < nanos(delay) {
            thread::sleep(delay);
        }
        let raw = RawMcsTpMutex::with_tuning(tuning);
        let mutex = Mutex::from_raw(raw, ());
        // SAFETY: The tail is only read.
        let tail = &unsafe { mutex.raw() }.tail;
        let guard = mutex.lock();
        let inspect = || {
            let _guard = guard;
            let soon = clock::now() + nanos(delay / 4);
            assert!(tuning.is_stale(tail.last().unwrap(), soon));
        };
        freeze_after(SPINNING, || drop(mutex.lock()), inspect);
    });
}

#[test]
fn a_waiter_stops_publishing_an_update_delay_before_its_deadline() {
    const MARKER: u64 = 1;
    without_leaks(|| {
        // Freezing at each step of the loop in turn, once just before it would publish.
        for step in SPINNING..SPINNING + 8 {
            let tuning = Tuning::new().update_delay(Duration::from_secs(2000));
            let mutex = Mutex::from_raw(RawClhTpMutex::with_tuning(tuning), ());
            // SAFETY: The tail is only read.
            let tail = &unsafe { mutex.raw() }.tail;
            let time = || &tail.last().unwrap().time;
            let guard = mutex.lock();
            let waiter = || {
                let _guard = mutex.try_lock_for(Duration::from_secs(1000)).unwrap();
                time().load(Relaxed)
            };
            let (published, _) = freeze_after(step, waiter, || {
                time().store(MARKER, Relaxed);
                drop(guard);
            });
            assert_eq!(published, MARKER);
        }
    });
}

#[test]
fn a_timed_out_waiter_regains_its_place() {
    without_leaks(|| {
        let in_order = Tuning::new().update_delay(Duration::MAX);
        let mutex = Mutex::from_raw(RawMcsTpMutex::with_tuning(in_order), Vec::new());
        let guard = mutex.lock();
        let early = || {
            assert!(mutex.try_lock_for(Duration::ZERO).is_none());
            let late = || mutex.lock().push("late");
            freeze_after(SPINNING, late, || mutex.lock().push("early"));
        };
        freeze_after(SPINNING, early, || drop(guard));
        assert_eq!(mutex.into_inner(), ["early", "late"]);
    });
}
