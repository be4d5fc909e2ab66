//! The standard traits of the ordered map.

use std::collections::BTreeMap;
use std::fmt;

use super::TOrdMap;
use super::tree::Tree;
use super::value::Value;
use crate::TVar;
use crate::collections::TCounter;
use crate::cycle::show_once;
use crate::engine::View;

impl<K, V> Clone for TOrdMap<K, V> {
    fn clone(&self) -> Self {
        Self {
            tree: self.tree.clone(),
            len: self.len.clone(),
        }
    }
}

impl<K: Ord + Clone + Send + Sync + 'static, V: Send + Sync + 'static> Default for TOrdMap<K, V> {
    fn default() -> Self {
        Self::new()
    }
}

/// Runs no transaction. Of equal keys, the last one's value is kept.
impl<K, V> FromIterator<(K, V)> for TOrdMap<K, V>
where
    K: Ord + Clone + Send + Sync + 'static,
    V: Send + Sync + 'static,
{
    fn from_iter<I: IntoIterator<Item = (K, V)>>(entries: I) -> Self {
        let sorted = BTreeMap::from_iter(entries).into_iter();
        Self {
            len: TCounter::new(sorted.len() as i64),
            tree: Tree::new(
                sorted
                    .map(|(key, value)| (key, TVar::new(Value::new(value))))
                    .collect(),
            ),
        }
    }
}

impl<K, V, const N: usize> From<[(K, V); N]> for TOrdMap<K, V>
where
    K: Ord + Clone + Send + Sync + 'static,
    V: Send + Sync + 'static,
{
    fn from(entries: [(K, V); N]) -> Self {
        Self::from_iter(entries)
    }
}

impl<K: Clone + fmt::Debug, V: fmt::Debug> fmt::Debug for TOrdMap<K, V> {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        show_once(self.anchor().id(), formatter, |formatter| {
            formatter
                .debug_map()
                .entries(self.seen_in(&View::open()))
                .finish()
        })
    }
}
