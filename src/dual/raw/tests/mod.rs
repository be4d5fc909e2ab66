//! Tests that freeze a thread before each of its atomic steps in turn, and what they share.
//!
//! If the other threads always finish, and the results are always consistent, the code is
//! lock-free.

mod cleaning;
mod containers;
mod exchangers;
mod hand_offs;
#[path = "../../../../tests/dual/history.rs"]
mod history;

use super::{DualList, Outcome, Side, TransferMode, Waiter};
use crate::dual::{DualQueue, DualStack, TakeError, Ticket};

/// Calls `scenario` with 0, 1, 2... until it reports that its victim was never frozen.
fn at_every_step(mut scenario: impl FnMut(usize) -> bool) {
    let frozen_runs = (0..).take_while(|&steps| scenario(steps)).count();
    assert!(frozen_runs > 0, "the victim took no step");
}

/// A party to a hand-off or an exchange that does not block its thread.
struct Party<'a> {
    list: &'a DualList<usize>,
    brought: Option<usize>,
    buffer: Option<usize>,
    progress: Result<Waiter<usize>, Result<(), TakeError>>,
}

impl<'a> Party<'a> {
    fn arrive(list: &'a DualList<usize>, side: Side, item: usize) -> Self {
        let brought = (side != Side::Consumer).then_some(item);
        let mut buffer = brought;
        let progress = match list.transfer(side, TransferMode::Wait, &mut buffer) {
            Outcome::Joined(waiter) => Ok(waiter),
            Outcome::Done(_) => Err(Ok(())),
            Outcome::Refused(refusal) => Err(Err(refusal)),
        };
        Self {
            list,
            brought,
            buffer,
            progress,
        }
    }

    fn is_waiting(&self) -> bool {
        (self.progress.as_ref()).is_ok_and(|waiter| !waiter.is_decided())
    }

    /// What it gave and what it got, if it met a partner.
    fn leave(mut self) -> Option<(Option<usize>, Option<usize>)> {
        let result = match self.progress {
            Ok(waiter) => self.list.conclude(waiter, &mut self.buffer),
            Err(result) => result,
        };
        if result.is_err() {
            assert_eq!(self.buffer, self.brought);
        }
        result.ok().map(|()| (self.brought, self.buffer))
    }
}

fn assert_bilateral(meetings: &[(Option<usize>, Option<usize>)]) {
    for &(gave, got) in meetings {
        let mirrors = meetings.iter().filter(|&&other| other == (got, gave));
        assert_eq!(mirrors.count(), 1, "{meetings:?}");
    }
}
