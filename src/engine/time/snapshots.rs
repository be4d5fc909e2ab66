//! How a writer knows which snapshots are running, to deliver the versions that they will need.

use super::inbox::Replaced;
use super::reservation::{SLOTS, Slot, State};
use super::survey::LONGEST_KEPT;
use super::{Reader, Stamp, clock};

/// One thread's list of the running snapshots.
#[derive(Default)]
pub(crate) struct RunningSnapshots {
    /// How many had been announced when the list was made.
    announced: u64,
    /// The latest time of any in the list, or zero. No version has that stamp.
    latest: Stamp,
    snapshots: Vec<(&'static Slot, State)>,
    /// Whether the list has been freed, and must be made again.
    is_trimmed: bool,
}

impl RunningSnapshots {
    /// Whether none of the snapshots whose time the caller has seen on the clock needs a version
    /// with any of these stamps. If in doubt, the caller must [`refresh`](Self::refresh) the list.
    #[inline(always)]
    pub(crate) fn need_none_of(&self, mut stamps: impl Iterator<Item = Stamp>) -> bool {
        clock::snapshots_announced() == self.announced
            && (self.latest == 0 || stamps.all(|stamp| stamp > self.latest))
    }

    /// Brings the list up to date with the clock as the caller last saw it.
    pub(crate) fn refresh(&mut self) {
        let announced = clock::snapshots_announced();
        if !std::mem::take(&mut self.is_trimmed) && announced == self.announced {
            self.snapshots
                .retain(|&(slot, state)| slot.state() == state);
        } else {
            self.snapshots.clear();
            SLOTS.for_each_claimed(|slot| {
                let state = slot.state();
                if state.reader() == Some(Reader::Snapshot) {
                    self.snapshots.push((slot, state));
                }
            });
        }
        self.announced = announced;
        let times = self.snapshots.iter().map(|(_, state)| state.time());
        self.latest = times.max().unwrap_or(0);
    }

    /// Frees a long list. If each of many threads kept one, memory would grow with their square.
    pub(crate) fn trim(&mut self) {
        if self.snapshots.capacity() > LONGEST_KEPT {
            (self.snapshots, self.is_trimmed) = (Vec::new(), true);
        }
    }

    /// Delivers a version that lived from `birth` until `death` to the snapshots in between.
    pub(crate) fn deliver(&self, replaced: Replaced, birth: Stamp, death: Stamp) {
        for (slot, state) in &self.snapshots {
            if (birth..death).contains(&state.time()) && slot.state() == *state {
                slot.inbox.deliver(state.time(), replaced);
            }
        }
    }
}
