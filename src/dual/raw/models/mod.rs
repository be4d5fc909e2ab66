//! Loom models. A time-out in a model fires as soon as its thread runs, which is at every point.
//! `LOOM_MAX_PREEMPTIONS` overrides each model's bound, for a deeper search.

use std::pin::Pin;
use std::rc::Rc;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::task::{Context, Poll, Wake, Waker};
use std::time::Duration;

use loom::thread::{self, JoinHandle};

use super::hatch::Hatch;
use super::{Arena, Line, Patience, Side, reclaim};
use crate::dual::{PutError, TakeError, Ticket};

fn model(preemptions: usize, scenario: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(preemptions);
    builder.check(move || {
        scenario();
        reclaim::free_all();
    });
}

type Shared = Rc<Line<u8>>;

/// Checks the scenario on both kinds of line. Loom also reports any node that is leaked.
fn on_both_lines(preemptions: usize, scenario: fn(&Shared)) {
    for new in [Line::fifo, Line::lifo] {
        model(preemptions, move || scenario(&Rc::new(new())));
    }
}

/// Sharing by `Rc` adds no ordering that could hide a fault. All of loom's threads are one thread.
fn spawn<S: 'static, R: 'static>(
    shared: &Rc<S>,
    work: impl FnOnce(&S) -> R + 'static,
) -> JoinHandle<R> {
    let shared = Rc::clone(shared);
    thread::spawn(move || work(&shared))
}

fn briefly() -> Patience {
    Patience::of(Duration::from_secs(1))
}

fn drain(line: &Line<u8>) -> Vec<u8> {
    std::iter::from_fn(|| line.take(Patience::Zero).ok()).collect()
}

fn sorted(items: impl IntoIterator<Item = u8>) -> Vec<u8> {
    let mut items = Vec::from_iter(items);
    items.sort_unstable();
    items
}

#[test]
fn a_push_races_a_time_out() {
    on_both_lines(3, |line| {
        let consumer = spawn(line, |line| line.pop(briefly()).ok());
        line.push(1).unwrap();
        let taken = consumer.join().unwrap();
        assert_eq!(sorted(taken.into_iter().chain(drain(line))), [1]);
    });
}

#[test]
fn a_push_races_a_dropped_ticket() {
    on_both_lines(4, |line| {
        let (abandoned, mut kept) = (Ticket::new(line), Ticket::new(line));
        let producer = spawn(line, |line| (1..=2).try_for_each(|item| line.push(item)));
        drop(abandoned);
        producer.join().unwrap().unwrap();
        let kept = kept.follow_up().expect("there are items for both");
        assert_eq!(sorted(drain(line).into_iter().chain([kept])), [1, 2]);
    });
}

#[test]
fn two_dropped_tickets_race_a_reservation() {
    model(2, || {
        let line = Rc::new(Line::fifo());
        (1..=2).for_each(|item| line.push(item).unwrap());
        let own = Ticket::new(&line);
        let rival = spawn(&line, |line| {
            drop([Ticket::new(line), Ticket::new(line)]);
            line.take(Patience::Zero).unwrap()
        });
        drop(own);
        let taken = rival.join().unwrap();
        assert_eq!(drain(&line), [3 - taken]);
    });
}

#[test]
fn two_time_outs_race_a_hand_off() {
    on_both_lines(3, |line| {
        let consumer = spawn(line, |line| line.take(briefly()));
        match (line.hand_over(1, briefly()), consumer.join().unwrap()) {
            (Ok(()), Ok(1)) | (Err(PutError::Timeout(1)), Err(TakeError::Timeout)) => {}
            other => panic!("a one-sided hand-off: {other:?}"),
        }
    });
}

