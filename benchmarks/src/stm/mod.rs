//! `dstm-bench stm`: the workloads under each manager and read mode, and under coarse locks.

mod hot_spots;
pub mod priorities;
pub mod subject;
pub mod throughput;

use std::time::Duration;

use clap::Args;
use dstm::managers::Policy;
use dstm::{ReadMode, Stm};

use crate::harness::{List, Machine, Output, args};
use crate::locks::Lock;
use crate::workloads::Benchmark;
use priorities::Priorities;
use subject::Subject;
use throughput::{Contender, Grid};

/// The flags that choose dstm's configurations.
#[derive(Args)]
pub struct Configurations {
    /// Contention managers; `all` is the eleven, and `variants` their variants
    #[arg(long, value_name = "LIST", value_parser = policies, default_value = "polka")]
    pub manager: List<Policy>,
    /// Read modes: invisible, visible, adaptive or all
    #[arg(long, value_name = "LIST", value_parser = read_modes, default_value = "adaptive")]
    pub read_mode: List<ReadMode>,
}

impl Configurations {
    pub fn each(&self) -> Vec<Configuration> {
        Configuration::product(&self.manager, &self.read_mode)
    }
}

fn policies(text: &str) -> Result<List<Policy>, String> {
    args::list_of_groups(
        text,
        &[("all", Policy::ALL), ("variants", Policy::VARIANTS)],
        args::parsed,
    )
}

fn read_modes(text: &str) -> Result<List<ReadMode>, String> {
    args::list_or_all(text, ReadMode::ALL, args::parsed)
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Configuration {
    pub manager: Policy,
    pub read_mode: ReadMode,
}

impl Configuration {
    pub fn product(managers: &[Policy], read_modes: &[ReadMode]) -> Vec<Self> {
        let pair = |&read_mode| {
            managers
                .iter()
                .map(move |&manager| Self { manager, read_mode })
        };
        read_modes.iter().flat_map(pair).collect()
    }

    /// Each of `managers` in the default read mode.
    pub fn of(managers: &[Policy]) -> Vec<Self> {
        Self::product(managers, &[ReadMode::default()])
    }

    pub fn build(self) -> Stm {
        Stm::builder()
            .manager(self.manager)
            .read_mode(self.read_mode)
            .build()
    }
}

#[derive(Args)]
pub struct Arguments {
    /// Workloads: intset, intset-upgrade, intset-release, rbtree, stack, counter, array-counter, lfucache, bank,
    /// disjoint, read-mostly, scan, snapshot-scan or all of those; vacation, vacation-low, labyrinth or applications
    #[arg(long, value_name = "LIST", value_parser = subject::parse, default_value = "intset,rbtree,lfucache")]
    benchmark: List<Subject>,
    #[command(flatten)]
    configurations: Configurations,
    /// Also run on plain data under each of these locks: std, parking-lot, tatas, mcs, clh, clh-numa, clh-try, mcs-try,
    /// clh-nb, mcs-nb, mcs-tp, clh-tp or all
    #[arg(long, value_name = "LIST", value_parser = args::choices::<Lock>)]
    lock: Option<List<Lock>>,
    /// Thread counts, or `all` for the powers of two up to four times the cores
    #[arg(long, value_name = "LIST", value_parser = args::threads, default_value = "1,2,8")]
    threads: List<usize>,
    /// The length of each run
    #[arg(long, value_parser = args::duration, default_value = "500ms")]
    duration: Duration,
    /// Runs of each row, in turns with the others of its workload and thread count
    #[arg(long, value_parser = args::rounds, default_value = "1")]
    rounds: usize,
    /// Fixes the operations that each thread chooses
    #[arg(long, default_value = "1")]
    seed: u64,
    /// Run one thread at each of these base priorities, and report each thread's share of the commits
    #[arg(long, value_name = "LIST", value_parser = priorities::parse, conflicts_with_all = ["threads", "lock", "rounds"])]
    priorities: Option<List<u32>>,
    /// Invert the priorities halfway
    #[arg(long, requires = "priorities")]
    invert: bool,
    /// Run with the conflict profiler on, and report the five hottest variables of each run
    #[arg(long, conflicts_with_all = ["priorities", "lock", "rounds"])]
    profile: bool,
    #[command(flatten)]
    output: Output,
}

pub fn run(arguments: Arguments) -> anyhow::Result<()> {
    let Arguments {
        benchmark,
        duration,
        seed,
        output,
        ..
    } = arguments;
    let configurations = arguments.configurations.each();
    if let Some(List(priorities)) = arguments.priorities {
        let phases = if arguments.invert { 2 } else { 1 };
        let plan = Priorities {
            priorities,
            invert: arguments.invert,
            phases,
            duration,
            seed,
        };
        let benchmarks = benchmark.iter().map(|subject| subject.with_priorities());
        let benchmarks = benchmarks.collect::<Result<Vec<_>, _>>()?;
        return output.print(&plan.measure(&benchmarks, &configurations)?);
    }
    let locks = arguments.lock.map_or_else(Vec::new, |locks| locks.0);
    let contenders = configurations
        .into_iter()
        .map(Contender::Dstm)
        .chain(locks.into_iter().map(Contender::Lock));
    let grid = Grid {
        benchmarks: benchmark.0,
        contenders: contenders.collect(),
        threads: arguments.threads.0,
        duration,
        rounds: arguments.rounds,
        seed,
    };
    if arguments.profile {
        return output.print(&hot_spots::measure(&grid)?);
    }
    output.print(&grid.measure()?)
}

/// The comparison that runs when there are no arguments: every manager on three workloads, best first.
pub fn compare_managers() -> anyhow::Result<()> {
    let machine = Machine::detect();
    let grid = Grid {
        benchmarks: vec![Benchmark::IntSet, Benchmark::RbTree, Benchmark::LfuCache],
        contenders: Contender::managers(Policy::ALL),
        threads: vec![machine.cores.clamp(2, 8)],
        duration: Duration::from_millis(120),
        rounds: 5,
        seed: 1,
    };
    let mut rows = grid.measure()?;
    for workload in rows.chunks_mut(grid.contenders.len()) {
        workload.sort_by(|first, second| second.ops_per_sec.total_cmp(&first.ops_per_sec));
    }
    let output = Output::default();
    output.print(&rows.iter().map(throughput::Row::brief).collect::<Vec<_>>())?;
    output.note(&format!(
        "{machine}. Medians of {} alternating rounds of {:?}.\n\
         abort_rate is the fraction of attempts that aborted. fairness is 1 when all threads commit equally often.\n\
         `dstm-bench help` lists the other benchmarks.",
        grid.rounds, grid.duration,
    ))
}
