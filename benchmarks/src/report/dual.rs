//! The section on the dual structures.

use std::time::Duration;

use clap::ValueEnum;

use super::bars::{self, Bar};
use super::claims;
use super::groups::group_by;
use super::pace::Pace;
use super::page::Page;
use crate::dual::{Config, Experiment, Row, measure};
use crate::harness::List;

pub(super) fn section(page: &mut Page, pace: &Pace) -> anyhow::Result<()> {
    page.section(
        "Dual structures",
        "The experiments of the thesis's chapter 3. A column is headed by its number of threads, or by its producers \
         and consumers. The timed experiments have a patience of 5 µs.",
    );
    let experiments = Experiment::value_variants().iter();
    let experiments =
        experiments.filter(|experiment| pace.simulation.is_none() || experiment.can_be_simulated());
    let (in_rounds, in_pairs) = experiments.partition(|experiment| {
        matches!(
            experiment,
            Experiment::StackRounds | Experiment::QueueRounds
        )
    });
    // The rounds have a conductor too, which a simulated machine has a core for.
    let in_rounds_on = if pace.simulation.is_some() {
        vec![4, pace.cores - 1]
    } else {
        pace.threads().split_off(1)
    };
    let mut config = Config {
        experiments: List(in_rounds),
        threads: List(in_rounds_on),
        duration: pace.turn,
        rounds: pace.rounds(5),
        patience: Duration::from_micros(5),
    };
    let mut rows = measure(&config, pace.simulation)?;
    config.experiments = List(in_pairs);
    config.threads = List(vec![
        pace.cores / 2,
        if pace.simulation.is_some() {
            pace.cores
        } else {
            pace.cores * 2
        },
    ]);
    rows.extend(measure(&config, pace.simulation)?);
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
            "Items, exchanges, tasks or generations per second. Ours are dark.",
            rows.iter().map(bar),
        )?);
    }
    page.find(claims::dual_queue(&rows))?;
    page.data("dual", &rows)
}
