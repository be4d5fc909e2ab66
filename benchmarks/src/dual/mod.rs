//! `dstm-bench dual`: the experiments of thesis chapter 3.

mod channels;
mod containers;
mod contest;
mod exchange;
mod hanson;
mod java5;
mod naive;
mod nonblocking;
mod rounds;
mod salesman;
mod tally;
mod targets;
#[cfg(test)]
mod tests;
mod thread_pool;
mod tour;
mod transactional;
mod transfer;

use std::time::Duration;

use clap::{Args, ValueEnum};

use crate::harness::{List, Output, Progress, args};
pub use contest::Row;
use contest::{Contender, Contest, Sample};
use tally::Tally;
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
    /// Any of stack-rounds, queue-rounds, exchange, timed-exchange, hand-off, timed-hand-off, channel, thread-pool, salesman; or all
    #[arg(long, alias = "experiment", default_value = "all", value_parser = args::choices::<Experiment>)]
    pub experiments: List<Experiment>,
    /// Values of N: N workers in the rounds, N pairs on an exchanger, N submitters to the pool, and N:N, 1:N and N:1 producers to consumers
    #[arg(long, default_value = "1,4", value_parser = args::threads)]
    pub threads: List<usize>,
    /// How long a contender runs in each round; the salesman breeds one generation for each millisecond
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
    ThreadPool,
    Salesman,
}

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
        let pairs = exchange::Pairs { count, patience };
        let transfers = |contenders: Vec<_>| {
            let groups = Shape::around(count, patience).into_iter();
            let groups = groups.map(|shape| contest.run(&contenders, shape));
            Ok(groups.collect::<anyhow::Result<Vec<_>>>()?.concat())
        };
        match self {
            Self::StackRounds => contest.run(containers::STACKS, count),
            Self::QueueRounds => contest.run(containers::QUEUES, count),
            Self::Exchange | Self::TimedExchange => {
                contest.run(&exchange::contenders(pairs), pairs)
            }
            Self::HandOff | Self::TimedHandOff => transfers(channels::synchronous(timed)),
            Self::Channel => transfers(channels::UNBOUNDED.to_vec()),
            Self::ThreadPool => contest.run(thread_pool::CONTENDERS, count),
            Self::Salesman => contest.run(salesman::CONTENDERS, pairs),
        }
    }
}
