//! Tests of the order of service. Each builds a queue of a known shape, one waiter at a time.

use std::thread::{self, Scope, ScopedJoinHandle};
use std::time::{Duration, Instant};

use dstm::locks::lock_api::Mutex;

use crate::support::{Lock, TimedLock};

type Log<R> = Mutex<R, Vec<usize>>;

/// The address of the last node, which is the first field that a raw lock's `Debug` shows.
fn tail<R: Lock>(mutex: &Log<R>) -> String {
    // SAFETY: Formatting neither locks nor unlocks.
    let text = format!("{:?}", unsafe { mutex.raw() });
    text.split(',').next().unwrap().to_owned()
}

/// Starts `waiter` and returns once it is in the queue, or has been.
fn enqueue<'scope, R: Lock>(
    scope: &'scope Scope<'scope, '_>,
    mutex: &Log<R>,
    waiter: impl FnOnce() + Send + 'scope,
) -> ScopedJoinHandle<'scope, ()> {
    let before = tail(mutex);
    let waiter = scope.spawn(waiter);
    while tail(mutex) == before && !waiter.is_finished() {
        thread::yield_now();
    }
    waiter
}

pub fn serves_in_order_of_arrival<R: Lock>(raw: fn() -> R) {
    let mutex = &Mutex::from_raw(raw(), Vec::new());
    thread::scope(|scope| {
        let guard = mutex.lock();
        let waiters: Vec<_> = (0..5)
            .map(|index| enqueue(scope, mutex, move || mutex.lock().push(index)))
            .collect();
        drop(guard);
        mutex.lock().push(5);
        for waiter in waiters {
            waiter.join().unwrap();
        }
    });
    assert_eq!(*mutex.lock(), [0, 1, 2, 3, 4, 5]);
}

/// Queues four waiters, of which `leavers` time out at one instant. Returns the order in which the
/// others were served, unless that instant came before the queue was complete.
fn served<R: TimedLock>(raw: R, leavers: &[usize], patience: Duration) -> Option<Vec<usize>> {
    let mutex = &Mutex::from_raw(raw, Vec::new());
    let deadline = Instant::now() + patience;
    let in_time = thread::scope(|scope| {
        let guard = mutex.lock();
        let (mut leaving, mut staying) = (Vec::new(), Vec::new());
        for index in 0..4 {
            if leavers.contains(&index) {
                let leave = move || assert!(mutex.try_lock_until(deadline).is_none());
                leaving.push(enqueue(scope, mutex, leave));
            } else {
                staying.push(enqueue(scope, mutex, move || mutex.lock().push(index)));
            }
        }
        let in_time = Instant::now() < deadline;
        for waiter in leaving {
            waiter.join().unwrap();
        }
        drop(guard);
        for waiter in staying {
            waiter.join().unwrap();
        }
        in_time
    });
    let order = mutex.try_lock().expect("everybody has gone").clone();
    in_time.then_some(order)
}

fn the_rest_keep_their_order<R: TimedLock>(raw: fn() -> R, leavers: &[usize]) {
    let order = (3..20).find_map(|power| served(raw(), leavers, Duration::from_millis(1 << power)));
    let rest = (0..4).filter(|index| !leavers.contains(index)).collect();
    assert_eq!(order, Some(rest));
}

pub fn times_out_at_the_head<R: TimedLock>(raw: fn() -> R) {
    the_rest_keep_their_order(raw, &[0]);
}

pub fn times_out_in_the_middle<R: TimedLock>(raw: fn() -> R) {
    the_rest_keep_their_order(raw, &[2]);
}

pub fn times_out_at_the_tail<R: TimedLock>(raw: fn() -> R) {
    the_rest_keep_their_order(raw, &[3]);
}

pub fn neighbours_time_out_together<R: TimedLock>(raw: fn() -> R) {
    the_rest_keep_their_order(raw, &[1, 2]);
}

pub fn the_whole_queue_times_out_together<R: TimedLock>(raw: fn() -> R) {
    the_rest_keep_their_order(raw, &[0, 1, 2, 3]);
}
