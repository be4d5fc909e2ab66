//! The cities and tours of the travelling-salesman experiment, and how two tours breed.

use std::array;

use rand::RngExt;
use rand::rngs::SmallRng;

const CITIES: usize = 100;

/// The distance between each two cities, which lie at random in a square.
pub(super) struct Distances(Vec<[f32; CITIES]>);

impl Distances {
    pub(super) fn random(random: &mut SmallRng) -> Self {
        let places: [(f32, f32); CITIES] = array::from_fn(|_| (random.random(), random.random()));
        let from = |&(x, y): &(f32, f32)| places.map(|(to_x, to_y)| (x - to_x).hypot(y - to_y));
        Self(places.iter().map(from).collect())
    }

    pub(super) fn length(&self, tour: &Tour) -> f32 {
        let leg = |from: u8, to: u8| self.0[usize::from(from)][usize::from(to)];
        let outward: f32 = tour.0.windows(2).map(|ends| leg(ends[0], ends[1])).sum();
        outward + leg(tour.0[CITIES - 1], tour.0[0])
    }
}

/// The cities in the order of their visits.
#[derive(Clone)]
pub(super) struct Tour(pub [u8; CITIES]);

impl Tour {
    pub(super) fn random(random: &mut SmallRng) -> Self {
        let mut cities = array::from_fn(|city| city as u8);
        for last in 1..CITIES {
            cities.swap(last, random.random_range(0..=last));
        }
        Self(cities)
    }

    /// A random stretch of the mate's tour, and then the other cities in this tour's order.
    pub(super) fn cross(&self, mate: &Self, random: &mut SmallRng) -> Self {
        let start = random.random_range(0..CITIES);
        let stretch = &mate.0[start..random.random_range(start..=CITIES)];
        let mut inherited = [false; CITIES];
        for &city in stretch {
            inherited[usize::from(city)] = true;
        }
        let others = self.0.iter().filter(|&&city| !inherited[usize::from(city)]);
        let mut child = [0; CITIES];
        for (place, &city) in child.iter_mut().zip(stretch.iter().chain(others)) {
            *place = city;
        }
        Self(child)
    }

    /// Travels a random stretch backwards.
    pub(super) fn mutate(&mut self, random: &mut SmallRng) {
        let start = random.random_range(0..CITIES);
        self.0[start..random.random_range(start..=CITIES)].reverse();
    }

    pub(super) fn is_permutation(&self) -> bool {
        let visited = self.0.iter().fold(0u128, |set, &city| set | 1 << city);
        visited == (1 << CITIES) - 1
    }
}
