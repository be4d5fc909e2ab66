//! How often a waiter is passed over if it never runs at the moment of a release, as on one core.

use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, Scope, ScopedJoinHandle};
use std::time::Duration;

use lock_api::Mutex;

use super::hooks::ON_YIELD;
use super::mock::{Mock, PREEMPTED};
use super::{TimedLock, without_leaks};
use crate::locks::starvation::{PassedOver, Passes};
use crate::locks::*;

/// A waiter yields at once, and then counts as preempted.
const TUNING: Tuning = Tuning::new()
    .update_delay(Duration::ZERO)
    .longest_critical_section(Duration::ZERO);

/// A thread that runs only when it is given a turn, and then until it yields or ends.
struct Waiter<'scope> {
    turns: Sender<()>,
    yields: Receiver<()>,
    thread: ScopedJoinHandle<'scope, ()>,
}

impl<'scope> Waiter<'scope> {
    fn new(scope: &'scope Scope<'scope, '_>, work: impl FnOnce() + Send + 'scope) -> Self {
        let (turns, next_turn) = mpsc::channel();
        let (yielded, yields) = mpsc::channel();
        let thread = scope.spawn(move || {
            let _ = next_turn.recv();
            Mock::set_thread(PREEMPTED);
            ON_YIELD.set(Some(Box::new(move || {
                let _ = yielded.send(());
                let _ = next_turn.recv();
            })));
            work();
            ON_YIELD.take();
        });
        Self {
            turns,
            yields,
            thread,
        }
    }

    /// Says whether the thread is still waiting afterwards.
    fn take_turn(&self) -> bool {
        self.turns.send(()).is_ok() && self.yields.recv().is_ok()
    }
}

/// How often a thread that releases and at once locks again gets ahead of the last of `count`
/// waiters. They have their turns while it holds the lock.
fn times_overtaken<R: TimedLock>(raw: R, count: usize, timed: bool) -> usize {
    let mutex = Mutex::from_raw(raw, ());
    let wait = || match timed {
        true => drop(mutex.try_lock_for(Duration::from_secs(1000)).unwrap()),
        false => drop(mutex.lock()),
    };
    thread::scope(|scope| {
        let waiters: Vec<_> = (0..count).map(|_| Waiter::new(scope, wait)).collect();
        let mut guard = Some(mutex.lock());
        let mut overtaken = 0;
        while waiters.iter().filter(|waiter| waiter.take_turn()).count() > 0 {
            // The clock must move on for the waiters' timestamps to be old.
            let yielded = clock::now();
            while clock::now() == yielded {}
            drop(guard);
            guard = mutex.try_lock_for(Duration::ZERO);
            overtaken += usize::from(guard.is_some());
            assert!(overtaken < 100, "a waiter starves");
        }
        drop(guard);
        for waiter in waiters {
            waiter.thread.join().unwrap();
        }
        overtaken
    })
}

fn passes_are_bounded<R: TimedLock>(with_tuning: fn(Tuning) -> R) {
    for timed in [false, true] {
        assert_eq!(times_overtaken(with_tuning(TUNING), 1, timed), 1);
        for count in 2..5 {
            assert!(times_overtaken(with_tuning(TUNING), count, timed) < 2 * count);
        }
    }
}

#[test]
fn a_lone_waiter_is_passed_over_once_and_one_of_n_fewer_than_2n_times() {
    without_leaks(|| passes_are_bounded(RawMcsTpMutex::with_tuning));
    without_leaks(|| passes_are_bounded(RawClhTpMutex::with_tuning));
    without_leaks(|| passes_are_bounded(RawClhCspMutex::<Mock>::with_tuning));
    without_leaks(|| passes_are_bounded(RawClhPmMutex::<Mock>::with_tuning));
}

#[test]
fn the_limit_follows_the_number_of_waiters_passed_over() {
    let waiters = PassedOver::new();
    let limit = |passes: &mut Passes| (1..100).find(|_| passes.record());
    let mut crowd = [(); 4].map(|()| Passes::new(&waiters));
    assert_eq!(crowd.each_mut().map(limit), [1, 3, 5, 7].map(Some));
    drop(crowd);
    assert_eq!(limit(&mut Passes::new(&waiters)), Some(1));
}
