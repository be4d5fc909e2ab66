//! What the preemption-safe locks ask of their scheduler, and what they do with its answers.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::SeqCst;
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use lock_api::Mutex;

use super::mock::{LARGEST_ASKED, Mock, PREEMPTED, RUNNING};
use super::{SPINNING, TimedLock, each_step, without_leaks};
use crate::locks::*;
use crate::testing::freeze_after;

fn calls_balance<R: TimedLock>() {
    let [first, second] = [(); 2].map(|()| Mutex::<R, ()>::new(()));
    let outer = first.lock();
    assert_eq!(Mock::depth(), 1);
    assert!(first.try_lock().is_none());
    assert!(first.try_lock_for(Duration::from_micros(20)).is_none());
    assert_eq!(Mock::depth(), 1);
    let inner = second.try_lock().unwrap();
    assert_eq!(Mock::depth(), 2);
    drop(outer);
    assert_eq!(Mock::depth(), 1);
    drop(inner);

    let unwound = catch_unwind(AssertUnwindSafe(|| {
        // A queue lock gets here past the node that the time-out left.
        let _guard = first.try_lock_for(Duration::ZERO).unwrap();
        resume_unwind(Box::new(Mock::depth()))
    }));
    assert_eq!(unwound.unwrap_err().downcast_ref(), Some(&1_usize));
    assert_eq!(Mock::depth(), 0);
}

/// Freezes a thread at each step of taking and releasing a free lock, whose queue may hold an
/// abandoned node. If it keeps a rival out, it must be protected. If the rival gets in and stays,
/// the thread's attempt fails and its calls must still balance.
fn the_owner_is_always_protected<R: TimedLock>() {
    for abandoned_node in [false, true] {
        each_step(|step| {
            let mutex = Mutex::<R, ()>::new(());
            if abandoned_node {
                let _guard = mutex.lock();
                assert!(mutex.try_lock_for(Duration::ZERO).is_none());
            }
            let depth = Arc::default();
            let victim = || {
                Mock::share_depth(&depth);
                Mock::set_thread(PREEMPTED);
                let guard = mutex.try_lock_for(Duration::ZERO);
                assert_eq!(Mock::depth(), usize::from(guard.is_some()));
            };
            let rival = || {
                // Much longer than the update delay, after which a frozen waiter is evicted.
                let guard = mutex.try_lock_for(Duration::from_micros(200));
                let guard = guard.or_else(|| mutex.try_lock_for(Duration::ZERO));
                assert!(guard.is_some() || depth.load(SeqCst) == 1, "step {step}");
                guard
            };
            let ((), frozen) = freeze_after(step, victim, rival);
            assert_eq!(depth.load(SeqCst), 0);
            frozen.is_some()
        });
    }
}

fn a_waiter_is_not_protected<R: TimedLock>() {
    for step in SPINNING..SPINNING + 8 {
        let mutex = Mutex::<R, ()>::new(());
        let guard = mutex.lock();
        let depth = Arc::default();
        let waiter = || {
            Mock::share_depth(&depth);
            let _guard = mutex.lock();
            Mock::depth()
        };
        let observe = || {
            drop(guard);
            depth.load(SeqCst)
        };
        assert_eq!(freeze_after(step, waiter, observe), (1, Some(0)));
    }
}

/// The scheduler panics at each of its calls in turn, while a thread takes a free lock, fails to
/// take it again, releases it to a preempted waiter and overtakes that waiter.
fn survives_a_panicking_scheduler<R: TimedLock>() {
    each_step(|calls| {
        let mutex = Mutex::<R, u32>::new(0);
        Mock::panic_after(Some(calls));
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let guard = mutex.lock();
            let waiter = || {
                Mock::set_thread(PREEMPTED);
                *mutex.lock() += 1;
            };
            // Caught here so that the waiter is thawed and joined.
            let overtake = || {
                catch_unwind(AssertUnwindSafe(|| {
                    assert!(mutex.try_lock_for(Duration::ZERO).is_none());
                    drop(guard);
                    drop(mutex.lock());
                }))
            };
            freeze_after(SPINNING, waiter, overtake).1.unwrap()
        }));
        Mock::panic_after(None);
        assert_eq!(Mock::depth(), 0);
        let entries = *mutex.try_lock().expect("everybody has gone");
        assert_eq!(entries, u32::from(outcome.is_ok()));
        let panic = outcome.and_then(|inner| inner).err();
        panic
            .inspect(|panic| assert_eq!(panic.downcast_ref(), Some(&"the scheduler failed")))
            .is_some()
    });
}

