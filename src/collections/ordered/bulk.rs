//! Moving many entries of an ordered map at once.

use std::borrow::Borrow;
use std::ops::Bound;

use super::TOrdMap;
use crate::collections::Iter;
use crate::{StmResult, Transaction};

/// Moving many entries at once. These take time in proportion to the number that move.
impl<K: Ord + Clone + Send + Sync + 'static, V: Send + Sync + 'static> TOrdMap<K, V> {
    /// Removes every entry, and lends them all, in order.
    ///
    /// ```
    /// let map = dstm::collections::TOrdMap::from([(2, 'b'), (1, 'a')]);
    /// assert_eq!(dstm::atomically(|tx| Ok(String::from_iter(map.drain(tx)?.map(|(_, letter)| letter)))), "ab");
    /// assert_eq!(format!("{map:?}"), "{}");
    /// ```
    pub fn drain<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Iter<(&'t K, &'t V)>> {
        let entries = self.iter(tx)?;
        self.clear(tx).map(|()| entries)
    }

    /// Moves every entry of `other` into this map, as clones. Of equal keys, `other`'s value is kept.
    ///
    /// ```
    /// use dstm::collections::TOrdMap;
    ///
    /// let (all, new) = (TOrdMap::from([(1, 'a')]), TOrdMap::from([(2, 'b')]));
    /// dstm::atomically(|tx| all.append(tx, &new));
    /// assert_eq!(format!("{all:?} {new:?}"), "{1: 'a', 2: 'b'} {}");
    /// ```
    pub fn append(&self, tx: &mut Transaction<'_>, other: &Self) -> StmResult<()>
    where
        V: Clone,
    {
        let entries = other.drain(tx)?;
        self.extend(tx, entries.map(|(key, value)| (key.clone(), value.clone())))
    }

    /// Moves the entries from `key` on into a new map, as clones.
    ///
    /// ```
    /// let early = dstm::collections::TOrdMap::from([(1, 'a'), (2, 'b')]);
    /// let late = dstm::atomically(|tx| early.split_off(tx, &2));
    /// assert_eq!(format!("{early:?} {late:?}"), "{1: 'a'} {2: 'b'}");
    /// ```
    pub fn split_off<Q>(&self, tx: &mut Transaction<'_>, key: &Q) -> StmResult<Self>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
        V: Clone,
    {
        let moved = self.range::<Q>(tx, (Bound::Included(key), Bound::Unbounded))?;
        for (key, _) in moved.clone() {
            self.remove::<K>(tx, key)?;
        }
        Ok(moved
            .map(|(key, value)| (key.clone(), value.clone()))
            .collect())
    }
}
