//! What `dstm-bench peers` can measure: the workloads of `stm`, and those on real data.

use std::sync::LazyLock;

use clap::ValueEnum;
use clap::builder::PossibleValue;

use crate::backends::Engine;
use crate::benchmark::Benchmark;
use crate::harness::{List, args};
use crate::instance::Instance;
use crate::real_data::RealData;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Subject {
    Array(Benchmark),
    RealData(RealData),
}

static SUBJECTS: LazyLock<Vec<Subject>> = LazyLock::new(|| {
    let mut all = Vec::from_iter(
        Benchmark::value_variants()
            .iter()
            .copied()
            .map(Subject::Array),
    );
    all.extend(
        RealData::value_variants()
            .iter()
            .copied()
            .map(Subject::RealData),
    );
    all
});

impl ValueEnum for Subject {
    fn value_variants<'a>() -> &'a [Self] {
        &SUBJECTS
    }

    fn to_possible_value(&self) -> Option<PossibleValue> {
        match self {
            Self::Array(benchmark) => benchmark.to_possible_value(),
            Self::RealData(workload) => workload.to_possible_value(),
        }
    }
}

impl Subject {
    /// Names, and the groups `all`, which means what it does for `stm`, and `real-data`.
    pub fn parse(text: &str) -> Result<List<Self>, String> {
        let (arrays, real_data) = SUBJECTS.split_at(Benchmark::value_variants().len());
        args::list_of_groups(
            text,
            &[("all", arrays), ("real-data", real_data)],
            args::choice,
        )
    }

    /// Whether one copy of the data serves for all of a contender's turns.
    pub(super) fn keeps_data(self) -> bool {
        matches!(self, Self::RealData(workload) if workload.is_large())
    }

    /// A fresh copy of the data, unless the engine cannot run the workload.
    pub(super) fn instantiate(
        self,
        engine: Engine<'_>,
        threads: usize,
        variables: usize,
    ) -> Option<Box<dyn Instance + '_>> {
        match self {
            Self::Array(benchmark) => Some(benchmark.instantiate(engine, threads)),
            Self::RealData(workload) => workload.instantiate(engine, variables),
        }
    }
}
