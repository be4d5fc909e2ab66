//! The simulated machine does what its model says.

use std::cell::Cell;
use std::panic::catch_unwind;
use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use dstm_simulator::atomic::{AtomicBool, AtomicU64};
use dstm_simulator::{
    Allocator, Costs, Deadlock, Instant, Model, Mutex, scheduler, spin_loop, thread, work,
};

#[global_allocator]
static ALLOCATOR: Allocator = Allocator;

const QUANTUM: Duration = Duration::from_micros(100);

/// Round costs, with none for the clock or the scheduler.
fn model(cores: usize) -> Model {
    let costs = Costs {
        hit: 1.0,
        atomic: 9.0,
        miss: 1_000.0,
        transfer: 10_000.0,
        pause: 50.0,
        call: 0.0,
        clock: 0.0,
        system_call: 0.0,
        switch: 0.0,
        oversleep: 0.0,
    };
    Model {
        costs,
        quantum: QUANTUM,
        ..Model::new(cores)
    }
}

fn simulate<R: 'static>(cores: usize, main: impl FnOnce() -> R + 'static) -> R {
    dstm_simulator::run(model(cores), main).unwrap()
}

fn nanos<R>(operation: impl FnOnce() -> R) -> u128 {
    let start = Instant::now();
    operation();
    start.elapsed().as_nanos()
}

fn on_each<T: Send>(threads: usize, worker: impl Fn(usize) -> T + Sync) -> Vec<T> {
    thread::parallel(threads, worker, || ()).0
}

#[track_caller]
fn assert_near(found: u128, expected: u128) {
    assert!(
        found.abs_diff(expected) <= expected / 7,
        "{found} is not near {expected}"
    );
}

#[derive(Default)]
#[repr(align(64))]
struct Line([AtomicU64; 2]);

#[test]
fn an_access_costs_by_the_state_of_its_line() {
    simulate(1, || {
        let Line([word, neighbour]) = &Line::default();
        assert_near(nanos(|| word.load(SeqCst)), 1_000);
        assert_eq!(nanos(|| neighbour.load(SeqCst)), 1);
        assert_eq!(nanos(|| word.fetch_add(1, SeqCst)), 10);
        assert_near(on_each(1, |_| nanos(|| neighbour.load(SeqCst)))[0], 10_000);
        assert_eq!(
            nanos(|| word.load(SeqCst)),
            1,
            "a reader leaves the line shared"
        );
        assert!(
            nanos(|| word.store(1, Relaxed)) < 10,
            "a plain store is buffered"
        );
        assert_near(nanos(|| word.fetch_add(1, SeqCst)), 10_000);
    });
}

#[test]
fn a_prefetch_does_not_wait_for_its_line_but_a_read_does() {
    simulate(1, || {
        let word = &Line::default().0[0];
        on_each(1, |_| word.store(1, SeqCst));
        assert!(nanos(|| dstm_simulator::prefetch(word)) < 10);
        assert_near(nanos(|| word.load(SeqCst)), 10_000);
    });
}

#[test]
fn a_line_serves_writers_one_at_a_time_and_readers_together() {
    simulate(100, || {
        let word = &Line::default().0[0];
        word.store(0, SeqCst);
        assert_near(nanos(|| on_each(100, |_| word.load(SeqCst))), 10_000);
        assert_near(
            nanos(|| on_each(100, |_| word.fetch_add(1, SeqCst))),
            1_000_000,
        );
        assert_eq!(word.load(SeqCst), 100);
    });
}

#[test]
fn threads_share_a_core_with_each_other_and_with_the_load() {
    let time = |threads| nanos(|| on_each(threads, |_| work(20 * QUANTUM)));
    simulate(2, move || {
        assert_near(time(2), 2_000_000);
        assert_near(time(6), 6_000_000);
    });
    let loaded = Model {
        is_loaded: true,
        ..model(2)
    };
    assert_near(
        dstm_simulator::run(loaded, move || time(2)).unwrap(),
        4_000_000,
    );
}

#[test]
fn a_spinning_thread_is_preempted_and_a_yielding_one_at_once() {
    let wait = |relax: fn()| {
        let flag = AtomicBool::new(false);
        let waits = on_each(3, |index| match index {
            0 => 0,
            1 => nanos(|| {
                while !flag.load(SeqCst) {
                    relax();
                }
            }),
            _ => nanos(|| flag.store(true, SeqCst)),
        });
        waits[1]
    };
    simulate(1, move || {
        assert_near(wait(spin_loop), 100_000);
        assert!(wait(thread::yield_now) < 20_000);
    });
}

