//! The section on the dual structures.

use std::time::Duration;

use clap::ValueEnum;

use super::bars::{self, Bar};
use super::{Pace, Page, claims, group_by};
use crate::dual::{Config, Experiment, Row, measure};
use crate::harness::List;

pub(super) fn section(page: &mut Page, pace: &Pace) -> anyhow::Result<()> {
    page.section(
        "Dual structures",
        "The experiments of the thesis's chapter 3. A column is headed by its number of threads, or by its producers \
         and consumers. The timed experiments have a patience of 5 µs.",
    );
    let (in_rounds, in_pairs) = Experiment::value_variants().iter().partition(|experiment| {
        matches!(
            experiment,
            Experiment::StackRounds | Experiment::QueueRounds
        )
    });
    let mut config = Config {
        experiments: List(in_rounds),
        threads: List(pace.threads().split_off(1)),
        duration: pace.turn,
        rounds: pace.rounds(5),
        patience: Duration::from_micros(5),
    };
    let mut rows = measure(&config, None)?;
    config.experiments = List(in_pairs);
    config.threads = List(vec![pace.cores / 2, pace.cores * 2]);
    rows.extend(measure(&config, None)?);
    page.spread(config.rounds, rows.iter().map(|row| row.spread));
    for (experiment, rows) in group_by(&rows, |row| &row.experiment) {
        let bar = |row: &&Row| Bar {
            row: String::new(),
            column: row
                .threads
                .parse()
                .map_or_else(|_| row.threads.clone(), bars::threads),
            name: row.contender.clone(),
            figure: row.per_second,
            emphasis: row.contender.starts_with("dstm"),
        };
        page.figure(&bars::draw(
            experiment,
            "Items or exchanges per second. Ours are dark.",
            rows.iter().map(bar),
        )?);
    }
    page.find(claims::dual_queue(&rows))?;
    page.data("dual", &rows)
}
