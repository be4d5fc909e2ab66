//! Waiters that are cancelled leave nothing behind.

use std::sync::Arc;
use std::task::{Context, Waker};

use dstm::collections::{TMVar, TMap, TOrdMap, TQueue, TSemaphore};
use dstm::{StmResult, TVar, Transaction, atomically, atomically_async, collect, guard};

use crate::allocator::left_by;
use crate::alone;

/// Has a thousand tasks sleep in `wait` and cancels them, five times, while one other stays asleep.
fn keeps_nothing(wait: impl Fn(&mut Transaction<'_>, usize) -> StmResult<()>) {
    let wait = &wait;
    let asleep = |id| {
        let mut task = Box::pin(atomically_async(move |tx| wait(tx, id)));
        let outcome = task.as_mut().poll(&mut Context::from_waker(Waker::noop()));
        assert!(outcome.is_pending());
        task
    };
    let _stays = asleep(0);
    let left = left_by(|| {
        for round in 0..5 {
            drop(Vec::from_iter(
                (1..=1000).map(|id| asleep(1000 * round + id)),
            ));
        }
        collect();
    });
    assert!(left < 16_000, "{left} bytes are left");
}

#[test]
fn cancelled_waiters_leave_nothing_in_a_line() {
    alone(|| {
        let (queue, place, pool) = (TQueue::unbounded(), TMVar::new(0), TSemaphore::new(0));
        keeps_nothing(|tx, _| queue.pop(tx));
        keeps_nothing(|tx, id| place.put(tx, id));
        keeps_nothing(|tx, id| pool.acquire_many(tx, id + 1));
    });
}

#[test]
fn cancelled_waiters_leave_nothing_in_a_map_or_a_variable() {
    alone(|| {
        let (hashed, ordered) = (TMap::<usize, ()>::new(), TOrdMap::<String, ()>::new());
        keeps_nothing(|tx, id| guard(hashed.contains_key(tx, &id)?));
        keeps_nothing(|tx, id| guard(ordered.contains_key(tx, &id.to_string())?));
        let flag = TVar::new(false);
        keeps_nothing(|tx, _| guard(flag.read(tx)?));
    });
}

#[test]
fn a_line_that_was_waited_in_does_not_keep_its_collection() {
    alone(|| {
        let item = Arc::new(());
        let (queue, place) = (TQueue::bounded(1), TMVar::new(Arc::clone(&item)));
        atomically(|tx| queue.push(tx, Arc::clone(&item)));
        keeps_nothing(|tx, _| queue.push(tx, Arc::default()));
        keeps_nothing(|tx, _| place.put(tx, Arc::default()));
        drop((queue, place));
        collect();
        assert_eq!(Arc::strong_count(&item), 1);
    });
}
