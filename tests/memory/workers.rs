//! Threads that do one job at a time and are idle in between, or stall inside a reader.

use std::sync::Arc;
use std::sync::mpsc::{self, Receiver, Sender};
use std::thread::{self, JoinHandle};

use dstm::{ReadMode, StmResult, Transaction};

use crate::common::stm;
use crate::stores::Store;

type Job = Box<dyn FnOnce() + Send>;

pub struct Worker {
    jobs: Sender<Job>,
    thread: JoinHandle<()>,
}

impl Worker {
    pub fn spawn() -> Self {
        let (jobs, queue) = mpsc::channel::<Job>();
        let thread = thread::spawn(move || queue.into_iter().for_each(|job| job()));
        Self { jobs, thread }
    }

    /// Returns when `job` has.
    pub fn run<R: Send + 'static>(&self, job: impl FnOnce() -> R + Send + 'static) -> R {
        let (done, result) = mpsc::channel();
        let job = move || done.send(job()).unwrap();
        self.jobs.send(Box::new(job)).unwrap();
        result.recv().expect("the worker panicked")
    }

    /// Returns when the thread's thread-locals are gone.
    pub fn end(self) {
        drop(self.jobs);
        self.thread.join().unwrap();
    }

    /// Returns when the worker is inside an attempt or a snapshot, where it stays until the result is
    /// dropped. Later jobs wait for that.
    pub fn stall(&self, is_snapshot: bool) -> Stall {
        let ((requests, asked), (answer, answers)) = (mpsc::channel(), mpsc::channel());
        let job = move || {
            let stm = stm(Default::default(), ReadMode::Invisible);
            let mut channels = Some((asked, answer));
            // A second attempt has nobody to serve.
            let body = |tx: &mut Transaction| {
                channels
                    .take()
                    .map_or(Ok(()), |(asked, answer)| serve(tx, &asked, &answer))
            };
            if is_snapshot {
                stm.snapshot(body);
            } else {
                stm.atomically(body);
            }
        };
        self.jobs.send(Box::new(job)).unwrap();
        answers.recv().unwrap();
        Stall { requests, answers }
    }
}

/// Reads each store that is asked for, and keeps the borrows to the end.
fn serve(
    tx: &mut Transaction,
    asked: &Receiver<Arc<dyn Store>>,
    answer: &Sender<Vec<usize>>,
) -> StmResult<()> {
    let mut borrowed = Vec::new();
    answer.send(Vec::new()).unwrap();
    let outcome = asked.iter().try_for_each(|store| {
        let items = store.items(tx)?;
        drop(store);
        borrowed.extend(items.iter().map(|&item| (item, *item.id)));
        answer
            .send(items.iter().map(|item| *item.id).collect())
            .unwrap();
        Ok(())
    });
    assert!(borrowed.iter().all(|(item, id)| *item.id == *id));
    outcome
}

pub struct Stall {
    requests: Sender<Arc<dyn Store>>,
    answers: Receiver<Vec<usize>>,
}

impl Stall {
    /// The ids of the items that the reader sees in `store`, unless its attempt fails.
    pub fn read(&self, store: &Arc<dyn Store>) -> Option<Vec<usize>> {
        self.requests.send(Arc::clone(store)).unwrap();
        self.answers.recv().ok()
    }
}
