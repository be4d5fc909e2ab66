//! A queue keeps nothing that has left it, whatever other threads did before they went idle.

use std::sync::Arc;

use dstm::atomically;
use dstm::collections::TQueue;

use crate::{alone, beside_an_idle_thread};

const ITEMS: usize = 30_000;
/// The idle thread may have left an item in the queue, and it has been a reader lately.
const MOST_ALIVE: usize = 4;

type Queue = TQueue<Arc<()>>;

/// Passes items through `queue` two at a time, with no call to `collect`.
fn assert_few_stay_alive(queue: &Queue, remove_two: fn(&Queue)) {
    let item = Arc::new(());
    for _ in 0..ITEMS / 2 {
        (0..2).for_each(|_| atomically(|tx| queue.push(tx, Arc::clone(&item))));
        remove_two(queue);
        let alive = Arc::strong_count(&item) - 1;
        assert!(alive <= MOST_ALIVE, "{alive} items are alive");
    }
}

const WAYS_TO_REMOVE: [fn(&Queue); 3] = [
    |queue| (0..2).for_each(|_| drop(atomically(|tx| queue.pop(tx)))),
    |queue| drop(atomically(|tx| queue.drain(tx))),
    |queue| atomically(|tx| queue.clear(tx)),
];

#[test]
fn a_thread_that_pushed_once_keeps_no_later_items() {
    for remove_two in WAYS_TO_REMOVE {
        alone(move || {
            let queue = Queue::bounded(4);
            beside_an_idle_thread(
                || atomically(|tx| queue.push(tx, Arc::default())),
                || assert_few_stay_alive(&queue, remove_two),
            );
        });
    }
}

#[test]
fn a_thread_that_used_another_queue_keeps_no_items() {
    // What the idle thread leaves unfinished depends on where it stops.
    for passed in [1, 10, 30, 100, 300, 1_000] {
        alone(move || {
            let own = Queue::bounded(4);
            let work = || {
                for _ in 0..passed {
                    atomically(|tx| own.push(tx, Arc::default()));
                    atomically(|tx| own.pop(tx));
                }
            };
            beside_an_idle_thread(work, || {
                assert_few_stay_alive(&Queue::bounded(4), WAYS_TO_REMOVE[0]);
            });
        });
    }
}
