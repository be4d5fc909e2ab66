//! The hashed map.

use std::borrow::Borrow;
use std::hash::{BuildHasher, Hash, RandomState};
use std::sync::Arc;

use super::entries::Entries;
use super::trie::Trie;
use crate::collections::Iter;
use crate::collections::disposal::unless_failed;
use crate::engine::{Anchor, Name, Scope, View};
use crate::{StmResult, Transaction};

const UNSTABLE_KEY: &str =
    "a key was not found where it was put: its `Hash` or `Eq` is inconsistent";

/// A hash map on which operations on different keys rarely conflict.
///
/// Entries lie in buckets of up to about 32, each a variable, and only operations on the same
/// bucket conflict. A map of up to four entries is one bucket, of a few hundred bytes. A larger one has
/// at least 16 buckets, and about 4,000 at 100,000 keys. The map grows and shrinks a small part at a
/// time. The default hasher is `std`'s, which resists keys that are chosen to collide.
///
/// ```
/// use dstm::{atomically, collections::TMap};
///
/// let owners = TMap::new();
/// atomically(|tx| owners.insert(tx, String::from("old.example"), 7).map(drop));
/// // Nobody sees both names, or neither.
/// atomically(|tx| {
///     if let Some(&owner) = owners.remove(tx, "old.example")? {
///         owners.insert(tx, String::from("new.example"), owner)?;
///     }
///     Ok(())
/// });
/// assert_eq!(atomically(|tx| Ok(owners.get(tx, "new.example")?.copied())), Some(7));
/// assert_eq!(atomically(|tx| owners.len(tx)), 1);
/// ```
pub struct TMap<K, V, S = RandomState>(pub(super) Arc<Trie<K, V, S>>);

impl<K: Send + Sync + 'static, V: Send + Sync + 'static> TMap<K, V> {
    /// Makes an empty map, inside a transaction or not.
    pub fn new() -> Self {
        Self::default()
    }

    /// Makes an empty map that keeps its entries side by side, and copies a bucket's worth for each
    /// update. That is faster and smaller, for entries of up to a few words.
    ///
    /// A map whose keys and values are both primitives is packed however it is made. Any other
    /// allocates each entry apart. Finding a key then costs one more cache miss, and an update adjusts
    /// the reference count of every entry in its bucket.
    ///
    /// ```
    /// let heights = dstm::collections::TMap::packed();
    /// dstm::atomically(|tx| heights.insert(tx, (3, 4), [0.5, 1.5]).map(drop));
    /// ```
    pub fn packed() -> Self
    where
        K: Copy,
        V: Copy,
    {
        Self::packed_with_hasher(RandomState::new())
    }
}

impl<K: Send + Sync + 'static, V: Send + Sync + 'static, S> TMap<K, V, S> {
    /// Makes an empty map that hashes its keys with `hasher`.
    ///
    /// ```
    /// use std::hash::{BuildHasherDefault, DefaultHasher};
    ///
    /// let map = dstm::collections::TMap::with_hasher(BuildHasherDefault::<DefaultHasher>::new());
    /// dstm::atomically(|tx| map.insert(tx, 1, 'a').map(drop));
    /// ```
    pub fn with_hasher(hasher: S) -> Self {
        Self(Arc::new(Trie::new(Entries::new(), hasher)))
    }

    /// Makes an empty, [packed](TMap::packed) map that hashes its keys with `hasher`.
    pub fn packed_with_hasher(hasher: S) -> Self
    where
        K: Copy,
        V: Copy,
    {
        Self(Arc::new(Trie::new(Entries::packed(), hasher)))
    }

    /// The map's hasher.
    pub fn hasher(&self) -> &S {
        &self.0.hasher
    }

    /// The number of entries. It is quick, but conflicts with whatever adds or removes a key.
    pub fn len(&self, tx: &mut Transaction<'_>) -> StmResult<usize> {
        let _scope = self.scope();
        self.0.len(tx)
    }

    /// Whether [`len`](Self::len) is zero.
    pub fn is_empty(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        Ok(self.len(tx)? == 0)
    }

    /// Removes every entry. It visits every bucket, so it conflicts with every update.
    pub fn clear(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        let _scope = self.scope();
        self.0.clear(tx)
    }

    /// Removes every entry, and lends them all.
    ///
    /// ```
    /// let stock = dstm::collections::TMap::from([("nuts", 2), ("bolts", 5)]);
    /// assert_eq!(dstm::atomically(|tx| Ok(stock.drain(tx)?.map(|(_, left)| left).sum::<u32>())), 7);
    /// assert_eq!(format!("{stock:?}"), "{}");
    /// ```
    pub fn drain<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Iter<(&'t K, &'t V)>> {
        let entries = self.iter(tx)?;
        self.clear(tx).map(|()| entries)
    }

