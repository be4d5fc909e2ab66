//! One timed, checked run of a workload.

use std::time::Duration;

use anyhow::{Context, ensure};
use clap::{Args, ValueEnum};
use rand::rngs::SmallRng;

use super::labyrinth::{self, Shape};
use super::{Host, maps, string_map, vacation};
use crate::harness::{Latencies, args, fairness, run_for, thread_rng};
use crate::trial::Sample;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Workload {
    Map,
    UnpackedMap,
    StringMap,
    OrderedMap,
    Vacation,
    VacationLow,
    Labyrinth,
}

impl Workload {
    pub const APPLICATIONS: [Self; 3] = [Self::Vacation, Self::VacationLow, Self::Labyrinth];

    pub(super) fn is_hash_map(self) -> bool {
        matches!(self, Self::Map | Self::UnpackedMap | Self::StringMap)
    }
}

const MOST_ENTRIES: usize = 10_000_000;

/// How much data the workloads have. The defaults are those of the targets.
#[derive(Args, Clone, Copy, Debug)]
pub struct Sizes {
    /// The maps: how many keys are present, out of twice as many
    #[arg(long, default_value_t = Self::DEFAULT.keys, value_parser = entries)]
    pub keys: usize,
    /// The maps: the percentage of operations that are lookups; the rest insert and remove
    #[arg(long, default_value_t = Self::DEFAULT.lookups, value_parser = clap::value_parser!(u32).range(0..=100))]
    pub lookups: u32,
    /// Vacation: the rows in each of its four tables
    #[arg(long, default_value_t = Self::DEFAULT.relations, value_parser = entries)]
    pub relations: usize,
    /// Labyrinth: the maze's width, height and layers
    #[arg(long, default_value_t = Self::DEFAULT.maze)]
    pub maze: Shape,
    /// Labyrinth: the routes to lay in each maze
    #[arg(long, default_value_t = Self::DEFAULT.routes, value_parser = entries)]
    pub routes: usize,
}

impl Sizes {
    pub const DEFAULT: Self = Self {
        keys: 100_000,
        lookups: 90,
        relations: 16_384,
        maze: Shape::new(128, 128, 7),
        routes: 128,
    };
}

fn entries(text: &str) -> Result<usize, String> {
    args::count(text, "a number", MOST_ENTRIES)
}

#[derive(Clone, Copy, Debug)]
pub struct Trial {
    pub workload: Workload,
    pub sizes: Sizes,
    pub threads: usize,
    pub duration: Duration,
    pub seed: u64,
}

impl Trial {
    /// Runs the workload on fresh data. It is an error if the data ends up wrong.
    pub fn run(&self, host: Host<'_>) -> anyhow::Result<Sample> {
        let earlier_aborts = host.aborts();
        let outcome = match self.workload {
            Workload::Map => maps::hashed::<u64>(self, host),
            Workload::UnpackedMap => maps::hashed::<maps::Opaque>(self, host),
            Workload::StringMap => string_map::run(self, host),
            Workload::OrderedMap => maps::ordered(self, host),
            Workload::Vacation => vacation::run(self, host, vacation::HIGH_CONTENTION),
            Workload::VacationLow => vacation::run(self, host, vacation::LOW_CONTENTION),
            Workload::Labyrinth => labyrinth::run(self, host),
        };
        // The next trial should not pay for this one's garbage.
        dstm::collect();
        let name = args::name(&self.workload);
        let (elapsed, tallies) =
            outcome.with_context(|| format!("{name} on {} threads", self.threads))?;
        let counts = || tallies.iter().map(|tally| tally.operations);
        Ok(Sample {
            elapsed,
            timelines: counts().map(|count| vec![count]).collect(),
            commits: counts().sum(),
            aborts: host.aborts() - earlier_aborts,
            fairness: fairness(counts()),
            latencies: tallies.iter().map(|tally| &tally.latencies).sum(),
        })
    }

    /// Has each thread repeat `operation`, which gives its effect on some totals, until the time is up. The totals
    /// that `audit` finds must change by the sum of those effects.
    pub(super) fn repeat<const N: usize>(
        &self,
        operation: impl Fn(&mut SmallRng) -> [i64; N] + Sync,
        audit: impl Fn() -> anyhow::Result<[i64; N]>,
    ) -> anyhow::Result<Outcome> {
        let opening = audit()?;
        let run = run_for(self.threads, self.duration, |index, stop| {
            let (mut rng, mut tally) = (thread_rng(self.seed, index), Tally::default());
            let mut ledger = [0; N];
            while !stop.requested() {
                ledger = add(ledger, tally.latencies.sample(|| operation(&mut rng)));
                tally.operations += 1;
            }
            (tally, ledger)
        })?;
        let (tallies, ledgers): (_, Vec<_>) = run.results.into_iter().unzip();
        let (expected, found) = (ledgers.into_iter().fold(opening, add), audit()?);
        ensure!(
            found == expected,
            "the totals end at {found:?}, but the committed operations leave {expected:?}"
        );
        Ok((run.elapsed, tallies))
    }
}

#[inline]
fn add<const N: usize>(totals: [i64; N], effect: [i64; N]) -> [i64; N] {
    std::array::from_fn(|index| totals[index].wrapping_add(effect[index]))
}

/// What one thread has done.
#[derive(Default)]
pub(super) struct Tally {
    pub(super) operations: u64,
    pub(super) latencies: Latencies,
}

/// How long the threads worked, and what each did.
pub(super) type Outcome = (Duration, Vec<Tally>);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn totals_that_the_operations_do_not_explain_are_an_error() {
        let trial = Trial {
            workload: Workload::Map,
            sizes: Sizes::DEFAULT,
            threads: 1,
            duration: Duration::from_millis(1),
            seed: 1,
        };
        assert!(trial.repeat(|_| [0], || Ok([5])).is_ok());
        let audits = std::cell::Cell::new(0);
        let drifting = trial.repeat(|_| [0], || Ok([audits.replace(1)]));
        let error = drifting.err().unwrap().to_string();
        assert!(error.contains("end at [1]") && error.contains("leave [0]"));
    }
}