#[test]
fn preemption_is_deferred_for_one_quantum_and_no_more() {
    let is_rival_kept_out_for = |quanta: u32| {
        let has_run = AtomicBool::new(false);
        let results = on_each(2, |index| {
            if index == 1 {
                return has_run.swap(true, SeqCst);
            }
            scheduler::defer_preemption();
            work(quanta * QUANTUM - QUANTUM / 4);
            let was_alone = !has_run.load(SeqCst);
            scheduler::allow_preemption();
            was_alone
        });
        results[0]
    };
    simulate(1, move || {
        assert!(is_rival_kept_out_for(1));
        assert!(!is_rival_kept_out_for(3));
    });
}

#[test]
fn a_thread_that_is_off_its_core_is_preempted_and_cannot_be_protected() {
    let look = |thread| (scheduler::is_preempted(thread), scheduler::protect(thread));
    simulate(1, move || {
        let looks = on_each(2, |_| {
            let me = scheduler::current_thread();
            (look(me), look(3 - me))
        });
        assert_eq!(looks[0], ((false, true), (true, false)));
    });
}

#[test]
fn a_parked_thread_runs_again_when_it_is_woken_or_its_time_is_up() {
    simulate(1, || {
        assert_eq!(nanos(|| thread::park_timeout(QUANTUM)), 100_000);
        let sleeper = thread::current();
        let wake = |_| {
            work(QUANTUM);
            sleeper.unpark();
        };
        let ((_, parked), start) = (
            thread::parallel(1, wake, || nanos(|| thread::park_timeout(3 * QUANTUM))),
            Instant::now(),
        );
        assert_eq!(parked, 100_000);
        thread::sleep(5 * QUANTUM);
        assert_eq!(
            start.elapsed(),
            5 * QUANTUM,
            "the alarm of the earlier wait is void"
        );
    });
    assert_eq!(dstm_simulator::run(model(1), thread::park), Err(Deadlock));
}

#[test]
fn each_thread_has_its_own_locals_and_drops_them_as_it_ends() {
    static DROPPED: Mutex<Vec<usize>> = Mutex::new(Vec::new());
    struct Name(Cell<usize>);
    impl Drop for Name {
        fn drop(&mut self) {
            assert!(NAME.try_with(|_| ()).is_err());
            DROPPED.lock().unwrap().push(self.0.get());
        }
    }
    dstm_simulator::thread_local!(static NAME: Name = Name(Cell::new(0)));

    simulate(3, || {
        on_each(3, |index| {
            NAME.with(|name| name.0.set(index));
            work(QUANTUM * (3 - index as u32));
        });
        assert_eq!(*DROPPED.lock().unwrap(), [2, 1, 0]);
    });
}

#[test]
fn a_seed_fixes_the_order_of_a_race() {
    let order = |seed| {
        let race = || {
            let words: Vec<_> = (0..20).map(|_| Box::new(AtomicU64::new(0))).collect();
            on_each(8, |index| {
                let words = words.iter().cycle().step_by(index + 1).take(50);
                words
                    .map(|word| word.fetch_add(1, SeqCst))
                    .collect::<Vec<_>>()
            })
        };
        dstm_simulator::run(
            Model {
                seed,
                ..Model::new(4)
            },
            race,
        )
        .unwrap()
    };
    assert_eq!(order(1), order(1));
    assert_ne!(order(1), order(2));
}

#[test]
fn a_panic_ends_the_simulation_and_no_worker_outlives_its_caller() {
    assert!(catch_unwind(|| simulate(2, || on_each(2, |index| assert_eq!(index, 0)))).is_err());
    static STEPS: AtomicU64 = AtomicU64::new(0);
    simulate(1, || {
        let count = |_| {
            loop {
                STEPS.fetch_add(1, SeqCst);
            }
        };
        let give_up = || {
            work(QUANTUM);
            std::panic::resume_unwind(Box::new(()))
        };
        assert!(catch_unwind(|| thread::parallel::<(), ()>(2, count, give_up)).is_err());
        let steps = STEPS.load(SeqCst);
        work(3 * QUANTUM);
        assert!(steps > 0 && STEPS.load(SeqCst) == steps);
    });
}
