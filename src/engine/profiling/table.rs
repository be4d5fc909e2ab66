//! One `Stm`'s totals for its hottest variables, in bounded memory.
//!
//! When the table is full, a newcomer replaces the row with the least weight and inherits that
//! weight, so a variable that turns hot late still gets in. This is the Space-Saving algorithm of
//! Metwally, Agrawal and El Abbadi (ICDT 2005). The reported counts leave the inheritance out.

use std::fmt;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use super::sites::Site;
use crate::engine::objects::Label;

const MOST_ROWS: usize = 128;
const MOST_SITES: usize = 8;

/// What a conflict was over.
#[derive(Clone)]
pub(crate) struct Name {
    /// The variable or the collection, and the index or the hash of the key within it.
    pub(crate) identity: (usize, Option<u64>),
    pub(crate) is_variable: bool,
    pub(crate) label: Option<Arc<Label>>,
    pub(crate) type_name: &'static str,
    pub(crate) key: Option<String>,
}

impl Name {
    /// The type and the label tell an object from an earlier one at its address.
    fn is_same(&self, other: &Self) -> bool {
        let label = |name: &'_ Self| name.label.as_ref().map(Arc::as_ptr);
        self.identity == other.identity
            && self.type_name == other.type_name
            && label(self) == label(other)
    }
}

#[derive(Clone)]
pub(crate) struct Row {
    /// The variable of the latest conflict.
    pub(super) address: usize,
    pub(crate) name: Option<Name>,
    pub(crate) conflicts: u64,
    pub(crate) aborts: u64,
    pub(crate) time_lost: Duration,
    pub(crate) winners: Vec<(Site, u64)>,
    pub(crate) losers: Vec<(Site, u64)>,
}

impl Row {
    pub(super) fn new(address: usize) -> Self {
        Self {
            address,
            name: None,
            conflicts: 0,
            aborts: 0,
            time_lost: Duration::ZERO,
            winners: Vec::new(),
            losers: Vec::new(),
        }
    }

    pub(super) fn count_conflict(&mut self, winner: Option<Site>, loser: Site) {
        self.conflicts += 1;
        tally(&mut self.winners, winner.map(|winner| (winner, 1)));
        tally(&mut self.losers, [(loser, 1)]);
    }

    fn is_about(&self, other: &Self) -> bool {
        match (&self.name, &other.name) {
            (Some(name), Some(other)) => name.is_same(other),
            _ => self.address == other.address,
        }
    }

    fn absorb(&mut self, other: Self) {
        self.address = other.address;
        if other.name.is_some() && self.name.as_ref().is_none_or(|name| name.key.is_none()) {
            self.name = other.name;
        }
        self.conflicts += other.conflicts;
        self.aborts += other.aborts;
        self.time_lost += other.time_lost;
        tally(&mut self.winners, other.winners);
        tally(&mut self.losers, other.losers);
    }
}

/// A new site takes the place of the rarest, if there is no other.
fn tally(sites: &mut Vec<(Site, u64)>, more: impl IntoIterator<Item = (Site, u64)>) {
    for (site, count) in more {
        if let Some((_, sum)) = sites.iter_mut().find(|(known, _)| *known == site) {
            *sum += count;
        } else if sites.len() < MOST_SITES {
            sites.push((site, count));
        } else if let Some(rarest) = sites.iter_mut().min_by_key(|(_, sum)| *sum) {
            *rarest = (site, count);
        }
    }
}

/// Each row has its inherited weight.
#[derive(Default)]
pub(crate) struct Table(Mutex<Vec<(Row, u64)>>);

impl Table {
    fn lock(&self) -> MutexGuard<'_, Vec<(Row, u64)>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub(super) fn add(&self, new: Row) {
        let mut rows = self.lock();
        let weight = |(row, inherited): &(Row, u64)| row.conflicts + inherited;
        if let Some((row, _)) = rows.iter_mut().find(|(row, _)| row.is_about(&new)) {
            row.absorb(new);
        } else if rows.len() < MOST_ROWS {
            rows.push((new, 0));
        } else if let Some(least) = rows.iter_mut().min_by_key(|row| weight(row)) {
            *least = (new, weight(least));
        }
    }

    pub(crate) fn rows(&self) -> Vec<Row> {
        self.lock().iter().map(|(row, _)| row.clone()).collect()
    }
}

impl fmt::Debug for Table {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.debug_struct("Table").finish_non_exhaustive()
    }
}
