//! A transaction's age among waiters, and the lines that it stands in. Both outlast its sleeps.

use std::mem;
use std::sync::Arc;

use super::sleep::Sleep;
use crate::engine::objects::{Alarm, LAST_TICKET, Line, Supply, Ticket};
use crate::sync::Hint;

/// An attempt's wish to sleep in a line, should it retry.
pub(crate) struct Request {
    pub(crate) line: Arc<Line>,
    pub(crate) wanted: usize,
    pub(crate) supply: Supply,
}

/// Dropping it leaves the lines, which may run the user's code.
pub(crate) struct Turn {
    has_slept: bool,
    ticket: Ticket,
    /// Each line, with the units that are wanted of it.
    places: Vec<(Arc<Line>, usize)>,
}

impl Default for Turn {
    fn default() -> Self {
        Self {
            has_slept: false,
            ticket: LAST_TICKET,
            places: Vec::new(),
        }
    }
}

impl Turn {
    #[inline]
    pub(crate) fn has_slept(&self) -> bool {
        self.has_slept
    }

    /// As [`Line::share_of`], for this transaction.
    pub(crate) fn share_of(&self, line: &Arc<Line>, supply: usize) -> usize {
        let is_member = self.places.iter().any(|(own, _)| Arc::ptr_eq(own, line));
        line.share_of(supply, self.ticket, is_member)
    }

    /// Sleeps in the lines that are requested, each of which is there once, and leaves all others.
    pub(crate) fn rejoin(
        &mut self,
        requests: &mut Vec<Request>,
        sleep: &mut Sleep,
        alarms: &mut Vec<Alarm>,
    ) {
        static TICKETS: Hint = Hint::new();
        if !requests.is_empty() && self.ticket == LAST_TICKET {
            self.ticket = TICKETS.add(1);
        }
        self.has_slept = true;
        let mut before = mem::take(&mut self.places);
        for Request {
            line,
            wanted,
            supply,
        } in requests.drain(..)
        {
            let known = before.iter().position(|(own, _)| Arc::ptr_eq(own, &line));
            let wanted_before = known.map(|index| before.swap_remove(index).1);
            line.join(
                self.ticket,
                wanted_before,
                (wanted, supply),
                sleep.waiter(),
                alarms,
            );
            self.places.push((line, wanted));
            sleep.is_in_line = true;
        }
        for (line, wanted) in before {
            line.leave(self.ticket, wanted, alarms);
        }
    }

    /// Leaves every line, but keeps the ticket.
    pub(crate) fn leave(&mut self, alarms: &mut Vec<Alarm>) {
        while let Some((line, wanted)) = self.places.pop() {
            line.leave(self.ticket, wanted, alarms);
        }
    }
}

impl Drop for Turn {
    #[inline]
    fn drop(&mut self) {
        if !self.places.is_empty() {
            let mut alarms = Vec::new();
            self.leave(&mut alarms);
            alarms.into_iter().for_each(Alarm::ring_quietly);
        }
    }
}
