//! Reading the reservations of all threads, to tell which garbage they hold.

use super::reservation::{SLOTS, Slot, State};
use super::{Reader, Stamp, ThreadId, clock};
use crate::sync::Ordering::{Acquire, SeqCst};

/// A reservation that started within this many ticks is recent. A survey that finds one advances
/// the clock, so an idle thread's lease is revoked after this many surveys at most.
pub(crate) const RECENT: u64 = if cfg!(dstm_loom) { 1 } else { 4 };
/// With more open reservations than this, a survey is costly even if they are all stalled.
const MANY: usize = 4;
/// A thread keeps room for no more readers than this between uses.
pub(super) const LONGEST_KEPT: usize = if cfg!(test) { 2 } else { 64 };

/// The thread that made something, as the lowest bits of its id. Mistaking one thread for another
/// only keeps garbage longer.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct Maker(pub(crate) u16);

impl Maker {
    pub(crate) const BITS: u32 = 13;

    #[inline]
    pub(crate) fn of(thread: ThreadId) -> Self {
        Self((thread % (1 << Self::BITS)) as u16)
    }
}

/// What decides whether a reader can see a piece of garbage.
#[derive(Clone, Copy)]
pub(crate) struct Life {
    pub(crate) birth: Stamp,
    /// A time that the clock had not reached when the last reader that can see it started.
    pub(crate) death: Stamp,
    pub(crate) maker: Maker,
    /// Whether a snapshot that is older than it has read it all the same.
    pub(crate) is_backdated: bool,
    pub(crate) address: usize,
}

/// Tells one reservation from others, well enough to notice that it has ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct SpanId(u32, State);

struct Span {
    id: SpanId,
    start: Stamp,
    end: Stamp,
    /// For an attempt, its thread.
    attempt_of: Option<Maker>,
    holds_backdated: bool,
}

impl Span {
    /// The span in a slot that was found in `state`, which is that of a reader.
    #[inline]
    fn read(slot: &Slot, state: State, holder: ThreadId) -> Self {
        let (start, reader) = (state.time(), state.reader());
        Self {
            id: SpanId(slot.index, state),
            start,
            end: slot.end.load(SeqCst).max(start),
            attempt_of: (reader == Some(Reader::Attempt)).then_some(Maker::of(holder)),
            holds_backdated: reader == Some(Reader::Snapshot)
                && slot.holds_backdated.load(SeqCst) >= start,
        }
    }
}

/// The reservations that were open at one time. It speaks for what was unlinked before it was taken.
#[derive(Default)]
pub(crate) struct Survey {
    /// What the clock showed before the first slot was read.
    start: Stamp,
    spans: Vec<Span>,
    hazards: Vec<usize>,
}

impl Survey {
    /// Looks at every leased slot, and revokes those of other threads that are idle. Returns whether
    /// that was costly: the slots are many, or other threads are writing to them.
    pub(crate) fn take(&mut self, me: ThreadId) -> bool {
        self.spans.clear();
        self.hazards.clear();
        let (now, mut any_recent) = (clock::now(), false);
        self.start = now;
        SLOTS.for_each_claimed(|slot| {
            let (state, holder) = (slot.state(), slot.holder.load(Acquire));
            let is_others = holder != me && state != State::FREE;
            let is_recent = state.time() + RECENT > now;
            any_recent |= is_others && is_recent;
            match state.reader() {
                Some(reader) => self.add(slot, state, reader, holder),
                None if is_others && !is_recent => slot.revoke(state),
                None => {}
            }
        });
        if any_recent {
            clock::advance_to(now + 1);
        }
        any_recent || self.spans.len() > MANY
    }

    /// Frees a long survey that is no longer needed.
    #[inline]
    pub(crate) fn trim(&mut self) {
        if self.spans.capacity().max(self.hazards.capacity()) > LONGEST_KEPT {
            *self = Self::default();
        }
    }

    #[inline]
    fn add(&mut self, slot: &Slot, state: State, reader: Reader, holder: ThreadId) {
        let hazard = slot.hazard.load(SeqCst);
        if !hazard.is_null() {
            self.hazards.push(hazard.addr());
        }
        if reader != Reader::Single {
            self.spans.push(Span::read(slot, state, holder));
        }
    }

