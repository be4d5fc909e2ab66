//! The description of a simulated machine.

use std::time::Duration;

/// A machine: its cores, its scheduler and what each operation costs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Model {
    /// The cores that the threads of [`parallel`](crate::thread::parallel) are dealt to. A thread never moves.
    pub cores: usize,
    /// How long a thread runs before the next on its core gets a turn.
    pub quantum: Duration,
    /// Whether each core also runs another program, which uses the whole of each of its turns.
    pub is_loaded: bool,
    /// Fixes the small variations in latency, and when each core's first quantum ends.
    pub seed: u64,
    /// What each operation costs.
    pub costs: Costs,
}

impl Model {
    /// A machine with that many cores, nothing else to do, and the default costs.
    pub const fn new(cores: usize) -> Self {
        Self {
            cores,
            quantum: Duration::from_millis(1),
            is_loaded: false,
            seed: 1,
            costs: Costs::DEFAULT,
        }
    }
}

/// Costs in nanoseconds.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Costs {
    /// Any access, with the ordinary instructions that go with it. It must be more than zero.
    pub hit: f64,
    /// Added for a read-modify-write or a sequentially consistent store.
    pub atomic: f64,
    /// Added if the line comes from memory, or is read while other cores share it.
    pub miss: f64,
    /// Added if the line is taken from another core.
    pub transfer: f64,
    /// One [`spin_loop`](crate::spin_loop).
    pub pause: f64,
    /// One [`call`](crate::call).
    pub call: f64,
    /// A reading of the clock.
    pub clock: f64,
    /// A call to yield, sleep, park or wake a thread.
    pub system_call: f64,
    /// From one thread's leaving a core, or a wake-up, until the next thread runs.
    pub switch: f64,
    /// How late a timer fires.
    pub oversleep: f64,
}

impl Costs {
    /// Fitted to an AMD EPYC under Linux.
    pub const DEFAULT: Self = Self {
        hit: 1.3,
        atomic: 2.0,
        miss: 40.0,
        transfer: 80.0,
        pause: 20.0,
        call: 28.0,
        clock: 25.0,
        system_call: 300.0,
        switch: 2_000.0,
        oversleep: 50_000.0,
    };
}

/// Virtual time, in picoseconds.
pub(crate) type Time = u64;

/// Times are cut to about eleven days, so that sums of them cannot overflow.
const LONGEST: Time = 1 << 60;

#[inline]
pub(crate) fn from_nanos(nanos: f64) -> Time {
    ((nanos * 1e3) as Time).min(LONGEST)
}

pub(crate) fn from_duration(duration: Duration) -> Time {
    (duration.as_nanos() * 1000).min(LONGEST.into()) as Time
}
