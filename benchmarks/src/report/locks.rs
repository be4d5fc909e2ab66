//! The section on the queue locks.

use std::time::Duration;

use super::bars::{self, Bar};
use super::lines::{Plot, Scale, series};
use super::{Pace, Page, claims, group_by};
use crate::harness::{Method, args};
use crate::locks::{Config, Lock, Row, Waiting, Workload, compare};

pub(super) fn section(page: &mut Page, pace: &Pace) -> anyhow::Result<()> {
    page.section(
        "Locks under preemption",
        "The microbenchmark of the thesis's section 2.6.4, with a patience of 50 µs where a lock can time out. The \
         small workload writes 2 cache lines inside the lock and idles for 1 µs outside; the large one, 40 and 4 µs. \
         The thesis's locks only spin. Ours yield after a while, unless told not to; the time-published locks, std and \
         parking_lot have one way of waiting, and appear in both plots.",
    );
    let config = Config {
        waiting: vec![Waiting::Spin, Waiting::Yield],
        workloads: vec![Workload::Small, Workload::Large],
        threads: pace.curve(),
        method: Method::real(pace.rounds(3)),
        ..Config::new(pace.turn * 2)
    };
    let rows = compare(&config)?;
    page.spread(config.method.rounds, rows.iter().map(|row| row.spread));
    for waiting in config.waiting.iter().map(args::name) {
        page.heading(&format!("Waiting: {waiting}"));
        let chosen = rows
            .iter()
            .filter(|row| row.waiting.as_ref().is_none_or(|name| *name == waiting));
        for (workload, rows) in group_by(chosen, |row| &row.workload) {
            let title = format!("{workload} workload, {waiting}");
            page.figure(&throughput(&title, "threads", rows, |row| {
                row.threads as f64
            })?);
        }
    }
    page.data("locks", &rows)?;
    convoys(page, pace, config.clone())?;
    patience(page, config)
}

/// The time-published locks beside their plain twins, in turns long enough to show what preemption does to those.
fn convoys(page: &mut Page, pace: &Pace, mut config: Config) -> anyhow::Result<()> {
    config.locks = [Lock::Mcs, Lock::McsTp, Lock::Clh, Lock::ClhTp]
        .map(Into::into)
        .into();
    config.waiting = vec![Waiting::Spin];
    config.workloads = vec![Workload::Large];
    config.threads = pace.threads().split_off(1);
    config.duration = pace.turn * 10;
    let rows = compare(&config)?;

    page.heading("Pure spinning, in longer turns");
    page.paragraph(&format!(
        "A lock that only spins runs at full speed until one of its waiters is first preempted, so short turns \
         flatter it. These last {:?}.",
        config.duration
    ));
    let bar = |row: &Row| Bar {
        row: String::new(),
        column: bars::threads(row.threads),
        name: row.lock.clone(),
        figure: 1e9 / row.service_ns,
        emphasis: row.waiting.is_none(),
    };
    page.figure(&bars::draw(
        "large workload, spin",
        "Acquisitions per second. The time-published locks are dark.",
        rows.iter().map(bar),
    )?);
    page.find(claims::preemption(
        &rows,
        config.threads[0],
        config.threads[1],
    ))?;
    page.data("lock-preemption", &rows)
}

/// The locks that can time out, on the most threads, as their patience grows.
fn patience(page: &mut Page, mut config: Config) -> anyhow::Result<()> {
    config.locks.retain(|lock| lock.can_time_out());
    config.waiting = vec![Waiting::Yield];
    config.workloads = vec![Workload::Small];
    config.threads.drain(..config.threads.len() - 1);
    config.patience = [1, 5, 50, 500, 5000]
        .map(|micros| Some(Duration::from_micros(micros)))
        .into();
    let rows = compare(&config)?;

    page.heading(&format!("Patience, on {} threads", config.threads[0]));
    let (across, micros) = ("patience in µs", |row: &Row| {
        row.patience_us.unwrap_or_default()
    });
    page.figure(&throughput("Throughput", across, &rows, micros)?);
    let plot = Plot {
        title: "Success rate",
        across,
        up: "fraction of attempts",
        scale: Scale::Steps,
    };
    page.figure(
        &plot.draw(&series(
            rows.iter()
                .map(|row| (row.lock.clone(), micros(row), row.success_rate)),
        ))?,
    );
    page.data("lock-patience", &rows)
}

fn throughput<'r>(
    title: &str,
    across: &str,
    rows: impl IntoIterator<Item = &'r Row>,
    place: impl Fn(&Row) -> f64,
) -> anyhow::Result<String> {
    let plot = Plot {
        title,
        across,
        up: "acquisitions per second",
        scale: Scale::Steps,
    };
    plot.draw(&series(
        rows.into_iter()
            .map(|row| (row.lock.clone(), place(row), 1e9 / row.service_ns)),
    ))
}
