//! `dstm-bench dual`: the experiments of thesis chapter 3.

mod channels;
mod containers;
mod exchange;
mod hanson;
mod nonblocking;
mod rounds;
mod targets;
mod transactional;
mod transfer;

use std::time::Duration;

use clap::{Args, ValueEnum};
use serde::Serialize;

use crate::harness::{List, Output, Progress, alternate, args};
pub use targets::targets;
use transfer::Shape;

#[derive(Args)]
pub struct Arguments {
    #[command(flatten)]
    config: Config,
    /// Measure the project's targets instead, each beside its goal
    #[arg(long, conflicts_with_all = ["experiments", "threads", "patience"])]
    targets: bool,
    #[command(flatten)]
    output: Output,
}

impl Arguments {
    pub fn run(self) -> anyhow::Result<()> {
        if self.targets {
            let rows = targets(self.config.duration, self.config.rounds)?;
            return self.output.print(&rows);
        }
        self.output.print(&measure(&self.config)?)?;
        self.output
            .note("ratio: to the first contender of the group; the median over the rounds.")
    }
}

#[derive(Args, Clone, Debug)]
pub struct Config {
    /// Any of stack-rounds, queue-rounds, exchange, timed-exchange, hand-off, timed-hand-off, channel; or all
    #[arg(long, alias = "experiment", default_value = "all", value_parser = args::choices::<Experiment>)]
    pub experiments: List<Experiment>,
    /// Values of N: N workers in the rounds, N pairs on an exchanger, and N:N, 1:N and N:1 producers to consumers
    #[arg(long, default_value = "1,4", value_parser = args::threads)]
    pub threads: List<usize>,
    /// How long a contender runs in each round
    #[arg(long, default_value = "50ms", value_parser = args::duration)]
    pub duration: Duration,
    /// How many turns each contender takes
    #[arg(long, default_value = "5", value_parser = args::rounds)]
    pub rounds: usize,
    /// The time-out in the timed experiments
    #[arg(long, default_value = "5us", value_parser = args::duration)]
    pub patience: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub enum Experiment {
    StackRounds,
    QueueRounds,
    Exchange,
    TimedExchange,
    HandOff,
    TimedHandOff,
    Channel,
}

/// One contender in one setting.
#[derive(Clone, Debug, Serialize)]
pub struct Row {
    pub experiment: String,
    /// A number of threads, or `producers:consumers`.
    pub threads: String,
    pub contender: &'static str,
    /// Items removed, handed over or sent; or exchanges, each of which takes two threads.
    pub per_second: f64,
    /// The range over the rounds, as a fraction of the median.
    pub spread: f64,
    /// To the first contender of the same experiment and threads.
    pub ratio: f64,
    /// The fraction of timed calls that met a partner.
    pub success: Option<f64>,
    /// Jain's index over the threads; with producers and consumers, the lower of the two sides'.
    pub fairness: f64,
}

/// What one run measured.
struct Sample {
    per_second: f64,
    success: Option<f64>,
    fairness: f64,
}

/// A name, and how to run it in a setting of type `S` for some time.
type Contender<S> = (&'static str, fn(S, Duration) -> anyhow::Result<Sample>);

/// Runs every experiment of `config`, and fails if any contender loses or invents an item.
pub fn measure(config: &Config) -> anyhow::Result<Vec<Row>> {
    let progress = Progress::new(config.experiments.len() * config.threads.len());
    let mut rows = Vec::new();
    for &experiment in config.experiments.iter() {
        for &count in config.threads.iter() {
            let label = format!("{}, N = {count}", args::name(&experiment));
            rows.extend(progress.step(label, || experiment.run(count, config))?);
        }
    }
    Ok(rows)
}

/// The throughput of a bounded `TQueue` over that of `crossbeam-channel`, with one producer and one consumer.
pub fn bounded_queue_ratio(duration: Duration, rounds: usize) -> anyhow::Result<f64> {
    let contest = Contest {
        experiment: Experiment::Channel,
        duration,
        rounds,
    };
    let shape = Shape {
        producers: 1,
        consumers: 1,
        patience: None,
    };
    Ok(contest.run(channels::BOUNDED, shape)?[1].ratio)
}

impl Experiment {
    fn run(self, count: usize, config: &Config) -> anyhow::Result<Vec<Row>> {
        let timed = matches!(self, Self::TimedExchange | Self::TimedHandOff);
        let patience = timed.then_some(config.patience);
        let contest = Contest {
            experiment: self,
            duration: config.duration,
            rounds: config.rounds,
        };
        let transfers = |contenders: Vec<_>| {
            let groups = Shape::around(count, patience).into_iter();
            let groups = groups.map(|shape| contest.run(&contenders, shape));
            Ok(groups.collect::<anyhow::Result<Vec<_>>>()?.concat())
        };
        match self {
            Self::StackRounds => contest.run(containers::STACKS, count),
            Self::QueueRounds => contest.run(containers::QUEUES, count),
            Self::Exchange | Self::TimedExchange => {
                let pairs = exchange::Pairs { count, patience };
                contest.run(&exchange::contenders(pairs), pairs)
            }
            Self::HandOff | Self::TimedHandOff => transfers(channels::synchronous(timed)),
            Self::Channel => transfers(channels::UNBOUNDED.to_vec()),
        }
    }
}

struct Contest {
    experiment: Experiment,
    duration: Duration,
    rounds: usize,
}

impl Contest {
    /// A row for each contender. The setting displays as its threads.
    fn run<S: Copy + ToString>(
        &self,
        contenders: &[Contender<S>],
        setting: S,
    ) -> anyhow::Result<Vec<Row>> {
        let rounds = alternate(contenders, self.rounds, |&(name, run)| {
            run(setting, self.duration).map_err(|error| error.context(name))
        })?;
        let row = |(index, &(contender, _))| {
            let median = |figure: fn(&Sample) -> f64| rounds.summary(index, figure).median;
            let rate = rounds.summary(index, |sample| sample.per_second);
            let timed = rounds.samples(index)[0].success.is_some();
            Row {
                experiment: args::name(&self.experiment),
                threads: setting.to_string(),
                contender,
                per_second: rate.median,
                spread: rate.spread(),
                ratio: rounds.ratio(index, 0, |sample| sample.per_second).median,
                success: timed.then(|| median(|sample| sample.success.unwrap_or(0.0))),
                fairness: median(|sample| sample.fairness),
            }
        };
        Ok(contenders.iter().enumerate().map(row).collect())
    }
}

/// What one thread did.
#[derive(Default)]
struct Tally {
    /// Successful calls that ended before the stop.
    done: u64,
    timeouts: u64,
    /// What it gave less what it got, wrapping. Over all threads this comes to zero.
    balance: u64,
}

impl Tally {
    fn gave(&mut self, item: u64) {
        self.balance = self.balance.wrapping_add(item);
    }

    fn got(&mut self, item: u64) {
        self.balance = self.balance.wrapping_sub(item);
    }

    fn audit(tallies: &[Self]) -> anyhow::Result<()> {
        let balances = tallies.iter().map(|tally| tally.balance);
        let balanced = balances.fold(0, u64::wrapping_add) == 0;
        anyhow::ensure!(balanced, "the items received are not the items sent");
        Ok(())
    }

    fn success(tallies: &[Self]) -> f64 {
        let done: u64 = tallies.iter().map(|tally| tally.done).sum();
        let timeouts: u64 = tallies.iter().map(|tally| tally.timeouts).sum();
        done as f64 / (done + timeouts).max(1) as f64
    }

    fn fairness(tallies: &[Self]) -> f64 {
        crate::harness::fairness(tallies.iter().map(|tally| tally.done))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_contender_runs_and_conserves_its_items() {
        let config = Config {
            experiments: List(Experiment::value_variants().to_vec()),
            threads: List(vec![1, 2]),
            duration: Duration::from_millis(1),
            rounds: 1,
            patience: Duration::from_micros(5),
        };
        let rows = measure(&config).unwrap();
        for shape in ["1:1", "2:2", "1:2", "2:1"] {
            let is_ours = |row: &&Row| row.threads == shape && row.contender == "dstm-fair";
            assert_eq!(rows.iter().filter(is_ours).count(), 2, "timed and untimed");
        }
        for row in rows {
            assert_eq!(row.success.is_some(), row.experiment.starts_with("timed"));
        }
    }

    #[test]
    fn a_lost_item_fails_the_audit() {
        let mut tallies = [Tally::default(), Tally::default()];
        tallies[0].gave(7);
        assert!(Tally::audit(&tallies).is_err());
        tallies[1].got(7);
        assert!(Tally::audit(&tallies).is_ok());
    }
}
