//! Values go on time with no call of `collect`, whatever the threads do next.

use std::sync::{Arc, mpsc};
use std::thread;
use std::time::Duration;

use dstm::collections::TQueue;
use dstm::{Stm, TVar, atomically};

use crate::common::while_stalled;
use crate::{alone, assert_eventually_unshared, beside_an_idle_thread};

#[test]
fn a_client_sees_the_hang_up_when_a_worker_drops_its_request_and_goes_idle() {
    alone(|| {
        let (requests, (reply, replies)) = (TQueue::unbounded(), mpsc::channel::<()>());
        let mut reply = Some(reply);
        atomically(|tx| requests.push(tx, reply.take()));
        beside_an_idle_thread(
            || drop(atomically(|tx| requests.pop(tx))),
            || assert_eq!(replies.recv(), Err(mpsc::RecvError)),
        );
    });
}

#[test]
fn a_replaced_value_goes_at_once_among_commits_of_numbers() {
    alone(|| {
        let (token, number) = (Arc::new(()), TVar::new(0));
        let variable = TVar::new(None);
        // More than a page of the write log, so that the value takes each place in it.
        for round in 0..1_100 {
            variable.write_atomic(Some(Arc::clone(&token)));
            atomically(|tx| variable.write(tx, None).and(number.write(tx, round)));
            assert_eq!(Arc::strong_count(&token), 1);
        }
    });
}

#[test]
fn a_value_that_a_reader_held_goes_while_its_writer_only_commits_numbers() {
    alone(|| {
        let (token, number) = (Arc::new(()), TVar::new(0));
        let variable = TVar::new(Some(Arc::clone(&token)));
        while_stalled(
            Stm::global(),
            |tx| variable.get(tx).map(drop),
            || variable.write_atomic(None),
        );
        (0..2_000).for_each(|round| number.write_atomic(round));
        assert_eventually_unshared(&token);
    });
}

/// A thread that keeps meeting busy readers begins to batch its garbage. One that had nearly come to
/// that must not be tipped over by a reader that has long been idle.
#[test]
fn values_go_at_once_when_the_other_thread_has_been_idle_for_100_ms() {
    for meetings in 5..8 {
        alone(move || {
            let token = Arc::new(());
            let variable = &TVar::new(Arc::clone(&token));
            let replace = || variable.write_atomic(Arc::clone(&token));
            thread::scope(|scope| {
                let ((ask, asked), (answer, answers)) = (mpsc::channel(), mpsc::channel());
                scope.spawn(move || {
                    for () in asked {
                        atomically(|tx| variable.get(tx).map(drop));
                        answer.send(()).unwrap();
                    }
                });
                for _ in 0..meetings {
                    ask.send(()).unwrap();
                    answers.recv().unwrap();
                    replace();
                }
                // This is the promise's own condition, and orders nothing.
                thread::sleep(Duration::from_millis(100));
                for _ in 0..10 {
                    replace();
                    assert_eq!(Arc::strong_count(&token), 2, "after {meetings} meetings");
                }
            });
        });
    }
}
