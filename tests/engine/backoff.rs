//! Managers are told how many threads are backing off.

use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;
use std::thread;
use std::time::Duration;

use dstm::managers::{Conflict, ContentionManager, Decision, Event, Host, Interests};
use dstm::{Stm, TVar};

use crate::common::{watchdog, while_stalled};

static LAST_COUNT: AtomicU32 = AtomicU32::new(0);

/// Notes the count at each commit, and gives way in every conflict.
#[derive(Clone)]
struct Drowsy;

impl ContentionManager for Drowsy {
    fn resolve(&mut self, _: &Conflict, host: &mut dyn Host) -> Decision {
        host.delay_restart(Duration::from_millis(50));
        Decision::AbortSelf
    }

    fn interests(&self) -> Interests {
        Interests::COMMITS
    }

    fn notify(&mut self, _: Event, host: &mut dyn Host) {
        LAST_COUNT.store(host.threads_backing_off(), Relaxed);
    }
}

#[test]
fn the_count_rises_with_the_delayed_threads_and_falls_again() {
    const SLEEPERS: u32 = 20;
    watchdog(|| {
        let (stm, contested) = (Stm::builder().manager(Drowsy).build(), TVar::new(0));
        let await_count = |is_reached: fn(u32) -> bool| {
            stm.atomically(|_| Ok(()));
            while !is_reached(LAST_COUNT.load(Relaxed)) {
                thread::yield_now();
                stm.atomically(|_| Ok(()));
            }
        };
        thread::scope(|scope| {
            while_stalled(
                &stm,
                |tx| contested.write(tx, 1),
                || {
                    for _ in 0..SLEEPERS {
                        scope.spawn(|| stm.atomically(|tx| contested.read(tx)));
                    }
                    await_count(|count| count >= SLEEPERS);
                },
            );
        });
        await_count(|count| count == 0);
    });
}
