//! One suite, run on every lock to which each part applies.

mod allocator;
mod every;
mod fifo;
#[cfg(feature = "scheduler")]
mod schedulers;
mod short_lived;
mod support;
mod timed;
#[path = "../common/watchdog.rs"]
mod watchdog;

use std::time::Duration;

use dstm::locks::lock_api::RawMutex;
use dstm::locks::*;

/// With no waiter ever taken for preempted, a time-published lock serves in order of arrival.
const IN_ORDER: Tuning = Tuning::new().update_delay(Duration::MAX);
/// Every waiter seems preempted nearly all the time.
const IMPATIENT: Tuning = Tuning::new()
    .update_delay(Duration::ZERO)
    .longest_critical_section(Duration::ZERO);

macro_rules! cases {
    ($raw:expr, $part:ident: $($case:ident),*) => {$(
        #[test]
        fn $case() {
            support::without_leaks(|| crate::$part::$case(|| $raw));
        }
    )*};
}

macro_rules! part {
    (every, $raw:expr) => {
        cases!($raw, every:
            excludes,
            try_lock_succeeds_only_when_free,
            survives_a_panic_while_held,
            works_in_a_thread_local_destructor,
            nests_and_releases_in_any_order,
            moves_and_drops_with_a_forgotten_guard,
            reuses_its_nodes,
            stops_allocating
        );
    };
    (timed, $raw:expr) => {
        cases!($raw, timed:
            never_times_out_early,
            accepts_extreme_patience,
            excludes_under_constant_time_outs,
            time_outs_neither_pile_up_nor_hide_a_free_lock,
            time_outs_stop_allocating,
            drops_with_abandoned_nodes,
            a_moved_lock_is_not_taken_for_its_replacement
        );
    };
    (short_lived, $raw:expr) => {
        cases!($raw, short_lived: ended_threads_leave_one_node_at_most);
    };
    (fifo, $raw:expr) => {
        cases!($raw, fifo: serves_in_order_of_arrival);
    };
    (timed_fifo, $raw:expr) => {
        cases!($raw, fifo:
            times_out_at_the_head,
            times_out_in_the_middle,
            times_out_at_the_tail,
            neighbours_time_out_together,
            the_whole_queue_times_out_together
        );
    };
}

macro_rules! suite {
    ($($name:ident = $raw:expr => $($part:ident),*;)*) => {$(
        mod $name {
            use super::*;
            $(part!($part, $raw);)*
        }
    )*};
}

suite! {
    tatas = <RawTatasMutex>::INIT => every, timed;
    mcs = <RawMcsMutex>::INIT => every, fifo;
    clh = <RawClhMutex>::INIT => every, fifo;
    clh_numa = <RawClhNumaMutex>::INIT => every, fifo;
    clh_try = <RawClhTryMutex>::INIT => every, timed, short_lived, fifo, timed_fifo;
    mcs_try = <RawMcsTryMutex>::INIT => every, timed, short_lived, fifo, timed_fifo;
    clh_nb = <RawClhNbMutex>::INIT => every, timed, short_lived, fifo, timed_fifo;
    mcs_nb = <RawMcsNbMutex>::INIT => every, timed, short_lived, fifo, timed_fifo;
    mcs_tp = RawMcsTpMutex::INIT => every, timed;
    clh_tp = RawClhTpMutex::INIT => every, timed, short_lived;
    mcs_tp_in_order = RawMcsTpMutex::with_tuning(IN_ORDER) => fifo, timed_fifo;
    clh_tp_in_order = RawClhTpMutex::with_tuning(IN_ORDER) => fifo, timed_fifo;
    mcs_tp_impatient = RawMcsTpMutex::with_tuning(IMPATIENT) => every, timed;
    clh_tp_impatient = RawClhTpMutex::with_tuning(IMPATIENT) => every, timed;
}

#[cfg(feature = "scheduler")]
suite! {
    tatas_csp = RawTatasCspMutex::<schedulers::AllRunning>::INIT => every, timed;
    clh_csp = RawClhCspMutex::<schedulers::AllRunning>::INIT => every, timed, short_lived;
    clh_csp_in_order = RawClhCspMutex::<schedulers::AllRunning>::with_tuning(IN_ORDER) =>
        fifo, timed_fifo;
    clh_pm = RawClhPmMutex::<schedulers::AllRunning>::INIT =>
        every, timed, short_lived, fifo, timed_fifo;
    clh_pm_misled = RawClhPmMutex::<schedulers::AllPreempted>::INIT => every, timed;
}
