//! The sections on contention managers: throughput, priorities and the variants of Karma.

use dstm::ReadMode;
use dstm::managers::Policy;
use serde::Serialize;

use super::bars::{self, Bar};
use super::lines::{Plot, Scale, series};
use super::{Pace, Page, claims, group_by};
use crate::benchmark::Benchmark;
use crate::configuration::Configuration;
use crate::harness::Method;
use crate::stm::priorities::Priorities;
use crate::stm::throughput::{Contender, Grid, Row};

/// Measures the thesis's workloads, and states the spread.
pub(super) fn measure(
    page: &mut Page,
    pace: &Pace,
    contenders: Vec<Contender>,
    threads: &[usize],
) -> anyhow::Result<Vec<Row>> {
    let grid = Grid {
        benchmarks: Benchmark::CONTENDED.to_vec(),
        contenders,
        threads: threads.to_vec(),
        duration: pace.turn,
        method: Method::real(pace.rounds(3)),
        seed: 1,
    };
    let rows = grid.measure()?;
    page.spread(grid.method.rounds, rows.iter().filter_map(|row| row.spread));
    Ok(rows)
}

pub(super) fn manager(row: &Row) -> String {
    row.manager.clone().unwrap_or_default()
}

pub(super) fn throughput(page: &mut Page, pace: &Pace) -> anyhow::Result<()> {
    page.section("Contention managers", "Committed transactions per second under each manager and read mode (thesis, section 4.4.3). Each plot has its \
         own scale. The lines are shifted sideways a little, so that markers do not hide each other.",);
    let configurations = Configuration::product(Policy::ALL, ReadMode::ALL);
    let rows = measure(
        page,
        pace,
        configurations.into_iter().map(Contender::Dstm).collect(),
        &pace.curve(),
    )?;
    let plots = group_by(&rows, |row| {
        (&row.benchmark, row.read_mode.clone().unwrap_or_default())
    });

    page.heading("The best manager for each workload");
    page.paragraph(
        "Managers are ranked by the geometric mean of their throughputs on more than one thread.",
    );
    let winners = plots
        .iter()
        .filter_map(|((benchmark, mode), rows)| Winner::among(benchmark, mode, rows));
    page.table(&winners.collect::<Vec<_>>())?;

    for (benchmark, plots) in group_by(&plots, |((benchmark, _), _)| benchmark) {
        page.heading(benchmark);
        for ((_, mode), rows) in plots {
            let title = format!("{benchmark}, {mode} reads");
            let plot = Plot {
                title: &title,
                across: "threads",
                up: "commits per second",
                scale: Scale::Steps,
            };
            page.figure(
                &plot
                    .draw(&series(rows.iter().map(|row| {
                        (manager(row), row.threads as f64, row.ops_per_sec)
                    })))?,
            );
        }
    }
    page.find(claims::managers(&rows, &pace.threads()[1..]))?;
    page.find(claims::read_modes(&rows, pace.cores))?;
    page.data("managers", &rows)
}

#[derive(Serialize)]
struct Winner<'a> {
    benchmark: &'a str,
    read_mode: &'a str,
    best: String,
    ops_per_sec: f64,
    polka_against_best: f64,
    worst: String,
    worst_against_best: f64,
}

impl<'a> Winner<'a> {
    fn among(benchmark: &'a str, read_mode: &'a str, rows: &[&Row]) -> Option<Self> {
        let mean = |(name, rows): (String, Vec<&&Row>)| {
            let logs: f64 = rows.iter().map(|row| row.ops_per_sec.ln()).sum();
            (name, (logs / rows.len() as f64).exp())
        };
        let contended = rows.iter().filter(|row| row.threads > 1);
        let mut ranking: Vec<(String, f64)> = group_by(contended, |row| manager(row))
            .into_iter()
            .map(mean)
            .collect();
        ranking.sort_by(|first, second| second.1.total_cmp(&first.1));
        let (best, worst) = (ranking.first()?, ranking.last()?);
        let polka = ranking
            .iter()
            .find(|(name, _)| *name == Policy::Polka.to_string())?;
        Some(Self {
            benchmark,
            read_mode,
            best: best.0.clone(),
            ops_per_sec: best.1,
            polka_against_best: polka.1 / best.1,
            worst: worst.0.clone(),
            worst_against_best: worst.1 / best.1,
        })
    }
}

const PRIORITIZED: [Policy; 6] = [
    Policy::Timestamp,
    Policy::PublishedTimestamp,
    Policy::Karma,
    Policy::Eruption,
    Policy::Polka,
    Policy::Kindergarten,
];

pub(super) fn priorities(page: &mut Page, pace: &Pace) -> anyhow::Result<()> {
    page.section(
        "Priorities",
        "Each thread's commits so far on IntSet (thesis, section 4.4.5). With proportional shares the lines fan out in \
         order of priority, and after an inversion they meet again. A manager can favor a thread only while it \
         conflicts with another, so with more threads than cores the system's scheduler has a say too.",
    );
    for (name, heading, priorities, invert) in [
        (
            "priorities-two",
            "Two threads, inverted halfway",
            vec![1, 3],
            true,
        ),
        (
            "priorities-four",
            "Four threads, inverted halfway",
            (1..=4).collect(),
            true,
        ),
        (
            "priorities-eight",
            "Eight threads",
            (1..=8).collect(),
            false,
        ),
    ] {
        page.heading(heading);
        let plan = Priorities {
            priorities,
            invert,
            phases: 16,
            duration: pace.turn * 32,
            seed: 1,
        };
        let rows = plan.measure(&[Benchmark::IntSet], &Configuration::of(&PRIORITIZED), None)?;
        for (manager, rows) in group_by(&rows, |row| &row.manager) {
            let mut points = Vec::new();
            for (_, phases) in group_by(rows, |row| row.thread) {
                let (first, last) = (phases[0].priority, phases[phases.len() - 1].priority);
                let name = if invert {
                    format!("priority {first}, then {last}")
                } else {
                    format!("priority {first}")
                };
                let mut commits = 0.0;
                points.push((name.clone(), 0.0, commits));
                for phase in phases {
                    commits += phase.commits as f64;
                    points.push((name.clone(), phase.until_secs, commits));
                }
            }
            let plot = Plot {
                title: manager,
                across: "seconds",
                up: "commits so far",
                scale: Scale::Linear,
            };
            page.figure(&plot.draw(&series(points))?);
        }
        page.find(claims::shares(&rows))?;
        page.data(name, &rows)?;
    }
    Ok(())
}

pub(super) fn karma(page: &mut Page, pace: &Pace) -> anyhow::Result<()> {
    page.section(
        "Variants of Karma",
        "Karma with each combination of randomized abortion, backoff and gain (thesis, section 4.4.6), and Karmexp.",
    );
    let variants = Policy::VARIANTS
        .iter()
        .copied()
        .filter(|policy| policy.to_string().contains("karm"));
    let managers: Vec<Policy> = [Policy::Karma].into_iter().chain(variants).collect();
    let rows = measure(
        page,
        pace,
        Contender::managers(&managers),
        &pace.threads()[1..],
    )?;
    let bar = |row: &Row| Bar {
        row: row.benchmark.clone(),
        column: bars::threads(row.threads),
        name: manager(row),
        figure: row.ops_per_sec,
        emphasis: manager(row) == Policy::Karma.to_string(),
    };
    page.figure(&bars::draw(
        "Variants of Karma",
        "Commits per second. Plain Karma is dark.",
        rows.iter().map(bar),
    )?);
    page.data("karma", &rows)
}
