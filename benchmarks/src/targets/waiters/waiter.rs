//! One waiting task or thread, and what it counts.

use std::{fmt, thread};

use dstm::{StmResult, Transaction};

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Kind {
    /// A task on a current-thread tokio runtime.
    Task,
    Thread,
}

impl Kind {
    pub async fn yield_now(self) {
        match self {
            Self::Task => tokio::task::yield_now().await,
            Self::Thread => thread::yield_now(),
        }
    }
}

/// The waiters of one run.
#[derive(Clone, Copy)]
pub struct Waiters {
    pub kind: Kind,
    pub count: usize,
}

impl fmt::Display for Waiters {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.kind {
            Kind::Task => write!(formatter, "{} tasks", self.count),
            Kind::Thread => write!(formatter, "{} threads", self.count),
        }
    }
}

pub struct Waiter {
    pub kind: Kind,
    pub index: usize,
    /// The transactions that it has waited in, and the runs of their closures.
    pub waits: u64,
    pub closure_runs: u64,
    /// The hand-offs that it took, except for the one that ended it.
    pub served: u64,
}

impl Waiter {
    pub fn new(kind: Kind, index: usize) -> Self {
        Self {
            kind,
            index,
            waits: 0,
            closure_runs: 0,
            served: 0,
        }
    }

    /// Runs a transaction that may wait: a task suspends in it, and a thread blocks.
    pub async fn wait<R>(&mut self, body: impl Fn(&mut Transaction<'_>) -> StmResult<R>) -> R {
        self.waits += 1;
        let counted = |tx: &mut Transaction<'_>| {
            self.closure_runs += 1;
            body(tx)
        };
        match self.kind {
            Kind::Task => dstm::atomically_async(counted).await,
            Kind::Thread => dstm::atomically(counted),
        }
    }
}
