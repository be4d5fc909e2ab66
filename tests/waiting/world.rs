//! One of each thing that can be waited for, behind one interface, for the random tests.

use dstm::collections::{TMVar, TMap, TOrdMap, TQueue, TSemaphore};
use dstm::{StmResult, TVar, Transaction, guard};
use rand::RngExt;
use rand::rngs::SmallRng;

pub const KEYS: usize = 3;
const QUEUE_CAPACITY: usize = 2;

/// Everything that can be waited for is a number of units.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Resource {
    Queue,
    MVar,
    Semaphore(usize),
    Counted,
    Plain,
    Hashed(usize),
    Ordered(usize),
}

use Resource::*;

impl Resource {
    pub fn random(rng: &mut SmallRng) -> Self {
        match rng.random_range(0..9) {
            0 | 1 => Queue,
            2 => MVar,
            3 | 4 => Semaphore(rng.random_range(0..2)),
            5 => Counted,
            6 => Plain,
            7 => Hashed(rng.random_range(0..KEYS)),
            _ => Ordered(rng.random_range(0..KEYS)),
        }
    }

    pub fn index(self) -> usize {
        match self {
            Queue => 0,
            MVar => 1,
            Counted => 2,
            Plain => 3,
            Semaphore(which) => 4 + which,
            Hashed(key) => 6 + key,
            Ordered(key) => 6 + KEYS + key,
        }
    }

    pub fn capacity(self) -> usize {
        match self {
            Queue => QUEUE_CAPACITY,
            MVar | Hashed(_) | Ordered(_) => 1,
            Semaphore(_) | Counted | Plain => usize::MAX,
        }
    }
}

pub struct World {
    queue: TQueue<()>,
    place: TMVar<()>,
    pub semaphores: [TSemaphore; 2],
    counted: TVar<usize>,
    plain: TVar<usize>,
    hashed: TMap<usize, ()>,
    ordered: TOrdMap<usize, ()>,
}

impl World {
    pub fn new() -> Self {
        Self {
            queue: TQueue::bounded(QUEUE_CAPACITY),
            place: TMVar::empty(),
            semaphores: [0, 0].map(TSemaphore::new),
            counted: TVar::new(0),
            plain: TVar::new(0),
            hashed: TMap::new(),
            ordered: TOrdMap::new(),
        }
    }

    pub fn take(&self, tx: &mut Transaction<'_>, resource: Resource) -> StmResult<()> {
        match resource {
            Queue => self.queue.pop(tx),
            MVar => self.place.take(tx),
            Semaphore(which) => self.semaphores[which].acquire(tx),
            Counted => {
                let units = self.counted.wait_for(tx, 1, |&units| units)?;
                self.counted.write(tx, units - 1)
            }
            Plain => {
                guard(self.plain.read(tx)? > 0)?;
                self.plain.modify(tx, |units| units - 1)
            }
            Hashed(key) => guard(self.hashed.remove(tx, &key)?.is_some()),
            Ordered(key) => guard(self.ordered.remove(tx, &key)?.is_some()),
        }
    }

    pub fn give(&self, tx: &mut Transaction<'_>, resource: Resource) -> StmResult<()> {
        match resource {
            Queue => self.queue.push(tx, ()),
            MVar => self.place.put(tx, ()),
            Semaphore(which) => self.semaphores[which].release(tx),
            Counted => self.counted.modify(tx, |units| units + 1),
            Plain => self.plain.modify(tx, |units| units + 1),
            Hashed(key) => {
                guard(!self.hashed.contains_key(tx, &key)?)?;
                self.hashed.insert(tx, key, ()).map(drop)
            }
            Ordered(key) => {
                guard(!self.ordered.contains_key(tx, &key)?)?;
                self.ordered.insert(tx, key, ()).map(drop)
            }
        }
    }

    pub fn units(&self, tx: &mut Transaction<'_>, resource: Resource) -> StmResult<usize> {
        match resource {
            Queue => self.queue.len(tx),
            MVar => self
                .place
                .is_empty(tx)
                .map(|is_empty| usize::from(!is_empty)),
            Semaphore(which) => self.semaphores[which].available_permits(tx),
            Counted => self.counted.read(tx),
            Plain => self.plain.read(tx),
            Hashed(key) => self.hashed.contains_key(tx, &key).map(usize::from),
            Ordered(key) => self.ordered.contains_key(tx, &key).map(usize::from),
        }
    }
}
