//! The synthetic scheduler of the thesis's section 2.6.4, which gives a stock system the three levels of control.
//!
//! The threads are dealt to imaginary processors, on which they take turns of one quantum. At the end of its turn a
//! thread gets a signal. The handler keeps it until its next turn, unless it has deferred preemption; then it stops as
//! soon as it allows that again. The thesis had processors to spare, and spun in the handler. This one sleeps.
//!
//! It does not see a thread yield, and the system's own scheduler can still preempt any thread.

use std::cell::Cell;
use std::sync::atomic::Ordering::{AcqRel, Acquire, Relaxed, Release, SeqCst};
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU32, AtomicU64, AtomicUsize, compiler_fence};
use std::sync::{LazyLock, Mutex, MutexGuard, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use crossbeam_utils::CachePadded;

use super::signal;
use crate::harness::args::MAX_THREADS;

const RUNNING: u8 = 0;
const PREEMPTED: u8 = 1;
/// Running, and another thread has asked that it stay so.
const PROTECTED: u8 = 2;

/// What a thread shares with the scheduler.
struct Context {
    state: AtomicU8,
    /// These two are for the thread and its signal handler only.
    deferrals: AtomicU32,
    is_overdue: AtomicBool,
    /// When its next turn begins, in nanoseconds from `ORIGIN`.
    next_turn: AtomicU64,
    /// The system's name for the thread, or zero until it has entered.
    handle: AtomicUsize,
}

/// The first is that of every thread that has not entered.
static CONTEXTS: [CachePadded<Context>; MAX_THREADS + 1] = [const {
    CachePadded::new(Context {
        state: AtomicU8::new(RUNNING),
        deferrals: AtomicU32::new(0),
        is_overdue: AtomicBool::new(false),
        next_turn: AtomicU64::new(0),
        handle: AtomicUsize::new(0),
    })
}; _];
static ORIGIN: LazyLock<Instant> = LazyLock::new(Instant::now);
static IN_USE: Mutex<()> = Mutex::new(());

thread_local!(static NUMBER: Cell<usize> = const { Cell::new(0) });

fn mine() -> &'static Context {
    &CONTEXTS[NUMBER.get()]
}

fn now() -> u64 {
    ORIGIN.elapsed().as_nanos() as u64
}

/// Level I. Calls nest.
#[inline]
pub fn defer_preemption() {
    let deferrals = &mine().deferrals;
    deferrals.store(deferrals.load(Relaxed).wrapping_add(1), Relaxed);
    compiler_fence(SeqCst);
}

#[inline]
pub fn allow_preemption() {
    let me = mine();
    compiler_fence(SeqCst);
    me.deferrals
        .store(me.deferrals.load(Relaxed).wrapping_sub(1), Relaxed);
    compiler_fence(SeqCst);
    if me.is_overdue.load(Relaxed) {
        end_turn();
    }
}

#[inline]
pub fn current_thread() -> u64 {
    NUMBER.get() as u64
}

/// Level II.
#[inline]
pub fn is_preempted(thread: u64) -> bool {
    CONTEXTS[thread as usize].state.load(Acquire) == PREEMPTED
}

/// Level III: keeps a thread running until its [`accept_protection`]. Returns `false` if it is preempted already.
pub fn protect(thread: u64) -> bool {
    let state = &CONTEXTS[thread as usize].state;
    state.compare_exchange(RUNNING, PROTECTED, AcqRel, Acquire) != Err(PREEMPTED)
}

/// Turns another thread's [`protect`] into a [`defer_preemption`] of this one's.
pub fn accept_protection() {
    defer_preemption();
    mine().state.store(RUNNING, Release);
}

/// The signal handler. It only uses atomics, reads the clock and sleeps, all of which a handler may do.
extern "C" fn on_signal(_: i32) {
    end_turn();
}

#[cold]
fn end_turn() {
    let me = mine();
    let may_stop = me.deferrals.load(Relaxed) == 0
        && me
            .state
            .compare_exchange(RUNNING, PREEMPTED, AcqRel, Acquire)
            .is_ok();
    me.is_overdue.store(!may_stop, Relaxed);
    if may_stop {
        thread::sleep(Duration::from_nanos(
            me.next_turn.load(Acquire).saturating_sub(now()),
        ));
        me.state.store(RUNNING, Release);
    }
}

/// How the threads share processors.
#[derive(Clone, Copy, Debug, PartialEq, serde::Deserialize, serde::Serialize)]
pub struct Sharing {
    pub cores: usize,
    pub quantum: Duration,
    /// Whether each processor also gives turns to an imaginary other program.
    pub load: bool,
}

