//! With the `tokio` feature, futures use tokio's budget and its clock.

use std::cell::Cell;
use std::convert::Infallible;
use std::time::Duration;

use dstm::collections::TQueue;
use dstm::dual::DualQueue;
use dstm::{RunError, atomically, atomically_async, runner};
use tokio::runtime::Builder;
use tokio::time::{Instant, advance, sleep, timeout};

use crate::common::watchdog;

const BACKLOG: usize = 2000;
const HOUR: Duration = Duration::from_secs(3600);

fn with_paused_clock<F: Future<Output = ()> + 'static>(test: fn() -> F) {
    watchdog(move || {
        let mut builder = Builder::new_current_thread();
        let runtime = builder.enable_time().start_paused(true).build().unwrap();
        runtime.block_on(test());
    });
}

/// How many times `take`, which is always ready, completes under a time-out that falls due as soon
/// as the task yields.
async fn taken_before_time_out(take: impl AsyncFn()) -> usize {
    let taken = Cell::new(0);
    let drain = timeout(Duration::from_millis(10), async {
        while taken.get() < BACKLOG {
            take().await;
            taken.set(taken.get() + 1);
        }
    });
    let (outcome, ()) = tokio::join!(biased; drain, advance(HOUR));
    assert!(outcome.is_err(), "the whole backlog was drained");
    taken.get()
}

#[test]
fn draining_a_backlog_of_transactions_yields_to_a_time_out() {
    with_paused_clock(|| async {
        let queue = TQueue::from_iter([(); BACKLOG]);
        let taken =
            taken_before_time_out(async || atomically_async(|tx| queue.pop(tx)).await).await;
        assert!(taken > 0);
        assert_eq!(atomically(|tx| queue.len(tx)), BACKLOG - taken);
    });
}

#[test]
fn draining_a_backlog_of_tickets_yields_to_a_time_out() {
    with_paused_clock(|| async {
        let queue = DualQueue::new();
        (0..BACKLOG).for_each(|_| queue.push(()).unwrap());
        let taken = taken_before_time_out(async || queue.reserve().await.unwrap()).await;
        assert!(taken > 0);
        // The ticket that was cancelled had an item already, and has put it back.
        let left = std::iter::from_fn(|| queue.try_pop().ok()).count();
        assert_eq!(left, BACKLOG - taken);
    });
}

async fn pop_within(queue: &TQueue<u8>, limit: Duration) -> Result<u8, RunError<Infallible>> {
    runner()
        .within(limit)
        .run_async(|tx| Ok(queue.pop(tx)?))
        .await
}

#[test]
fn a_time_limit_follows_the_paused_clock() {
    with_paused_clock(|| async {
        let (queue, start) = (TQueue::unbounded(), Instant::now());
        assert_eq!(pop_within(&queue, HOUR).await, Err(RunError::TimedOut));
        assert_eq!(start.elapsed().as_secs(), HOUR.as_secs());
    });
}

#[test]
fn an_item_goes_to_the_oldest_waiter_whose_time_is_not_up() {
    with_paused_clock(|| async {
        let queue = TQueue::unbounded();
        let (short, long, longer, ()) = tokio::join!(
            biased;
            pop_within(&queue, HOUR),
            pop_within(&queue, 3 * HOUR),
            pop_within(&queue, 4 * HOUR),
            async {
                sleep(2 * HOUR).await;
                atomically(|tx| queue.push(tx, 7));
            }
        );
        let timed_out = Err(RunError::TimedOut);
        assert_eq!([short, long, longer], [timed_out, Ok(7), timed_out]);
    });
}

#[test]
fn a_runtime_without_timers_gets_real_time() {
    watchdog(|| {
        let runtime = Builder::new_current_thread().build().unwrap();
        let (limit, start) = (Duration::from_millis(20), std::time::Instant::now());
        let outcome = runtime.block_on(pop_within(&TQueue::unbounded(), limit));
        assert_eq!(outcome, Err(RunError::TimedOut));
        assert!(start.elapsed() >= limit);
    });
}
