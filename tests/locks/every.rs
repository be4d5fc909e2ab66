//! Tests that every lock must pass: exclusion, unwinding, nesting and the reuse of nodes.

use std::cell::RefCell;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::{mem, thread};

use dstm::locks::live_nodes;
use dstm::locks::lock_api::Mutex;

use crate::allocator::allocations;
use crate::support::{Lock, increment, on_threads, rounds};

pub fn excludes<R: Lock>(raw: fn() -> R) {
    for threads in [2, 8] {
        let mutex = Mutex::from_raw(raw(), 0);
        let entries = on_threads(threads, |_| {
            let enter = |round| match round % 4 {
                0 => mutex.try_lock(),
                _ => Some(mutex.lock()),
            };
            let guards = rounds(10_000).filter_map(enter);
            guards.map(|mut count| increment(&mut count)).count()
        });
        assert_eq!(mutex.into_inner(), entries.iter().sum());
    }
}

pub fn try_lock_succeeds_only_when_free<R: Lock>(raw: fn() -> R) {
    let mutex = Mutex::from_raw(raw(), ());
    for _ in 0..2 {
        assert!(!mutex.is_locked());
        let _guard = mutex.try_lock().expect("the lock is free");
        assert!(mutex.is_locked());
        assert!(mutex.try_lock().is_none());
        assert_eq!(on_threads(1, |_| mutex.try_lock().is_some()), [false]);
    }
}

pub fn survives_a_panic_while_held<R: Lock>(raw: fn() -> R) {
    let mutex = Mutex::from_raw(raw(), 0);
    let panicked = on_threads(3, |_| {
        let outcome = catch_unwind(AssertUnwindSafe(|| {
            let mut count = mutex.lock();
            increment(&mut count);
            std::panic::resume_unwind(Box::new("while holding"));
        }));
        increment(&mut mutex.lock());
        outcome.is_err()
    });
    assert_eq!(panicked, [true; 3]);
    assert_eq!(mutex.try_lock().as_deref(), Some(&6));
}

pub fn works_in_a_thread_local_destructor<R: Lock>(raw: fn() -> R) {
    struct OnExit(Box<dyn Fn()>);
    impl Drop for OnExit {
        fn drop(&mut self) {
            (self.0)();
        }
    }
    thread_local! {
        static BEFORE: RefCell<Option<OnExit>> = const { RefCell::new(None) };
        static AFTER: RefCell<Option<OnExit>> = const { RefCell::new(None) };
    }

    let mutexes = Arc::new([(); 2].map(|()| Mutex::from_raw(raw(), 0)));
    let on_exit = || {
        let mutexes = Arc::clone(&mutexes);
        Some(OnExit(Box::new(move || {
            for _ in 0..10 {
                let mut guards = [mutexes[0].lock(), mutexes[1].lock()];
                guards.iter_mut().for_each(|count| increment(count));
            }
        })))
    };
    // Whichever way destructors are ordered, one of the two runs when the node pool is gone.
    on_threads(3, |_| {
        BEFORE.set(on_exit());
        drop(mutexes[0].lock());
        AFTER.set(on_exit());
    });
    assert_eq!([*mutexes[0].lock(), *mutexes[1].lock()], [60, 60]);
}

pub fn nests_and_releases_in_any_order<R: Lock>(raw: fn() -> R) {
    let mutexes: Vec<_> = (0..20).map(|_| Mutex::from_raw(raw(), 0)).collect();
    let passes = on_threads(3, |index| {
        let pass = |round| {
            let mut guards: Vec<_> = mutexes.iter().map(Mutex::lock).collect();
            while !guards.is_empty() {
                let chosen = (round * 7 + index) % guards.len();
                increment(&mut guards.swap_remove(chosen));
            }
        };
        rounds(40).map(pass).count()
    });
    for mutex in mutexes {
        assert_eq!(mutex.into_inner(), passes.iter().sum());
    }
}

pub fn moves_and_drops_with_a_forgotten_guard<R: Lock>(raw: fn() -> R) {
    let forgetful = thread::spawn(move || {
        let mutex = Mutex::from_raw(raw(), 7);
        mem::forget(mutex.lock());
        mutex
    });
    let moved = Box::new(forgetful.join().unwrap());

    // The node that outlived its thread must not be given to this one.
    let other = Mutex::from_raw(raw(), ());
    let guard = other.lock();
    assert!(moved.is_locked() && moved.try_lock().is_none());
    assert_eq!(moved.into_inner(), 7);
    drop(guard);
    assert!(other.try_lock().is_some());
}

pub fn reuses_its_nodes<R: Lock>(raw: fn() -> R) {
    let before = live_nodes();
    let mutexes: Vec<_> = (0..1000).map(|_| Mutex::from_raw(raw(), ())).collect();
    mutexes.iter().for_each(|mutex| drop(mutex.lock()));
    assert!(live_nodes() <= before + 1, "an idle lock keeps a node");
}

pub fn stops_allocating<R: Lock>(raw: fn() -> R) {
    let mutexes = [(); 3].map(|()| Mutex::from_raw(raw(), ()));
    let lock_all = || drop(mutexes.each_ref().map(Mutex::lock));
    lock_all();
    assert_eq!(allocations(|| (0..100).for_each(|_| lock_all())), 0);
}
