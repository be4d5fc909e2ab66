//! The three levels of scheduler control in section 2.5.4 of Scherer's thesis.
//!
//! A thread and the scheduler share one word, as in Kontothanassis, Wisniewski and Scott (1997). So these cost accesses
//! to that word's cache line, and no system call.

use crate::cache::Access;
use crate::machine::{Status, ThreadId};
use crate::{cpu, thread};

/// The words are given addresses at the top of memory, where no program has any.
fn touch(thread: ThreadId, access: Access) {
    cpu::access(usize::MAX - 64 * thread, access);
}

/// Level I: asks not to be preempted until [`allow_preemption`]. Calls nest. The request is good for one more quantum.
pub fn defer_preemption() {
    touch(current_thread() as ThreadId, Access::Write);
    cpu::with(|machine| machine.me().deferrals += 1);
}

/// Ends a request, and yields if it made the thread outrun its quantum.
pub fn allow_preemption() {
    touch(current_thread() as ThreadId, Access::Write);
    let must_yield = cpu::with(|machine| {
        let me = machine.me();
        me.deferrals -= 1;
        me.deferrals == 0 && !me.is_protected && me.is_overdue
    });
    if must_yield {
        thread::yield_now();
    }
}

/// The number by which other threads can name this one.
pub fn current_thread() -> u64 {
    cpu::with(|machine| machine.current as u64)
}

/// Level II: whether a thread is off its core.
pub fn is_preempted(thread: u64) -> bool {
    touch(thread as ThreadId, Access::Read);
    cpu::with(|machine| machine.threads[thread as ThreadId].status != Status::Running)
}

/// Level III: keeps a thread on its core until its [`accept_protection`]. Returns `false` if it is off it already.
pub fn protect(thread: u64) -> bool {
    touch(thread as ThreadId, Access::Update);
    cpu::with(|machine| {
        let thread = &mut machine.threads[thread as ThreadId];
        let is_running = thread.status == Status::Running;
        thread.is_protected |= is_running;
        is_running
    })
}

/// Turns another thread's [`protect`] into a [`defer_preemption`] of this one's.
pub fn accept_protection() {
    defer_preemption();
    cpu::with(|machine| machine.me().is_protected = false);
}
