//! Seeded random mixes of waiters, checked against a sequential model: whenever no task is woken,
//! none that sleeps could commit.

use dstm::{Stm, StmResult, Transaction, guard, optionally, retry};
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use crate::common::in_every_mode;
use crate::task::{Task, woken};
use crate::world::Resource::{self, Semaphore};
use crate::world::{KEYS, World};

impl World {
    fn perform(&self, tx: &mut Transaction<'_>, step: Step) -> StmResult<()> {
        match step {
            Step::Take(resource) => self.take(tx, resource),
            Step::Give(resource) => self.give(tx, resource),
            Step::Expect(resource, units) => guard(self.units(tx, resource)? == units),
            Step::AcquireMany(which, count) => self.semaphores[which].acquire_many(tx, count),
        }
    }

    /// Performs the first branch that does not wait, and gives its index.
    fn choose(&self, tx: &mut Transaction<'_>, branches: &[Branch]) -> StmResult<usize> {
        for (index, steps) in branches.iter().enumerate() {
            let branch = optionally(tx, |tx| {
                steps.iter().try_for_each(|&step| self.perform(tx, step))
            });
            if branch?.is_some() {
                return Ok(index);
            }
        }
        retry()
    }
}

#[derive(Clone, Copy, Debug)]
enum Step {
    Take(Resource),
    Give(Resource),
    /// Waits until there are exactly this many units.
    Expect(Resource, usize),
    AcquireMany(usize, usize),
}

type Branch = Vec<Step>;

impl Step {
    fn random(rng: &mut SmallRng) -> Self {
        match rng.random_range(0..12) {
            0..5 => Self::Take(Resource::random(rng)),
            5..10 => Self::Give(Resource::random(rng)),
            10 => Self::Expect(Resource::random(rng), rng.random_range(0..2)),
            _ => Self::AcquireMany(rng.random_range(0..2), rng.random_range(2..4)),
        }
    }

    fn acquires_from(self) -> Option<usize> {
        match self {
            Self::Take(Semaphore(which)) | Self::AcquireMany(which, _) => Some(which),
            _ => None,
        }
    }
}

/// The units of each resource.
#[derive(Clone, Copy, Debug, Default)]
struct Model([usize; 6 + 2 * KEYS]);

impl Model {
    /// The state after `steps`, unless one of them would wait.
    fn after(mut self, steps: &[Step]) -> Option<Self> {
        for &step in steps {
            let (resource, taken, given) = match step {
                Step::Take(resource) => (resource, 1, 0),
                Step::Give(resource) => (resource, 0, 1),
                Step::Expect(resource, units) if self.0[resource.index()] == units => continue,
                Step::Expect(..) => return None,
                Step::AcquireMany(which, count) => (Semaphore(which), count, 0),
            };
            let units = &mut self.0[resource.index()];
            *units = (*units + given)
                .checked_sub(taken)
                .filter(|&units| units <= resource.capacity())?;
        }
        Some(self)
    }

    /// Whether `steps` acquire from a semaphore of which one of `others` wants more than there is.
    fn may_be_held_up<'a>(
        self,
        steps: &[Step],
        mut others: impl Iterator<Item = &'a Step>,
    ) -> bool {
        others.any(|&other| {
            other.acquires_from().is_some_and(|which| {
                self.after(&[other]).is_none()
                    && steps.iter().any(|step| step.acquires_from() == Some(which))
            })
        })
    }
}

struct Mix<'a> {
    seed: u64,
    model: Model,
    tasks: Vec<Task<'a, usize>>,
    /// The branches of each task.
    programs: Vec<Vec<Branch>>,
}

impl Mix<'_> {
    fn remove(&mut self, id: usize) -> Vec<Branch> {
        self.tasks.remove(id);
        self.programs.remove(id)
    }

    fn poll(&mut self, id: usize) {
        if let Some(chosen) = self.tasks[id].poll() {
            let steps = &self.remove(id)[chosen];
            let after = self.model.after(steps);
            self.model =
                after.unwrap_or_else(|| panic!("seed {}: {steps:?} should wait", self.seed));
        }
    }

    fn settle_and_check(&mut self, rng: &mut SmallRng) {
        for polls in 0.. {
            assert!(
                polls < 1000,
                "seed {}: the tasks wake each other for ever",
                self.seed
            );
            let ready = woken(&self.tasks);
            if ready.is_empty() {
                break;
            }
            self.poll(ready[rng.random_range(0..ready.len())]);
        }
        let Self {
            seed,
            model,
            programs,
            ..
        } = self;
        for (id, branches) in programs.iter().enumerate() {
            for steps in branches.iter().filter(|steps| model.after(steps).is_some()) {
                let others = programs[..id].iter().chain(&programs[id + 1..]);
                assert!(
                    model.may_be_held_up(steps, others.flatten().flatten()),
                    "seed {seed}: a task sleeps that could do {steps:?} in {model:?}"
                );
            }
        }
    }
}

/// One thing, or now and then up to three.
fn a_few<T>(rng: &mut SmallRng, make: impl Fn(&mut SmallRng) -> T) -> Vec<T> {
    let count = [1, 1, 1, 2, 2, 3][rng.random_range(0..6)];
    (0..count).map(|_| make(rng)).collect()
}

fn run_mix(stm: &Stm, seed: u64) {
    let (world, rng) = (&World::new(), &mut SmallRng::seed_from_u64(seed));
    let mut mix = Mix {
        seed,
        model: Model::default(),
        tasks: Vec::new(),
        programs: Vec::new(),
    };
    for _ in 0..300 {
        let anyone = rng.random_range(0..mix.tasks.len().max(1));
        match rng.random_range(0..12) {
            _ if mix.tasks.len() > 24 => drop(mix.remove(anyone)),
            0 if !mix.tasks.is_empty() => drop(mix.remove(anyone)),
            1 if !mix.tasks.is_empty() => mix.poll(anyone),
            2 => {
                if let Some(&id) = woken(&mix.tasks).first() {
                    mix.remove(id);
                }
            }
            3..6 => mix.settle_and_check(rng),
            _ => {
                let branches = a_few(rng, |rng| a_few(rng, Step::random));
                mix.programs.push(branches.clone());
                mix.tasks
                    .push(Task::new(stm, move |tx| world.choose(tx, &branches)));
                mix.poll(mix.tasks.len() - 1);
            }
        }
    }
    mix.settle_and_check(rng);
}

#[test]
fn no_task_sleeps_while_it_could_commit() {
    in_every_mode(|stm| (0..60).for_each(|seed| run_mix(stm, seed)));
}
