//! The SmartQ lock of Kontothanassis, Wisniewski and Scott (TOCS, 1997), which needs all three levels.
//!
//! The holder asks the scheduler to keep its successor running, and only then passes the lock. A successor that is
//! preempted already is passed over, and joins the queue again when it runs.

use super::platform::atomic::Ordering::Release;
use super::platform::scheduler;
use super::queue::{Protocol, Queue, WAITING};

const GRANTED: u8 = 1;
const PASSED_OVER: u8 = 2;

pub(super) enum SmartQueue {}

// SAFETY: a thread enters only from an empty queue or on `GRANTED`, which the holder stores once, with release.
unsafe impl Protocol for SmartQueue {
    fn lock(queue: &Queue, me: usize) {
        while !queue.join(me) {
            if queue.next_status(me, WAITING) == GRANTED {
                return scheduler::accept_protection();
            }
        }
    }

    fn unlock(queue: &Queue, me: usize) {
        let mut next = queue.successor(me);
        while let Some(successor) = next {
            if scheduler::protect(successor as u64) {
                return queue.status(successor).store(GRANTED, Release);
            }
            next = queue.successor(successor);
            queue.status(successor).store(PASSED_OVER, Release);
        }
    }
}