/// The scheduler of one trial. A second waits for the first to be dropped.
pub struct Scheduler {
    sharing: Sharing,
    threads: usize,
    start: u64,
    _exclusive: MutexGuard<'static, ()>,
}

impl Scheduler {
    pub fn new(sharing: Sharing, threads: usize) -> anyhow::Result<Self> {
        let exclusive = IN_USE.lock().unwrap_or_else(PoisonError::into_inner);
        // The handler must not be the one to initialize `ORIGIN`.
        let start = now();
        signal::handle_with(on_signal)?;
        CONTEXTS
            .iter()
            .for_each(|context| context.handle.store(0, Relaxed));
        Ok(Self {
            sharing,
            threads,
            start,
            _exclusive: exclusive,
        })
    }

    /// Puts the calling thread under the scheduler, as the one with this index. It runs until its first turn ends.
    ///
    /// # Safety
    /// The thread must not be joined before the last call of [`run_for`](Self::run_for) or `preempt_all` has returned.
    pub unsafe fn enter(index: usize) {
        NUMBER.set(index + 1);
        mine().is_overdue.store(false, Relaxed);
        mine().handle.store(signal::current_thread(), Release);
    }

    /// Ends turns as they come due. Processors do that evenly out of step.
    pub fn run_for(&self, length: Duration) {
        let (cores, quantum) = (
            self.sharing.cores.min(self.threads),
            self.sharing.quantum.as_nanos() as u64,
        );
        let (tick, end) = (
            (quantum / cores as u64).max(1),
            now() + length.as_nanos() as u64,
        );
        for count in (now() - self.start) / tick + 1.. {
            let time = self.start + count * tick;
            thread::sleep(Duration::from_nanos(time.min(end).saturating_sub(now())));
            if time > end || now() > end + tick {
                return;
            }
            let (core, turn) = (count as usize % cores, count as usize / cores);
            let threads = (core..self.threads).step_by(cores);
            let jobs = threads.len() + usize::from(self.sharing.load);
            for (place, index) in threads.enumerate() {
                let turns_to_wait = (place + jobs - turn % jobs) % jobs;
                if turns_to_wait > 0 {
                    preempt(index, time + turns_to_wait as u64 * quantum);
                }
            }
        }
    }

    /// Takes every thread off its processor for this long, and returns when they are all off.
    pub fn preempt_all(&self, length: Duration) {
        let until = now() + length.as_nanos() as u64;
        for index in 0..self.threads {
            while !is_preempted(index as u64 + 1) && now() < until {
                preempt(index, until);
                thread::yield_now();
            }
        }
    }
}

fn preempt(index: usize, until: u64) {
    let context = &CONTEXTS[index + 1];
    let handle = context.handle.load(Acquire);
    if handle != 0 && context.state.load(Acquire) != PREEMPTED {
        context.next_turn.store(until, Release);
        // SAFETY: the thread entered under this scheduler, and so promised not to have been joined.
        unsafe { signal::send(handle) };
    }
}

#[cfg(all(test, unix))]
mod tests {
    use std::sync::Barrier;

    use super::*;

    #[test]
    fn a_signal_stops_a_thread_only_when_nothing_protects_it() {
        let sharing = Sharing {
            cores: 1,
            quantum: Duration::MAX,
            load: false,
        };
        let (_scheduler, step) = (Scheduler::new(sharing, 1).unwrap(), Barrier::new(2));
        let is_overdue = || mine().is_overdue.load(Relaxed);
        let await_signal = || {
            step.wait();
            let start = Instant::now();
            while !is_overdue() && start.elapsed() < Duration::from_secs(60) {
                thread::yield_now();
            }
        };
        let worker = || {
            // SAFETY: the scope joins the thread after the last signal.
            unsafe { Scheduler::enter(0) };
            let may_be_protected = protect(current_thread());
            await_signal();
            let was_spared = is_overdue();
            accept_protection();
            defer_preemption();
            allow_preemption();
            let was_spared_again = is_overdue();
            allow_preemption();
            let has_served = !is_overdue() && now() >= mine().next_turn.load(Relaxed);
            [may_be_protected, was_spared, was_spared_again, has_served]
        };
        thread::scope(|scope| {
            let worker = scope.spawn(worker);
            step.wait();
            preempt(0, now() + 20_000_000);
            assert_eq!(worker.join().unwrap(), [true; 4]);
        });
    }
}
