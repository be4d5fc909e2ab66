//! Polling, awaiting and dropping a ticket.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::task::{Poll, Wake};
use std::thread;

use dstm::dual::{DualQueue, DualStack, TakeError};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};
use tokio::time::timeout;

use crate::support::{INSTANT, Task, for_containers, poll};

for_containers!(only_the_latest_waker_is_woken, new, {
    let container = new();
    let (earlier, latest) = (Task::new(), Task::new());
    let mut ticket = container.reserve();
    assert_eq!(poll(&mut ticket, &earlier), Poll::Pending);
    assert_eq!(poll(&mut ticket, &latest), Poll::Pending);
    container.push(7).unwrap();
    assert_eq!((earlier.wakes(), latest.wakes()), (0, 1));
    assert_eq!(poll(&mut ticket, &latest), Poll::Ready(Ok(7)));
    assert_eq!(Arc::strong_count(&earlier) + Arc::strong_count(&latest), 2);
});

for_containers!(a_dropped_future_leaves_no_trace, new, {
    let container = new();
    let task = Task::new();
    let mut ticket = container.reserve();
    assert_eq!(poll(&mut ticket, &task), Poll::Pending);
    drop(ticket);
    assert_eq!(Arc::strong_count(&task), 1);
    container.push(7).unwrap();
    assert_eq!((task.wakes(), container.try_pop()), (0, Ok(7)));
});

for_containers!(an_awaited_ticket_can_block_on_another_thread, new, {
    let container = new();
    let mut ticket = container.reserve();
    assert_eq!(poll(&mut ticket, &Task::new()), Poll::Pending);
    thread::scope(|scope| {
        scope.spawn(|| assert_eq!(ticket.wait(), Ok(7)));
        container.push(7).unwrap();
    });
});

for_containers!(tickets_work_on_any_executor_and_under_its_time_outs, new, {
    const ITEMS: u32 = 200;
    let (requests, replies) = (Arc::new(new()), Arc::new(new()));
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    let tokio = builder.worker_threads(1).enable_time().build().unwrap();
    let (inbox, outbox) = (Arc::clone(&requests), Arc::clone(&replies));
    let server = tokio.spawn(async move {
        assert!(timeout(INSTANT, inbox.reserve()).await.is_err());
        outbox.push(0).unwrap();
        loop {
            match timeout(INSTANT, inbox.reserve()).await {
                Ok(Ok(number)) => outbox.push(number + 1).unwrap(),
                Ok(Err(refusal)) => return refusal,
                Err(_elapsed) => {}
            }
        }
    });
    futures_executor::block_on(async {
        for number in 0..ITEMS {
            assert_eq!(replies.reserve().await, Ok(number));
            requests.push(number).unwrap();
        }
        requests.close();
        assert_eq!(server.await.unwrap(), TakeError::Closed);
    });
});

for_containers!(an_abandoned_item_wakes_the_next_in_line, new, {
    let container = new();
    let abandoned = container.reserve();
    container.push(7).unwrap();
    let (mut next, task) = (container.reserve(), Task::new());
    assert_eq!(poll(&mut next, &task), Poll::Pending);
    drop(abandoned);
    assert_eq!((task.wakes(), next.follow_up()), (1, Some(7)));
});

for_containers!(abandoned_items_outlive_closing, new, {
    let container = new();
    let tickets = [container.reserve(), container.reserve()];
    container.push(7).unwrap();
    container.push(7).unwrap();
    container.close();
    drop(tickets);
    assert!(container.push(8).is_err());
    let popped = [(); 3].map(|()| container.pop());
    assert_eq!(popped, [Ok(7), Ok(7), Err(TakeError::Closed)]);
});

fn drain(queue: &DualQueue<usize>) -> Vec<usize> {
    std::iter::from_fn(|| queue.try_pop().ok()).collect()
}

