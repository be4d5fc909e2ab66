//! Seeded random mixes of waiters on real threads.
//!
//! In each round, every taker has a giver of the same resource, and all must finish before the next
//! round. So no later commit makes up for a lost wake-up, and the test hangs.

use std::sync::Barrier;
use std::thread;
use std::time::Duration;

use dstm::{Stm, StmResult, Transaction, abort};
use futures_executor::block_on;
use rand::rngs::SmallRng;
use rand::{RngExt, SeedableRng};

use crate::common::in_every_mode;
use crate::task::Task;
use crate::world::{Resource, World};

const PAIRS: usize = 3;
const ROUNDS: usize = 400;

/// Commits `step` once, in one of several ways. Most of them give up a place in line first.
fn commit_somehow(
    stm: &Stm,
    rng: &mut SmallRng,
    step: impl Fn(&mut Transaction<'_>) -> StmResult<()>,
) {
    let is_done = match rng.random_range(0..5) {
        0 => {
            block_on(stm.atomically_async(&step));
            true
        }
        1 => {
            let limit = Duration::from_micros(rng.random_range(0..200));
            stm.atomically_within(limit, &step).is_ok()
        }
        2 => {
            let mut cancelled = Task::new(stm, &step);
            let outcome = cancelled.poll();
            thread::yield_now();
            outcome.is_some()
        }
        3 => stm
            .atomically_with_err::<(), _>(|tx| abort(step(tx)?))
            .is_ok(),
        _ => false,
    };
    if !is_done {
        stm.atomically(step);
    }
}

#[test]
fn every_taker_meets_a_giver() {
    in_every_mode(|stm| {
        let (world, barrier) = (&World::new(), &Barrier::new(2 * PAIRS));
        let rng = &mut SmallRng::seed_from_u64(0);
        let rounds = &Vec::from_iter((0..ROUNDS).map(|_| {
            let choices = [(); 2].map(|()| Resource::random(rng));
            [(); PAIRS].map(|()| choices[usize::from(rng.random_range(0..4) == 0)])
        }));
        thread::scope(|scope| {
            for id in 0..2 * PAIRS {
                scope.spawn(move || {
                    let rng = &mut SmallRng::seed_from_u64(id as u64);
                    for round in rounds {
                        commit_somehow(stm, rng, |tx| match id % 2 {
                            0 => world.take(tx, round[id / 2]),
                            _ => world.give(tx, round[id / 2]),
                        });
                        barrier.wait();
                    }
                });
            }
        });
        for &resource in rounds.iter().flatten() {
            assert_eq!(stm.atomically(|tx| world.units(tx, resource)), 0);
        }
    });
}
