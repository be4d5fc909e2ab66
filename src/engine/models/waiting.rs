//! No wake-up is lost: by a sleeper that races with a commit, or while a queue is being weeded.

use std::sync::Arc;

use super::search::{MODES, Part, Search};
use super::worlds::{Numbers, Pair};
use crate::engine::objects::{Descriptor, WaitQueue, Waiter};
use crate::guard;

#[test]
fn a_sleeper_is_woken_by_a_racing_commit() {
    let await_right: Part<Numbers, Pair> = |world, stm| {
        stm.atomically(|tx| guard(world.right.read(tx)? > 0).and_then(|()| world.pair(tx)))
    };
    for mode in MODES {
        Search::in_mode(mode).run([await_right, Numbers::add_to_both], |_, seen| {
            assert_eq!(seen, [(1, 1); 2]);
        });
    }
}

/// A queue in which one waiter stays, and two are about to leave.
struct Queue {
    queue: &'static WaitQueue,
    staying: Arc<Waiter>,
    leaving: [Arc<Waiter>; 2],
}

impl Default for Queue {
    fn default() -> Self {
        let queue = &Descriptor::claim().queue;
        let [staying, leaving @ ..] = [(); 3].map(|()| {
            let waiter = Waiter::new();
            queue.add(&waiter);
            waiter
        });
        Self {
            queue,
            staying,
            leaving,
        }
    }
}

impl Queue {
    fn leave(&self, index: usize) {
        self.leaving[index].wake(drop);
        self.queue.note_departure(drop);
    }
}

const DEEP: Search = Search {
    preemptions: 3,
    reorders_loads: true,
    is_warm: false,
    ..Search::USUAL
};

#[test]
fn a_waiter_is_woken_while_its_queue_is_weeded() {
    let parts: [Part<Queue, ()>; 2] = [
        |world, _| (0..2).for_each(|index| world.leave(index)),
        |world, _| world.queue.wake_all(drop),
    ];
    DEEP.run(parts, |world, _| assert!(world.staying.is_woken()));
}

#[test]
fn a_waiter_is_woken_while_two_threads_weed_its_queue() {
    let parts: [Part<Queue, ()>; 2] = [
        |world, _| {
            // With this the queue seems half empty, so that each departure weeds it.
            world.queue.note_departure(drop);
            world.leave(0);
        },
        |world, _| {
            world.leave(1);
            world.queue.wake_all(drop);
        },
    ];
    DEEP.run(parts, |world, _| assert!(world.staying.is_woken()));
}
