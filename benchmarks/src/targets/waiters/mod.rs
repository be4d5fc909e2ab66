//! The cost of a hand-off while thousands of tasks, or hundreds of threads, wait for one.
//!
//! Tasks run on a current-thread tokio runtime. The queue's peer is `async-channel`, and the pool's is tokio's semaphore.
//! CPU time is that of the whole process, for dstm and its peer alike. Closure runs are those of the waiting side: a
//! waiter that sleeps once and then succeeds makes two.

mod messages;
mod meter;
mod pool;
mod run;
mod waiter;

use std::time::Duration;

use anyhow::Context;

use super::Effort;
use crate::harness::{Bound, Target, alternate};
use messages::{Channel, Messages, Queue, Replies};
use pool::{Pool, Tokio, Transactional};
use run::{Sample, run};
use waiter::{Kind, Waiters};

const THREADS: usize = 200;

type Contender = (
    &'static str,
    fn(Waiters, Duration) -> anyhow::Result<Sample>,
);

/// Contenders that do the same job, and so share their rounds.
struct Comparison {
    ours: &'static [Contender],
    peer: Option<Contender>,
    /// Whether to report how evenly the waiters were served.
    shares: bool,
}

const COMPARISONS: [Comparison; 3] = [
    Comparison {
        ours: &[("queue", run::<Messages<Queue>>)],
        peer: Some(("async-channel", run::<Messages<Channel>>)),
        shares: false,
    },
    Comparison {
        ours: &[
            ("pool", run::<Pool<Transactional<false>>>),
            ("pool with guards", run::<Pool<Transactional<true>>>),
        ],
        peer: Some(("tokio's Semaphore", run::<Pool<Tokio>>)),
        shares: true,
    },
    Comparison {
        ours: &[("map", run::<Messages<Replies>>)],
        peer: None,
        shares: false,
    },
];

pub fn measure(effort: Effort) -> anyhow::Result<Vec<Target>> {
    let mut rows = Vec::new();
    for comparison in &COMPARISONS {
        rows.extend(comparison.measure(effort)?);
    }
    Ok(rows)
}

impl Comparison {
    fn measure(&self, effort: Effort) -> anyhow::Result<Vec<Target>> {
        let sizes = [
            (Kind::Task, effort.tasks / 10),
            (Kind::Task, effort.tasks),
            (Kind::Thread, THREADS),
        ]
        .map(|(kind, count)| Waiters { kind, count });
        let contenders: Vec<&Contender> = self.ours.iter().chain(&self.peer).collect();
        let turns: Vec<_> = sizes
            .iter()
            .flat_map(|&waiters| {
                contenders
                    .iter()
                    .map(move |&contender| (contender, waiters))
            })
            .collect();
        let rounds = alternate(&turns, effort.rounds, |&((name, run), waiters)| {
            run(waiters, effort.turn()).with_context(|| format!("{name}, {waiters}"))
        })?;

        let position = |contender: usize, size: usize| size * contenders.len() + contender;
        let cpu = |sample: &Sample| sample.cpu_nanos;
        let mut rows = Vec::new();
        for (contender, (name, _)) in self.ours.iter().enumerate() {
            let mut row = |waiters: Waiters, what: &str, figure, unit, bound: Option<Bound>| {
                rows.push(Target::new(
                    format!("{name}, {waiters}, {what}"),
                    figure,
                    unit,
                    bound,
                ));
            };
            for (size, &waiters) in sizes.iter().enumerate() {
                let ours = position(contender, size);
                let runs = rounds.summary(ours, Sample::closure_runs).median;
                row(
                    waiters,
                    "closure runs a hand-off",
                    runs,
                    "runs",
                    Some(Bound::AtMost(2.0)),
                );
                let nanos = rounds.summary(ours, cpu).median;
                row(waiters, "CPU a hand-off", nanos, "ns", None);
                if let Some((peer, _)) = self.peer {
                    let ratio = rounds
                        .ratio(ours, position(self.ours.len(), size), cpu)
                        .median;
                    let what = format!("CPU against {peer}");
                    row(waiters, &what, ratio, "x", Some(Bound::AtMost(3.0)));
                }
                if self.shares {
                    let (least, most) = least_even(rounds.samples(ours));
                    row(
                        waiters,
                        "least served",
                        least,
                        "times",
                        Some(Bound::AtLeast(1.0)),
                    );
                    row(waiters, "most served", most, "times", None);
                }
            }
            let growth = rounds.ratio(position(contender, 1), position(contender, 0), cpu);
            let what = format!("CPU against {}", sizes[0]);
            row(
                sizes[1],
                &what,
                growth.median,
                "x",
                Some(Bound::AtMost(1.5)),
            );
        }
        Ok(rows)
    }
}

/// The least and the most that a waiter was served, in the round where their ratio is lowest.
fn least_even(samples: &[Sample]) -> (f64, f64) {
    samples
        .iter()
        .map(Sample::served)
        .map(|(least, most)| (least as f64, most as f64))
        .min_by(|first, second| (first.0 / first.1).total_cmp(&(second.0 / second.1)))
        .expect("there is at least one round")
}
