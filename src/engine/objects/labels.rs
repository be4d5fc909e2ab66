//! The names that users give to variables and collections, for the profiler.
//!
//! Few have one, so they are kept in one table, by the address of the object's handle count.

use std::any::Any;
use std::collections::BTreeMap;
use std::sync::{Arc, PoisonError, RwLock};

pub(crate) struct Label {
    pub(crate) text: String,
    /// For a map, a `fn(&K) -> String` that shows a key.
    pub(crate) show_key: Option<Box<dyn Any + Send + Sync>>,
}

static LABELS: RwLock<BTreeMap<usize, Arc<Label>>> = RwLock::new(BTreeMap::new());

pub(super) fn set(address: usize, label: Option<Label>) {
    let mut labels = LABELS.write().unwrap_or_else(PoisonError::into_inner);
    match label {
        Some(label) => labels.insert(address, Arc::new(label)),
        None => labels.remove(&address),
    };
}

pub(super) fn get(address: usize) -> Option<Arc<Label>> {
    let labels = LABELS.read().unwrap_or_else(PoisonError::into_inner);
    labels.get(&address).cloned()
}
