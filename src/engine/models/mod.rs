//! Loom models of the shipped engine, most of them driven through the public interface.
//!
//! Each tries loom's choice of schedules up to a bound on preemptions (`LOOM_MAX_PREEMPTIONS`
//! changes that), and every stale value that a load may return. Loom also fails a model whose threads
//! race on a value, or all fall asleep. There is no helper thread, so garbage that has to wait stays
//! until a model collects it.
//!
//! The models and the freeze tests shrink pages and lists, so that blocks are reused and freed at once.
//! So do the sanitizers. Otherwise `tests/memory` runs with the shipped constants.
//!
//! # Faults that the checks catch
//!
//! Each of these faults, when planted in a copy of the engine, fails the checks that are marked. A
//! change to the protocol should keep that true.
//!
//! | Fault | Loom | Freeze tests | `tests/memory` |
//! | --- | --- | --- | --- |
//! | A life ends one tick early, or begins one tick late | ✓ | ✓ | ✓ |
//! | The sieve lets through what was born at a span's end | ✓ | ✓ | |
//! | An attempt does not hold what its own thread made | | | ✓ |
//! | A survey ignores hazard pointers | ✓ | ✓ | |
//! | The short cut past stalled readers ignores them | | | ✓ |
//! | No second look at the variable after `protect` | ✓ | ✓ | |
//! | The same, for the version behind an owner's write | | ✓ | |
//! | An extended view is not published | ✓ | ✓ | |
//! | Nothing is delivered to snapshots | ✓ | ✓ | ✓ |
//! | An open is not noted on the variable | ✓ | ✓ | |
//! | The depot's blocks are freed with no survey | ✓ | | ✓ |
//! | A newer version is not backdated | ✓ | ✓ | ✓ |
//! | A newer variable is not backdated | | ✓ | ✓ |
//! | A thread always takes itself to be alone | ✓ | ✓ | ✓ |
//! | An array is freed with a home occupied | | ✓ | ✓ |
//! | Weeding a wait queue swallows a wake-up | ✓ | | |
//! | `Relaxed` in ending or extending a reservation, setting or clearing a hazard pointer, or vacating a home | ✓ | | |

mod arrays;
mod isolation;
mod leases;
mod reclamation;
mod search;
mod snapshots;
mod waiting;
mod waking;
mod worlds;
