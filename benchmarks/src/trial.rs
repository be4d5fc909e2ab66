//! One timed, checked run of a workload.

use std::thread;
use std::time::{Duration, Instant};

use anyhow::Context;

use crate::backends::Engine;
use crate::harness::{Latencies, Stop, args, fairness, run_while};
use crate::instance::{Instance, Worker};
use crate::workloads::Benchmark;

#[derive(Clone, Copy, Debug)]
pub struct Trial {
    pub benchmark: Benchmark,
    pub threads: usize,
    pub duration: Duration,
    pub seed: u64,
}

/// The result of a trial.
pub struct Sample {
    pub elapsed: Duration,
    /// For each thread, its commits so far at the end of each phase.
    pub timelines: Vec<Vec<u64>>,
    pub commits: u64,
    pub aborts: u64,
    pub fairness: f64,
    pub latencies: Latencies,
}

impl Sample {
    pub fn ops_per_sec(&self) -> f64 {
        self.commits as f64 / self.elapsed.as_secs_f64()
    }
}

impl Trial {
    /// Runs the workload on fresh data. It is an error if the data ends up wrong.
    pub fn run(&self, engine: Engine<'_>) -> anyhow::Result<Sample> {
        self.run_in_phases(engine, 1, &|_, _| ())
    }

    /// Splits the time into equal phases. Each thread calls `enter(thread, phase)` before it works in one.
    pub fn run_in_phases(
        &self,
        engine: Engine<'_>,
        phases: u32,
        enter: &(dyn Fn(usize, u32) + Sync),
    ) -> anyhow::Result<Sample> {
        let instance = self.benchmark.instantiate(engine, self.threads);
        let turn = Turn {
            threads: self.threads,
            duration: self.duration,
            seed: self.seed,
        };
        let (sample, workers) = turn.run(&*instance, phases, enter)?;
        let checked = instance.reconcile(&mut workers.iter());
        checked.with_context(|| {
            format!(
                "{} on {} threads",
                args::name(&self.benchmark),
                self.threads
            )
        })?;
        // The next trial should not pay for this one's garbage.
        drop(instance);
        dstm::collect();

        Ok(sample)
    }
}

/// A timed run on data that the caller keeps, and must reconcile with the workers.
#[derive(Clone, Copy, Debug)]
pub struct Turn {
    pub threads: usize,
    pub duration: Duration,
    pub seed: u64,
}

impl Turn {
    /// `phases` and `enter` are those of [`Trial::run_in_phases`].
    pub fn run(
        &self,
        instance: &dyn Instance,
        phases: u32,
        enter: &(dyn Fn(usize, u32) + Sync),
    ) -> anyhow::Result<(Sample, Vec<Worker>)> {
        let ends: Vec<Stop> = (1..phases).map(|_| Stop::default()).collect();
        let work = |index, stop: &Stop| {
            let mut worker = instance.worker(index, self.seed);
            let mut timeline = Vec::new();
            for (phase, end) in (0..).zip(ends.iter().chain([stop])) {
                // The run is called off before any phase ends if a thread fails to start.
                if !stop.requested() {
                    enter(index, phase);
                    instance.work(&mut worker, end);
                }
                timeline.push(worker.commits);
            }
            (worker, timeline)
        };
        let (run, ()) = run_while(self.threads, work, || {
            let start = Instant::now();
            for (phase, end) in (1..).zip(&ends) {
                thread::sleep((self.duration * phase / phases).saturating_sub(start.elapsed()));
                end.request();
            }
            thread::sleep(self.duration.saturating_sub(start.elapsed()));
        })?;

        let (workers, timelines): (Vec<Worker>, _) = run.results.into_iter().unzip();
        let sample = Sample {
            elapsed: run.elapsed,
            timelines,
            commits: workers.iter().map(|worker| worker.commits).sum(),
            aborts: workers
                .iter()
                .map(|worker| worker.attempts - worker.commits)
                .sum(),
            fairness: fairness(workers.iter().map(|worker| worker.commits)),
            latencies: workers.iter().map(|worker| &worker.latencies).sum(),
        };
        Ok((sample, workers))
    }
}

/// Data that is kept for several turns, and checked after the last.
pub struct Series {
    data: Box<dyn Instance>,
    /// Everyone who has worked on `data`.
    workers: Vec<Worker>,
}

impl Series {
    pub fn new(data: Box<dyn Instance>) -> Self {
        Self {
            data,
            workers: Vec::new(),
        }
    }

    pub fn run(&mut self, turn: Turn) -> anyhow::Result<Sample> {
        // The same choices as in the last turn would find their variables in the cache.
        let seed = turn.seed.wrapping_add(self.workers.len() as u64);
        let (sample, workers) = Turn { seed, ..turn }.run(&*self.data, 1, &|_, _| ())?;
        self.workers.extend(workers);
        Ok(sample)
    }

    /// Checks the data against all that was done to it.
    pub fn finish(self) -> anyhow::Result<()> {
        self.data.reconcile(&mut self.workers.iter())
    }
}
