//! The variables that an attempt has read invisibly.
//!
//! A variable's present stamp tells whether it has changed, so the version that was read need not
//! be kept. A thread has one log, so attempts allocate nothing for it.

use std::ops::Deref;
use std::ptr;

use crate::engine::objects::Variable;

/// The least room that is made, and the most that is kept when an attempt leaves it unused.
const LEAST_ROOM: usize = if cfg!(test) { 4 } else { 32 };
const MOST_ROOM: usize = 1 << 12;

pub(super) struct ReadLog<'t> {
    /// Its capacity is never zero.
    variables: Vec<&'t Variable>,
    /// Until the log has this many reads, one more needs no other check. It is the capacity or zero.
    unchecked: usize,
    was_sorted: bool,
}

impl<'t> Deref for ReadLog<'t> {
    type Target = [&'t Variable];

    #[inline]
    fn deref(&self) -> &Self::Target {
        &self.variables
    }
}

impl<'t> ReadLog<'t> {
    pub(super) fn new() -> Self {
        Self {
            variables: Vec::with_capacity(LEAST_ROOM),
            unchecked: 0,
            was_sorted: false,
        }
    }

    #[inline(always)]
    pub(super) fn allow_unchecked(&mut self) {
        self.unchecked = self.variables.capacity();
    }

    #[inline(always)]
    pub(super) fn forbid_unchecked(&mut self) {
        self.unchecked = 0;
    }

    #[inline(always)]
    pub(super) fn are_unchecked(&self) -> bool {
        self.unchecked != 0
    }

    /// Adds a read, if unchecked ones are allowed and there is room.
    #[inline(always)]
    pub(super) fn try_add_unchecked(&mut self, variable: &'t Variable) -> bool {
        self.add_below(self.unchecked, variable)
    }

    /// Adds a read, if there is room.
    #[inline(always)]
    pub(super) fn try_add(&mut self, variable: &'t Variable) -> bool {
        self.add_below(self.variables.capacity(), variable)
    }

    #[inline(always)]
    fn add_below(&mut self, limit: usize, variable: &'t Variable) -> bool {
        let length = self.variables.len();
        if length < limit {
            // SAFETY: neither limit exceeds the capacity.
            unsafe {
                self.variables.as_mut_ptr().add(length).write(variable);
                self.variables.set_len(length + 1);
            }
        }
        length < limit
    }

    /// Makes room for a read of `variable`. Returns whether the log has grown so large that it
    /// should be [trimmed](Self::trim).
    ///
    /// Reads are not looked up as they are made, so a loop over the same variables would fill the
    /// memory. Sorting is worth its cost when the newest read is a repeat.
    #[cold]
    pub(super) fn grow(&mut self, variable: &Variable) -> bool {
        if self.len() >= MOST_ROOM && self.iter().any(|&read| ptr::eq(read, variable)) {
            sort_and_dedup(&mut self.variables);
            self.was_sorted = true;
        }
        self.variables.reserve(self.len());
        self.was_sorted || self.variables.capacity() > MOST_ROOM
    }

    /// Whether the reads are out of order.
    pub(super) fn was_sorted(&self) -> bool {
        self.was_sorted
    }

    #[inline]
    pub(super) fn clear(&mut self) {
        self.variables.clear();
    }

    /// Empties the log. Returns whether it is still large.
    pub(super) fn trim(&mut self) -> bool {
        (self.unchecked, self.was_sorted) = (0, false);
        trim(&mut self.variables)
    }
}

pub(super) fn sort_and_dedup(variables: &mut Vec<&Variable>) {
    if cfg!(dstm_loom) {
        // Loom must be able to repeat an execution, and the order of addresses changes.
        let mut seen = std::collections::BTreeSet::new();
        return variables.retain(|&variable| seen.insert(ptr::from_ref(variable)));
    }
    variables.sort_unstable_by_key(|&variable| ptr::from_ref(variable));
    variables.dedup_by_key(|variable| ptr::from_ref(*variable));
}

/// Empties a list, and frees it if it is large and was mostly unused. Returns whether it is still
/// large.
pub(super) fn trim<T>(list: &mut Vec<T>) -> bool {
    if list.capacity() > MOST_ROOM && list.len() < list.capacity() / 64 {
        *list = Vec::with_capacity(LEAST_ROOM);
    }
    list.clear();
    list.capacity() > MOST_ROOM
}
