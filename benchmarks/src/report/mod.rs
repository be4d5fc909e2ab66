//! `dstm-bench report`: the whole evaluation as one page of plots, with the raw rows as CSV.

mod bars;
mod claims;
mod dual;
mod lines;
mod locks;
mod managers;
mod page;
#[cfg(feature = "peers")]
mod ratios;
mod rivals;
mod style;

use std::io::{self, Write};
use std::path::PathBuf;
use std::time::{Duration, Instant};

use clap::{Args, ValueEnum};

use crate::harness::{List, Machine, Output, args};
use page::Page;

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
enum Section {
    Peers,
    Managers,
    Priorities,
    Karma,
    CoarseLocks,
    Locks,
    Dual,
}

#[derive(Args)]
pub struct Arguments {
    /// The folder for index.html, the CSV files and headline.svg
    #[arg(long, value_name = "DIR")]
    out: PathBuf,
    /// Take about a minute instead of seven, for noisier figures
    #[arg(long)]
    quick: bool,
    /// Sections: peers, managers, priorities, karma, coarse-locks, locks, dual or all
    #[arg(long, value_name = "LIST", value_parser = args::choices::<Section>, default_value = "all")]
    only: List<Section>,
    /// The length of each contender's turn in a round [default: 50ms, or 10ms with --quick]
    #[arg(long, value_parser = args::duration)]
    duration: Option<Duration>,
    /// The size of large-bank and large-reads in the peers section: a power of two
    #[arg(long, value_parser = args::variables, default_value_t = args::LARGE_VARIABLES)]
    variables: usize,
}

/// How long the sections measure. Every turn ends by the clock, and no machine gets more than five thread counts, so
/// the length of a report does not depend on the speed of what it measures.
struct Pace {
    turn: Duration,
    quick: bool,
    /// At least two.
    cores: usize,
}

impl Pace {
    /// One thread, one for each core, and four for each core.
    fn threads(&self) -> Vec<usize> {
        vec![1, self.cores, 4 * self.cores]
    }

    /// The thread counts for a line plot.
    fn curve(&self) -> Vec<usize> {
        let mut threads = self.threads();
        if !self.quick {
            threads.extend([self.cores / 2, self.cores * 2]);
            threads.sort_unstable();
            threads.dedup();
        }
        threads
    }

    fn rounds(&self, in_full: usize) -> usize {
        if self.quick { 2 } else { in_full }
    }
}

pub fn run(arguments: &Arguments) -> anyhow::Result<()> {
    let machine = Machine::detect();
    let pace = Pace {
        turn: arguments
            .duration
            .unwrap_or(Duration::from_millis(if arguments.quick { 10 } else { 50 })),
        quick: arguments.quick,
        cores: machine.cores.clamp(2, 64),
    };
    let introduction = format!(
        "Measured on: {machine}. Contenders take turns of {:?} in one process. With more threads than cores, a plot \
         shows how a contender bears preemption, not how it scales.{}",
        pace.turn,
        if pace.quick {
            " This is a quick run, so expect noise."
        } else {
            ""
        },
    );
    let mut page = Page::create(&arguments.out, &introduction)?;

    let start = Instant::now();
    for (number, section) in (1..).zip(arguments.only.iter()) {
        writeln!(
            io::stdout(),
            "[{number}/{}] {:>3}s {}",
            arguments.only.len(),
            start.elapsed().as_secs(),
            args::name(section)
        )?;
        match section {
            Section::Peers => rivals::peers(&mut page, &pace, arguments.variables),
            Section::Managers => managers::throughput(&mut page, &pace),
            Section::Priorities => managers::priorities(&mut page, &pace),
            Section::Karma => managers::karma(&mut page, &pace),
            Section::CoarseLocks => rivals::coarse_locks(&mut page, &pace),
            Section::Locks => locks::section(&mut page, &pace),
            Section::Dual => dual::section(&mut page, &pace),
        }?;
        page.save()?;
    }
    Output::default().print(page.findings())?;
    Ok(writeln!(
        io::stdout(),
        "Wrote {} in {:.0?}.",
        page.save()?.display(),
        start.elapsed()
    )?)
}

/// Groups the items by key, keeping the order in which keys and items first appear.
fn group_by<T, K: PartialEq>(
    items: impl IntoIterator<Item = T>,
    key: impl Fn(&T) -> K,
) -> Vec<(K, Vec<T>)> {
    let mut groups: Vec<(K, Vec<T>)> = Vec::new();
    for item in items {
        let key = key(&item);
        match groups.iter_mut().find(|(known, _)| *known == key) {
            Some((_, group)) => group.push(item),
            None => groups.push((key, vec![item])),
        }
    }
    groups
}
