//! The channel, the broadcast and the priority queue.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::sync::{Arc, Mutex, mpsc};
use std::thread;

use dstm::collections::{
    Closed, TBroadcast, TChannel, TPriorityQueue, TQueue, TryRecvError, TrySendError,
};
use dstm::{StmResult, Transaction, abort, atomically, atomically_with_err, collect};
use rand::RngExt;
use rand::rngs::SmallRng;

use crate::common::{in_every_mode, watchdog};
use crate::model::{Subject, follow, unless_waiting};

#[test]
fn a_closed_channel_refuses_items_and_gives_up_those_that_it_has() {
    let channel = TChannel::bounded(2);
    atomically(|tx| {
        assert_eq!(channel.try_recv(tx)?, Err(TryRecvError::Empty));
        assert_eq!([channel.send(tx, 1)?, channel.send(tx, 2)?], [Ok(()); 2]);
        assert_eq!(channel.try_send(tx, 3)?, Err(TrySendError::Full(3)));
        channel.close(tx)
    });
    atomically(|tx| {
        assert_eq!(channel.send(tx, 4)?, Err(Closed(4)));
        assert_eq!(channel.try_send(tx, 5)?, Err(TrySendError::Closed(5)));
        assert_eq!([channel.recv(tx)?, channel.recv(tx)?], [Some(1), Some(2)]);
        assert_eq!(channel.try_recv(tx)?, Err(TryRecvError::Closed));
        channel.recv(tx).map(|end| assert_eq!(end, None))
    });
}

#[test]
fn every_subscriber_receives_every_item_in_one_order() {
    in_every_mode(|stm| {
        let news = &TBroadcast::bounded(3);
        let readers = [(); 3].map(|()| stm.atomically(|tx| news.subscribe(tx)));
        let [first, second, third] = thread::scope(|scope| {
            let readers = readers.map(|reader| {
                let next = move || stm.atomically(|tx| reader.recv(tx));
                scope.spawn(|| Vec::from_iter(std::iter::from_fn(next)))
            });
            let send = |item| stm.atomically(|tx| news.send(tx, item)).unwrap();
            thread::scope(|senders| {
                senders.spawn(|| (0..100).for_each(send));
                (100..200).for_each(send);
            });
            stm.atomically(|tx| news.close(tx));
            readers.map(|reader| reader.join().unwrap())
        });
        assert!(first == second && second == third);
        let (low, high): (Vec<_>, Vec<_>) = first.into_iter().partition(|&item| item < 100);
        assert_eq!([low, high].concat(), Vec::from_iter(0..200));
    });
}

#[test]
fn a_subscriber_of_an_aborted_attempt_does_not_count() {
    let news = TBroadcast::<u8>::new();
    let escaped = atomically_with_err::<(), _>(|tx| abort(news.subscribe(tx)?)).unwrap_err();
    atomically(|tx| news.send(tx, 1)).unwrap();
    assert_eq!(atomically(|tx| news.subscriber_count(tx)), 0);
    assert!(atomically(|tx| escaped.is_empty(tx)));
}

#[test]
fn a_broadcast_keeps_only_what_a_subscriber_can_still_read() {
    watchdog(|| {
        let (news, item) = (TBroadcast::new(), Arc::new(()));
        let send = || atomically(|tx| news.send(tx, Arc::clone(&item))).unwrap();
        // Other tests' readers may hold a value for a moment.
        let settles_at = |held: usize| {
            while Arc::strong_count(&item) - 1 > held {
                collect();
            }
            assert_eq!(Arc::strong_count(&item) - 1, held);
        };
        send();
        settles_at(0);
        let [quick, slow] = [(); 2].map(|()| atomically(|tx| news.subscribe(tx)));
        for _ in 0..100 {
            send();
            atomically(|tx| quick.recv(tx));
        }
        settles_at(100);
        (0..60).for_each(|_| drop(atomically(|tx| slow.recv(tx))));
        settles_at(40);
        drop(slow);
        settles_at(0);
    });
}

#[test]
fn a_sender_that_is_not_clone_can_be_handed_over() {
    let (reply, replies) = mpsc::channel();
    let requests = TQueue::from([Arc::new(Mutex::new(Some(reply)))]);
    let request = atomically(|tx| requests.pop(tx));
    let reply = request.lock().unwrap().take().unwrap();
    reply.send("done").unwrap();
    drop(reply);
    assert_eq!(Vec::from_iter(replies), ["done"]);
}

/// Ordered by its priority alone.
#[derive(Clone, Copy, Debug, Eq)]
struct Job {
    priority: u8,
    number: u32,
}

impl Ord for Job {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.priority.cmp(&other.priority)
    }
}

impl PartialOrd for Job {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl PartialEq for Job {
    fn eq(&self, other: &Self) -> bool {
        self.priority == other.priority
    }
}

impl Job {
    fn rank(&self) -> (u8, Reverse<u32>) {
        (self.priority, Reverse(self.number))
    }
}

impl Subject for TPriorityQueue<Job> {
    /// The jobs, and how many there have been.
    type Twin = (BinaryHeap<(u8, Reverse<u32>)>, u32);

    fn step(
        &self,
        tx: &mut Transaction,
        (heap, made): &mut Self::Twin,
        rng: &mut SmallRng,
        growing: bool,
    ) -> StmResult<()> {
        match (rng.random_range(0..300), growing) {
            (0, _) => self.clear(tx).map(|()| heap.clear())?,
            (1, _) => {
                self.retain(tx, |job| job.priority != 4)?;
                heap.retain(|&(priority, _)| priority != 4);
            }
            (2..60, _) => assert_eq!(self.try_pop_ref(tx)?.map(Job::rank), heap.pop()),
            (60..120, _) | (_, true) => {
                *made += 1;
                let (priority, number) = (rng.random_range(0..9), *made);
                let job = Job { priority, number };
                self.push(tx, job).map(|()| heap.push(job.rank()))?;
            }
            _ => assert_eq!(unless_waiting(self.pop_ref(tx))?.map(Job::rank), heap.pop()),
        }
        assert_eq!(self.peek(tx)?.map(Job::rank).as_ref(), heap.peek());
        self.len(tx).map(|len| assert_eq!(len, heap.len()))
    }

    fn compare(&self, tx: &mut Transaction, (heap, _): &Self::Twin) -> StmResult<()> {
        let ranks = self.iter(tx)?.rev().map(Job::rank);
        assert_eq!(Vec::from_iter(ranks), heap.clone().into_sorted_vec());
        Ok(())
    }
}

#[test]
fn a_priority_queue_follows_its_twin_and_keeps_equals_in_order() {
    for seed in 0..3 {
        follow(&TPriorityQueue::new(), Default::default(), 20, seed);
    }
}