#[test]
fn a_parked_thread_is_woken() {
    on_both_lines(3, |line| {
        let partner = spawn(line, |line| {
            line.hand_over(1, Patience::Forever).unwrap();
            line.take(Patience::Forever)
        });
        assert_eq!(line.take(Patience::Forever), Ok(1));
        line.push(2).unwrap();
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
    on_both_lines(4, |line| {
        let mut ticket = Ticket::new(line);
        let producer = spawn(line, |line| line.push(1).unwrap());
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
    on_both_lines(2, |line| {
        let ticket = Ticket::new(line);
        let producers = [1, 2].map(|item| spawn(line, move |line| line.push(item).unwrap()));
        let first = ticket.wait().unwrap();
        producers.into_iter().for_each(|each| each.join().unwrap());
        assert_eq!(sorted(drain(line).into_iter().chain([first])), [1, 2]);
    });
}

#[test]
fn two_pops_race_pushes_across_segments() {
    on_both_lines(2, |line| {
        line.push(1).unwrap();
        let consumers = [(); 2].map(|()| spawn(line, |line| line.take(Patience::Zero).ok()));
        (2..=3).for_each(|item| line.push(item).unwrap());
        let taken = consumers.map(|consumer| consumer.join().unwrap());
        assert_ne!(taken, [None, None], "a poll missed an item");
        let all = taken.into_iter().flatten().chain(drain(line));
        assert_eq!(sorted(all), [1, 2, 3]);
    });
}

#[test]
fn closing_strands_no_waiter_and_no_item() {
    on_both_lines(2, |line| {
        let consumer = spawn(line, |line| line.pop(Patience::Forever));
        let producer = spawn(line, |line| line.push(1));
        line.close();
        match (producer.join().unwrap(), consumer.join().unwrap()) {
            (Ok(()), Ok(1)) | (Err(PutError::Closed(1)), Err(TakeError::Closed)) => {}
            other => panic!("an item was stranded: {other:?}"),
        }
    });
}

#[test]
fn either_of_two_closers_sees_the_waiter_turned_away() {
    on_both_lines(3, |line| {
        let ticket = Ticket::new(line);
        let rival = spawn(line, |line| line.close());
        line.close();
        assert!(ticket.is_closed());
        rival.join().unwrap();
    });
}

#[test]
fn neighbours_are_cleaned_while_the_line_is_served() {
    on_both_lines(2, |line| {
        let mut tickets = Vec::from_iter((0..6).map(|_| Ticket::new(line)));
        let doomed: Vec<_> = tickets.drain(1..5).collect();
        let rival = spawn(line, |line| {
            drop(Ticket::new(line));
            line.push(1).unwrap();
        });
        drop(doomed);
        rival.join().unwrap();
        line.push(2).unwrap();
        assert_eq!(
            sorted(tickets.iter_mut().flat_map(Ticket::follow_up)),
            [1, 2]
        );
    });
}

#[test]
fn an_exchange_is_bilateral() {
    for sides in [[Side::Either; 2], [Side::Producer, Side::Consumer]] {
        model(3, move || {
            let arena = Rc::new(Arena::new(2));
            let other = spawn(&arena, move |arena| arena.exchange(sides[0], 1, briefly()));
            match (
                arena.exchange(sides[1], 2, briefly()),
                other.join().unwrap(),
            ) {
                (Ok(1), Ok(2)) | (Err(PutError::Timeout(2)), Err(PutError::Timeout(1))) => {}
                other => panic!("a one-sided exchange: {other:?}"),
            }
        });
    }
}

#[test]
fn swaps_through_the_hatch_are_bilateral_as_it_is_reused() {
    static MOST_SWAPS: AtomicUsize = AtomicUsize::new(0);
    model(4, || {
        let hatch = Rc::new(Hatch::new());
        let party = |hatch: &Hatch<usize>, items: [usize; 2]| {
            items.map(|item| {
                let mut hand = Some(item);
                assert_eq!(
                    hatch.swap(Side::Either, true, &mut hand),
                    hand != Some(item)
                );
                hand.unwrap()
            })
        };
        let other = spawn(&hatch, move |hatch| party(hatch, [2, 3]));
        let held = [party(&hatch, [0, 1]), other.join().unwrap()].concat();
        (0..4).for_each(|item| assert_eq!(held[held[item]], item));
        MOST_SWAPS.fetch_max((0..2).filter(|&item| held[item] != item).count(), Relaxed);
    });
    assert_eq!(MOST_SWAPS.load(Relaxed), 2);
}

#[test]
fn of_three_patient_parties_two_exchange_and_one_is_turned_away() {
    model(1, || {
        let arena = Rc::new(Arena::new(2));
        let party = |arena: &Arena<usize>, item| {
            let result = arena.exchange(Side::Either, item, Patience::Forever);
            arena.close();
            result
        };
        let others = [1, 2].map(|item| spawn(&arena, move |arena| party(arena, item)));
        let own = party(&arena, 0);
        let [first, second] = others.map(|other| other.join().unwrap());
        let results = [own, first, second];
        for (item, result) in results.into_iter().enumerate() {
            match result {
                Ok(partner) => assert_eq!(results[partner], Ok(item)),
                Err(refused) => assert_eq!(refused, PutError::Closed(item)),
            }
        }
        assert_eq!(results.iter().flatten().count(), 2);
    });
}
