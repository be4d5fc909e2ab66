//! Running a simulation: switching between the threads, and what the current one spends its time on.
//!
//! Each operation does its waiting first, and returns at the moment when it takes effect. So the real operations happen
//! in the order of virtual time, but for the short lead that `Machine::renew_limit` allows.

use std::cell::{Cell, RefCell};
use std::error::Error;
use std::mem::ManuallyDrop;
use std::rc::Rc;
use std::time::Duration;
use std::{fmt, ptr};

use corosensei::stack::DefaultStack;
use corosensei::{Coroutine, CoroutineResult, Yielder};

use crate::allocator::Heap;
use crate::cache::Access;
use crate::machine::{Machine, Status, ThreadId};
use crate::model::{Costs, Model, from_duration, from_nanos};

const STACK_BYTES: usize = 1 << 20;

/// A thread's real resources. A coroutine that has not ended is leaked, since unwinding it would run more of its code.
struct Context {
    coroutine: ManuallyDrop<Coroutine<(), (), ()>>,
    heap: &'static Heap,
}

thread_local! {
    static MACHINE: RefCell<Option<Machine>> = const { RefCell::new(None) };
    /// Threads that have been spawned since the last switch, in the order of their ids.
    static SPAWNED: RefCell<Vec<Context>> = const { RefCell::new(Vec::new()) };
    /// That of the coroutine that is running, or null between two.
    static YIELDER: Cell<*const Yielder<(), ()>> = const { Cell::new(ptr::null()) };
}

/// Every thread of a simulation waits for another.
#[derive(Debug, PartialEq, Eq)]
pub struct Deadlock;

impl fmt::Display for Deadlock {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str("every simulated thread is waiting for another")
    }
}

impl Error for Deadlock {}

/// Runs `main` as a simulated thread with an extra core of its own, and ends the simulation when it returns.
///
/// Threads that are left are leaked. The result is the same each time if the code depends on nothing outside the
/// simulation, which includes the addresses from any allocator but [`Allocator`](crate::Allocator).
///
/// # Panics
///
/// If any thread panics, if this is called inside a simulation, or if the model has no cores, quantum or cost of a hit.
pub fn run<R: 'static>(model: Model, main: impl FnOnce() -> R + 'static) -> Result<R, Deadlock> {
    struct Shutdown;
    impl Drop for Shutdown {
        fn drop(&mut self) {
            Heap::enter(None);
            YIELDER.set(ptr::null());
            MACHINE.set(None);
            SPAWNED.take();
        }
    }

    assert!(!is_running(), "simulations do not nest");
    MACHINE.set(Some(Machine::new(model)));
    let _shutdown = Shutdown;
    let result = Rc::new(Cell::new(None));
    let outcome = Rc::clone(&result);
    let main = spawn(None, Box::new(move || outcome.set(Some(main()))));

    let mut contexts = Vec::new();
    loop {
        SPAWNED.with_borrow_mut(|spawned| contexts.append(spawned));
        let id = with(Machine::advance).ok_or(Deadlock)?;
        let context = &mut contexts[id];
        Heap::enter(Some(context.heap));
        let progress = context.coroutine.resume(());
        Heap::enter(None);
        YIELDER.set(ptr::null());
        if let CoroutineResult::Return(()) = progress {
            // SAFETY: an ended thread is never chosen again, so the coroutine is not used after this.
            unsafe { ManuallyDrop::drop(&mut context.coroutine) };
            with(|machine| machine.leave_core(Status::Ended, None));
            if id == main {
                return Ok(result.take().expect("main has returned"));
            }
        }
    }
}

/// Whether the caller is a simulated thread.
#[inline]
pub fn is_running() -> bool {
    !YIELDER.get().is_null()
}

/// `look` must not switch threads or run the simulated program's code.
#[inline]
pub(crate) fn with<R>(look: impl FnOnce(&mut Machine) -> R) -> R {
    MACHINE.with_borrow_mut(|machine| look(machine.as_mut().expect("no simulation is running")))
}

