//! The thesis's claims, each tested on the rows that a section has measured.

mod companions;
mod finding;
mod managers;

pub use companions::{dual_queue, preemption, preemption_safety, queueing};
pub use finding::Finding;
pub use managers::{flat_lines, karma, managers, read_modes, shares};
