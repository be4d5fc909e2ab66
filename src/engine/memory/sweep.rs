//! Going through every thread's backlog, as the helper thread and `collect` do.

use std::mem;
use std::panic::resume_unwind;

use super::destructors::{Outcome, discard};
use super::reclaimer::Reclaimer;
use super::{backlog, helper};
use crate::engine::time::Era;

/// Threads that are preempted in turn need the same blocks again, after some time slices.
const ROUNDS_IN_DEPOT: u8 = 16;

/// One round of the helper. Returns whether nothing is left waiting.
pub(crate) fn help(reclaimer: &Reclaimer) -> bool {
    let mut has_chain = false;
    let note_chain =
        |backlog: &mut backlog::Backlog| has_chain |= mem::take(&mut backlog.has_chain);
    let is_done = sweep_all(reclaimer, note_chain, discard);
    if has_chain {
        // The rest of the chain was last opened in an era that new readers have no part in.
        Era::begin_next();
    }
    reclaimer.trim_depot(ROUNDS_IN_DEPOT) && is_done
}

/// Destroys all that has expired, and then resumes the first panic of a destructor.
pub(crate) fn collect(reclaimer: &Reclaimer) {
    let mut first_panic = None;
    let report = |outcome: Outcome| match outcome {
        Err(panic) if first_panic.is_none() => first_panic = Some(panic),
        later => discard(later),
    };
    // A round that began earlier may keep what has expired since, and one that begins later may
    // take what this would have destroyed.
    helper::await_round();
    sweep_all(reclaimer, |_| (), report);
    helper::await_round();
    reclaimer.trim_depot(0);
    if let Some(panic) = first_panic {
        resume_unwind(panic);
    }
}

fn sweep_all(
    reclaimer: &Reclaimer,
    mut look: impl FnMut(&mut backlog::Backlog),
    mut report: impl FnMut(Outcome),
) -> bool {
    reclaimer.reclaim_and(&mut report);
    let sweep = |backlog: &mut backlog::Backlog| {
        backlog.is_batching = false;
        look(backlog);
        reclaimer.sweep(backlog);
    };
    backlog::for_each_open(sweep, || reclaimer.reclaim_and(&mut report))
}
