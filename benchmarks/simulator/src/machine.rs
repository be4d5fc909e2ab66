//! The state of a simulation: threads, cores, and the events to come.
//!
//! Nothing here switches threads. `cpu` does that, between two calls of these methods.

use std::any::Any;
use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};
use std::mem::ManuallyDrop;
use std::rc::Rc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use crate::cache::{Access, Caches, Grant, LINE_BYTES, Latency};
use crate::model::{Costs, Model, Time, from_duration, from_nanos};

/// A real core runs ahead of a miss, so the next few accesses to the same line are served with it.
const ACCESSES_PER_MISS: u64 = 4;

pub(crate) type ThreadId = usize;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Status {
    /// It has its core.
    Running,
    /// It is in its core's queue.
    Ready,
    Sleeping,
    Parked,
    Ended,
}

/// One thread's value for one thread-local key.
pub(crate) struct Local {
    pub(crate) key: usize,
    pub(crate) needs_drop: bool,
    /// `None` once it has been destroyed.
    pub(crate) value: Option<Rc<dyn Any>>,
}

pub(crate) struct Thread {
    pub(crate) status: Status,
    core: usize,
    /// Counts its sleeps, so that the alarm of one cannot end another.
    sleeps: u64,
    /// Whether its next `park` returns at once.
    pub(crate) has_token: bool,
    /// When the last store in its buffer is done.
    stores_done: Time,
    /// The line that it prefetched last, and when that arrives.
    prefetched: (usize, Time),
    /// How many requests not to be preempted it has open.
    pub(crate) deferrals: u32,
    /// Whether another thread has asked that it not be preempted.
    pub(crate) is_protected: bool,
    /// Whether its quantum is over, and it runs on only because of such a request.
    pub(crate) is_overdue: bool,
    /// Their destructors can run only on the thread, so they are leaked if it does not end.
    pub(crate) locals: ManuallyDrop<Vec<Local>>,
}

#[derive(Default)]
struct Core {
    is_busy: bool,
    ready: VecDeque<ThreadId>,
    quantum_end: Time,
}

#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    /// A thread that has its core goes on.
    Resume(ThreadId),
    /// That sleep of that thread ends.
    Alarm(ThreadId, u64),
}

pub(crate) struct Machine {
    pub(crate) model: Model,
    /// Tells this simulation from all others in the process.
    pub(crate) serial: u64,
    /// The current thread's time.
    pub(crate) now: Time,
    pub(crate) current: ThreadId,
    pub(crate) threads: Vec<Thread>,
    pub(crate) steps: u64,
    cores: Vec<Core>,
    events: BinaryHeap<Reverse<(Time, Event)>>,
    caches: Caches,
    random: SmallRng,
    /// The current thread may run until this time without a look at the others.
    limit: Time,
    /// The costs of a hit and of an atomic hit.
    hit: Time,
    atomic_hit: Time,
}

impl Machine {
    pub(crate) fn new(model: Model) -> Self {
        static SERIALS: AtomicU64 = AtomicU64::new(0);
        let Costs { hit, atomic, .. } = model.costs;
        assert!(from_nanos(hit) > 0, "a hit must take some time");
        assert!(model.cores > 0, "a machine needs a core");
        assert!(!model.quantum.is_zero(), "a quantum must last some time");
        Self {
            model,
            serial: SERIALS.fetch_add(1, Relaxed),
            now: 0,
            current: 0,
            threads: Vec::new(),
            steps: 0,
            cores: (0..model.cores).map(|_| Core::default()).collect(),
            events: BinaryHeap::new(),
            caches: Caches::default(),
            random: SmallRng::seed_from_u64(model.seed),
            limit: 0,
            hit: from_nanos(hit),
            atomic_hit: from_nanos(hit + atomic),
        }
    }

    pub(crate) fn me(&mut self) -> &mut Thread {
        &mut self.threads[self.current]
    }

    fn my_core(&mut self) -> &mut Core {
        &mut self.cores[self.threads[self.current].core]
    }

    /// Adds a thread to one of the model's cores, or with `None` to an extra core of its own.
    pub(crate) fn add_thread(&mut self, core: Option<usize>) -> ThreadId {
        let core = core.unwrap_or_else(|| {
            self.cores.push(Core::default());
            self.cores.len() - 1
        });
        let id = self.threads.len();
        self.threads.push(Thread {
            status: Status::Ready,
            core,
            sleeps: 0,
            has_token: false,
            stores_done: 0,
            prefetched: (0, 0),
            deferrals: 0,
            is_protected: false,
            is_overdue: false,
            locals: ManuallyDrop::default(),
        });
        let was_idle = !self.cores[core].is_busy;
        self.make_ready(id);
        if was_idle {
            // Cores do not end their quanta in step.
            let end = &mut self.cores[core].quantum_end;
            *end = self.random.random_range(self.now + 1..=*end);
        }
        id
    }

    fn make_ready(&mut self, id: ThreadId) {
        let thread = &mut self.threads[id];
        thread.status = Status::Ready;
        let core = thread.core;
        self.cores[core].ready.push_back(id);
        if !self.cores[core].is_busy {
            self.dispatch(core);
        }
    }

    /// Gives a core to the first thread in its queue.
    fn dispatch(&mut self, core: usize) {
        let start = self.now + from_nanos(self.model.costs.switch);
        let core = &mut self.cores[core];
        let next = core.ready.pop_front();
        core.is_busy = next.is_some();
        core.quantum_end = start + from_duration(self.model.quantum);
        if let Some(next) = next {
            self.threads[next].status = Status::Running;
            self.schedule(start, Event::Resume(next));
        }
    }

