//! Scenarios too long for loom: three and four threads that each make several attempts. Shuttle
//! samples their schedules, and treats every ordering as `SeqCst`.

use shuttle::scheduler::{PctScheduler, RandomScheduler};
use shuttle::{Config, FailurePersistence, Runner};

use super::*;

/// Uniform schedules find short races, and PCT's find those that need one thread to stall.
pub(super) fn check(execution: impl Fn() + Clone + Send + Sync + 'static) {
    let schedules = std::env::var("DSTM_SCHEDULES").map_or(1000, |count| {
        count.parse().expect("DSTM_SCHEDULES is a number")
    });
    let mut config = Config::new();
    config.failure_persistence = FailurePersistence::None;
    config.silence_warnings = true;
    config.stack_size = 1 << 17;
    let uniform = RandomScheduler::new_from_seed(1, schedules);
    Runner::new(uniform, config.clone()).run(execution.clone());
    Runner::new(PctScheduler::new_from_seed(1, 5, schedules), config).run(execution);
}

fn untimed<R: Lock>(raw: fn() -> R) {
    let attempts: [Attempt<R>; 3] = [lock, Mutex::try_lock, lock];
    check(move || execute(raw(), false, &[&attempts, &attempts[1..], &attempts]));
}

fn with_time_outs<R: TimedLock>(raw: fn() -> R) {
    let impatient: [Attempt<R>; 3] = [timed::<R, 0>; 3];
    let mixed: [Attempt<R>; 3] = [timed::<R, 3>, timed::<R, 9>, lock];
    check(move || execute(raw(), true, &[&[lock], &impatient, &mixed]));
    check(move || execute(raw(), true, &[&mixed, &impatient, &impatient, &mixed[1..]]));
}

macro_rules! models {
    ($($name:ident = $raw:expr => $($scenario:ident),*;)*) => {$(
        mod $name {
            use super::*;
            $(
                #[test]
                fn $scenario() {
                    super::$scenario(|| $raw);
                }
            )*
        }
    )*};
}

models! {
    tatas = <RawTatasMutex>::INIT => untimed, with_time_outs;
    mcs = <RawMcsMutex>::INIT => untimed;
    clh = <RawClhMutex>::INIT => untimed;
    clh_numa = <RawClhNumaMutex>::INIT => untimed;
    clh_try = <RawClhTryMutex>::INIT => untimed, with_time_outs;
    mcs_try = <RawMcsTryMutex>::INIT => untimed, with_time_outs;
    clh_nb = <RawClhNbMutex>::INIT => untimed, with_time_outs;
    mcs_nb = <RawMcsNbMutex>::INIT => untimed, with_time_outs;
    mcs_tp = RawMcsTpMutex::with_tuning(TUNING) => untimed, with_time_outs;
    clh_tp = RawClhTpMutex::with_tuning(TUNING) => untimed, with_time_outs;
    tatas_csp = RawTatasCspMutex::<Erratic>::INIT => untimed, with_time_outs;
    clh_csp = RawClhCspMutex::<Erratic>::with_tuning(TUNING) => untimed, with_time_outs;
    clh_pm = RawClhPmMutex::<Erratic>::with_tuning(TUNING) => untimed, with_time_outs;
}
