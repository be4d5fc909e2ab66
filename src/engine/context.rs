//! What one thread keeps for all its transactions.

use std::cell::{Cell, RefCell, RefMut};
use std::ops::Deref;
use std::ptr::NonNull;

use super::attempt::Attempt;
use super::clock::Stamp;
use super::descriptor::Descriptor;
use super::memory::{Journal, Reclaimer};
use super::roster::{Identity, LastSeat};
use super::shared::Shared;
use crate::Transaction;
use crate::sync::{Hint, thread_local};

pub(crate) struct Context {
    pub(super) descriptor: &'static Descriptor,
    /// Borrowed while an attempt runs. The lifetime stands for that of each attempt in turn.
    pub(super) transaction: RefCell<Transaction<'static>>,
    pub(super) reclaimer: Reclaimer,
    /// The time of the snapshot that the thread is inside. It stays pinned while this is set.
    pub(super) snapshot: Cell<Option<Stamp>>,
    /// How many calls of `with_snapshot` are open, and the time that they share. Each holds a pin.
    /// They are counted because coroutines can end them in any order.
    pub(super) views: Cell<(usize, Stamp)>,
    pub(super) last_seat: Cell<LastSeat>,
    /// A context that lasts only for one call, because its thread is ending, has none.
    pub(super) identity: Option<Identity>,
}

#[cfg(not(dstm_loom))]
thread_local! {
    /// Has no destructor, so it can be read at any stage of a thread's life.
    static CURRENT: Cell<Option<NonNull<Context>>> = const { Cell::new(None) };
}

#[cfg(dstm_loom)]
thread_local!(static CURRENT: Cell<Option<NonNull<Context>>> = Cell::new(None));

std::thread_local! {
    /// Whether the thread has had a context. If it needs another, it is ending.
    static HAS_JOINED: Cell<bool> = const { Cell::new(false) };
    /// Keeps the context until the thread ends.
    static KEEPER: Cell<Option<Installed>> = const { Cell::new(None) };
}

/// Owns the context that `CURRENT` points to.
struct Installed(NonNull<Context>);

impl Installed {
    fn new(identity: Option<Identity>) -> Self {
        static SEEDS: Hint = Hint::new();
        let shared = Shared::get();
        let descriptor = shared.registry.claim();
        let context = NonNull::from(Box::leak(Box::new(Context {
            descriptor,
            transaction: RefCell::new(Transaction {
                attempt: Attempt::idle(shared, descriptor, SEEDS.add(1)),
            }),
            reclaimer: Reclaimer::new(shared, descriptor),
            snapshot: Cell::new(None),
            views: Cell::new((0, 0)),
            last_seat: Cell::new(LastSeat::NONE),
            identity,
        })));
        CURRENT.with(|current| current.set(Some(context)));
        Self(context)
    }
}

impl Drop for Installed {
    fn drop(&mut self) {
        // SAFETY: the context is alive until the end of this function.
        let context = unsafe { self.0.as_ref() };
        // `process::exit` runs thread-local destructors even from inside an attempt, whose
        // descriptor must not pass to another thread.
        if context.is_in_attempt() {
            return;
        }
        CURRENT.with(|current| current.set(None));
        context.reclaimer.hand_over(context);
        context.descriptor.release();
        context.identity.iter().for_each(Identity::leave);
        // SAFETY: it came from a box. Every `Current` is in a call that has returned by now.
        drop(unsafe { Box::from_raw(self.0.as_ptr()) });
    }
}

/// The calling thread's context, for the length of one call into the engine.
pub(crate) struct Current {
    context: NonNull<Context>,
    _temporary: Option<Installed>,
}

impl Deref for Current {
    type Target = Context;

    #[inline]
    fn deref(&self) -> &Context {
        // SAFETY: the context lasts until its thread's destructors run, or, if it is temporary,
        // until the outermost `Current` on this thread's stack is dropped.
        unsafe { self.context.as_ref() }
    }
}

impl Context {
    #[inline]
    pub(crate) fn current() -> Current {
        match CURRENT.with(Cell::get) {
            Some(context) => Current {
                context,
                _temporary: None,
            },
            None => Self::install(),
        }
    }

    #[cold]
    fn install() -> Current {
        let lasting =
            !cfg!(dstm_loom) && !HAS_JOINED.replace(true) && KEEPER.try_with(|_| ()).is_ok();
        let installed = Installed::new(lasting.then(Identity::default));
        let context = installed.0;
        if lasting {
            KEEPER.set(Some(installed));
            return Current {
                context,
                _temporary: None,
            };
        }
        Current {
            context,
            _temporary: Some(installed),
        }
    }

    #[inline]
    pub(crate) fn is_in_attempt(&self) -> bool {
        self.transaction.try_borrow_mut().is_err()
    }

    /// The journal, between attempts.
    pub(super) fn journal(&self) -> RefMut<'_, Journal> {
        RefMut::map(self.transaction.borrow_mut(), |tx| &mut tx.attempt.journal)
    }

    /// Drops and recycles what has become safe to. This runs destructors, which may panic.
    #[inline]
    pub(crate) fn reclaim(&self) {
        // A destructor may need thread-locals that an ending thread no longer has.
        if self.descriptor.bin.has_ripe() && self.identity.is_some() && !std::thread::panicking() {
            self.reclaimer.reclaim(self);
        }
    }

    /// Passes on the garbage of the last attempt. This runs no destructor.
    #[inline]
    pub(crate) fn tidy(&self) {
        self.reclaimer.tidy(self);
    }

    pub(crate) fn collect(&self) {
        if !self.is_in_attempt() {
            self.reclaimer.collect(self);
        }
    }
}
