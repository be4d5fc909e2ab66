//! The parts that all queue locks share: nodes, the links between them, and their allocator.
//!
//! A node's memory is never returned to the system, only reused as another node. A reference to
//! one is therefore `'static`, and the algorithms are safe code.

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
