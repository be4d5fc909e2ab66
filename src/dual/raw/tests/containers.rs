//! The dual queue and stack stay linearizable and lock-free wherever a thread stops.

use std::sync::atomic::AtomicUsize;

use super::at_every_step;
use super::history::{self, Container, Session, Step};
use crate::dual::raw::{DualList, Patience};
use crate::dual::{DualQueue, DualStack, Ticket};
use crate::testing::{freeze_after, watchdog};

/// With a victim frozen anywhere in one operation, others complete, and the history is sound.
fn container_goes_on<C: Container<usize>>() {
    use Step::*;
    let setups: [&[Step]; 6] = [
        &[],
        &[
            Reserve, Reserve, Reserve, Push, Push, Push, Abandon, Abandon,
        ],
        &[Push],
        &[Push, Push, Push],
        &[Reserve],
        &[Reserve, Reserve, Reserve, Abandon],
    ];
    let victims: [(&[Step], Step); 5] = [
        (&[], Push),
        (&[], TryPop),
        (&[], Reserve),
        (&[Reserve], Abandon),
        (&[Reserve, Push, Push], Abandon),
    ];
    let rivals: [&[Step]; 8] = [
        &[Push, FollowUp, TryPop],
        &[TryPop, TryPop, Reserve],
        &[Reserve, FollowUp],
        &[Abandon, Abandon, Reserve],
        &[Reserve, Abandon, Push, Push, Push],
        &[Push, Push, Push, TryPop, TryPop, TryPop, TryPop, Reserve],
        &[Push, Push, Push, Close],
        &[Close, TryPop, FollowUp],
    ];
    for setup in setups {
        for (prelude, step) in victims {
            for meanwhile in rivals {
                at_every_step(|steps| {
                    let (container, clock) = (C::default(), AtomicUsize::new(0));
                    let [mut rival, mut victim] =
                        [(); 2].map(|()| Session::new(&container, &clock));
                    rival.run(setup);
                    victim.run(prelude);
                    let ((), frozen) =
                        freeze_after(steps, || victim.run(&[step]), || rival.run(meanwhile));
                    history::assert_linearizable(vec![victim, rival]);
                    frozen.is_some()
                });
            }
        }
    }
}

#[test]
fn a_frozen_thread_does_not_stop_the_dual_queue() {
    watchdog(container_goes_on::<DualQueue<_>>);
}

#[test]
fn a_frozen_thread_does_not_stop_the_dual_stack() {
    watchdog(container_goes_on::<DualStack<_>>);
}

/// The item comes back before the pop is let go, so the pop must end with it.
#[test]
fn a_pop_woken_by_closing_takes_an_item_that_was_put_back() {
    watchdog(|| {
        for new in [DualList::fifo, DualList::lifo] {
            let mut joined = false;
            at_every_step(|steps| {
                let list = new();
                list.push(7).unwrap();
                let mut ticket = Some(Ticket::new(&list));
                let pop = || list.pop(Patience::Forever);
                let (popped, _) = freeze_after(steps, pop, || {
                    joined = list.sweep(|_| {}) == 1;
                    list.close();
                    ticket = None;
                });
                assert_eq!(popped, Ok(7));
                // A later step would come after the pop has parked.
                !joined
            });
        }
    });
}

#[test]
fn a_failed_follow_up_is_one_atomic_step() {
    let (queue, stack) = (DualQueue::<u8>::new(), DualStack::<u8>::new());
    let tickets: [Ticket<'_, u8>; 2] = [queue.reserve(), stack.reserve()];
    for mut ticket in tickets {
        assert_eq!(freeze_after(1, || ticket.follow_up(), || ()), (None, None));
    }
}
