//! Scenarios in which loom tries every schedule up to a number of preemptions, and the stale values
//! that the orderings allow. `LOOM_MAX_PREEMPTIONS` overrides the numbers.

use super::*;

fn explore(preemptions: usize, execution: impl Fn() + Send + Sync + 'static) {
    let mut builder = loom::model::Builder::new();
    builder.preemption_bound.get_or_insert(preemptions);
    builder.max_branches = 5000;
    builder.check(execution);
}

pub(super) fn check(execution: fn()) {
    explore(2, execution);
}

/// Two threads come back for more, with nodes that they have used before.
fn reuse<R: Lock>(raw: R) {
    execute(raw, false, &[&[lock, lock], &[Mutex::try_lock, lock]]);
}

/// The holder releases to two waiters.
fn queue<R: Lock>(raw: R) {
    execute(raw, true, &[&[], &[lock], &[lock]]);
}

/// The holder releases to a waiter while a third thread tries its luck.
fn barge<R: Lock>(raw: R) {
    execute(raw, true, &[&[], &[lock], &[Mutex::try_lock]]);
}

/// A waiter times out and comes back, and so does the holder.
fn rejoin<R: TimedLock>(raw: R) {
    execute(raw, true, &[&[timed::<R, 0>], &[timed::<R, 0>, lock]]);
}

/// Two neighbours time out while the holder releases.
fn both_leave<R: TimedLock>(raw: R) {
    execute(raw, true, &[&[], &[timed::<R, 0>], &[timed::<R, 0>]]);
}

/// One waiter times out, ahead of or behind one that stays, while the holder releases.
fn one_leaves<R: TimedLock>(raw: R) {
    execute(raw, true, &[&[], &[timed::<R, 2>], &[lock]]);
}

macro_rules! models {
    ($($name:ident = $raw:expr => $($scenario:ident $preemptions:literal),*;)*) => {$(
        mod $name {
            use super::*;
            $(
                #[test]
                fn $scenario() {
                    explore($preemptions, || super::$scenario($raw));
                }
            )*
        }
    )*};
}

// The numbers are preemptions. They share out under 40 s of processor time, and one more costs
// several times as much.
models! {
    tatas = <RawTatasMutex>::INIT =>
        reuse 6, queue 1, barge 6, rejoin 6, both_leave 6, one_leaves 6;
    mcs = <RawMcsMutex>::INIT => reuse 4, queue 3, barge 3;
    clh = <RawClhMutex>::INIT => reuse 5, queue 5, barge 6;
    clh_numa = <RawClhNumaMutex>::INIT => reuse 4, queue 3, barge 4;
    clh_try = <RawClhTryMutex>::INIT =>
        reuse 3, queue 3, barge 4, rejoin 2, both_leave 3, one_leaves 2;
    mcs_try = <RawMcsTryMutex>::INIT =>
        reuse 3, queue 3, barge 3, rejoin 3, both_leave 2, one_leaves 2;
    clh_nb = <RawClhNbMutex>::INIT =>
        reuse 4, queue 4, barge 4, rejoin 6, both_leave 6, one_leaves 4;
    mcs_nb = <RawMcsNbMutex>::INIT =>
        reuse 3, queue 3, barge 3, rejoin 5, both_leave 4, one_leaves 3;
    mcs_tp = RawMcsTpMutex::with_tuning(TUNING) =>
        reuse 2, queue 1, barge 2, rejoin 2, both_leave 2, one_leaves 2;
    clh_tp = RawClhTpMutex::with_tuning(TUNING) =>
        reuse 2, queue 1, barge 2, rejoin 2, both_leave 3, one_leaves 2;
    tatas_csp = RawTatasCspMutex::<Erratic>::INIT =>
        reuse 3, queue 1, barge 3, rejoin 3, both_leave 3, one_leaves 3;
    clh_csp = RawClhCspMutex::<Erratic>::with_tuning(TUNING) =>
        reuse 1, queue 1, barge 1, rejoin 1, both_leave 2, one_leaves 1;
    clh_pm = RawClhPmMutex::<Erratic>::with_tuning(TUNING) =>
        reuse 1, queue 1, barge 1, rejoin 2, both_leave 2, one_leaves 1;
}
