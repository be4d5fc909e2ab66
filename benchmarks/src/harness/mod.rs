//! What every benchmark shares: arguments, timed threads, statistics and output.
//!
//! A subcommand is a `clap::Args` struct with an [`Output`] flattened into it. One function measures and returns rows
//! (flat `Serialize` structs), which the report can call too; another prints them.

pub mod args;
mod latency;
mod machine;
mod output;
mod progress;
mod rounds;
mod runner;
mod target;

pub use args::{List, UsageError};
pub use latency::Latencies;
pub use machine::{
    Machine, allocated_megabytes, release_free_memory, resident_bytes, resident_megabytes,
};
pub use output::{Column, Format, Output, columns, number};
pub use progress::Progress;
pub use rounds::{Rounds, Summary, alternate};
pub use runner::{Run, Stop, fairness, run_for, run_while, thread_rng};
pub use target::{Bound, Target};
