//! Memory follows what is alive. Each bound is a small part of what a leak would take.

use std::cell::Cell;
use std::panic::{catch_unwind, resume_unwind};
use std::pin::pin;
use std::sync::{Barrier, mpsc};
use std::task::{Context, Waker};
use std::thread;

use dstm::{TVar, atomically, atomically_async, guard};

use crate::allocator::{allocations, left_by, peak_growth};
use crate::common::on_another_thread;
use crate::{OnDrop, alone};

const MEGABYTE: usize = 1 << 20;

fn assert_stays_under(limit: usize, work: impl FnOnce() + Send + 'static) {
    alone(move || {
        let growth = peak_growth(work);
        assert!(growth < limit, "memory grew by {growth} bytes");
    });
}

#[test]
fn overwriting_with_large_vectors() {
    assert_stays_under(4 * MEGABYTE, || {
        let buffer = TVar::new(Vec::new());
        // Small values first, which must not accustom the thread to batches.
        (0..2_000).for_each(|_| buffer.write_atomic(Vec::new()));
        (0..2_000).for_each(|_| buffer.write_atomic(vec![1u8; MEGABYTE]));
    });
}

#[test]
fn overwriting_with_numbers() {
    assert_stays_under(MEGABYTE, || {
        let count = TVar::new(0);
        (0..200_000).for_each(|_| atomically(|tx| count.modify(tx, |count| count + 1)));
    });
}

#[test]
fn making_and_dropping_variables_with_no_transaction() {
    assert_stays_under(MEGABYTE, || {
        (0..100_000).for_each(|value| drop(TVar::new(value)))
    });
}

#[test]
fn reading_the_same_variables_again_and_again() {
    assert_stays_under(MEGABYTE, || {
        let pair = [TVar::new(0), TVar::new(0)];
        atomically(|tx| {
            pair.iter()
                .cycle()
                .take(1_000_000)
                .try_for_each(|each| each.get(tx).map(drop))
        });
    });
}

#[test]
fn short_lived_threads() {
    assert_stays_under(MEGABYTE, || {
        let text = TVar::new(String::new());
        (0..10_000).for_each(|_| on_another_thread(|| text.write_atomic("x".repeat(1_000))));
    });
}

#[test]
fn a_thousand_threads_at_once_leave_little_behind() {
    alone(|| {
        let barrier = Barrier::new(1_000);
        let work = || {
            let own = TVar::new([0u64; 30]);
            (0..20).for_each(|value| own.write_atomic([value; 30]));
            barrier.wait();
        };
        let held = left_by(|| {
            thread::scope(|scope| {
                let small = || thread::Builder::new().stack_size(256 << 10);
                let spawn = |_| small().spawn_scoped(scope, work).unwrap();
                // Unlike the scope, a join waits for the thread-locals to be dropped.
                let threads: Vec<_> = (0..1_000).map(spawn).collect();
                threads.into_iter().for_each(|each| each.join().unwrap());
            });
            // A thread that collects keeps a stock of blocks for as long as it lives.
            on_another_thread(dstm::collect);
        });
        assert!(held < 3 * MEGABYTE, "{held} bytes are still held");
    });
}

#[test]
fn a_queue_whose_old_nodes_point_to_the_new() {
    #[derive(Clone)]
    struct Node(TVar<Option<Node>>);

    assert_stays_under(MEGABYTE, || {
        let tail = TVar::new(Node(TVar::new(None)));
        for _ in 0..100_000 {
            atomically(|tx| {
                let next = Node(TVar::new(None));
                tail.get(tx)?.0.write(tx, Some(next.clone()))?;
                tail.write(tx, next)
            });
        }
    });
}

#[test]
fn futures_that_wait_and_are_dropped() {
    assert_stays_under(MEGABYTE, || {
        let never = TVar::new(false);
        let wait = || Box::pin(atomically_async(|tx| guard(never.read(tx)?)));
        let context = &mut Context::from_waker(Waker::noop());
        // Each is withdrawn from beneath a newer one that is still waiting.
        let mut waiting = None;
        for _ in 0..100_000 {
            let mut newer = wait();
            assert!(pin!(&mut newer).poll(context).is_pending());
            drop(waiting.replace(newer));
        }
    });
}

#[test]
fn transactions_that_all_panic() {
    assert_stays_under(MEGABYTE, || {
        let buffer = TVar::new(Vec::new());
        for _ in 0..1_000 {
            let outcome = catch_unwind(|| {
                atomically::<()>(|tx| {
                    buffer.write(tx, vec![1u8; 5_000])?;
                    resume_unwind(Box::new("on purpose"))
                })
            });
            assert!(outcome.is_err());
        }
    });
}

#[test]
fn threads_that_keep_a_variable_in_a_thread_local() {
    thread_local!(static OWN: TVar<u32> = TVar::new(0));
    assert_stays_under(MEGABYTE / 2, || {
        (0..2_000).for_each(|_| on_another_thread(|| OWN.with(|own| own.write_atomic(1))));
    });
}

#[test]
fn collect_returns_after_large_transactions() {
    alone(|| {
        let variables = Vec::from_iter((0..1_025).map(|_| TVar::new(0)));
        for round in 1..=10 {
            dstm::atomically(|tx| {
                variables
                    .iter()
                    .try_for_each(|variable| variable.write(tx, round))
            });
            dstm::collect();
            assert!(
                variables
                    .iter()
                    .all(|variable| variable.read_atomic() == round)
            );
        }
    });
}

#[test]
fn large_values_with_no_destructor() {
    assert_stays_under(MEGABYTE, || {
        let page = TVar::new([0u8; 16 << 10]);
        (0..2_000).for_each(|_| page.write_atomic([1; 16 << 10]));
    });
}

/// A thread that set up the engine afresh for each of them would allocate several times for each.
#[test]
fn variables_in_a_thread_local_that_outlives_the_engines_own_are_dropped_as_usual() {
    const VARIABLES: usize = 20_000;
    thread_local!(static LATE: Cell<Option<OnDrop>> = const { Cell::new(None) });
    alone(|| {
        let (report, count) = mpsc::channel();
        on_another_thread(|| {
            // The thread-local that is used first is dropped last.
            LATE.set(None);
            let variables = Vec::from_iter((0..VARIABLES).map(TVar::new));
            let drop_all = move || report.send(allocations(|| drop(variables))).unwrap();
            LATE.set(Some(OnDrop::new(drop_all)));
        });
        let count = count.recv().unwrap();
        // Under a sanitizer each block goes to the depot in a list of its own, and a list costs two.
        let for_lists = if cfg!(dstm_sanitize) {
            2 * VARIABLES
        } else {
            0
        };
        let most = for_lists + VARIABLES / 100;
        assert!(count < most, "{count} allocations");
    });
}