    /// Borrows every entry, in no fixed order.
    ///
    /// That conflicts with every update, so scan a busy map in a [`snapshot`](crate::snapshot).
    ///
    /// ```
    /// let stock = dstm::collections::TMap::from([("nuts", 0), ("bolts", 5)]);
    /// let sold_out = dstm::snapshot(|tx| Ok(stock.iter(tx)?.filter(|(_, left)| **left == 0).count()));
    /// assert_eq!(sold_out, 1);
    /// ```
    pub fn iter<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Iter<(&'t K, &'t V)>> {
        let _scope = self.scope();
        let entries = self.0.lists(tx)?.into_iter().flat_map(Entries::iter);
        Ok(Iter::new(entries.map(|(key, value)| (key, value))))
    }

    /// Borrows every key, as [`iter`](Self::iter) does.
    pub fn keys<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Iter<&'t K>> {
        Ok(Iter::new(self.iter(tx)?.map(|(key, _)| key)))
    }

    /// Borrows every value, as [`iter`](Self::iter) does.
    pub fn values<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Iter<&'t V>> {
        Ok(Iter::new(self.iter(tx)?.map(|(_, value)| value)))
    }
}

impl<K, V, S> TMap<K, V, S>
where
    K: Eq + Hash + Send + Sync + 'static,
    V: Send + Sync + 'static,
    S: BuildHasher,
{
    /// For the profiler, an operation on the key with `hash`.
    #[inline(always)]
    fn scope_of(&self, hash: u64) -> Scope<impl FnMut() -> Name> {
        self.anchor()
            .scope_of_key::<Self, K>(move |show| self.0.show_key(hash, show))
    }

    /// Borrows the value of `key`. The borrow keeps that value whatever is written afterwards.
    #[inline]
    pub fn get<'t, Q>(&self, tx: &mut Transaction<'t>, key: &Q) -> StmResult<Option<&'t V>>
    where
        K: Borrow<Q>,
        Q: Eq + Hash + ?Sized,
    {
        Ok(self.get_key_value(tx, key)?.map(|(_, value)| value))
    }

    /// Borrows the stored key and its value.
    #[inline]
    pub fn get_key_value<'t, Q>(
        &self,
        tx: &mut Transaction<'t>,
        key: &Q,
    ) -> StmResult<Option<(&'t K, &'t V)>>
    where
        K: Borrow<Q>,
        Q: Eq + Hash + ?Sized,
    {
        let hash = self.hasher().hash_one(key);
        let _scope = self.scope_of(hash);
        let found = self
            .0
            .find(tx, hash, |stored| stored.borrow() == key, false)?;
        Ok(found.map(|(leaf, index)| leaf.bucket.entry(index)))
    }

    /// Whether `key` has a value.
    #[inline]
    pub fn contains_key<Q>(&self, tx: &mut Transaction<'_>, key: &Q) -> StmResult<bool>
    where
        K: Borrow<Q>,
        Q: Eq + Hash + ?Sized,
    {
        let hash = self.hasher().hash_one(key);
        let _scope = self.scope_of(hash);
        let found = self.0.locate(tx, hash, |stored| stored.borrow() == key)?;
        Ok(found.is_some())
    }

    /// Borrows the attempt's own copy of the value of `key`, for which it clones the entry.
    ///
    /// It clones once an attempt, and again only if an entry of the same bucket has since been
    /// lent, inserted or removed, if the bucket has been rebuilt, or if a branch of
    /// [`or`](Transaction::or) may need to go back. `contains_key`, `len` and a lookup that finds
    /// nothing cause no further clone.
    ///
    /// ```
    /// let lists = dstm::collections::TMap::from([("odd", vec![1])]);
    /// dstm::atomically(|tx| Ok(lists.get_mut(tx, "odd")?.map(|list| list.push(3))));
    /// assert_eq!(format!("{lists:?}"), r#"{"odd": [1, 3]}"#);
    /// ```
    pub fn get_mut<'a, Q>(
        &self,
        tx: &'a mut Transaction<'_>,
        key: &Q,
    ) -> StmResult<Option<&'a mut V>>
    where
        K: Borrow<Q> + Clone,
        V: Clone,
        Q: Eq + Hash + ?Sized,
    {
        let hash = self.hasher().hash_one(key);
        let _scope = self.scope_of(hash);
        let found = self.0.locate(tx, hash, |stored| stored.borrow() == key)?;
        let Some((variable, index)) = found else {
            return Ok(None);
        };
        let bucket = self.0.bucket_mut(tx, variable, hash)?;
        Ok(Some(bucket.entries.value_mut(index)))
    }

    /// As [`get_mut`](Self::get_mut), after inserting the default value if `key` had none.
    ///
    /// ```
    /// let words = dstm::collections::TMap::<_, u32>::new();
    /// dstm::atomically(|tx| words.get_mut_or_default(tx, "the").map(|count| *count += 1));
    /// assert_eq!(format!("{words:?}"), r#"{"the": 1}"#);
    /// ```
    pub fn get_mut_or_default<'a>(
        &self,
        tx: &'a mut Transaction<'_>,
        key: K,
    ) -> StmResult<&'a mut V>
    where
        K: Clone,
        V: Clone + Default,
    {
        if !self.contains_key(tx, &key)? {
            self.insert(tx, key.clone(), V::default())?;
        }
        Ok(self.get_mut(tx, &key)?.expect(UNSTABLE_KEY))
    }

    /// Borrows the value of `key`, after inserting `make()` if it had none.
    ///
    /// ```
    /// use dstm::collections::{TMap, TQueue};
    ///
    /// let mailboxes = TMap::new();
    /// dstm::atomically(|tx| mailboxes.get_or_insert_with(tx, "root", TQueue::unbounded)?.push(tx, 1));
    /// assert_eq!(format!("{mailboxes:?}"), r#"{"root": [1]}"#);
    /// ```
    pub fn get_or_insert_with<'t>(
        &self,
        tx: &mut Transaction<'t>,
        key: K,
        make: impl FnOnce() -> V,
    ) -> StmResult<&'t V>
    where
        K: Clone,
    {
        if let Some(value) = self.get(tx, &key)? {
            return Ok(value);
        }
        self.insert(tx, key.clone(), make())?;
        Ok(self.get(tx, &key)?.expect(UNSTABLE_KEY))
    }

    /// Sets the value of `key`, and lends the one that it replaces. Unlike `HashMap`, it replaces
    /// the stored key too.
    ///
    /// ```
    /// let ages = dstm::collections::TMap::from([("oak", 80)]);
    /// assert_eq!(dstm::atomically(|tx| Ok(ages.insert(tx, "oak", 81)?.copied())), Some(80));
    /// ```
    ///
    /// The loan cannot leave the closure, so `atomically(|tx| map.insert(tx, key, value))` fails with
    /// "lifetime may not live long enough". Drop the old value, or clone it. The same goes for
    /// [`get`](Self::get) and [`remove`](Self::remove).
    ///
    /// ```
    /// let ages = dstm::collections::TMap::new();
    /// dstm::atomically(|tx| ages.insert(tx, "oak", 80).map(drop));
    /// ```
    #[inline]
    pub fn insert<'t>(
        &self,
        tx: &mut Transaction<'t>,
        key: K,
        value: V,
    ) -> StmResult<Option<&'t V>> {
        let hash = self.hasher().hash_one(&key);
        let _scope = self.scope_of(hash);
        let (leaf, entry) = unless_failed(self.0.leaf(tx, hash), (key, value), tx)?;
        let (index, replaced) = leaf.bucket.find(hash, |stored| *stored == entry.0).unzip();
        let new = leaf.bucket.with(index, hash, entry);
        self.0.store(tx, leaf, new)?;
        Ok(replaced.map(|(_, value)| value))
    }

    /// Inserts each of `entries`.
    pub fn extend(
        &self,
        tx: &mut Transaction<'_>,
        entries: impl IntoIterator<Item = (K, V)>,
    ) -> StmResult<()> {
        let mut entries = entries.into_iter();
        entries.try_for_each(|(key, value)| self.insert(tx, key, value).map(drop))
    }

    /// Removes `key`, and lends its value.
    #[inline]
    pub fn remove<'t, Q>(&self, tx: &mut Transaction<'t>, key: &Q) -> StmResult<Option<&'t V>>
    where
        K: Borrow<Q>,
        Q: Eq + Hash + ?Sized,
    {
        Ok(self.remove_entry(tx, key)?.map(|(_, value)| value))
    }

    /// Removes `key`, and lends the stored key and its value.
    pub fn remove_entry<'t, Q>(
        &self,
        tx: &mut Transaction<'t>,
        key: &Q,
    ) -> StmResult<Option<(&'t K, &'t V)>>
    where
        K: Borrow<Q>,
        Q: Eq + Hash + ?Sized,
    {
        let hash = self.hasher().hash_one(key);
        let _scope = self.scope_of(hash);
        let found = self
            .0
            .find(tx, hash, |stored| stored.borrow() == key, true)?;
        let Some((leaf, index)) = found else {
            return Ok(None);
        };
        let entry = leaf.bucket.entry(index);
        let new = leaf
            .bucket
            .without(index, |key| self.hasher().hash_one(key));
        self.0.store(tx, leaf, new)?;
        Ok(Some(entry))
    }

    /// Removes the entries that `keep` refuses.
    ///
    /// ```
    /// let leases = dstm::collections::TMap::from([("a", 0), ("b", 30)]);
    /// dstm::atomically(|tx| leases.retain(tx, |_, &seconds_left| seconds_left > 0));
    /// assert_eq!(format!("{leases:?}"), r#"{"b": 30}"#);
    /// ```
    pub fn retain(
        &self,
        tx: &mut Transaction<'_>,
        mut keep: impl FnMut(&K, &V) -> bool,
    ) -> StmResult<()> {
        let mut refused = self.iter(tx)?.filter(|(key, value)| !keep(key, value));
        refused.try_for_each(|(key, _)| self.remove(tx, key).map(drop))
    }
}

impl<K, V, S> TMap<K, V, S> {
    pub(in crate::collections) fn anchor(&self) -> Anchor<'_> {
        self.0.root.0.anchor()
    }

    /// The entries at the moment of `view`.
    pub(in crate::collections) fn seen_in<'v>(&self, view: &'v View) -> Vec<(&'v K, &'v V)> {
        self.0.seen_in(view)
    }
}
