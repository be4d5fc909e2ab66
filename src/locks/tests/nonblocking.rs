//! A time-out ends whatever step a neighbour is frozen at, and so does the `unlock` of some locks.
//! One that waited would hang these tests.

use std::sync::mpsc;
use std::thread;
use std::time::Duration;

use lock_api::{Mutex, RawMutex};

use super::mock::Mock;
use super::{TimedLock, each_step, without_leaks};
use crate::locks::*;
use crate::testing::freeze_after;

fn times_out<R: TimedLock>(mutex: &Mutex<R, ()>) {
    assert!(mutex.try_lock_for(Duration::ZERO).is_none());
}

/// The neighbour takes the lock, leaves an abandoned node behind itself, and releases. If
/// `abandoned_nodes`, it first has to get past the nodes of an earlier holder and waiter.
fn beside_a_frozen_holder<R: TimedLock>(abandoned_nodes: bool) {
    each_step(|step| {
        let mutex = Mutex::<R, ()>::new(());
        if abandoned_nodes {
            let _guard = mutex.lock();
            times_out(&mutex);
        }
        let neighbour = || {
            if let Some(_guard) = mutex.try_lock_for(Duration::ZERO) {
                times_out(&mutex);
            }
        };
        let attempts = || [(); 3].map(|()| mutex.try_lock_for(Duration::from_micros(20)));
        let ((), guards) = freeze_after(step, neighbour, attempts);
        let frozen = guards.is_some();
        assert!(guards.into_iter().flatten().flatten().count() <= 1);
        assert!(mutex.try_lock().is_some());
        frozen
    });
}

/// The neighbour joins behind an abandoned node and times out.
fn behind_a_frozen_waiter<R: TimedLock>() {
    each_step(|step| {
        let mutex = Mutex::<R, ()>::new(());
        let guard = mutex.lock();
        times_out(&mutex);
        let before = live_nodes();
        let attempts = || {
            (0..20).for_each(|_| times_out(&mutex));
            assert!(live_nodes() <= before + 4, "abandoned nodes pile up");
        };
        let ((), frozen) = freeze_after(step, || times_out(&mutex), attempts);
        drop(guard);
        assert!(mutex.try_lock().is_some());
        frozen.is_some()
    });
}

/// One waiter pauses at each of its steps, the neighbour comes and freezes at each of its own, and
/// the first has to finish.
fn ahead_of_a_frozen_waiter<R: TimedLock>() {
    each_step(|first_step| {
        let mut first_paused = false;
        each_step(|neighbour_step| {
            let mutex = &Mutex::<R, ()>::new(());
            let guard = mutex.lock();
            let (paused, has_paused) = mpsc::channel::<()>();
            let (resume, may_resume) = mpsc::channel::<()>();
            let neighbour_froze = thread::scope(|scope| {
                let pause = move || {
                    drop(paused);
                    let _ = may_resume.recv();
                };
                let first =
                    scope.spawn(move || freeze_after(first_step, || times_out(mutex), pause));
                let _ = has_paused.recv();
                let mut waiting = Some((resume, first));
                let mut finish_first = || {
                    if let Some((resume, first)) = waiting.take() {
                        drop(resume);
                        first_paused = first.join().unwrap().1.is_some();
                    }
                };
                let ((), frozen) =
                    freeze_after(neighbour_step, || times_out(mutex), &mut finish_first);
                finish_first();
                frozen.is_some()
            });
            drop(guard);
            assert!(mutex.try_lock().is_some());
            neighbour_froze
        });
        first_paused
    });
}

/// The holder releases to a waiter that is frozen on its way in, or while it spins.
fn unlocks_ahead_of_a_frozen_waiter<R: RawMutex + Sync>(meanwhile: fn(&Mutex<R, u32>)) {
    for step in 0..60 {
        let mutex = Mutex::<R, u32>::new(0);
        let guard = mutex.lock();
        let release = || {
            drop(guard);
            meanwhile(&mutex);
        };
        freeze_after(step, || *mutex.lock() += 1, release);
        assert_eq!(mutex.try_lock().as_deref(), Some(&1));
    }
}

/// Acquires if the frozen waiter has not joined or can be passed, and otherwise times out.
fn attempt<R: TimedLock>(mutex: &Mutex<R, u32>) {
    let guard = mutex.try_lock_for(Duration::from_micros(50));
    assert!(guard.is_none_or(|entries| *entries == 0));
}

#[test]
fn an_unlock_that_never_waits_ends_ahead_of_a_frozen_waiter() {
    without_leaks(|| {
        unlocks_ahead_of_a_frozen_waiter::<RawClhMutex>(|_| ());
        unlocks_ahead_of_a_frozen_waiter::<RawClhNumaMutex>(|_| ());
        unlocks_ahead_of_a_frozen_waiter::<RawClhTryMutex>(|_| ());
        unlocks_ahead_of_a_frozen_waiter::<RawTatasMutex>(attempt);
        unlocks_ahead_of_a_frozen_waiter::<RawClhNbMutex>(attempt);
        unlocks_ahead_of_a_frozen_waiter::<RawMcsNbMutex>(attempt);
        unlocks_ahead_of_a_frozen_waiter::<RawClhTpMutex>(attempt);
        unlocks_ahead_of_a_frozen_waiter::<RawTatasCspMutex<Mock>>(attempt);
        unlocks_ahead_of_a_frozen_waiter::<RawClhCspMutex<Mock>>(attempt);
        unlocks_ahead_of_a_frozen_waiter::<RawClhPmMutex<Mock>>(attempt);
    });
}

macro_rules! for_each_lock {
    ($($name:ident: $raw:ty),*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn times_out_beside_a_frozen_holder() {
                without_leaks(|| beside_a_frozen_holder::<$raw>(false));
                without_leaks(|| beside_a_frozen_holder::<$raw>(true));
            }

            #[test]
            fn times_out_behind_a_frozen_waiter() {
                without_leaks(behind_a_frozen_waiter::<$raw>);
            }

            #[test]
            fn times_out_ahead_of_a_frozen_waiter() {
                without_leaks(ahead_of_a_frozen_waiter::<$raw>);
            }
        }
    )*};
}

for_each_lock! {
    tatas: RawTatasMutex,
    clh_nb: RawClhNbMutex,
    mcs_nb: RawMcsNbMutex,
    mcs_tp: RawMcsTpMutex,
    clh_tp: RawClhTpMutex,
    tatas_csp: RawTatasCspMutex<Mock>,
    clh_csp: RawClhCspMutex<Mock>,
    clh_pm: RawClhPmMutex<Mock>
}