/// `core` is as for `Machine::add_thread`.
pub(crate) fn spawn(core: Option<usize>, body: Box<dyn FnOnce()>) -> ThreadId {
    let stack = DefaultStack::new(STACK_BYTES).expect("there is no memory for a thread's stack");
    let coroutine = Coroutine::with_stack(stack, move |yielder: &Yielder<(), ()>, ()| {
        YIELDER.set(yielder);
        body();
        catch_up();
    });
    let context = Context {
        coroutine: ManuallyDrop::new(coroutine),
        heap: Box::leak(Box::default()),
    };
    SPAWNED.with_borrow_mut(|spawned| spawned.push(context));
    with(|machine| machine.add_thread(core))
}

/// Returns when the machine next chooses this thread.
fn switch() {
    let yielder = YIELDER.get();
    // SAFETY: it is null, or was set by the running coroutine, on whose stack it lives until that ends.
    let running = unsafe { yielder.as_ref() };
    running.expect("no simulation is running").suspend(());
    YIELDER.set(yielder);
}

/// Lets everything happen that is earlier than the current thread's time.
pub(crate) fn catch_up() {
    if with(|machine| machine.is_ahead()) {
        with(Machine::schedule_resumption);
        switch();
    }
}

/// Gives up the core until the thread is ready and its turn comes. The caller must have caught up.
pub(crate) fn leave_core(status: Status, limit: Option<Duration>) {
    with(|machine| {
        let late = from_nanos(machine.model.costs.oversleep);
        let alarm = limit.map(|limit| machine.now + from_duration(limit) + late);
        machine.leave_core(status, alarm);
    });
    switch();
}

/// Comes before each operation, and is where a thread is preempted.
#[inline]
fn take_turn() {
    if !with(|machine| machine.is_within_limit()) {
        wait_for_turn();
    }
}

#[cold]
fn wait_for_turn() {
    catch_up();
    if with(|machine| machine.quantum_left() == 0 && machine.end_quantum()) {
        leave_core(Status::Ready, None);
    }
    with(Machine::renew_limit);
}

/// An operation that concerns no other thread.
#[inline]
pub(crate) fn spend(cost: impl FnOnce(&Costs) -> f64) {
    take_turn();
    // Time must pass, or a thread could spin for ever with no other getting a turn.
    with(|machine| machine.charge(from_nanos(cost(&machine.model.costs)).max(1)));
}

pub(crate) fn access(address: usize, access: Access) {
    if !with(|machine| machine.is_within_limit() && machine.try_hit(address, access)) {
        access_slowly(address, access);
    }
}

fn access_slowly(address: usize, access: Access) {
    take_turn();
    if with(|machine| machine.try_hit(address, access)) {
        return;
    }
    catch_up();
    let grant = with(|machine| machine.request(address, access));
    with(|machine| machine.now = grant.start);
    catch_up();
    with(|machine| machine.take(address, access, grant));
}

/// Costs what a plain read at `address` does. The address is not used for anything else.
pub fn read<T>(address: *const T) {
    access(address.addr(), Access::Read);
}

/// Costs what a plain write to `address` does. The address is not used for anything else.
pub fn write<T>(address: *const T) {
    access(address.addr(), Access::Write);
}

/// Asks for the line at `address` ahead of a write. The address is not used for anything else.
pub fn prefetch<T>(address: *const T) {
    access(address.addr(), Access::Prefetch);
}

/// Costs what a locked instruction at `address` does. The address is not used for anything else.
pub fn update<T>(address: *const T) {
    access(address.addr(), Access::Update);
}

/// As [`std::hint::spin_loop`].
pub fn spin_loop() {
    spend(|costs| costs.pause);
}

/// Stands for a stretch of ordinary code that is too long to count as part of an access.
pub fn call() {
    spend(|costs| costs.call);
}

/// Keeps the core busy for this much of the thread's own time.
pub fn work(length: Duration) {
    let mut left = from_duration(length);
    while left > 0 {
        take_turn();
        left -= with(|machine| {
            let part = left.min(machine.quantum_left());
            machine.charge(part);
            part
        });
    }
    catch_up();
}

/// How many operations all threads have done. Real time grows with this.
pub fn steps() -> u64 {
    with(|machine| machine.steps)
}
