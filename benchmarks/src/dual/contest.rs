//! Runs the contenders of one experiment in turns, and makes a row for each.

use std::time::Duration;

use serde::Serialize;

use super::Experiment;
use crate::harness::{alternate, args};

/// One contender in one setting.
#[derive(Clone, Debug, Serialize)]
pub struct Row {
    pub experiment: String,
    /// A number of threads, or `producers:consumers`.
    pub threads: String,
    pub contender: &'static str,
    /// Items removed, handed over or sent; exchanges, each of which takes two threads; tasks; or generations.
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
pub(super) struct Sample {
    pub per_second: f64,
    pub success: Option<f64>,
    pub fairness: f64,
}

/// A name, and how to run it in a setting of type `S` for some time.
pub(super) type Contender<S> = (&'static str, fn(S, Duration) -> anyhow::Result<Sample>);

pub(super) struct Contest {
    pub experiment: Experiment,
    pub duration: Duration,
    pub rounds: usize,
}

impl Contest {
    /// A row for each contender. The setting displays as its threads.
    pub(super) fn run<S: Copy + ToString>(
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
