//! The project's goals for the locks: uncontended cost, tolerance of preemption, and space.

use std::time::Duration;

use clap::ValueEnum;

use super::lock::{AnyLock, Lock, Tuning, Waiting};
use super::trial::{Trial, Unacquirable, Uncontended, Workload};
use crate::harness::args::name;
use crate::harness::{Bound, Machine, Progress, Sample, Target, alternate};

/// The thesis's patience.
const PATIENCE: Duration = Duration::from_micros(50);
/// The shortest that the thesis tried when counting nodes, and one that most waits outlast.
const SHORT_PATIENCE: [Duration; 2] = [Duration::from_micros(15), Duration::from_micros(1)];

/// Measures each figure for which there is a target, in turns of `duration`.
pub fn targets(tuning: Tuning, duration: Duration, rounds: usize) -> anyhow::Result<Vec<Target>> {
    let bench = Bench {
        tuning,
        duration,
        rounds,
    };
    let progress = Progress::new(4);
    let mut rows = progress.step("uncontended", || bench.uncontended())?;
    for workload in [Workload::Small, Workload::Large] {
        rows.extend(progress.step("preemption", || bench.preemption(workload))?);
    }
    rows.extend(progress.step("live nodes", || bench.space())?);
    Ok(rows)
}

struct Bench {
    tuning: Tuning,
    duration: Duration,
    rounds: usize,
}

impl Bench {
    fn trial(&self, workload: Workload, threads: usize, patience: Duration) -> Trial {
        Trial {
            workload,
            threads,
            patience: Some(patience),
            duration: self.duration,
            sharing: None,
        }
    }

    fn uncontended(&self) -> anyhow::Result<Vec<Target>> {
        let locks = Lock::value_variants();
        let baseline = locks.iter().position(|&lock| lock == Lock::ParkingLot);
        let baseline = baseline.expect("parking_lot is among the locks");
        let rounds = alternate(locks, self.rounds, |lock| {
            Ok(lock.run(Waiting::Yield, self.tuning, Uncontended(self.duration / 4)))
        })?;
        let row = |(index, lock): (usize, &Lock)| {
            let measure = format!("uncontended: {}", name(lock));
            let most = match lock {
                Lock::ParkingLot => {
                    return Target::new(
                        measure,
                        rounds.summary(index, |&ns| ns).median,
                        "ns",
                        None,
                    );
                }
                Lock::Std => None,
                Lock::Tatas => Some(1.0),
                Lock::Mcs | Lock::Clh => Some(2.0),
                _ => Some(4.0),
            };
            let ratio = rounds.ratio(index, baseline, |&ns| ns).median;
            Target::new(
                measure,
                ratio,
                "x parking-lot's time",
                most.map(Bound::AtMost),
            )
        };
        Ok(locks.iter().enumerate().map(row).collect())
    }

    fn preemption(&self, workload: Workload) -> anyhow::Result<Vec<Target>> {
        let cores = Machine::detect().cores;
        let crowd = 4 * cores;
        let mut rows = Vec::new();
        for (published, plain) in [(Lock::McsTp, Lock::Mcs), (Lock::ClhTp, Lock::Clh)] {
            let entrants = [(published, crowd), (published, cores), (plain, crowd)];
            let rounds = alternate(&entrants, self.rounds, |&(lock, threads)| {
                let mut trial = self.trial(workload, threads, PATIENCE);
                // A plain lock runs at full speed until a waiter is first preempted, which takes some time slices.
                trial.duration *= 5;
                lock.run(Waiting::Spin, self.tuning, trial)
            })?;
            let subject = format!("{}, {crowd} threads: {}", name(&workload), name(&published));
            let row = |baseline, rival: String, least| {
                let ratio = rounds.ratio(0, baseline, Sample::ops_per_sec);
                let measure = format!("{subject} against {rival}");
                Target::new(
                    measure,
                    ratio.median,
                    "x the throughput",
                    Bound::AtLeast(least),
                )
            };
            rows.push(row(1, format!("itself on {cores}"), 0.5));
            rows.push(row(2, format!("spinning {}", name(&plain)), 10.0));
        }
        Ok(rows)
    }

    /// The thesis's two tests: the most contention, and a lock that is never released.
    fn space(&self) -> anyhow::Result<Vec<Target>> {
        let locks = Lock::value_variants().iter();
        let mut rows = Vec::new();
        for lock in locks
            .filter(|&&lock| AnyLock::from(lock).has_nodes() && AnyLock::from(lock).can_time_out())
        {
            for threads in [8, 64] {
                let mut peak = 0;
                for patience in SHORT_PATIENCE {
                    let tight = self.trial(Workload::Tight, threads, patience);
                    let held = Unacquirable {
                        threads,
                        patience,
                        duration: self.duration,
                    };
                    peak = peak
                        .max(lock.run(Waiting::Yield, self.tuning, tight)?.live_nodes)
                        .max(lock.run(Waiting::Yield, self.tuning, held)?);
                }
                let measure = format!("time-outs, {threads} threads: {}", name(lock));
                let per_thread = peak as f64 / threads as f64;
                rows.push(Target::new(
                    measure,
                    per_thread,
                    "nodes a thread",
                    Bound::AtMost(4.0),
                ));
            }
        }
        Ok(rows)
    }
}
