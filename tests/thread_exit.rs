//! A thread ends without a panic, not even one that is caught: under `panic = "abort"` that would
//! end the process.
//!
//! The panic hook belongs to the whole process, so this is a test program of its own.

#[path = "common/watchdog.rs"]
mod watchdog;

use std::cell::Cell;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};
use std::{panic, thread};

use dstm::TVar;
use thread_local::ThreadLocal;

static PANICS: AtomicUsize = AtomicUsize::new(0);

thread_local!(static KEPT: Cell<Option<TVar<Arc<()>>>> = const { Cell::new(None) });

fn use_the_thread_local_crate() {
    ThreadLocal::<u8>::new().get_or_default();
}

#[test]
fn a_variable_in_a_thread_local_is_dropped_in_silence() {
    let report = panic::take_hook();
    panic::set_hook(Box::new(move |panic| {
        PANICS.fetch_add(1, Relaxed);
        report(panic);
    }));
    watchdog::watchdog(|| {
        // The order of first use decides the order of the destructors.
        for crate_is_first in [false, true] {
            let value = Arc::new(());
            let kept = Arc::clone(&value);
            let thread = thread::spawn(move || {
                if crate_is_first {
                    use_the_thread_local_crate();
                }
                KEPT.set(Some(TVar::new(kept)));
                use_the_thread_local_crate();
            });
            thread.join().unwrap();
            dstm::collect();
            assert_eq!((PANICS.load(Relaxed), Arc::strong_count(&value)), (0, 1));
        }
    });
}