#[test]
fn dropped_tickets_put_items_back_in_the_order_of_their_pushes() {
    let orders = [
        [0, 1, 2],
        [0, 2, 1],
        [1, 0, 2],
        [1, 2, 0],
        [2, 0, 1],
        [2, 1, 0],
    ];
    for order in orders {
        for (pushed_first, closed) in (0..=4).flat_map(|count| [(count, false), (count, true)]) {
            let queue = DualQueue::new();
            (1..=pushed_first).for_each(|item| queue.push(item).unwrap());
            let mut tickets = [(); 3].map(|()| Some(queue.reserve()));
            (pushed_first + 1..=4).for_each(|item| queue.push(item).unwrap());
            if closed {
                queue.close();
            }
            order.into_iter().for_each(|index| tickets[index] = None);
            assert_eq!(drain(&queue), [1, 2, 3, 4]);
        }
    }
}

#[test]
fn an_item_keeps_its_place_through_a_second_ticket() {
    for second_is_waiting in [false, true] {
        let queue = DualQueue::new();
        let [first, other] = [(); 2].map(|()| queue.reserve());
        let waiting = second_is_waiting.then(|| queue.reserve());
        (1..=2).for_each(|item| queue.push(item).unwrap());
        drop(first);
        let second = waiting.unwrap_or_else(|| queue.reserve());
        drop((second, other));
        assert_eq!(drain(&queue), [1, 2]);
    }
}

#[test]
fn items_from_many_segments_come_back_in_order() {
    const ITEMS: usize = 3000;
    let (queue, mut random) = (DualQueue::new(), SmallRng::seed_from_u64(0));
    (0..ITEMS).for_each(|item| queue.push(item).unwrap());
    let mut tickets = Vec::from_iter((0..ITEMS).map(|_| queue.reserve()));
    while !tickets.is_empty() {
        drop(tickets.swap_remove(random.random_range(..tickets.len())));
    }
    assert!(drain(&queue).into_iter().eq(0..ITEMS));
}

#[test]
fn a_stack_takes_each_item_back_on_top() {
    let stack = DualStack::new();
    (1..=3).for_each(|item| stack.push(item).unwrap());
    drop([stack.reserve(), stack.reserve()]);
    assert_eq!([(); 3].map(|()| stack.pop().unwrap()), [2, 3, 1]);
}

for_containers!(a_ticket_gives_its_item_once, new, {
    let container = new();
    (1..=2).for_each(|_| container.push(7).unwrap());
    let mut ticket = container.reserve();
    assert_eq!((ticket.follow_up(), ticket.follow_up()), (Some(7), None));
    let panic = catch_unwind(AssertUnwindSafe(|| ticket.wait())).unwrap_err();
    assert!(panic.downcast_ref::<&str>().unwrap().contains("already"));
    assert_eq!(container.try_pop(), Ok(7));
    assert_eq!(container.try_pop(), Err(TakeError::Timeout));
});

struct Panicking;

impl Wake for Panicking {
    fn wake(self: Arc<Self>) {
        panic!("a broken executor");
    }
}

for_containers!(a_panicking_waker_loses_no_item_or_wake_up, new, {
    let container = new();
    let mut ticket = container.reserve();
    assert!(poll(&mut ticket, &Arc::new(Panicking)).is_pending());
    assert!(catch_unwind(AssertUnwindSafe(|| container.push(7))).is_err());
    assert_eq!(ticket.follow_up(), Some(7));

    let task = Task::new();
    let mut tickets = [(); 3].map(|()| container.reserve());
    assert!(poll(&mut tickets[0], &task).is_pending());
    assert!(poll(&mut tickets[1], &Arc::new(Panicking)).is_pending());
    assert!(poll(&mut tickets[2], &task).is_pending());
    assert!(catch_unwind(AssertUnwindSafe(|| container.close())).is_err());
    assert_eq!(task.wakes(), 2);
});

#[test]
fn a_waker_may_use_the_queue_that_wakes_it() {
    struct Pushing(DualQueue<u8>);

    impl Wake for Pushing {
        fn wake(self: Arc<Self>) {
            self.0.push(2).unwrap();
        }
    }

    let pushing = Arc::new(Pushing(DualQueue::new()));
    let mut ticket = pushing.0.reserve();
    assert!(poll(&mut ticket, &pushing).is_pending());
    pushing.0.push(1).unwrap();
    assert_eq!((ticket.wait(), pushing.0.try_pop()), (Ok(1), Ok(2)));
}
