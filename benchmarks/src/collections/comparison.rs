//! Contenders side by side, in alternating rounds.

use std::time::Duration;

use anyhow::Context;
use serde::Serialize;

use super::{Host, Sizes, Trial, Workload};
use crate::harness::args::name;
use crate::harness::{Latencies, Progress, Rounds, alternate};
use crate::locks::Lock;
use crate::stm::Configuration;
use crate::trial::Sample;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Contender {
    Dstm(Configuration),
    Lock(Lock),
    /// It takes part in the workloads on hash maps only.
    DashMap,
}

impl Contender {
    /// The one that the others are measured against.
    pub const MUTEX: Self = Self::Lock(Lock::Std);

    fn name(self) -> String {
        match self {
            Self::Dstm(_) => "dstm".into(),
            Self::MUTEX => "mutex".into(),
            Self::Lock(lock) => name(&lock),
            Self::DashMap => "dashmap".into(),
        }
    }

    fn run(self, trial: &Trial) -> anyhow::Result<Sample> {
        match self {
            Self::Dstm(configuration) => trial.run(Host::Dstm(&configuration.build())),
            Self::Lock(lock) => trial.run(Host::Coarse(lock)),
            Self::DashMap => trial.run(Host::DashMap),
        }
    }
}

/// Every combination of the lists is measured.
#[derive(Clone, Debug)]
pub struct Config {
    pub workloads: Vec<Workload>,
    pub contenders: Vec<Contender>,
    pub threads: Vec<usize>,
    pub sizes: Sizes,
    /// Of one contender's turn in one round.
    pub duration: Duration,
    pub rounds: usize,
    pub seed: u64,
}

/// Medians over the rounds, except where a field says otherwise.
#[derive(Clone, Debug, Serialize)]
pub struct Row {
    pub benchmark: String,
    pub threads: usize,
    pub contender: String,
    pub manager: Option<String>,
    pub read_mode: Option<String>,
    /// Map operations, Vacation's tasks or Labyrinth's routes.
    pub ops_per_sec: f64,
    /// Throughput as a multiple of the mutex's.
    pub vs_mutex: Option<f64>,
    /// The same for `dashmap`. It serves the targets, and is not a column.
    #[serde(skip)]
    pub vs_dashmap: Option<f64>,
    /// The fraction of attempts that aborted, over all rounds.
    pub abort_rate: Option<f64>,
    pub fairness: f64,
    /// Over all rounds.
    pub p99_ns: Option<u64>,
    /// The range of the throughput, as a fraction of its median.
    pub spread: f64,
}

/// Measures a row for each workload, thread count and contender. Fails if any run leaves wrong data.
pub fn compare(config: &Config) -> anyhow::Result<Vec<Row>> {
    let entrants = |workload: Workload| -> Vec<Contender> {
        let enters = |contender: &_| *contender != Contender::DashMap || workload.is_hash_map();
        config.contenders.iter().copied().filter(enters).collect()
    };
    let turns = config.workloads.iter().map(|&each| entrants(each).len());
    let progress = Progress::new(turns.sum::<usize>() * config.threads.len() * config.rounds);
    let mut rows = Vec::new();
    for &workload in &config.workloads {
        let entrants = entrants(workload);
        for &threads in &config.threads {
            let trial = Trial {
                workload,
                sizes: config.sizes,
                threads,
                duration: config.duration,
                seed: config.seed,
            };
            let rounds = alternate(&entrants, config.rounds, |entrant| {
                let label = format!("{}, {threads} threads, {}", name(&workload), entrant.name());
                let sample = progress.step(label, || entrant.run(&trial));
                sample.with_context(|| entrant.name())
            })?;
            let row = |index| summarize(&trial, &entrants, &rounds, index);
            rows.extend((0..entrants.len()).map(row));
        }
    }
    Ok(rows)
}

fn summarize(trial: &Trial, entrants: &[Contender], rounds: &Rounds<Sample>, index: usize) -> Row {
    let configuration = match entrants[index] {
        Contender::Dstm(configuration) => Some(configuration),
        _ => None,
    };
    let samples = || rounds.samples(index).iter();
    let aborts: u64 = samples().map(|sample| sample.aborts).sum();
    let attempts = aborts + samples().map(|sample| sample.commits).sum::<u64>();
    let latencies: Latencies = samples().map(|sample| &sample.latencies).sum();
    let throughput = rounds.summary(index, Sample::ops_per_sec);
    let against = |rival| {
        let rival = entrants.iter().position(|&each| each == rival)?;
        Some(rounds.ratio(index, rival, Sample::ops_per_sec).median)
    };
    Row {
        benchmark: name(&trial.workload),
        threads: trial.threads,
        contender: entrants[index].name(),
        manager: configuration.map(|each| each.manager.to_string()),
        read_mode: configuration.map(|each| each.read_mode.to_string()),
        ops_per_sec: throughput.median,
        vs_mutex: against(Contender::MUTEX),
        vs_dashmap: against(Contender::DashMap),
        abort_rate: configuration.map(|_| aborts as f64 / attempts.max(1) as f64),
        fairness: rounds.summary(index, |sample| sample.fairness).median,
        p99_ns: latencies.quantile_ns(0.99),
        spread: throughput.spread(),
    }
}