macro_rules! for_each_lock {
    ($($name:ident: $raw:ty),*) => {$(
        mod $name {
            use super::*;

            #[test]
            fn calls_balance() {
                without_leaks(super::calls_balance::<$raw>);
            }

            #[test]
            fn the_owner_is_always_protected() {
                without_leaks(super::the_owner_is_always_protected::<$raw>);
            }

            #[test]
            fn a_waiter_is_not_protected() {
                without_leaks(super::a_waiter_is_not_protected::<$raw>);
            }

            #[test]
            fn survives_a_panicking_scheduler() {
                without_leaks(super::survives_a_panicking_scheduler::<$raw>);
            }
        }
    )*};
}

for_each_lock! {
    tatas_csp: RawTatasCspMutex<Mock>,
    clh_csp: RawClhCspMutex<Mock>,
    clh_pm: RawClhPmMutex<Mock>
}

/// Whether a newcomer gets a free CLH-PM lock ahead of a frozen waiter with this thread number.
fn overtakes(thread: u64, update_delay: Duration) -> bool {
    let tuning = Tuning::new().update_delay(update_delay);
    let mutex = Mutex::from_raw(RawClhPmMutex::<Mock>::with_tuning(tuning), ());
    let guard = mutex.lock();
    let waiter = || {
        Mock::set_thread(thread);
        drop(mutex.lock());
    };
    let newcomer = || {
        drop(guard);
        mutex.try_lock_for(Duration::from_micros(200)).is_some()
    };
    freeze_after(SPINNING, waiter, newcomer).1.unwrap()
}

#[test]
fn clh_pm_passes_a_preempted_waiter_and_never_a_running_one() {
    without_leaks(|| {
        for update_delay in [Duration::ZERO, Duration::MAX] {
            assert!(overtakes(PREEMPTED, update_delay));
            assert!(!overtakes(RUNNING, update_delay));
        }
    });
}

/// A waiter is frozen at each step of its loop, and evicted. Its predecessor's node then gets the
/// number of another scheduler, as it could if it were reused.
#[test]
fn clh_pm_never_asks_about_a_thread_of_another_queue() {
    const FOREIGN: u64 = 99;
    without_leaks(|| {
        for step in SPINNING..SPINNING + 8 {
            let mutex = ClhPmMutex::<Mock, ()>::new(());
            // SAFETY: The tail is only read.
            let tail = &unsafe { mutex.raw() }.inner.tail;
            let guard = mutex.lock();
            let preempted_waiter = || {
                Mock::set_thread(PREEMPTED);
                drop(mutex.lock());
            };
            let (frozen, is_frozen) = mpsc::channel::<()>();
            let (thaw, is_thawed) = mpsc::channel::<()>();
            thread::scope(|scope| {
                let behind_the_first = || {
                    let pred = tail.last().unwrap();
                    let pause = move || {
                        drop(frozen);
                        let _ = is_thawed.recv();
                    };
                    let second = scope.spawn(move || freeze_after(step, preempted_waiter, pause));
                    let _ = is_frozen.recv();
                    assert!(mutex.try_lock_for(Duration::ZERO).is_none());
                    drop(guard);
                    (pred, second)
                };
                let first = freeze_after(SPINNING, || drop(mutex.lock()), behind_the_first);
                let (pred, second) = first.1.unwrap();
                // This takes the first waiter's node out of the queue.
                drop(mutex.lock());
                pred.thread.store(FOREIGN, SeqCst);
                drop(thaw);
                second.join().unwrap();
            });
            assert!(LARGEST_ASKED.load(SeqCst) < FOREIGN);
        }
    });
}
