//! One contender's turns at one workload, and the data that it keeps between them.

use anyhow::Context;

use super::{Contender, Subject};
use crate::harness::args;
use crate::instance::{Instance, Worker};
use crate::trial::{Sample, Turn};

pub struct Entrant {
    contender: Contender,
    subject: Subject,
    variables: usize,
    data: Option<Box<dyn Instance>>,
    /// Everyone who has worked on `data`.
    workers: Vec<Worker>,
}

impl Entrant {
    pub fn new(contender: Contender, subject: Subject, variables: usize) -> Self {
        Self {
            contender,
            subject,
            variables,
            data: None,
            workers: Vec::new(),
        }
    }

    /// Takes a turn, unless the contender cannot run the workload. Data that is not kept is checked at once.
    pub fn run(&mut self, turn: Turn) -> anyhow::Result<Option<Sample>> {
        if self.data.is_none() {
            self.data =
                self.subject
                    .instantiate(self.contender.engine(), turn.threads, self.variables);
        }
        let Some(data) = &self.data else {
            return Ok(None);
        };
        // On kept data, the same choices as in the last turn would find their variables in the cache.
        let seed = turn.seed.wrapping_add(self.workers.len() as u64);
        let (sample, workers) = Turn { seed, ..turn }.run(&**data, 1, &|_, _| ())?;
        self.workers.extend(workers);
        if !self.subject.keeps_data() {
            self.finish()?;
        }
        // The next turn should not pay for this one's garbage.
        dstm::collect();
        Ok(Some(sample))
    }

    /// Checks the data against all that was done to it, and drops it.
    pub fn finish(&mut self) -> anyhow::Result<()> {
        if let Some(data) = self.data.take() {
            data.reconcile(&mut self.workers.iter())
                .with_context(|| self.label())?;
        }
        self.workers.clear();
        Ok(())
    }

    pub fn label(&self) -> String {
        format!(
            "{} on {}",
            args::name(&self.subject),
            args::name(&self.contender)
        )
    }
}
