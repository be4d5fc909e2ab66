//! Runs the parts of a model side by side under loom, each on a thread with an `Stm` of its own.

use std::cell::Cell;
use std::panic;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::sync::{Arc, Once};

use dstm_managers::Policy;
use loom::thread;

use super::worlds::Value;
use crate::engine::thread::Keeper;
use crate::sync::ordered::{PREEMPTS_AFTER_LOADS, REORDERS_LOADS};
use crate::{ReadMode, Stm};

pub(super) const MODES: [ReadMode; 2] = [ReadMode::Invisible, ReadMode::Visible];

/// What one thread does with the world `W` that they share.
pub(super) type Part<W, R> = fn(&W, &Stm) -> R;

#[derive(Clone, Copy)]
pub(super) struct Search {
    pub(super) mode: ReadMode,
    pub(super) preemptions: usize,
    /// See [`REORDERS_LOADS`].
    pub(super) reorders_loads: bool,
    /// See [`PREEMPTS_AFTER_LOADS`].
    pub(super) preempts_after_loads: bool,
    /// Whether each thread has run a transaction, so that it has a lease and begins on the fast path.
    /// Otherwise one that runs first finds itself alone.
    pub(super) is_warm: bool,
}

impl Search {
    pub(super) const USUAL: Self = Self {
        mode: ReadMode::Invisible,
        preemptions: 2,
        reorders_loads: false,
        preempts_after_loads: false,
        is_warm: true,
    };

    pub(super) fn in_mode(mode: ReadMode) -> Self {
        Self {
            mode,
            ..Self::USUAL
        }
    }

    /// For a writer and a reader. Loom would seldom preempt the reader, so further searches reorder
    /// loads, with one preemption and each part first in turn.
    pub(super) fn run_with_reader<W: Default + Send + Sync + 'static, R: Send + 'static>(
        self,
        [writer, reader]: [Part<W, R>; 2],
        check: impl Fn(&W, [R; 2]) + Copy + Send + Sync + 'static,
    ) {
        self.run([writer, reader], check);
        let reordering = Self {
            preemptions: 1,
            reorders_loads: true,
            ..self
        };
        reordering.run([writer, reader], check);
        reordering.run([reader, writer], move |world, [read, written]| {
            check(world, [written, read]);
        });
    }

    /// Runs `parts` side by side, and then `check` on their results. Every [`Value`] must be gone
    /// once the world is.
    pub(super) fn run<W: Default + Send + Sync + 'static, R: Send + 'static, const N: usize>(
        self,
        parts: [Part<W, R>; N],
        check: impl Fn(&W, [R; N]) + Copy + Send + Sync + 'static,
    ) {
        let mut builder = loom::model::Builder::new();
        builder.preemption_bound.get_or_insert(self.preemptions);
        builder.max_branches = 100_000;
        builder.expect_explicit_explore = true;
        REORDERS_LOADS.set(self.reorders_loads);
        PREEMPTS_AFTER_LOADS.set(self.preempts_after_loads);
        note_panics();
        builder.check(move || {
            // The first thread's stack is too small.
            spawn(move || self.execute(parts, check)).join().unwrap();
            assert!(!HAS_PANICKED.get(), "a destructor panicked");
            assert_eq!(Value::alive(), 0, "values were leaked or dropped twice");
        });
    }

    fn execute<W: Default + Send + Sync + 'static, R: Send + 'static, const N: usize>(
        self,
        parts: [Part<W, R>; N],
        check: impl Fn(&W, [R; N]),
    ) {
        let _keeper = Keeper::new();
        // This uses every static. One that a part made would order that part before the others.
        let stm = self.stm();
        stm.collect();
        let world = Arc::new(W::default());
        let gate = Arc::new(Gate {
            parts: N,
            passed: AtomicUsize::new(0),
        });
        let threads = parts.map(|part| {
            let (world, gate) = (Arc::clone(&world), Arc::clone(&gate));
            spawn(move || {
                let (_keeper, stm) = (Keeper::new(), self.stm());
                if self.is_warm {
                    stm.atomically(|_| Ok(()));
                }
                gate.explore(|| part(&world, &stm))
            })
        });
        check(&world, threads.map(|thread| thread.join().unwrap()));
        drop(world);
        stm.collect();
    }

    /// One that never waits.
    pub(super) fn stm(self) -> Stm {
        let builder = Stm::builder().manager(Policy::Aggressive);
        builder.read_mode(self.mode).build()
    }
}

fn spawn<R: Send + 'static>(work: impl FnOnce() -> R + Send + 'static) -> thread::JoinHandle<R> {
    let builder = thread::Builder::new().stack_size(1 << 15);
    builder.spawn(work).unwrap()
}

// All the threads of a model share one real thread.
thread_local!(static HAS_PANICKED: Cell<bool> = const { Cell::new(false) });

/// The engine catches a destructor's panic, even the one with which loom reports a race.
fn note_panics() {
    static HOOK: Once = Once::new();
    HOOK.call_once(|| {
        let report = panic::take_hook();
        panic::set_hook(Box::new(move |panic| {
            // Loom ends its threads with panics that have no message.
            if panic.payload_as_str().is_some() {
                HAS_PANICKED.set(true);
            }
            report(panic);
        }));
    });
}

/// Keeps the search to the parts themselves, since a thread takes many steps to start and to end.
/// Loom does not see this counter, so it orders nothing.
struct Gate {
    parts: usize,
    passed: AtomicUsize,
}

impl Gate {
    fn explore<R>(&self, part: impl FnOnce() -> R) -> R {
        if self.pass() == self.parts {
            loom::explore();
        }
        while self.passed.load(Relaxed) < self.parts {
            thread::yield_now();
        }
        let result = part();
        if self.pass() == 2 * self.parts {
            loom::skip_branch();
        }
        result
    }

    fn pass(&self) -> usize {
        self.passed.fetch_add(1, Relaxed) + 1
    }
}
