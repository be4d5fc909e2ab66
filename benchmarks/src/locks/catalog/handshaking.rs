//! The Handshaking lock of Kontothanassis, Wisniewski and Scott (TOCS, 1997), which needs only level I.
//!
//! The holder offers the lock to its successor, who defers preemption and then accepts. A successor that does not answer
//! in time is taken for preempted and passed over, and joins the queue again when it runs.

use super::platform::atomic::Ordering::{AcqRel, Acquire, Release};
use super::platform::{scheduler, spin_loop};
use super::queue::{Protocol, Queue, WAITING};

const OFFERED: u8 = 1;
/// Whichever of these two is first settles an offer.
const ACCEPTED: u8 = 2;
const WITHDRAWN: u8 = 3;
/// The holder has finished with the successor's node.
const CONFIRMED: u8 = 4;
const PASSED_OVER: u8 = 5;

/// How long the holder waits for an answer: a few microseconds.
const PAUSES: u32 = 128;

pub(super) enum Handshaking {}

// SAFETY: a thread enters only from an empty queue or on `CONFIRMED`, which the holder stores once, with release.
unsafe impl Protocol for Handshaking {
    fn lock(queue: &Queue, me: usize) {
        while !queue.join(me) {
            queue.next_status(me, WAITING);
            scheduler::defer_preemption();
            if queue
                .status(me)
                .compare_exchange(OFFERED, ACCEPTED, AcqRel, Acquire)
                .is_ok()
            {
                queue.next_status(me, ACCEPTED);
                return;
            }
            scheduler::allow_preemption();
            queue.next_status(me, WITHDRAWN);
        }
    }

    fn unlock(queue: &Queue, me: usize) {
        let mut next = queue.successor(me);
        while let Some(successor) = next {
            let status = queue.status(successor);
            status.store(OFFERED, Release);
            let is_accepted = (0..PAUSES).any(|_| {
                spin_loop();
                status.load(Acquire) == ACCEPTED
            });
            if is_accepted
                || status
                    .compare_exchange(OFFERED, WITHDRAWN, AcqRel, Acquire)
                    .is_err()
            {
                return status.store(CONFIRMED, Release);
            }
            next = queue.successor(successor);
            status.store(PASSED_OVER, Release);
        }
    }
}
