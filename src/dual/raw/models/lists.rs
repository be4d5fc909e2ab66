//! Models of the queue and the stack: matches against time-outs, dropped tickets and closing.

use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::task::{Context, Poll, Wake, Waker};

use loom::thread;

use super::{briefly, model, spawn};
use crate::dual::raw::{DualList, Patience};
use crate::dual::{PutError, TakeError, Ticket};

type Shared = Rc<DualList<u8>>;

/// Checks the scenario on both kinds of list. Loom also reports any node that is leaked.
fn on_both_lists(preemptions: usize, scenario: fn(&Shared)) {
    for new in [DualList::fifo, DualList::lifo] {
        model(preemptions, move || scenario(&Rc::new(new())));
    }
}

fn drain(list: &DualList<u8>) -> Vec<u8> {
    std::iter::from_fn(|| list.take(Patience::Zero).ok()).collect()
}

fn sorted(items: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let mut items = Vec::from_iter(items);
    items.sort_unstable();
    items
}

#[test]
fn a_push_races_a_time_out() {
    on_both_lists(3, |list| {
        let consumer = spawn(list, |list| list.pop(briefly()).ok());
        list.push(1).unwrap();
        let taken = consumer.join().unwrap();
        assert_eq!(sorted(taken.into_iter().chain(drain(list))), [1]);
    });
}

#[test]
fn a_push_races_a_dropped_ticket() {
    on_both_lists(4, |list| {
        let (abandoned, mut kept) = (Ticket::new(list), Ticket::new(list));
        let producer = spawn(list, |list| (1..=2).try_for_each(|item| list.push(item)));
        drop(abandoned);
        producer.join().unwrap().unwrap();
        let kept = kept.follow_up().expect("there are items for both");
        assert_eq!(sorted(drain(list).into_iter().chain([kept])), [1, 2]);
    });
}

#[test]
fn dropped_tickets_race_reservations_and_pops() {
    model(2, || {
        let list = Rc::new(DualList::fifo());
        (1..=2).for_each(|item| list.push(item).unwrap());
        let own = Ticket::new(&list);
        let rival = spawn(&list, |list| {
            drop([Ticket::new(list), Ticket::new(list)]);
            list.take(Patience::Zero).ok()
        });
        drop(own);
        let taken = list.take(Patience::Zero).ok();
        let all = [taken, rival.join().unwrap()].into_iter().flatten();
        assert_eq!(sorted(all.chain(drain(&list))), [1, 2]);
    });
}

#[test]
fn two_time_outs_race_a_hand_off() {
    on_both_lists(3, |list| {
        let consumer = spawn(list, |list| list.take(briefly()));
        match (list.put(1, briefly()), consumer.join().unwrap()) {
            (Ok(()), Ok(1)) | (Err(PutError::Timeout(1)), Err(TakeError::Timeout)) => {}
            other => panic!("a one-sided hand-off: {other:?}"),
        }
    });
}

#[test]
fn a_parked_thread_is_woken() {
    on_both_lists(3, |list| {
        let partner = spawn(list, |list| {
            list.put(1, Patience::Forever).unwrap();
            list.take(Patience::Forever)
        });
        assert_eq!(list.take(Patience::Forever), Ok(1));
        list.push(2).unwrap();
        assert_eq!(partner.join().unwrap(), Ok(2));
    });
}

struct Unparker(thread::Thread);

impl Wake for Unparker {
    fn wake(self: Arc<Self>) {
        self.0.unpark();
    }
}

#[test]
fn a_task_that_changes_its_waker_is_woken() {
    on_both_lists(4, |list| {
        let mut ticket = Ticket::new(list);
        let producer = spawn(list, |list| list.push(1).unwrap());
        let mut poll = |waker| Pin::new(&mut ticket).poll(&mut Context::from_waker(waker));
        let waker = Waker::from(Arc::new(Unparker(thread::current())));
        let mut result = poll(Waker::noop());
        if result.is_pending() {
            result = poll(&waker);
        }
        while result.is_pending() {
            thread::park();
            result = poll(&waker);
        }
        assert_eq!(result, Poll::Ready(Ok(1)));
        producer.join().unwrap();
    });
}

#[test]
fn two_pushes_race_for_one_reservation() {
    on_both_lists(2, |list| {
        let ticket = Ticket::new(list);
        let producers = [1, 2].map(|item| spawn(list, move |list| list.push(item).unwrap()));
        let first = ticket.wait().unwrap();
        producers.into_iter().for_each(|each| each.join().unwrap());
        assert_eq!(sorted(drain(list).into_iter().chain([first])), [1, 2]);
    });
}

#[test]
fn two_pops_race_pushes_across_segments() {
    on_both_lists(2, |list| {
        list.push(1).unwrap();
        let consumers = [(); 2].map(|()| spawn(list, |list| list.take(Patience::Zero).ok()));
        (2..=3).for_each(|item| list.push(item).unwrap());
        let taken = consumers.map(|consumer| consumer.join().unwrap());
        assert_ne!(taken, [None, None], "a poll missed an item");
        let all = taken.into_iter().flatten().chain(drain(list));
        assert_eq!(sorted(all), [1, 2, 3]);
    });
}

#[test]
fn closing_strands_no_waiter_and_no_item() {
    on_both_lists(2, |list| {
        let consumer = spawn(list, |list| list.pop(Patience::Forever));
        let producer = spawn(list, |list| list.push(1));
        list.close();
        match (producer.join().unwrap(), consumer.join().unwrap()) {
            (Ok(()), Ok(1)) | (Err(PutError::Closed(1)), Err(TakeError::Closed)) => {}
            other => panic!("an item was stranded: {other:?}"),
        }
    });
}

#[test]
fn either_of_two_closers_sees_the_waiter_turned_away() {
    on_both_lists(3, |list| {
        let ticket = Ticket::new(list);
        let rival = spawn(list, |list| list.close());
        list.close();
        assert!(ticket.is_closed());
        rival.join().unwrap();
    });
}

#[test]
fn neighbours_are_cleaned_while_the_list_is_served() {
    on_both_lists(2, |list| {
        let mut tickets = Vec::from_iter((0..6).map(|_| Ticket::new(list)));
        // This sweeps, so the next sweep is three cancellations away, with a segment to remove.
        drop(tickets.remove(1));
        let doomed: Vec<_> = tickets.drain(1..4).collect();
        let rival = spawn(list, |list| {
            drop(Ticket::new(list));
            list.push(1).unwrap();
        });
        drop(doomed);
        rival.join().unwrap();
        list.push(2).unwrap();
        assert_eq!(
            sorted(tickets.iter_mut().flat_map(Ticket::follow_up)),
            [1, 2]
        );
    });
}
