//! Cache coherence: which cores hold each line, and when a core that asks for one gets it.
//!
//! A line is held by one core, which may write it, or shared by any number, which may read it. Requests are served in
//! the order they arrive. Each write takes the line for the length of a transfer, and reads that follow each other are
//! served together. Caches never fill up, and all cores are equally far apart.

use std::collections::hash_map::Entry;

use rustc_hash::FxHashMap;

use crate::model::Time;

const LINE_BYTES: usize = 64;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Access {
    Read,
    /// A plain store, which goes to the store buffer, so that the thread does not wait for the line to arrive.
    Write,
    /// A locked instruction, which also waits for the stores before it.
    Update,
}

/// What a request costs, should it need the one or the other.
#[derive(Clone, Copy)]
pub(crate) struct Latency {
    pub(crate) miss: Time,
    pub(crate) transfer: Time,
}

/// A request's place in the line's queue.
#[derive(Clone, Copy)]
pub(crate) struct Grant {
    /// When the line leaves its holders, and the access takes effect.
    pub(crate) start: Time,
    /// When the line reaches the core that asked.
    pub(crate) arrival: Time,
}

struct Line {
    owner: Option<usize>,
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

#[derive(Default)]
pub(crate) struct Caches(FxHashMap<usize, Line>);

impl Caches {
    #[inline]
    pub(crate) fn hits(&self, core: usize, address: usize, access: Access) -> bool {
        self.0.get(&(address / LINE_BYTES)).is_some_and(|line| {
            line.owner == Some(core) || (access == Access::Read && line.is_shared_by(core))
        })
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
        let line = match self.0.entry(address / LINE_BYTES) {
            Entry::Occupied(entry) => entry.into_mut(),
            Entry::Vacant(entry) => {
                let arrival = now + latency.miss;
                entry.insert(Line {
                    owner: Some(core),
                    sharers: Vec::new(),
                    free_at: arrival,
                    shared_from: None,
                });
                return Grant {
                    start: now,
                    arrival,
                };
            }
        };
        if let (Access::Read, Some(shared_from)) = (access, line.shared_from) {
            let start = now.max(shared_from);
            let arrival = line.free_at.max(start + latency.miss);
            return Grant { start, arrival };
        }
        let start = now.max(line.free_at);
        line.free_at = start + latency.transfer;
        line.shared_from = (access == Access::Read).then_some(start);
        Grant {
            start,
            arrival: line.free_at,
        }
    }

    pub(crate) fn take(&mut self, core: usize, address: usize, access: Access) {
        let line = self.0.get_mut(&(address / LINE_BYTES));
        let line = line.expect("the line was requested");
        if access != Access::Read {
            line.sharers.clear();
            line.owner = Some(core);
        } else if line.owner != Some(core) {
            line.owner.take().inspect(|&owner| line.share_with(owner));
            line.share_with(core);
        }
    }
}
