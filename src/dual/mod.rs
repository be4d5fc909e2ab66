//! Nonblocking dual data structures: containers that hold requests as well as items.
//!
//! A consumer that finds nothing does not retry. It leaves a *reservation* in the structure and
//! watches that alone, so waiting causes no contention and the structure decides who is served
//! next. The algorithms descend from chapter 3 of W. N. Scherer III, *Synchronization and
//! Concurrency in User-level Software Systems* (2006).
//!
//! | Type | A producer | Waiters are served |
//! | --- | --- | --- |
//! | [`DualQueue`] | leaves its item | first in, first out |
//! | [`DualStack`] | leaves its item | last in, first out |
//! | [`SynchronousQueue`] | waits for a consumer | in either order, as chosen |
//! | [`Exchanger`] | swaps with any other thread | in no fixed order |
//! | [`RedBlueExchanger`] | swaps with a thread of the other [`Color`] | in no fixed order |
//!
//! Each is used through `&self`, is `Send` and `Sync` for any `Send` item, and can be closed.
//! Every item is delivered, handed back or dropped exactly once.
//!
//! ```
//! use dstm::dual::DualQueue;
//!
//! let queue = DualQueue::new();
//! let first = queue.reserve();
//! let second = queue.reserve();
//! queue.push("early")?;
//! queue.push("late")?;
//! assert_eq!(second.wait()?, "late");
//! assert_eq!(first.wait()?, "early");
//! # Ok::<(), Box<dyn std::error::Error>>(())
//! ```
//!
//! # Closing
//!
//! `close` first refuses newcomers and then wakes the waiters one by one. A call that overlaps it
//! may therefore be paired with a waiter that has not been woken yet, though an older one has. See
//! [`Ticket`] for items that come back after closing.
//!
//! # Waiting
//!
//! The waiter that will be served next spins briefly. A waiter then yields a few times, unless
//! yielding has lately been slow on its thread, and parks.
//!
//! # Memory
//!
//! A reservation, a wait and a push to a stack each allocate a node with room for two items, so box
//! large ones. Nodes are freed a little later, by one epoch-based collector that all the dual
//! structures share. A large backlog is freed by the call that made it, or when a structure is
//! dropped. A thread that stalls inside an operation delays all freeing, until it has gone on and
//! some structure is next used or dropped. A waiter delays nothing, and items are never dropped
//! late.
//!
//! # Panics
//!
//! If an item's destructor or a waker panics, the other items are still dropped and the other
//! waiters woken. A second panic in the same call aborts, as it does in a `Vec`.

mod error;
mod exchanger;
#[cfg(doctest)]
#[path = "tests/misuse.rs"]
mod misuse;
mod queue;
mod raw;
mod red_blue;
mod stack;
mod synchronous;
mod ticket;

pub use error::{PutError, TakeError};
pub use exchanger::Exchanger;
pub use queue::DualQueue;
pub use red_blue::{Color, RedBlueExchanger};
pub use stack::DualStack;
pub use synchronous::SynchronousQueue;
pub use ticket::Ticket;
