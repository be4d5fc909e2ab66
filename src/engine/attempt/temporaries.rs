//! The variables that an attempt has opened for temporary access, and not yet released.

use std::ptr;

use rustc_hash::FxHashMap;

use crate::engine::objects::{ReaderSlot, Variable};

/// A traversal holds two or three at a time, and those are found without hashing.
const FEW: usize = 8;

struct Temporary<'t> {
    variable: &'t Variable,
    /// Each `get_temporary` needs its own `release`.
    count: u64,
    slot: Option<&'t ReaderSlot>,
    /// How many branches had begun when it was first opened.
    branches_before: u64,
}

#[derive(Default)]
pub(super) struct Temporaries<'t> {
    few: Vec<Temporary<'t>>,
    many: FxHashMap<*const Variable, Temporary<'t>>,
    /// Whether the attempt has opened any. What it has released may still be borrowed.
    were_used: bool,
    branches_begun: u64,
    /// The value of `branches_begun` when the present branch began; zero outside any.
    branch: u64,
    /// Releases of variables that were opened before the present branch. They take effect when
    /// the branch is kept.
    postponed: Vec<&'t Variable>,
}

/// What [`Temporaries::leave_branch`] needs to restore.
pub(super) struct Outer {
    branch: u64,
    postponed: usize,
}

impl<'t> Temporaries<'t> {
    #[inline]
    pub(super) fn is_empty(&self) -> bool {
        self.few.is_empty() && self.many.is_empty()
    }

    pub(super) fn were_used(&self) -> bool {
        self.were_used
    }

    #[inline]
    fn find(&mut self, variable: &Variable) -> Option<&mut Temporary<'t>> {
        match self
            .few
            .iter_mut()
            .find(|open| ptr::eq(open.variable, variable))
        {
            None if !self.many.is_empty() => self.many.get_mut(&ptr::from_ref(variable)),
            found => found,
        }
    }

    /// Counts one more open. `take_slot` is called if it is the only one.
    #[inline]
    pub(super) fn add(
        &mut self,
        variable: &'t Variable,
        take_slot: impl FnOnce() -> Option<&'t ReaderSlot>,
    ) {
        if let Some(open) = self.find(variable) {
            open.count += 1;
            return;
        }
        self.were_used = true;
        let branches_before = self.branches_begun;
        let open = Temporary {
            variable,
            count: 1,
            slot: take_slot(),
            branches_before,
        };
        if self.few.len() < FEW {
            self.few.push(open);
        } else {
            self.many.insert(variable, open);
        }
    }

    #[inline]
    pub(super) fn release(&mut self, variable: &Variable) {
        let branch = self.branch;
        let Some(open) = self.find(variable) else {
            return;
        };
        if open.branches_before < branch {
            let variable = open.variable;
            return self.postponed.push(variable);
        }
        open.count -= 1;
        if open.count > 0 {
            return;
        }
        if let Some(slot) = open.slot {
            slot.vacate();
        }
        match self.few.iter().position(|open| open.count == 0) {
            Some(index) => drop(self.few.swap_remove(index)),
            None => drop(self.many.remove(&ptr::from_ref(variable))),
        }
    }

    fn iter(&self) -> impl Iterator<Item = &Temporary<'t>> {
        self.few.iter().chain(self.many.values())
    }

    pub(super) fn variables(&self) -> impl Iterator<Item = &'t Variable> {
        self.iter().map(|open| open.variable)
    }

    pub(super) fn enter_branch(&mut self) -> Outer {
        self.branches_begun += 1;
        let branch = std::mem::replace(&mut self.branch, self.branches_begun);
        Outer {
            branch,
            postponed: self.postponed.len(),
        }
    }

    pub(super) fn leave_branch(&mut self, outer: Outer, kept: bool) {
        self.branch = outer.branch;
        if self.postponed.len() > outer.postponed {
            let releases = self.postponed.split_off(outer.postponed);
            releases
                .into_iter()
                .filter(|_| kept)
                .for_each(|variable| self.release(variable));
        }
    }

    pub(super) fn clear(&mut self) {
        self.iter()
            .filter_map(|open| open.slot)
            .for_each(ReaderSlot::vacate);
        self.few.clear();
        if self.many.capacity() > 0 {
            self.many = FxHashMap::default();
        }
        self.postponed.clear();
        (self.branch, self.were_used) = (0, false);
    }
}
