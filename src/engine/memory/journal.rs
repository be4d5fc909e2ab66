//! The journal: a thread's write log, its list of retired locators and its stock of free ones.
//!
//! Every write takes one block of memory and makes one garbage: the locator that it replaced or,
//! if it is undone, its own. So one entry serves all three ends. It supplies the block, records
//! the write, and keeps the garbage. A full page of entries waits for an epoch as a whole, and
//! then supplies the blocks for new writes, with no work for each block in between.
//!
//! ```text
//! | earlier attempts: retired | this attempt | not used yet: free |
//! 0                         start           end
//! ```
//!
//! Only plain locators stay in a page. A heavy one leaves when its attempt ends.

use std::mem;
use std::ops::Range;
use std::ptr::NonNull;

use super::batch::Retired;
use super::pool::Pool;
use crate::engine::locator::{Header, Kind, Locator};
use crate::engine::variable::Variable;

/// A page is full when it has this many writes, though an attempt may go on to add any number.
const PAGE: usize = if cfg!(test) { 4 } else { 512 };
/// How many entries a thread keeps in spare pages. A sanitizer must see every block freed.
const STOCK: usize = if cfg!(dstm_sanitize) { 0 } else { 12 * PAGE };

/// One locator that an attempt installed. A variable has more than one if an earlier one was
/// lent, or belongs to an outer branch, or holds a value that must be dropped later.
#[derive(Clone, Copy)]
pub(in crate::engine) struct Write<'t> {
    pub(in crate::engine) variable: &'t Variable,
    pub(in crate::engine) locator: Locator<'t>,
    /// What the variable pointed to before: the committed version, or an earlier write.
    pub(in crate::engine) replaced: Locator<'t>,
}

#[derive(Clone, Copy)]
struct Entry {
    variable: NonNull<Variable>,
    locator: NonNull<Header>,
    /// The replaced locator, or `locator` once the write is undone. If `kind` is plain, it belongs
    /// to the entry when the attempt has ended.
    garbage: NonNull<Header>,
    kind: &'static Kind,
}

impl Entry {
    /// Owns no block, since its kind is not plain.
    const BLANK: Self = Self {
        variable: NonNull::dangling(),
        locator: NonNull::dangling(),
        garbage: NonNull::dangling(),
        kind: Kind::of::<Box<()>>(),
    };

    /// # Safety
    /// The entry is of the present attempt, which lasts for `'t`.
    #[inline(always)]
    unsafe fn write<'t>(&self) -> Write<'t> {
        // SAFETY: an attempt keeps what it has opened allocated.
        unsafe {
            Write {
                variable: self.variable.as_ref(),
                locator: Locator::from_raw(self.locator.as_ptr()),
                replaced: Locator::from_raw(self.garbage.as_ptr()),
            }
        }
    }

    /// Leaves the entry blank.
    ///
    /// # Safety
    /// Nobody else can reach the entry's garbage any more.
    #[inline]
    unsafe fn release(&mut self, pool: &mut Pool) {
        if self.kind.plain_class.is_some() {
            // SAFETY: the entry owns the block, whose value needs no dropping.
            unsafe { pool.free(self.garbage, self.kind) };
        }
        self.kind = Self::BLANK.kind;
    }
}

/// Entries that have left their thread's journal. Dropping a page leaks its blocks.
#[derive(Default)]
pub(super) struct Page(Vec<Entry>);

#[derive(Default)]
pub(in crate::engine) struct Journal {
    page: Page,
    start: usize,
    end: usize,
    /// Whether the present attempt has a write that is not plain.
    has_heavy: bool,
    /// Pages of free blocks.
    spare: Vec<Page>,
    pub(super) pool: Pool,
}

