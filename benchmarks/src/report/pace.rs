//! On which machine, on how many threads and for how long the sections measure.

use std::time::Duration;

use crate::harness::{Method, Simulation};

/// The processors of the machine on which the thesis measured transactions and dual structures.
const THESIS_CORES: usize = 16;

/// Every turn ends by the clock, and no machine gets more than five thread counts, so the length of a report does not
/// depend on the speed of what it measures.
#[derive(Clone, Copy)]
pub(super) struct Pace {
    pub turn: Duration,
    pub quick: bool,
    /// At least two.
    pub cores: usize,
    pub simulation: Option<Simulation>,
}

impl Pace {
    /// The same pace on the thesis's machine. Runs are short, so the quantum is too.
    pub fn simulated(self) -> Self {
        let turn = self.turn / 10;
        let simulation = Simulation {
            cores: Some(THESIS_CORES),
            quantum: turn / 20,
            steps: if self.quick { 1 } else { 3 },
            ..Simulation::DEFAULT
        };
        Self {
            turn,
            cores: THESIS_CORES,
            simulation: Some(simulation),
            ..self
        }
    }

    /// One thread, one for each core, and several for each core.
    pub fn threads(&self) -> Vec<usize> {
        let per_core = if self.simulation.is_some() { 3 } else { 4 };
        vec![1, self.cores, per_core * self.cores]
    }

    /// The thread counts for a line plot.
    pub fn curve(&self) -> Vec<usize> {
        let mut threads = self.threads();
        if !self.quick {
            threads.extend([self.cores.div_ceil(4), self.cores * 2]);
            threads.sort_unstable();
            threads.dedup();
        }
        threads
    }

    pub fn rounds(&self, in_full: usize) -> usize {
        match self {
            Self {
                simulation: Some(_),
                ..
            } => 1,
            Self { quick: true, .. } => 2,
            _ => in_full,
        }
    }

    pub fn method(&self, rounds_in_full: usize) -> Method {
        Method {
            rounds: self.rounds(rounds_in_full),
            simulation: self.simulation,
        }
    }
}
