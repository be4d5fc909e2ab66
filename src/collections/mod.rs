//! Collections whose operations are steps of a transaction.
//!
//! A `TVar<HashMap>` copies the whole map for each update, and every update conflicts with every
//! other. These types spread their contents over many variables instead.
//!
//! | Type | Is like | These rarely conflict |
//! | --- | --- | --- |
//! | [`TMap`], [`TSet`] | `HashMap`, `HashSet` | operations on different keys |
//! | [`TOrdMap`] | `BTreeMap` | operations on keys that are not neighbours |
//! | [`TArray`] | a boxed slice | operations on different elements |
//! | [`TQueue`] | `VecDeque` | a push and a pop, unless it is empty or full |
//! | [`TChannel`] | a channel, which closes | as for `TQueue` |
//! | [`TBroadcast`] | a channel with many receivers of each item | different subscribers |
//! | [`TPriorityQueue`] | `BinaryHeap` | |
//! | [`TTimer`] | a time-out | |
//! | [`TCounter`] | `AtomicI64` | additions |
//! | [`TMVar`] | a channel with room for one item | |
//! | [`TSemaphore`] | a counting semaphore | |
//!
//! Each is a handle: a clone refers to the same contents. Methods take `tx` first, so any number
//! of them, on any number of collections, make one atomic step:
//!
//! ```
//! use dstm::atomically;
//! use dstm::collections::{TCounter, TMap, TQueue};
//!
//! let waiting = TQueue::from_iter(["resize", "upload"]);
//! let (assigned, started) = (TMap::new(), TCounter::new(0));
//! atomically(|tx| {
//!     let job = waiting.pop(tx)?; // Sleeps until there is one.
//!     assigned.insert(tx, job, "worker 1")?;
//!     started.add(tx, 1)
//! });
//! assert_eq!(format!("{waiting:?} {assigned:?}"), r#"["upload"] {"resize": "worker 1"}"#);
//! ```
//!
//! Where `std` moves a value out of a map, these lend it until the closure ends, since other
//! transactions may still see it. So values need `Clone` only for methods that give an owned value
//! or a `&mut`. A value that is removed or replaced, or that a failed or waiting step could not
//! store, is dropped outside any transaction.
//!
//! `Debug` and `Serialize` show what is committed, without the running attempt's own writes.

#![forbid(unsafe_code)]

mod array;
mod broadcast;
mod channel;
mod counter;
mod disposal;
mod hashed;
mod iter;
mod labels;
mod mvar;
mod ordered;
mod permit;
mod priority_queue;
mod queue;
mod semaphore;
#[cfg(feature = "serde")]
mod serialization;
mod stripe;
mod timer;
#[cfg(feature = "serde")]
pub mod with_bound;

pub use array::TArray;
pub use broadcast::{TBroadcast, TSubscriber};
pub use channel::{Closed, TChannel, TryRecvError, TrySendError};
pub use counter::TCounter;
pub use hashed::{TMap, TSet};
pub use iter::Iter;
pub use mvar::TMVar;
pub use ordered::TOrdMap;
pub use permit::Permit;
pub use priority_queue::TPriorityQueue;
pub use queue::TQueue;
pub use semaphore::TSemaphore;
pub use timer::TTimer;