impl Journal {
    /// Gives `install` a block for a locator of `kind`, and the place that the write will have.
    /// Records the write if it returns one.
    ///
    /// # Safety
    /// `install` returns a write whose locator is the block and whose replaced one is of `kind`,
    /// having swung the variable from one to the other, or else it has shared the block with nobody.
    #[inline(always)]
    pub(in crate::engine) unsafe fn record<'t>(
        &mut self,
        kind: &'static Kind,
        install: impl FnOnce(NonNull<Header>, usize) -> Option<Write<'t>>,
    ) -> Option<Write<'t>> {
        let place = self.end;
        let entry = match self.page.0.get(place) {
            Some(entry)
                if kind.plain_class.is_some() && entry.kind.plain_class == kind.plain_class =>
            {
                &mut self.page.0[place]
            }
            _ => self.restock(kind),
        };
        let block = entry.garbage;
        let Some(write) = install(block, place) else {
            if kind.plain_class.is_none() {
                // SAFETY: `restock` allocated it, and only the entry of a plain kind keeps a block.
                unsafe { self.pool.free(block, kind) };
            }
            return None;
        };
        *entry = Entry {
            variable: NonNull::from(write.variable),
            locator: block,
            garbage: write.replaced.raw(),
            kind,
        };
        self.end = place + 1;
        if kind.plain_class.is_none() {
            self.has_heavy = true;
        }
        Some(write)
    }

    /// Puts a free block of `kind` in the next entry.
    #[cold]
    fn restock(&mut self, kind: &'static Kind) -> &mut Entry {
        if self.end == self.page.0.len() {
            self.page.0.push(Entry::BLANK);
        }
        let entry = &mut self.page.0[self.end];
        // SAFETY: the blocks from `end` on are free.
        unsafe { entry.release(&mut self.pool) };
        (entry.garbage, entry.kind) = (self.pool.allocate(kind), kind);
        entry
    }

    /// The places of the present attempt's writes.
    pub(in crate::engine) fn places(&self) -> Range<usize> {
        self.start..self.end
    }

    /// Whether the present attempt has made a write, even one that it has undone.
    #[inline]
    pub(in crate::engine) fn has_writes(&self) -> bool {
        self.end != self.start
    }

    /// The present attempt's writes. One that is undone has a discarded locator.
    ///
    /// # Safety
    /// The attempt lasts for `'t`.
    #[inline(always)]
    pub(in crate::engine) unsafe fn writes<'t>(&self) -> impl Iterator<Item = Write<'t>> {
        // SAFETY: `start <= end <= len`, and the entries between are the attempt's.
        unsafe {
            let entries = self.page.0.get_unchecked(self.start..self.end);
            entries.iter().map(|entry| entry.write())
        }
    }

    /// Makes the locator of the write at `place` the garbage, and returns the write for the caller
    /// to undo. There is none if it is undone already.
    ///
    /// # Safety
    /// The attempt lasts for `'t`, and unlinks the locator before it ends.
    pub(in crate::engine) unsafe fn undo<'t>(&mut self, place: usize) -> Option<Write<'t>> {
        let entry = &mut self.page.0[self.start..self.end][place - self.start];
        // SAFETY: the caller's promise.
        let write = unsafe { entry.write() };
        (mem::replace(&mut entry.garbage, entry.locator) != entry.locator).then_some(write)
    }

    #[inline]
    pub(super) fn has_heavy(&self) -> bool {
        self.has_heavy
    }

    /// Gives up the present attempt's heavy garbage.
    pub(super) fn take_heavy(&mut self) -> impl Iterator<Item = Retired> {
        self.has_heavy = false;
        let entries = self.page.0[self.start..self.end].iter();
        let heavy = entries.filter(|entry| entry.kind.plain_class.is_none());
        heavy.map(|entry| Retired {
            locator: entry.garbage,
            kind: entry.kind,
        })
    }

    /// Ends the present attempt's writes, and returns whether the page is full.
    #[inline]
    pub(super) fn close(&mut self) -> bool {
        self.start = self.end;
        self.is_full()
    }

    #[inline]
    pub(super) fn is_full(&self) -> bool {
        self.end >= PAGE
    }

    /// Begins another page between attempts, and returns the old one if it has retired blocks.
    pub(super) fn turn_page(&mut self) -> Option<Page> {
        let used = &self.page.0[..self.end];
        let any_retired = used.iter().any(|entry| entry.kind.plain_class.is_some());
        // An unused page came from the stock. Sending it back would give `collect` work for ever.
        let has_grown = !used.is_empty() && self.page.0.len() > 2 * PAGE;
        (self.start, self.end) = (0, 0);
        if !any_retired && !has_grown {
            return None;
        }
        let next = self.spare.pop().unwrap_or_default();
        Some(mem::replace(&mut self.page, next))
    }

    /// # Safety
    /// Nobody can reach the page's blocks any more.
    pub(super) unsafe fn recycle(&mut self, mut page: Page) {
        let stocked: usize = self.spare.iter().map(|spare| spare.0.len()).sum();
        let kept = STOCK.saturating_sub(stocked).min(page.0.len());
        // SAFETY: the caller's promise.
        unsafe { self.release(page.0.drain(kept..)) };
        if kept > 0 {
            page.0.shrink_to(2 * kept);
            self.spare.push(page);
        }
    }

    /// # Safety
    /// Nobody can reach the entries' blocks any more.
    unsafe fn release(&mut self, entries: impl Iterator<Item = Entry>) {
        // SAFETY: the caller's promise.
        entries.for_each(|mut entry| unsafe { entry.release(&mut self.pool) });
    }
}

impl Drop for Journal {
    fn drop(&mut self) {
        let unused = self.page.0.split_off(self.end);
        let spare = mem::take(&mut self.spare)
            .into_iter()
            .flat_map(|page| page.0);
        // SAFETY: these are the free blocks. The retired ones have been handed over.
        unsafe { self.release(spare.chain(unused)) };
    }
}
