//! One `Stm`'s settings, and each thread's copy of them.

use std::cell::{Cell, RefCell};
use std::ops::Deref;
use std::ptr::NonNull;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;

use arc_swap::ArcSwap;
use crossbeam_utils::CachePadded;
use dstm_managers::AnyManager;
use thread_local::ThreadLocal;

use super::context::Context;
use super::member::{Counters, Member};
use crate::ReadMode;
use crate::sync::Ordering::{AcqRel, Acquire, Release};
use crate::sync::{AtomicU64, Hint};

#[derive(Clone, Debug)]
pub(crate) struct Settings {
    pub(crate) manager: AnyManager,
    pub(crate) read_mode: ReadMode,
}

pub(crate) struct Roster {
    settings: ArcSwap<Settings>,
    /// Changes with `settings`, which costs too much to load for every attempt. It is never zero,
    /// and no two rosters ever have the same.
    generation: AtomicU64,
    seats: ThreadLocal<Box<CachePadded<Seat>>>,
    /// The counters of each seat, where other threads can read them.
    counters: ThreadLocal<Arc<CachePadded<Counters>>>,
    /// What threads did after they had given up their seats.
    late_counters: CachePadded<Counters>,
}

/// One thread's [`Member`]. `ThreadLocal` passes it on to a new thread when that one ends.
struct Seat {
    member: Member,
    occupant: RefCell<Identity>,
    generation: Cell<u64>,
}

/// Tells one thread from every other, and whether it has left its seats for good.
#[derive(Clone, Default)]
pub(super) struct Identity(Arc<AtomicBool>);

impl Identity {
    /// Releases all that the thread did in its seats to their next occupants.
    pub(super) fn leave(&self) {
        self.0.store(true, Release);
    }

    fn has_left(&self) -> bool {
        self.0.load(Acquire)
    }
}

/// The member that a thread last used, which spares it the search for its seat.
#[derive(Clone, Copy)]
pub(super) struct LastSeat {
    generation: u64,
    member: NonNull<Member>,
}

impl LastSeat {
    pub(super) const NONE: Self = Self {
        generation: 0,
        member: NonNull::dangling(),
    };
}

fn new_generation() -> u64 {
    static GENERATIONS: Hint = Hint::new();
    GENERATIONS.add(1)
}

/// Whether the thread can still use `ThreadLocal`, which panics once its own destructor has run.
///
/// On most platforms destructors run in the reverse order of first use, so `USABLE` goes first. The
/// panic is left only for a thread that other code made use `ThreadLocal`, and that runs its first
/// transaction in a destructor.
fn may_take_seats() -> bool {
    fn probe() -> bool {
        std::panic::catch_unwind(|| *ThreadLocal::<()>::new().get_or_default()).is_ok()
    }
    // The box gives it a destructor.
    std::thread_local!(static USABLE: Box<bool> = Box::new(probe()));
    USABLE.try_with(|usable| **usable).unwrap_or(false)
}

impl Roster {
    pub(crate) fn new(settings: Settings) -> Self {
        Self {
            settings: ArcSwap::from_pointee(settings),
            generation: AtomicU64::new(new_generation()),
            seats: ThreadLocal::new(),
            counters: ThreadLocal::new(),
            late_counters: CachePadded::default(),
        }
    }

    pub(crate) fn settings(&self) -> Arc<Settings> {
        self.settings.load_full()
    }

    pub(crate) fn change(&self, change: impl Fn(&mut Settings)) {
        self.settings.rcu(|old| {
            let mut new = Settings::clone(old);
            change(&mut new);
            new
        });
        // Whoever acquires this number, or one that replaces it, then loads these settings or later ones.
        self.generation.swap(new_generation(), AcqRel);
    }

    /// The sum of every thread's counters.
    pub(crate) fn totals(&self) -> Counters {
        let sum = Counters::default();
        self.counters.iter().for_each(|part| sum.absorb(part));
        sum.absorb(&self.late_counters);
        sum
    }

