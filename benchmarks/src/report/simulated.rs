//! The sections on a simulated machine: the thesis's experiments at its processor counts, and the default on more.

use std::time::Duration;

use dstm::managers::Policy;

use super::lines::{Plot, Scale, series};
use super::pace::Pace;
use super::page::Page;
use super::{claims, dual, locks, managers, thesis};
use crate::benchmark::Benchmark;
use crate::harness::Simulation;
use crate::locks::{AnyLock, Config, Lock, Waiting, compare};
use crate::stm::throughput::Contender;

pub(super) fn sections(page: &mut Page, pace: &Pace) -> anyhow::Result<()> {
    let pace = &pace.simulated();
    page.simulated(|page| {
        scaling(page, &with_a_core_each(pace))?;
        thesis::throughput(page, pace)?;
        thesis::priorities(page, pace)?;
        thesis::karma(page, pace)?;
        many_locks(page, &with_a_core_each(pace))?;
        preempted_locks(page, &with_long_quanta(pace))?;
        dual::section(page, pace)
    })
}

/// Runs on more cores get more steps.
fn with_a_core_each(pace: &Pace) -> Pace {
    let change = |machine: Simulation| Simulation {
        cores: None,
        steps: 3 * machine.steps,
        ..machine
    };
    Pace {
        simulation: pace.simulation.map(change),
        ..*pace
    }
}

/// The machine on which the thesis preempted its locks. A run is three quanta, each far longer than a lock's patience.
fn with_long_quanta(pace: &Pace) -> Pace {
    let (cores, quantum) = (if pace.quick { 4 } else { 32 }, pace.turn * 4 / 5);
    let change = |machine: Simulation| Simulation {
        cores: Some(cores),
        quantum,
        steps: 14 * machine.steps,
        ..machine
    };
    Pace {
        cores,
        turn: 3 * quantum,
        simulation: pace.simulation.map(change),
        ..*pace
    }
}

fn scaling(page: &mut Page, pace: &Pace) -> anyhow::Result<()> {
    page.section(
        "The default on many cores",
        "Polka, as tuned, with a core for each thread. Every figure from here on comes from `dstm-bench simulate`, \
         which runs the shipped code in virtual time on a simple model of caches. Trust its trends, not its digits.",
    );
    let threads: &[usize] = if pace.quick {
        &[1, 8]
    } else {
        &[1, 4, 16, 64, 512]
    };
    let benchmarks = [
        &Benchmark::THESIS[..],
        &[Benchmark::Bank, Benchmark::Disjoint],
    ]
    .concat();
    let pace = Pace {
        turn: 4 * pace.turn,
        ..*pace
    };
    let rows = managers::measure(
        page,
        &pace,
        &benchmarks,
        Contender::managers(&[Policy::default()]),
        threads,
    )?;
    for (title, is_disjoint) in [("Workloads with conflicts", false), ("Disjoint work", true)] {
        let runs = rows
            .chunks(threads.len())
            .filter(|rows| (rows[0].benchmark == "disjoint") == is_disjoint);
        let points = runs.flat_map(|rows| {
            let alone = rows[0].ops_per_sec.max(1.0);
            rows.iter().map(move |row| {
                (
                    row.benchmark.clone(),
                    row.threads as f64,
                    row.ops_per_sec / alone,
                )
            })
        });
        let plot = Plot {
            title,
            across: "cores",
            up: "times one core's throughput",
            scale: Scale::Steps,
        };
        page.figure(&plot.draw(&series(points))?);
    }
    page.data("scaling", &rows)
}

fn spinning(pace: &Pace, locks: &[Lock], threads: &[usize], patience_us: u64) -> Config {
    Config {
        locks: locks.iter().copied().map(AnyLock::from).collect(),
        waiting: vec![Waiting::Spin],
        threads: threads.to_vec(),
        patience: vec![Some(Duration::from_micros(patience_us))],
        method: pace.method(1),
        ..Config::new(pace.turn)
    }
}

fn many_locks(page: &mut Page, pace: &Pace) -> anyhow::Result<()> {
    use Lock::{Clh, ClhNb, ClhNuma, ClhTry, Mcs, McsNb, McsTry, Tatas};
    page.section(
        "Locks on many cores",
        "Each thread has a core, and the locks only spin. The thesis had 144 processors and a patience of 240 µs for \
         figure 2.12, and 512 and 750 µs for figure 2.14.",
    );
    let locks = [Tatas, Mcs, Clh, ClhNuma, ClhTry, McsTry, ClhNb, McsNb];
    let figures: [(_, _, &[usize], _); 2] = [
        (
            "locks-144",
            "Figure 2.12",
            if pace.quick {
                &[4, 16]
            } else {
                &[1, 4, 12, 32, 68, 144]
            },
            240,
        ),
        (
            "locks-512",
            "Figure 2.14",
            if pace.quick {
                &[24]
            } else {
                &[64, 128, 256, 512]
            },
            750,
        ),
    ];
    for (name, title, threads, patience_us) in figures {
        let rows = compare(&spinning(pace, &locks, threads, patience_us))?;
        locks::throughput_and_success(page, title, &rows)?;
        page.find(claims::queueing(&rows))?;
        page.data(name, &rows)?;
    }
    Ok(())
}

fn preempted_locks(page: &mut Page, pace: &Pace) -> anyhow::Result<()> {
    use Lock::{Clh, ClhNb, ClhTp, Mcs, McsNb, McsTp, Tatas};
    let cores = pace.cores;
    page.section(
        "Locks under preemption",
        &format!("The small workload on {cores} cores, with a patience of 50 µs. Only the time-published locks yield."),
    );
    let threads = [cores / 4, cores / 2, cores, cores * 3 / 2, cores * 2];
    let rows = compare(&spinning(
        pace,
        &[Tatas, Mcs, Clh, McsNb, ClhNb, McsTp, ClhTp],
        &threads,
        50,
    ))?;
    locks::throughput_and_success(page, "Figure 2.17", &rows)?;
    page.find(claims::preemption(&rows, cores, 2 * cores))?;
    page.data("lock-preemption", &rows)?;
    locks::preemption_safe(page, pace)
}
