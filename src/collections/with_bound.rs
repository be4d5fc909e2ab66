//! Stores a [`TQueue`] together with its capacity, which its plain form leaves out.
//!
//! ```
//! use dstm::collections::TQueue;
//!
//! #[derive(serde::Serialize, serde::Deserialize)]
//! struct Server {
//!     #[serde(with = "dstm::collections::with_bound")]
//!     jobs: TQueue<u32>,
//! }
//!
//! let json = serde_json::to_string(&Server { jobs: TQueue::bounded(8) })?;
//! assert_eq!(json, r#"{"jobs":[8,[]]}"#);
//! assert_eq!(serde_json::from_str::<Server>(&json)?.jobs.capacity(), Some(8));
//! # Ok::<(), serde_json::Error>(())
//! ```
//!
//! To give a bound to a queue that was stored in the plain form, read it as a `Vec` and use
//! [`TQueue::bounded_from`].

use serde::de::Error;
use serde::{Deserialize, Deserializer, Serialize, Serializer};

use super::TQueue;

/// Writes a pair: the capacity, as an `Option`, and the items.
pub fn serialize<T: Serialize + Send + Sync + 'static, S: Serializer>(
    queue: &TQueue<T>,
    serializer: S,
) -> Result<S::Ok, S::Error> {
    (queue.capacity(), queue).serialize(serializer)
}

/// Reads such a pair. It is an error if the capacity is zero, or less than the number of items.
pub fn deserialize<'de, T: Deserialize<'de> + Send + Sync + 'static, D: Deserializer<'de>>(
    deserializer: D,
) -> Result<TQueue<T>, D::Error> {
    match <(Option<usize>, Vec<T>)>::deserialize(deserializer)? {
        (None, items) => Ok(TQueue::from_iter(items)),
        (Some(0), _) => Err(D::Error::custom("a queue's capacity must be at least 1")),
        (Some(capacity), items) => TQueue::bounded_from(capacity, items).map_err(|items| {
            D::Error::custom(format_args!(
                "{} items do not fit a queue whose capacity is {capacity}",
                items.len()
            ))
        }),
    }
}
