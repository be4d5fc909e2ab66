//! What an attempt has read. A thread keeps one log, so attempts allocate nothing for it.

use std::collections::HashMap;
use std::ptr;

use dstm_managers::Access;
use rand::SeedableRng;
use rand::rngs::SmallRng;

use super::temporaries::Temporaries;
use crate::engine::descriptor::AttemptId;
use crate::engine::locator::Locator;
use crate::engine::variable::Variable;
use crate::engine::watchers::Slot;

/// A list with room for more entries than this is shrunk when an attempt leaves most of it unused.
const ROOMY: usize = 1 << 12;

pub(super) struct Log<'t> {
    /// The invisible reads. A variable's present stamp tells whether it has changed, so the
    /// version that was read need not be kept.
    pub(super) reads: Vec<&'t Variable>,
    /// Whether the attempt needs more than the plain way of ending. It is set whenever a list is
    /// roomy or any of the fields below, `random` apart, is in use.
    pub(super) unusual: bool,
    /// The visible reads.
    pub(super) held: Vec<(&'t Variable, &'t Slot)>,
    pub(super) temporaries: Temporaries<'t>,
    /// How each variable was last opened, if the manager wants to hear of changes.
    pub(super) accesses: HashMap<*const Variable, Access>,
    /// A snapshot's versions of busy variables, which are slow to find again.
    pub(super) old_versions: HashMap<*const Variable, Locator<'t>>,
    /// The last attempt that a snapshot pushed.
    pub(super) pushed: Option<AttemptId>,
    pub(super) random: SmallRng,
}

impl<'t> Log<'t> {
    pub(super) fn new(seed: u64) -> Self {
        Self {
            reads: Vec::new(),
            unusual: false,
            held: Vec::new(),
            temporaries: Temporaries::default(),
            accesses: HashMap::new(),
            old_versions: HashMap::new(),
            pushed: None,
            random: SmallRng::seed_from_u64(seed),
        }
    }

    #[inline]
    pub(super) fn add_read(&mut self, variable: &'t Variable) {
        if self.reads.len() == self.reads.capacity() {
            return self.grow_reads(variable);
        }
        self.reads.push(variable);
    }

    /// Reads are not looked up as they are made, so a loop over the same variables would fill the
    /// memory. Sorting is worth its cost when the newest read is a repeat.
    #[cold]
    fn grow_reads(&mut self, variable: &'t Variable) {
        if self.reads.len() >= ROOMY && self.reads.iter().any(|&read| ptr::eq(read, variable)) {
            sort_and_dedup(&mut self.reads);
            self.reads.reserve(self.reads.len());
        }
        self.reads.push(variable);
        self.unusual |= self.reads.capacity() > ROOMY;
    }

    pub(super) fn hold(&mut self, variable: &'t Variable, slot: &'t Slot) {
        self.unusual = true;
        self.held.push((variable, slot));
    }

    /// Every variable that counts as read, once each. One that went into a write counts only when
    /// that write is undone.
    pub(super) fn all_reads(&self) -> Vec<&'t Variable> {
        let mut reads = self.reads.clone();
        reads.extend(self.held.iter().map(|&(variable, _)| variable));
        reads.extend(self.temporaries.variables());
        sort_and_dedup(&mut reads);
        reads
    }

    /// If so, the attempt has read nothing: whatever takes an entry out sets `unusual`.
    pub(super) fn is_empty(&self) -> bool {
        self.reads.is_empty() && !self.unusual
    }

    /// Lets go of the visible reads, and forgets everything.
    pub(super) fn clear(&mut self) {
        self.held.iter().for_each(|(_, slot)| slot.vacate());
        self.unusual = empty(&mut self.reads) | empty(&mut self.held);
        self.temporaries.clear();
        if !self.accesses.is_empty() || !self.old_versions.is_empty() {
            (self.accesses, self.old_versions) = Default::default();
        }
        self.pushed = None;
    }
}

fn sort_and_dedup(variables: &mut Vec<&Variable>) {
    variables.sort_unstable_by_key(|&variable| ptr::from_ref(variable));
    variables.dedup_by_key(|variable| ptr::from_ref(*variable));
}

/// Returns whether the list is still roomy.
fn empty<T>(list: &mut Vec<T>) -> bool {
    if list.capacity() > ROOMY && list.len() < list.capacity() / 64 {
        *list = Vec::new();
    }
    list.clear();
    list.capacity() > ROOMY
}