    /// The one rule of reclamation: a reader can see what lived during its span, and an attempt also
    /// what its own thread made and was alive at its start or later. Returns the newest such reader,
    /// which among preempted ones is likely to end last.
    #[inline]
    pub(crate) fn span_that_holds(&self, life: Life) -> Option<SpanId> {
        let holds = |span: &&Span| {
            span.start < life.death
                && (life.birth <= span.end
                    || span.attempt_of == Some(life.maker)
                    || (span.holds_backdated && life.is_backdated))
        };
        let newest = self
            .spans
            .iter()
            .filter(holds)
            .max_by_key(|span| span.start);
        newest.map(|span| span.id)
    }

    #[inline]
    pub(crate) fn is_hazard(&self, address: usize) -> bool {
        self.hazards.contains(&address)
    }

    #[inline]
    pub(crate) fn holds(&self, life: Life) -> bool {
        self.span_that_holds(life).is_some() || self.is_hazard(life.address)
    }

    /// A sieve for things that died at `death`. There is none if nothing that died then is held.
    pub(crate) fn sieve(&self, death: Stamp) -> Option<Sieve> {
        let mut sieve = (!self.hazards.is_empty()).then_some(Sieve::ALL);
        for span in self.spans.iter().filter(|span| span.start < death) {
            sieve.get_or_insert_default().add(span);
        }
        sieve
    }

    #[inline]
    pub(crate) fn may_hold_what_died_at(&self, death: Stamp) -> bool {
        self.has_span_before(death) || !self.hazards.is_empty()
    }

    /// The latest death at which nothing is held, whichever thread's garbage it is. What died by the
    /// survey's start was unlinked before that, so the survey speaks for it.
    pub(super) fn horizon(&self) -> Option<Stamp> {
        let starts = self.spans.iter().map(|span| span.start);
        self.hazards
            .is_empty()
            .then(|| starts.fold(self.start, Stamp::min))
    }

    /// Whether a reader that started before `time` is still running.
    #[inline]
    pub(crate) fn has_span_before(&self, time: Stamp) -> bool {
        self.spans.iter().any(|span| span.start < time)
    }

    pub(crate) fn has_span(&self, id: SpanId) -> bool {
        self.spans.iter().any(|span| span.id == id)
    }
}

/// A summary of some reservations, as a quick test that catches all that they hold and little else.
#[derive(Clone, Copy, Default)]
pub(crate) struct Sieve {
    end: Stamp,
    /// A Bloom filter of the threads that are in attempts.
    makers: u64,
    holds_backdated: bool,
}

impl Sieve {
    const ALL: Self = Self {
        end: Stamp::MAX,
        makers: 0,
        holds_backdated: true,
    };

    /// The sieve for whatever was unlinked before the call, if that is much cheaper than a survey:
    /// the slots of other threads are few, and are all those of readers that have stalled.
    #[inline]
    pub(crate) fn of_stalled_readers(me: ThreadId) -> Option<Self> {
        let (now, mut sieve, mut readers) = (clock::now(), Self::default(), 0);
        SLOTS.for_each_claimed(|slot| {
            let (state, holder) = (slot.state(), slot.holder.load(Acquire));
            match state.reader() {
                None if holder == me => {}
                Some(_) if state.time() + RECENT <= now && slot.hazard.load(SeqCst).is_null() => {
                    sieve.add(&Span::read(slot, state, holder));
                    readers += 1;
                }
                _ => readers += MANY + 1,
            }
        });
        (readers <= MANY).then_some(sieve)
    }

    #[inline]
    fn add(&mut self, span: &Span) {
        self.end = self.end.max(span.end);
        self.makers |= span.attempt_of.map_or(0, |maker| 1 << (maker.0 % 64));
        self.holds_backdated |= span.holds_backdated;
    }

    #[inline]
    pub(crate) fn catches(self, life: Life) -> bool {
        life.birth <= self.end
            || self.makers >> (life.maker.0 % 64) & 1 == 1
            || (self.holds_backdated && life.is_backdated)
    }
}
