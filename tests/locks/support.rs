//! Helpers for the suite: leak checks, groups of threads and bounded loops.

use std::fmt::Debug;
use std::sync::{Barrier, PoisonError};
use std::thread;
use std::time::{Duration, Instant};

use dstm::locks::live_nodes;
use dstm::locks::lock_api::{RawMutex, RawMutexTimed};

use crate::watchdog::watchdog;

pub trait Lock: RawMutex + Debug + Send + Sync + 'static {}
impl<R: RawMutex + Debug + Send + Sync + 'static> Lock for R {}

pub trait TimedLock: Lock + RawMutexTimed<Duration = Duration, Instant = Instant> {}
impl<R: Lock + RawMutexTimed<Duration = Duration, Instant = Instant>> TimedLock for R {}

/// Runs `case` alone, and checks that no node outlives its threads and locks.
pub fn without_leaks(case: fn()) {
    static ALONE: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _alone = ALONE.lock().unwrap_or_else(PoisonError::into_inner);
    let before = live_nodes();
    watchdog(case);
    assert_eq!(live_nodes(), before, "queue nodes leaked");
}

/// Runs `work` on `count` threads that start together. Unlike the end of a scope, joining waits
/// for their thread-local destructors.
pub fn on_threads<T: Send>(count: usize, work: impl Fn(usize) -> T + Sync) -> Vec<T> {
    let start = Barrier::new(count);
    let run = |index| {
        start.wait();
        work(index)
    };
    thread::scope(|scope| {
        let threads: Vec<_> = (0..count)
            .map(|index| scope.spawn(move || run(index)))
            .collect();
        let join = |thread: thread::ScopedJoinHandle<T>| thread.join().unwrap();
        threads.into_iter().map(join).collect()
    })
}

/// Adds one slowly enough that two holders at once would lose an update.
pub fn increment(count: &mut usize) {
    let before = std::hint::black_box(*count);
    for _ in 0..20 {
        std::hint::spin_loop();
    }
    *count = before + 1;
}

/// Counts up to `most` for a tenth of a second at most: with other programs on the cores, a single
/// hand-off can cost a time slice.
pub fn rounds(most: usize) -> impl Iterator<Item = usize> {
    let start = Instant::now();
    (0..most).take_while(move |&round| round < 4 || start.elapsed() < Duration::from_millis(100))
}
