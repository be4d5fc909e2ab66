//! Cache coherence: which cores hold each line, and when a core that asks for one gets it.
//!
//! A line is held by one core, which may write it, or shared by any number, which may read it. Requests are served in
//! the order they arrive. Each write takes the line for the length of a transfer, and reads that follow each other are
//! served together. Caches never fill up, and all cores are equally far apart.

use rustc_hash::FxHashMap;

use crate::model::Time;

pub(crate) const LINE_BYTES: usize = 64;
const PAGE_LINES: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    /// A plain store, which goes to the store buffer, so that the thread does not wait for the line to arrive.
    Write,
    /// The same with no value, so that a read of the line has to wait for it.
    Prefetch,
    /// A locked instruction, which also waits for the stores before it.
    Update,
}

/// What a request costs, should it need the one or the other.
#[derive(Clone, Copy)]
pub(crate) struct Latency {
    pub(crate) miss: Time,
    pub(crate) transfer: Time,
    /// How long a core keeps a line that it has just got, whoever else is waiting.
    pub(crate) hold: Time,
}

/// A request's place in the line's queue.
#[derive(Clone, Copy)]
pub(crate) struct Grant {
    /// When the line leaves its holders, and the access takes effect.
    pub(crate) start: Time,
    /// When the line reaches the core that asked.
    pub(crate) arrival: Time,
}

#[derive(Default)]
struct Line {
    /// A bit for each core that shares the line. There are none while it has an owner.
    sharers: Vec<u64>,
    /// When the last transfer that has been granted ends.
    free_at: Time,
    /// When that transfer starts, if it is for a read.
    shared_from: Option<Time>,
}

impl Line {
    fn is_shared_by(&self, core: usize) -> bool {
        let word = self.sharers.get(core / 64);
        word.is_some_and(|word| word >> (core % 64) & 1 == 1)
    }

    fn share_with(&mut self, core: usize) {
        if self.sharers.len() <= core / 64 {
            self.sharers.resize(core / 64 + 1, 0);
        }
        self.sharers[core / 64] |= 1 << (core % 64);
    }
}

/// Neighbouring lines. Most accesses hit a line that their core owns, so the owners lie close together.
struct Page {
    /// A core's number and one, or zero for a line that is shared or has never been used.
    owners: [u16; PAGE_LINES],
    lines: [Line; PAGE_LINES],
}

impl Default for Page {
    fn default() -> Self {
        Self {
            owners: [0; _],
            lines: std::array::from_fn(|_| Line::default()),
        }
    }
}

fn owner_mark(core: usize) -> u16 {
    u16::try_from(core + 1).expect("there are fewer than 65,536 cores")
}

/// A page's number, and a line's place in it.
fn locate(address: usize) -> (usize, usize) {
    (
        address / LINE_BYTES / PAGE_LINES,
        address / LINE_BYTES % PAGE_LINES,
    )
}

#[derive(Default)]
pub(crate) struct Caches(FxHashMap<usize, Box<Page>>);

impl Caches {
    #[inline]
    pub(crate) fn hits(&self, core: usize, address: usize, access: Access) -> bool {
        let (page, place) = locate(address);
        self.0.get(&page).is_some_and(|page| {
            page.owners[place] == owner_mark(core)
                || (access == Access::Read && page.lines[place].is_shared_by(core))
        })
    }

    fn line(&mut self, address: usize) -> (&mut u16, &mut Line) {
        let (page, place) = locate(address);
        let page = self.0.entry(page).or_default();
        (&mut page.owners[place], &mut page.lines[place])
    }

    /// Queues a request that missed. The caller must [`take`](Self::take) the line at the grant's start.
    pub(crate) fn request(
        &mut self,
        core: usize,
        address: usize,
        access: Access,
        now: Time,
        latency: Latency,
    ) -> Grant {
        let (owner, line) = self.line(address);
        if let (Access::Read, Some(shared_from)) = (access, line.shared_from) {
            let start = now.max(shared_from);
            let arrival = line.free_at.max(start + latency.miss);
            return Grant { start, arrival };
        }
        let start = now.max(line.free_at + latency.hold);
        if *owner == 0 && line.sharers.is_empty() {
            *owner = owner_mark(core);
            line.free_at = start + latency.miss;
        } else {
            line.shared_from = (access == Access::Read).then_some(start);
            line.free_at = start + latency.transfer;
        }
        Grant {
            start,
            arrival: line.free_at,
        }
    }

    pub(crate) fn take(&mut self, core: usize, address: usize, access: Access) {
        let (owner, line) = self.line(address);
        if access != Access::Read {
            line.sharers.clear();
            *owner = owner_mark(core);
        } else if *owner != owner_mark(core) {
            if let Some(last) = std::mem::take(owner).checked_sub(1) {
                line.share_with(last.into());
            }
            line.share_with(core);
        }
    }
}
