//! Closing wakes every waiter, refuses newcomers and loses nothing.

use std::task::Poll;
use std::thread;

use dstm::dual::{Color, Exchanger, PutError, RedBlueExchanger, TakeError};

use crate::support::{INSTANT, Task, for_both_modes, for_containers, poll};
use crate::watchdog::watchdog;

for_containers!(stored_items_can_still_be_taken, new, {
    // Every position of the end in a segment.
    for stored in 0..300 {
        let container = new();
        (0..stored).for_each(|_| container.push(7_u64).unwrap());
        assert!(!container.is_closed());
        container.close();
        container.close();
        assert!(container.is_closed());
        assert_eq!(container.push(8), Err(PutError::Closed(8)));
        (0..stored).for_each(|_| assert_eq!(container.pop(), Ok(7)));
        assert_eq!(container.pop(), Err(TakeError::Closed));
        assert_eq!(container.try_pop(), Err(TakeError::Closed));
        assert_eq!(container.pop_timeout(INSTANT), Err(TakeError::Closed));
        assert_eq!(container.reserve().wait(), Err(TakeError::Closed));
    }
});

for_containers!(every_ticket_is_woken, new, {
    let container = new();
    let task = Task::new();
    let mut tickets: Vec<_> = (0..1000).map(|_| container.reserve()).collect();
    for ticket in &mut tickets {
        assert!(poll(ticket, &task).is_pending() && !ticket.is_closed());
    }
    container.close();
    assert_eq!(task.wakes(), tickets.len());
    for ticket in &mut tickets {
        assert!(ticket.is_closed());
        assert_eq!(ticket.follow_up(), None::<u8>);
        assert_eq!(poll(ticket, &task), Poll::Ready(Err(TakeError::Closed)));
    }
});

/// Closes while threads are waiting, or on their way to.
fn close_on(wait: impl Fn(usize) + Sync, close: impl FnOnce()) {
    thread::scope(|scope| {
        for index in 0..4 {
            let wait = &wait;
            scope.spawn(move || wait(index));
            thread::yield_now();
        }
        close();
    });
}

for_both_modes!(waiting_producers_get_their_items_back, new, {
    let queue = new();
    let put = |item| assert_eq!(queue.put(item), Err(PutError::Closed(item)));
    close_on(put, || queue.close());
    assert_eq!(queue.offer(9), Err(PutError::Closed(9)));
    assert_eq!(queue.poll(), Err(TakeError::Closed));
});

for_both_modes!(waiting_consumers_are_turned_away, new, {
    let queue = new();
    let take = |_| assert_eq!(queue.take(), Err::<u8, _>(TakeError::Closed));
    close_on(take, || queue.close());
    assert!(queue.is_closed());
});

#[test]
fn exchangers_hand_items_back() {
    watchdog(|| {
        for color in [Color::Red, Color::Blue] {
            let exchanger = RedBlueExchanger::with_arena_size(2);
            let wait = |item| {
                assert_eq!(exchanger.exchange(color, item), Err(PutError::Closed(item)));
            };
            close_on(wait, || exchanger.close());
        }
        let exchanger = Exchanger::new();
        thread::scope(|scope| {
            scope.spawn(|| assert_eq!(exchanger.exchange(1), Err(PutError::Closed(1))));
            exchanger.close();
        });
        assert_eq!(exchanger.exchange(2), Err(PutError::Closed(2)));
    });
}

for_containers!(
    a_cancelled_task_leaves_its_job_to_one_woken_by_closing,
    new,
    {
        let (container, task) = (new(), Task::new());
        let mut tickets = Vec::from([container.reserve(), container.reserve()]);
        assert!(
            tickets
                .iter_mut()
                .all(|ticket| poll(ticket, &task).is_pending())
        );
        container.push(7).unwrap();
        container.close();
        tickets.retain(|ticket| ticket.is_closed());
        assert_eq!(poll(&mut tickets[0], &task), Poll::Ready(Ok(7)));
        assert_eq!(container.try_pop(), Err(TakeError::Closed));
    }
);

for_containers!(a_ticket_is_not_refused_while_an_item_is_stored, new, {
    let container = new();
    (0..3).for_each(|_| container.push(7).unwrap());
    let matched = [(); 3].map(|()| container.reserve());
    let (mut early, unwanted) = (container.reserve(), container.reserve());
    container.close();
    let [late, mut last] = [(); 2].map(|()| container.reserve());
    assert_eq!(early.follow_up(), None);
    drop((matched, unwanted));
    assert_eq!((early.follow_up(), early.follow_up()), (Some(7), None));
    assert_eq!((late.wait(), last.follow_up()), (Ok(7), Some(7)));
    assert_eq!(container.try_pop(), Err(TakeError::Closed));
});

for_containers!(
    draining_finds_a_job_given_back_after_the_last_refusal,
    new,
    {
        let container = new();
        container.push(7).unwrap();
        let (cancelled, refused) = (container.reserve(), container.reserve());
        container.close();
        assert_eq!(refused.wait(), Err(TakeError::Closed));
        drop(cancelled);
        let left_over = Vec::from_iter(std::iter::from_fn(|| container.try_pop().ok()));
        assert_eq!(left_over, [7]);
    }
);
