//! The parts that all queue locks share: nodes, the links between them, and their allocator.
//!
//! A node's memory is never returned to the system, only reused as another node. A reference to
//! one is therefore `'static`, and the algorithms are safe code.
//!
//! How a lock scales depends on the shared cache lines that it writes. With no contention, every
//! lock writes only its own. With contention:
//!
//! | Lock | Acquiring writes | Releasing writes |
//! | --- | --- | --- |
//! | TATAS | The lock, at each try | The lock |
//! | MCS, MCS-try | The lock, its own node and its predecessor's | Its successor's node; MCS-try also its own |
//! | CLH, CLH-try, CLH-NB | The same | The lock, by a CAS that fails, and its own node |
//! | CLH-NUMA, MCS-NB | The same | Its own node and its successor's; MCS-NB also the lock |
//! | MCS-TP | The same, and its own node as it spins | The lock, its successor's node and each that it passes over |
//! | CLH-TP | As MCS-TP, and each node that it evicts | The lock and its own node |

mod link;
mod node;
mod pool;
pub(super) mod registry;
#[cfg(not(all(test, any(dstm_loom, dstm_shuttle))))]
pub(super) mod supply;
mod tail;

#[cfg(all(test, any(dstm_loom, dstm_shuttle)))]
use super::models::supply;
pub(super) use link::Tagged;
pub use node::Held;
pub(super) use node::Node;
pub(super) use pool::trim_pool;
pub use supply::live_nodes;
pub(super) use tail::Tail;
