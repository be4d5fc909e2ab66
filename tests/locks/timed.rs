//! Tests that every lock with a time-out must pass.

use std::time::{Duration, Instant};
use std::{mem, thread};

use dstm::locks::live_nodes;
use dstm::locks::lock_api::Mutex;

use crate::allocator::allocations;
use crate::support::{TimedLock, increment, on_threads, rounds};

const BRIEF: Duration = Duration::from_micros(5);

pub fn never_times_out_early<R: TimedLock>(raw: fn() -> R) {
    let mutex = Mutex::from_raw(raw(), ());
    let _guard = mutex.lock();
    // Each waiter's yields make it look preempted to the others, so some are evicted on the way.
    on_threads(4, |_| {
        let patience = Duration::from_millis(3);
        let start = Instant::now();
        assert!(mutex.try_lock_for(patience).is_none());
        assert!(start.elapsed() >= patience);

        let deadline = Instant::now() + patience;
        assert!(mutex.try_lock_until(deadline).is_none());
        assert!(Instant::now() >= deadline);
    });
}

pub fn accepts_extreme_patience<R: TimedLock>(raw: fn() -> R) {
    let past = Instant::now();
    let mutex = Mutex::from_raw(raw(), ());
    assert!(mutex.try_lock_for(Duration::ZERO).is_some());
    assert!(mutex.try_lock_until(past).is_some());

    let guard = mutex.try_lock_for(Duration::MAX).expect("the lock is free");
    assert!(mutex.try_lock_for(Duration::ZERO).is_none());
    assert!(mutex.try_lock_until(past).is_none());
    thread::scope(|scope| {
        let patient = scope.spawn(|| mutex.try_lock_for(Duration::MAX).is_some());
        assert!(mutex.try_lock_for(Duration::from_millis(3)).is_none());
        drop(guard);
        assert!(patient.join().unwrap());
    });
}

pub fn excludes_under_constant_time_outs<R: TimedLock>(raw: fn() -> R) {
    for threads in [2, 8] {
        let mutex = Mutex::from_raw(raw(), 0);
        let entries = on_threads(threads, |index| {
            let enter = |round: usize| match (round + index) % 8 {
                0 => Some(mutex.lock()),
                1 => mutex.try_lock(),
                step => mutex.try_lock_for(Duration::from_nanos(400) * (step as u32 - 2)),
            };
            let guards = rounds(10_000).filter_map(enter);
            guards.map(|mut count| increment(&mut count)).count()
        });
        assert_eq!(mutex.try_lock().as_deref(), Some(&entries.iter().sum()));
    }
}

pub fn time_outs_neither_pile_up_nor_hide_a_free_lock<R: TimedLock>(raw: fn() -> R) {
    let before = live_nodes();
    let mutexes = [(); 2].map(|()| Mutex::from_raw(raw(), ()));
    let guards = mutexes.each_ref().map(Mutex::lock);
    for mutex in mutexes.iter().cycle().take(200) {
        assert!(mutex.try_lock_for(Duration::ZERO).is_none());
    }
    assert!(live_nodes() <= before + 6);

    on_threads(3, |index| {
        assert!(mutexes[index % 2].try_lock_for(BRIEF).is_none())
    });
    drop(guards);
    assert!(mutexes.iter().all(|mutex| !mutex.is_locked()));
    assert!(mutexes[0].try_lock().is_some());
    assert!(mutexes[1].try_lock_for(Duration::ZERO).is_some());
}

pub fn time_outs_stop_allocating<R: TimedLock>(raw: fn() -> R) {
    let mutex = Mutex::from_raw(raw(), ());
    let time_out = || {
        for _ in 0..20 {
            let _guard = mutex.lock();
            (0..5).for_each(|_| assert!(mutex.try_lock_for(Duration::ZERO).is_none()));
        }
    };
    time_out();
    assert_eq!(allocations(time_out), 0);
}

pub fn drops_with_abandoned_nodes<R: TimedLock>(raw: fn() -> R) {
    let before = live_nodes();
    on_threads(1, |_| {
        for forget in [false, true] {
            let mutex = Mutex::from_raw(raw(), ());
            let guard = mutex.lock();
            on_threads(3, |_| assert!(mutex.try_lock_for(BRIEF).is_none()));
            if forget {
                mem::forget(guard);
            }
        }
    });
    assert_eq!(live_nodes(), before);
}

pub fn a_moved_lock_is_not_taken_for_its_replacement<R: TimedLock>(raw: fn() -> R) {
    let mut mutex = Mutex::from_raw(raw(), ());
    mem::forget(mutex.lock());
    assert!(mutex.try_lock_for(Duration::ZERO).is_none());
    let moved = mem::replace(&mut mutex, Mutex::from_raw(raw(), ()));

    let (holding, is_held) = std::sync::mpsc::channel();
    thread::scope(|scope| {
        let holder = scope.spawn(|| {
            let _guard = mutex.lock();
            assert!(mutex.try_lock_for(Duration::ZERO).is_none());
            holding.send(()).unwrap();
            assert!(mutex.try_lock_for(Duration::from_millis(3)).is_none());
        });
        is_held.recv().unwrap();
        drop(mutex.lock());
        holder.join().unwrap();
    });
    assert!(moved.is_locked() && !mutex.is_locked());
}
