//! The figures that the dual structures are held to.

use std::time::Duration;

use anyhow::ensure;
use cpu_time::ThreadTime;
use dstm::dual::{DualQueue, DualStack, Exchanger, SynchronousQueue};

use super::contest::{Contest, Row};
use super::experiment::Experiment;
use crate::harness::{Bound, Progress, Target, resident_bytes};

const IDLE: Duration = Duration::from_secs(1);
const POLLS: usize = 1_000_000;
const POLL_PATIENCE: Duration = Duration::from_micros(1);
const MEMORY_READINGS: usize = 100;

/// A timed wait on a structure that nobody else uses. True if it timed out.
type Wait = Box<dyn Fn(Duration) -> bool + Send>;

fn idle_structures() -> [(&'static str, Wait); 5] {
    let (queue, stack) = (DualQueue::<u64>::new(), DualStack::<u64>::new());
    let synchronous = |queue: SynchronousQueue<u64>| -> Wait {
        Box::new(move |time| queue.poll_timeout(time).is_err())
    };
    let exchanger = Exchanger::new();
    [
        ("fair queue", synchronous(SynchronousQueue::fair())),
        ("unfair queue", synchronous(SynchronousQueue::unfair())),
        (
            "dual queue",
            Box::new(move |time| queue.pop_timeout(time).is_err()),
        ),
        (
            "dual stack",
            Box::new(move |time| stack.pop_timeout(time).is_err()),
        ),
        (
            "exchanger",
            Box::new(move |time| exchanger.exchange_timeout(0, time).is_err()),
        ),
    ]
}

/// Measures every target. A ratio is the median of `rounds` alternating turns of `duration`.
pub fn targets(duration: Duration, rounds: usize) -> anyhow::Result<Vec<Target>> {
    let progress = Progress::new(3);
    // Memory comes first, before other runs have left free memory for a leak to hide in.
    let memory = progress.step("memory", poll_memory)?;
    let idle = progress.step("idle", idle_time)?;
    let speed = progress.step("speed", || speed(duration, rounds))?;
    Ok([speed, idle, memory].concat())
}

fn speed(duration: Duration, rounds: usize) -> anyhow::Result<Vec<Target>> {
    let contest = |experiment, count, names: &[&str]| {
        Contest::among(experiment, count, names, duration, rounds)
    };
    let mut targets = Vec::new();
    let mut hold = |rows: Vec<Row>, least| {
        targets.extend(rows[1..].iter().map(|row| {
            let (ours, theirs) = (&row.contender, &rows[0].contender);
            let measure = format!("{} {}, {ours} to {theirs}", row.experiment, row.threads);
            Target::new(measure, row.ratio, "times", Bound::AtLeast(least))
        }));
    };
    for (count, least) in [(1, 5.0), (4, 1.5)] {
        hold(
            contest(
                Experiment::HandOff,
                count,
                &["crossbeam-channel", "dstm-fair", "dstm-unfair"],
            )?,
            least,
        );
    }
    for count in [1, 4] {
        hold(
            contest(
                Experiment::Channel,
                count,
                &["crossbeam-channel", "dstm-dual-queue"],
            )?,
            0.5,
        );
    }
    hold(
        contest(Experiment::Exchange, 1, &["atomic-flag", "dstm-exchanger"])?,
        0.4,
    );
    Ok(targets)
}

fn idle_time() -> anyhow::Result<Vec<Target>> {
    let measure = |name, wait: Wait| {
        let start = ThreadTime::try_now()?;
        ensure!(wait(IDLE), "the empty {name} gave an item");
        let millis = start.try_elapsed()?.as_secs_f64() * 1e3;
        let measure = format!("CPU of a waiter blocked for a second, {name}");
        Ok(Target::new(measure, millis, "ms", Bound::AtMost(5.0)))
    };
    std::thread::scope(|scope| {
        let waiters =
            idle_structures().map(|(name, wait)| scope.spawn(move || measure(name, wait)));
        let joined = waiters.into_iter().map(|waiter| waiter.join());
        joined
            .map(|result| result.expect("a waiter panicked"))
            .collect()
    })
}

fn poll_memory() -> anyhow::Result<Vec<Target>> {
    let measure = |(name, wait): &(&str, Wait)| {
        let before = resident_bytes()?;
        let mut peak = before;
        for _ in 0..MEMORY_READINGS {
            let timed_out = (0..POLLS / MEMORY_READINGS).all(|_| wait(POLL_PATIENCE));
            ensure!(timed_out, "the empty {name} gave an item");
            peak = peak.max(resident_bytes()?);
        }
        let measure = format!("memory added by a million 1 us polls, {name}");
        let megabytes = (peak - before) as f64 / 1e6;
        Ok(Target::new(measure, megabytes, "MB", Bound::AtMost(10.0)))
    };
    idle_structures().iter().map(measure).collect()
}
