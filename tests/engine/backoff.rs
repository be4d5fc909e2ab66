//! Managers are told how many threads are backing off.

use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::thread;
use std::time::Duration;

use dstm::Stm;
use dstm::managers::{Conflict, ContentionManager, Decision, Event, Host, Interests};

use crate::common::watchdog;

static LAST_COUNT: AtomicU32 = AtomicU32::new(0);

/// Notes the count as each attempt ends, and delays any restart.
#[derive(Clone)]
struct Drowsy;

impl ContentionManager for Drowsy {
    fn resolve(&mut self, _: &Conflict, _: &mut dyn Host) -> Decision {
        Decision::AbortEnemy
    }

    fn interests(&self) -> Interests {
        Interests::ABORTS | Interests::COMMITS
    }

    fn notify(&mut self, event: Event, host: &mut dyn Host) {
        match event {
            Event::Committed => LAST_COUNT.store(host.threads_backing_off(), Relaxed),
            _ => host.delay_restart(Duration::from_millis(5)),
        }
    }
}

#[test]
fn the_count_rises_with_the_delayed_threads_and_falls_again() {
    const SLEEPERS: u32 = 20;
    watchdog(|| {
        let (stm, may_end) = (
            Stm::builder().manager(Drowsy).build(),
            AtomicBool::new(false),
        );
        let await_count = |is_reached: fn(u32) -> bool| {
            stm.atomically(|_| Ok(()));
            while !is_reached(LAST_COUNT.load(Relaxed)) {
                thread::yield_now();
                stm.atomically(|_| Ok(()));
            }
        };
        thread::scope(|scope| {
            for _ in 0..SLEEPERS {
                scope.spawn(|| {
                    stm.atomically(|_| {
                        if may_end.load(Relaxed) {
                            Ok(())
                        } else {
                            dstm::restart()
                        }
                    })
                });
            }
            await_count(|count| count >= SLEEPERS);
            may_end.store(true, Relaxed);
        });
        await_count(|count| count == 0);
    });
}
