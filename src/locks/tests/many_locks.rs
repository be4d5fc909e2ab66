//! The cost of a lock does not depend on how many others its thread holds.

use std::time::Duration;

use lock_api::Mutex;

use super::hooks::PRIVATE_REGISTRY;
use super::mock::Mock;
use super::{TimedLock, without_leaks};
use crate::locks::queue::registry::Registry;
use crate::locks::*;
use crate::testing::freeze_after;

const LOCKS: usize = 20_000;

static REGISTRY: Registry = Registry::new();

/// Fails if `work` takes more than `limit` atomic steps.
fn within_steps(limit: usize, work: impl FnOnce() + Send) {
    let work = || {
        PRIVATE_REGISTRY.set(Some(&REGISTRY));
        work();
    };
    let ((), frozen) = freeze_after(limit, work, || ());
    assert!(frozen.is_none(), "more than {limit} steps");
}

fn hold_all_with_time_outs<R: TimedLock>() {
    let mutexes: Vec<_> = (0..LOCKS).map(|_| Mutex::<R, ()>::new(())).collect();
    within_steps(100 * LOCKS, || {
        let mut guards = Vec::new();
        for (index, mutex) in mutexes.iter().enumerate() {
            guards.push(mutex.lock());
            if index % 10 == 0 {
                assert!(mutex.try_lock_for(Duration::ZERO).is_none());
            }
        }
    });
}

#[test]
fn holding_many_locks_with_time_outs_is_linear() {
    without_leaks(hold_all_with_time_outs::<RawClhNbMutex>);
    without_leaks(hold_all_with_time_outs::<RawMcsNbMutex>);
    without_leaks(hold_all_with_time_outs::<RawMcsTpMutex>);
    without_leaks(hold_all_with_time_outs::<RawClhTpMutex>);
    without_leaks(hold_all_with_time_outs::<RawClhCspMutex<Mock>>);
    without_leaks(hold_all_with_time_outs::<RawClhPmMutex<Mock>>);
}

/// The thread releases and retakes each of its locks, last first. The only free node of a pool that
/// did not grow would always be just behind the last one taken.
#[test]
fn a_nearly_full_pool_is_not_searched_again_and_again() {
    without_leaks(|| {
        // A size at which a growing pool is exactly full.
        let sizes = std::iter::successors(Some(0), |size| Some(size + 1 + size / 8));
        let size = sizes.take_while(|&size| size < 2000).last().unwrap();
        let mutexes: Vec<_> = (0..size).map(|_| McsMutex::new(())).collect();
        within_steps(200 * size, || {
            let mut guards: Vec<_> = mutexes.iter().map(|mutex| Some(mutex.lock())).collect();
            for index in (0..size).rev() {
                guards[index] = None;
                guards[index] = Some(mutexes[index].lock());
            }
        });
    });
}
