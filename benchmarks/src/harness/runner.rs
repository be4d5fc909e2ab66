//! Threads that start together and stop on time.

use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{RwLock, mpsc};
use std::time::{Duration, Instant};
use std::{panic, thread};

use anyhow::Context;
use crossbeam_utils::CachePadded;
use rand::SeedableRng;
use rand::rngs::SmallRng;

use super::clock::{self, Moment};

/// The signal to end a run. It has a cache line to itself, so polling it costs one load.
#[derive(Debug, Default)]
pub struct Stop(CachePadded<AtomicBool>);

impl Stop {
    #[inline]
    pub fn requested(&self) -> bool {
        self.0.load(Ordering::Relaxed)
    }

    pub fn request(&self) {
        self.0.store(true, Ordering::Relaxed);
    }
}

/// Requests the stop on every way out of a scope, so that a panic cannot leave the workers running.
struct StopOnDrop<'a>(&'a Stop);

impl Drop for StopOnDrop<'_> {
    fn drop(&mut self) {
        self.0.request();
    }
}

/// What the threads of one run returned, in the order of their indexes.
#[derive(Debug)]
pub struct Run<T> {
    /// From the release of the threads to the request to stop.
    pub elapsed: Duration,
    pub results: Vec<T>,
}

impl<T> Run<T> {
    /// The sum over the threads of `count`, per second.
    pub fn per_second(&self, count: impl Fn(&T) -> u64) -> f64 {
        self.results.iter().map(count).sum::<u64>() as f64 / self.elapsed.as_secs_f64()
    }
}

/// Runs `worker(index, stop)` on each of `threads` threads, and requests the stop after `duration`.
pub fn run_for<T: Send>(
    threads: usize,
    duration: Duration,
    worker: impl Fn(usize, &Stop) -> T + Sync,
) -> anyhow::Result<Run<T>> {
    Ok(run_while(threads, worker, || clock::rest(duration))?.0)
}

/// Runs the workers for as long as `meanwhile` takes on the calling thread, and returns its result too.
///
/// `meanwhile` may wake workers that are blocked, but only before the stop is requested. A worker's panic reaches the
/// caller.
pub fn run_while<T: Send, R>(
    threads: usize,
    worker: impl Fn(usize, &Stop) -> T + Sync,
    meanwhile: impl FnOnce() -> R,
) -> anyhow::Result<(Run<T>, R)> {
    let stop = Stop::default();
    if clock::is_simulated() {
        let conduct = || {
            let (start, _stopper) = (Moment::now(), StopOnDrop(&stop));
            (meanwhile(), start.elapsed())
        };
        let work = |index| worker(index, &stop);
        let (results, (outcome, elapsed)) =
            dstm_simulator::thread::parallel(threads, work, conduct);
        return Ok((Run { elapsed, results }, outcome));
    }
    // Readers of an `RwLock` wake all at once; a `Barrier` lets its threads out one by one, behind those already busy.
    let gate = RwLock::new(());
    thread::scope(|scope| {
        let closed = gate.write();
        let stopper = StopOnDrop(&stop);
        let (arrival, arrivals) = mpsc::channel::<()>();
        let spawn = |index| {
            let (arrival, gate, stop, worker) = (arrival.clone(), &gate, &stop, &worker);
            let spawned = thread::Builder::new().spawn_scoped(scope, move || {
                drop(arrival);
                drop(gate.read());
                worker(index, stop)
            });
            spawned.with_context(|| format!("cannot start thread {} of {threads}", index + 1))
        };
        let handles = (0..threads)
            .map(spawn)
            .collect::<anyhow::Result<Vec<_>>>()?;
        drop(arrival);
        // Nothing is ever sent: this returns once every thread has dropped its sender.
        arrivals.recv().ok();

        let start = Instant::now();
        drop(closed);
        let outcome = meanwhile();
        drop(stopper);
        let elapsed = start.elapsed();

        let joined = handles.into_iter().map(|handle| handle.join());
        let results = joined
            .map(|result| result.unwrap_or_else(|cause| panic::resume_unwind(cause)))
            .collect();
        Ok((Run { elapsed, results }, outcome))
    })
}

/// A cheap generator whose sequence depends on the seed and the thread's index alone.
pub fn thread_rng(seed: u64, index: usize) -> SmallRng {
    SmallRng::seed_from_u64(seed ^ (index as u64).rotate_left(32))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn until_stopped(index: usize, stop: &Stop) -> usize {
        while !stop.requested() {
            thread::yield_now();
        }
        index
    }

    #[test]
    fn results_come_back_in_thread_order() {
        let duration = Duration::from_millis(5);
        let run = run_for(3, duration, until_stopped).unwrap();
        assert_eq!(run.results, [0, 1, 2]);
        assert!(run.elapsed >= duration);
    }

    #[test]
    #[should_panic(expected = "conductor")]
    fn a_panic_on_the_calling_thread_stops_the_workers() {
        run_while::<_, ()>(2, until_stopped, || panic!("conductor")).unwrap();
    }
}