    /// The calling thread's manager and counters, up to date unless an attempt is using them.
    #[inline(always)]
    pub(crate) fn member(&self, context: &Context) -> MemberRef<'_> {
        let (last, generation) = (context.last_seat.get(), self.generation.load(Acquire));
        if last.generation == generation {
            // SAFETY: only this roster has had that generation, so the member is in one of its
            // boxed seats, which last as long as it does. No other thread takes the seat until this
            // one's context has ended.
            return MemberRef::Seated(unsafe { last.member.as_ref() });
        }
        self.find_member(context, generation)
    }

    #[cold]
    fn find_member(&self, context: &Context, generation: u64) -> MemberRef<'_> {
        let Some(identity) = context.identity.as_ref().filter(|_| may_take_seats()) else {
            return self.late_member();
        };
        let seat = self.seats.get().unwrap_or_else(|| {
            // Cloning the manager may run transactions, so it must be over before `get_or` begins.
            let settings = Settings::clone(&self.settings());
            let seat = Box::new(CachePadded::new(Seat {
                member: Member::new(settings, Arc::clone(self.counters.get_or_default())),
                occupant: RefCell::new(identity.clone()),
                generation: Cell::new(generation),
            }));
            self.seats.get_or(|| seat)
        });
        if !Arc::ptr_eq(&seat.occupant.borrow().0, &identity.0) {
            // Rust does not fix the order of thread-local destructors, so `ThreadLocal` may pass
            // a seat on while its last occupant can still run transactions.
            if !seat.occupant.borrow().has_left() {
                return self.late_member();
            }
            seat.occupant.replace(identity.clone());
            seat.member.base_priority.set(1);
            seat.generation.set(LastSeat::NONE.generation);
        }
        if seat.generation.get() != generation && !context.is_in_attempt() {
            let _old = seat.member.reconfigure(Settings::clone(&self.settings()));
            seat.generation.set(generation);
        }
        context.last_seat.set(LastSeat {
            generation: seat.generation.get(),
            member: NonNull::from(&seat.member),
        });
        MemberRef::Seated(&seat.member)
    }

    fn late_member(&self) -> MemberRef<'_> {
        MemberRef::Late(Box::new(Late {
            member: Member::new(Settings::clone(&self.settings()), Arc::default()),
            counters: &self.late_counters,
        }))
    }
}

pub(crate) enum MemberRef<'r> {
    Seated(&'r Member),
    /// For a thread that is ending and must keep away from `ThreadLocal`, or has no seat yet.
    Late(Box<Late<'r>>),
}

pub(crate) struct Late<'r> {
    member: Member,
    counters: &'r Counters,
}

impl Drop for Late<'_> {
    fn drop(&mut self) {
        self.counters.absorb(&self.member.counters);
    }
}

impl Deref for MemberRef<'_> {
    type Target = Member;

    #[inline]
    fn deref(&self) -> &Member {
        match self {
            Self::Seated(member) => member,
            Self::Late(late) => &late.member,
        }
    }
}

#[cfg(all(test, not(dstm_loom)))]
mod tests {
    use super::*;

    #[test]
    fn a_seat_is_not_taken_until_its_occupant_has_left() {
        let (roster, context) = (crate::Stm::default().roster, Context::current());
        roster.member(&context).base_priority.set(7);
        let earlier = Identity::default();
        let seat = roster.seats.get().unwrap();
        seat.occupant.replace(earlier.clone());
        context.last_seat.set(LastSeat::NONE);

        assert!(matches!(roster.member(&context), MemberRef::Late(_)));
        assert_eq!(seat.member.base_priority.get(), 7);
        earlier.leave();
        assert!(matches!(roster.member(&context), MemberRef::Seated(_)));
        assert_eq!(seat.member.base_priority.get(), 1);
    }
}