    fn schedule(&mut self, time: Time, event: Event) {
        self.events.push(Reverse((time, event)));
        self.limit = self.limit.min(time);
    }

    /// Has the current thread go on at its present time, after all that is earlier.
    pub(crate) fn schedule_resumption(&mut self) {
        self.schedule(self.now, Event::Resume(self.current));
    }

    /// Takes the current thread off its core. A sleeping or parked one wakes at the `alarm`.
    pub(crate) fn leave_core(&mut self, status: Status, alarm: Option<Time>) {
        let (id, me) = (self.current, self.me());
        (me.status, me.is_overdue) = (status, false);
        me.sleeps += 1;
        let (core, sleep) = (me.core, me.sleeps);
        if status == Status::Ready {
            self.cores[core].ready.push_back(id);
        }
        if let Some(alarm) = alarm {
            self.schedule(alarm, Event::Alarm(id, sleep));
        }
        self.dispatch(core);
    }

    /// Returns whether the thread was parked, so that this took a system call.
    pub(crate) fn unpark(&mut self, id: ThreadId) -> bool {
        let is_parked = self.threads[id].status == Status::Parked;
        if is_parked {
            self.make_ready(id);
        } else {
            self.threads[id].has_token = true;
        }
        is_parked
    }

    /// Moves time on to the next thread that is to run, and makes it the current one.
    pub(crate) fn advance(&mut self) -> Option<ThreadId> {
        loop {
            let Reverse((time, event)) = self.events.pop()?;
            self.now = time;
            match event {
                Event::Resume(id) if self.threads[id].status == Status::Running => {
                    self.current = id;
                    self.renew_limit();
                    return Some(id);
                }
                Event::Alarm(id, sleep) => {
                    let thread = &self.threads[id];
                    let is_asleep = matches!(thread.status, Status::Sleeping | Status::Parked);
                    if is_asleep && thread.sleeps == sleep {
                        self.make_ready(id);
                    }
                }
                Event::Resume(_) => {}
            }
        }
    }

    /// Ends a thread where it stands. Its core stays as it is.
    pub(crate) fn abandon(&mut self, id: ThreadId) {
        let thread = &mut self.threads[id];
        thread.status = Status::Ended;
        self.cores[thread.core].ready.retain(|&ready| ready != id);
    }

    fn next_event(&self) -> Time {
        let first = self.events.peek();
        first.map_or(Time::MAX, |Reverse((time, _))| *time)
    }

    /// No other core can affect this one sooner than a transfer takes. So a thread that only hits runs that far ahead
    /// of the others, which saves most of the switches.
    pub(crate) fn renew_limit(&mut self) {
        let lead = from_nanos(self.model.costs.transfer);
        let limit = self.next_event().saturating_add(lead);
        self.limit = limit.min(self.my_core().quantum_end);
    }

    #[inline]
    pub(crate) fn is_within_limit(&self) -> bool {
        self.now < self.limit
    }

    pub(crate) fn is_ahead(&self) -> bool {
        self.now > self.next_event()
    }

    pub(crate) fn quantum_left(&mut self) -> Time {
        let now = self.now;
        self.my_core().quantum_end.saturating_sub(now)
    }

    pub(crate) fn has_rival(&mut self) -> bool {
        !self.my_core().ready.is_empty()
    }

    /// Returns whether the current thread must leave its core. If not, it has another quantum. A request not to be
    /// preempted is granted once.
    pub(crate) fn end_quantum(&mut self) -> bool {
        if self.has_rival() {
            let me = self.me();
            if me.is_overdue || (me.deferrals == 0 && !me.is_protected) {
                return true;
            }
            me.is_overdue = true;
        }
        self.my_core().quantum_end = self.now + from_duration(self.model.quantum);
        false
    }

    #[inline]
    pub(crate) fn charge(&mut self, time: Time) {
        self.now += time;
        self.steps += 1;
    }

    /// Charges for an access if it needs no other core, and returns whether that is so.
    #[inline]
    pub(crate) fn try_hit(&mut self, address: usize, access: Access) -> bool {
        let me = &self.threads[self.current];
        let hits = self.caches.hits(me.core, address, access);
        if hits {
            if access == Access::Read && me.prefetched.0 == address / LINE_BYTES {
                self.now = self.now.max(me.prefetched.1);
            }
            self.finish(access);
        }
        hits
    }

    #[inline]
    fn finish(&mut self, access: Access) {
        if access == Access::Update {
            self.now = self.now.max(self.me().stores_done);
            self.charge(self.atomic_hit);
        } else {
            self.charge(self.hit);
        }
    }

    /// Latencies vary by an eighth each way, or threads could stay in step for ever as real ones never do.
    pub(crate) fn request(&mut self, address: usize, access: Access) -> Grant {
        let (costs, factor) = (self.model.costs, self.random.random_range(0.875..1.125));
        let latency = Latency {
            miss: from_nanos(costs.miss * factor),
            transfer: from_nanos(costs.transfer * factor),
            hold: ACCESSES_PER_MISS * self.hit,
        };
        let core = self.me().core;
        self.caches
            .request(core, address, access, self.now, latency)
    }

    pub(crate) fn take(&mut self, address: usize, access: Access, grant: Grant) {
        let me = &mut self.threads[self.current];
        self.caches.take(me.core, address, access);
        match access {
            Access::Write => me.stores_done = me.stores_done.max(grant.arrival),
            Access::Prefetch => {
                me.stores_done = me.stores_done.max(grant.arrival);
                me.prefetched = (address / LINE_BYTES, grant.arrival);
            }
            Access::Read | Access::Update => self.now = grant.arrival,
        }
        self.finish(access);
    }
}
