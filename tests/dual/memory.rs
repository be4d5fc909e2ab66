//! What has left a structure is freed while the structure lives, and with no further calls.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::mpsc;
use std::{env, process, thread};

use dstm::dual::{DualQueue, DualStack, Exchanger, SynchronousQueue};

use crate::allocator::{LIVE_BYTES, MARKED_BLOCKS, Marked, STALL, stall_next_allocation};
use crate::history::Container;
use crate::support::INSTANT;
use crate::watchdog::watchdog;

const CALLS: usize = 10_000;
/// Room for a thread's unfinished batch of garbage, and for a few segments.
const KEPT_BLOCKS: usize = 100;

/// Repeats `call`, and returns once nearly all that it allocated is freed. That can take a while,
/// since a pinned thread of another test holds back the collector.
fn leaves_nothing(call: impl Fn() -> bool) {
    assert!((0..CALLS).all(|_| call()));
    let unmarked = DualStack::<u8>::new();
    while MARKED_BLOCKS.load(Relaxed) > KEPT_BLOCKS {
        assert!(unmarked.try_pop().is_err());
    }
}

#[test]
fn time_outs_and_traffic_leave_memory_flat() {
    watchdog(|| {
        for queue in [SynchronousQueue::fair(), SynchronousQueue::unfair()] {
            leaves_nothing(|| queue.poll_timeout(INSTANT).is_err());
            leaves_nothing(|| queue.offer_timeout(Marked, INSTANT).is_err());
        }
        let exchanger = Exchanger::new();
        leaves_nothing(|| exchanger.exchange_timeout(Marked, INSTANT).is_err());

        let (queue, stack) = (DualQueue::new(), DualStack::new());
        leaves_nothing(|| queue.push(Marked).is_ok() && queue.pop().is_ok());
        leaves_nothing(|| {
            let tickets = [queue.reserve(), stack.reserve()];
            let pushed = queue.push(Marked).is_ok() && stack.push(Marked).is_ok();
            drop(tickets);
            pushed && queue.pop().is_ok() && stack.pop().is_ok()
        });
    });
}

/// Their nodes take over 5 MB.
const TICKETS: usize = 50_000;
const KEPT_BYTES: usize = 512 * 1024;

/// Runs the calling test again in a process of its own, where no other test allocates or collects.
fn alone(test: fn()) {
    const CHILD: &str = "DSTM_TEST_ALONE";
    if env::var_os(CHILD).is_some() {
        return watchdog(test);
    }
    let mut child = process::Command::new(env::current_exe().unwrap());
    child.args(["--exact", thread::current().name().unwrap()]);
    let output = child.env(CHILD, "1").output().unwrap();
    let report = String::from_utf8_lossy(&output.stdout);
    assert!(
        output.status.success() && report.contains(" 1 passed"),
        "{report}"
    );
}

#[track_caller]
fn returns_its_memory(work: impl FnOnce()) {
    let before = LIVE_BYTES.load(Relaxed);
    work();
    let kept = LIVE_BYTES.load(Relaxed).saturating_sub(before);
    assert!(kept < KEPT_BYTES, "{kept} bytes stay allocated");
}

fn close_on_tickets<C: Container<u64>>() {
    let container = C::default();
    returns_its_memory(|| {
        let _tickets = Vec::from_iter((0..TICKETS).map(|_| container.reserve()));
        container.close();
    });
}

#[test]
fn closing_frees_the_reservations() {
    alone(|| {
        close_on_tickets::<DualQueue<_>>();
        close_on_tickets::<DualStack<_>>();
    });
}

fn cancel_tickets<C: Container<u64>>() {
    let container = C::default();
    returns_its_memory(|| drop(Vec::from_iter((0..TICKETS).map(|_| container.reserve()))));
}

#[test]
fn cancelled_reservations_are_freed_in_an_idle_structure() {
    alone(|| {
        cancel_tickets::<DualQueue<_>>();
        cancel_tickets::<DualStack<_>>();
    });
}

/// Uses the structure while another thread is pinned, and drops it once that has gone on.
fn use_beside_a_stalled_thread<S>(structure: S, call: fn(&S) -> bool) {
    let other = DualStack::new();
    returns_its_memory(|| {
        thread::scope(|scope| {
            let stalled = scope.spawn(|| {
                // After its first call, a thread allocates only the node, and is pinned by then.
                assert!(other.try_pop().is_err());
                stall_next_allocation();
                other.push(0).unwrap();
            });
            STALL.wait();
            let succeeded = (0..CALLS).all(|_| call(&structure));
            STALL.wait();
            assert!(succeeded && stalled.join().is_ok());
        });
        drop(structure);
    });
}

#[test]
fn dropping_frees_what_a_stalled_thread_held_back() {
    const ITEM: [u8; 256] = [0; 256];
    alone(|| {
        use_beside_a_stalled_thread(DualQueue::new(), |queue| {
            queue.push(ITEM).is_ok() && queue.pop().is_ok()
        });
        use_beside_a_stalled_thread(DualStack::new(), |stack| {
            stack.push(ITEM).is_ok() && stack.pop().is_ok()
        });
        for queue in [SynchronousQueue::fair(), SynchronousQueue::unfair()] {
            use_beside_a_stalled_thread(queue, |queue| queue.offer_timeout(ITEM, INSTANT).is_err());
        }
        use_beside_a_stalled_thread(Exchanger::new(), |exchanger| {
            exchanger.exchange_timeout(ITEM, INSTANT).is_err()
        });
    });
}

#[test]
fn a_few_large_nodes_do_not_wait_for_more() {
    alone(|| {
        let stack = DualStack::new();
        returns_its_memory(|| {
            for _ in 0..50 {
                assert!(stack.push([0_u8; 16 * 1024]).is_ok() && stack.pop().is_ok());
            }
        });
    });
}

/// Puts back an item for each of many tickets, on a thread that then stays idle while `finish` runs.
fn return_items_and(finish: fn(DualQueue<u64>)) {
    let (returned, finished) = (mpsc::channel(), mpsc::channel::<()>());
    let idle = thread::spawn(move || {
        let queue = DualQueue::new();
        let tickets = Vec::from_iter((0..TICKETS / 4).map(|_| queue.reserve()));
        tickets.iter().for_each(|_| queue.push(0).unwrap());
        drop(tickets);
        returned.0.send(queue).unwrap();
        finished.1.recv().unwrap_err();
    });
    finish(returned.1.recv().unwrap());
    let live = LIVE_BYTES.load(Relaxed);
    drop(finished.0);
    idle.join().unwrap();
    assert!(live < KEPT_BYTES, "{live} bytes stay allocated");
}

#[test]
fn an_old_version_of_the_returned_items_does_not_outlive_them() {
    alone(|| {
        return_items_and(drop);
        return_items_and(|queue| while queue.try_pop().is_ok() {});
    });
}
