//! The ordered map.

use std::borrow::Borrow;
use std::ops::RangeBounds;

use super::query::{Direction, Query};
use super::tree::{Slot, Tree};
use super::value::Value;
use crate::cast::owned_key;
use crate::collections::disposal::unless_failed;
use crate::collections::{Iter, TCounter};
use crate::engine::{Anchor, Name, Scope, View};
use crate::{StmResult, TVar, Transaction};

/// A map that keeps its keys in order.
///
/// Changing the value of a key conflicts with operations on that key alone. Adding or removing a
/// key copies up to 16 neighbouring keys, and conflicts with operations on them; so keys should be
/// cheap to clone, as numbers and `Arc<str>` are. Now and then it changes the node above them too,
/// and conflicts more widely: when a node splits or merges, or holds a clone of a removed key that
/// has a destructor.
///
/// ```
/// use dstm::{atomically, collections::TOrdMap};
///
/// let bookings = TOrdMap::from([(900, "stand-up"), (1400, "review")]);
/// // Nobody can book within the hour between the check and the insertion.
/// let book = |start, name| {
///     atomically(|tx| {
///         let free = bookings.first_in(tx, start - 99..start + 100)?.is_none();
///         Ok(free && bookings.insert(tx, start, name)?.is_none())
///     })
/// };
/// assert_eq!([book(1100, "design"), book(1130, "lunch")], [true, false]);
/// assert_eq!(atomically(|tx| Ok(bookings.get(tx, &1100)?.copied())), Some("design"));
/// ```
pub struct TOrdMap<K, V> {
    pub(super) tree: Tree<K, V>,
    pub(in crate::collections) len: TCounter,
}

impl<K: Ord + Clone + Send + Sync + 'static, V: Send + Sync + 'static> TOrdMap<K, V> {
    /// Makes an empty map, inside a transaction or not.
    pub fn new() -> Self {
        Self::from([])
    }

    /// The number of entries. It is quick, but conflicts with whatever adds or removes a key.
    pub fn len(&self, tx: &mut Transaction<'_>) -> StmResult<usize> {
        let _scope = self.scope();
        Ok(self.len.get(tx)? as usize)
    }

    /// Whether [`len`](Self::len) is zero.
    pub fn is_empty(&self, tx: &mut Transaction<'_>) -> StmResult<bool> {
        Ok(self.len(tx)? == 0)
    }

    /// Removes every entry. It visits them all, so it conflicts with every update.
    pub fn clear(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        let _scope = self.scope();
        self.tree.clear(tx)?;
        self.len.set(tx, 0)
    }

    /// Borrows the value of `key`. The borrow keeps that value whatever is written afterwards.
    #[inline]
    pub fn get<'t, Q>(&self, tx: &mut Transaction<'t>, key: &Q) -> StmResult<Option<&'t V>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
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
        Q: Ord + ?Sized,
    {
        let _scope = self.scope_of(key);
        let slot = self.tree.find(tx, key)?;
        slot.map(|slot| open(tx, slot)).transpose()
    }

    /// Whether `key` has a value. This does not count as reading the value.
    pub fn contains_key<Q>(&self, tx: &mut Transaction<'_>, key: &Q) -> StmResult<bool>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let _scope = self.scope_of(key);
        Ok(self.tree.find(tx, key)?.is_some())
    }

    /// Borrows the attempt's own copy of the value of `key`, as [`TVar::get_mut`] does.
    ///
    /// ```
    /// let scores = dstm::collections::TOrdMap::from([("red", 1)]);
    /// dstm::atomically(|tx| Ok(scores.get_mut(tx, "red")?.map(|score| *score += 1)));
    /// assert_eq!(format!("{scores:?}"), r#"{"red": 2}"#);
    /// ```
    pub fn get_mut<'a, Q>(
        &self,
        tx: &'a mut Transaction<'_>,
        key: &Q,
    ) -> StmResult<Option<&'a mut V>>
    where
        K: Borrow<Q>,
        V: Clone,
        Q: Ord + ?Sized,
    {
        let _scope = self.scope_of(key);
        let slot = self.tree.find(tx, key)?;
        slot.map(|(_, value)| value.get_mut(tx).map(Value::get_mut))
            .transpose()
    }

    /// As [`get_mut`](Self::get_mut), after inserting the default value if `key` had none.
    pub fn get_mut_or_default<'a>(
        &self,
        tx: &'a mut Transaction<'_>,
        key: K,
    ) -> StmResult<&'a mut V>
    where
        V: Clone + Default,
    {
        let _scope = self.scope_of(&key);
        let value = match self.tree.find(tx, &key)? {
            Some((_, value)) => value.get_mut(tx),
            None => self.add(tx, &key, V::default())?.get_mut(tx),
        };
        value.map(Value::get_mut)
    }

    /// Borrows the value of `key`, after inserting `make()` if it had none.
    pub fn get_or_insert_with<'t>(
        &self,
        tx: &mut Transaction<'t>,
        key: K,
        make: impl FnOnce() -> V,
    ) -> StmResult<&'t V> {
        let _scope = self.scope_of(&key);
        match self.get(tx, &key)? {
            Some(value) => Ok(value),
            None => self.add(tx, &key, make())?.get(tx).map(Value::get),
        }
    }

    /// Sets the value of `key`, and lends the one that it replaces.
    ///
    /// The loan cannot leave the closure, so `atomically(|tx| map.insert(tx, key, value))` fails with
    /// "lifetime may not live long enough". Drop the old value, or clone it.
    ///
    /// ```
    /// let ages = dstm::collections::TOrdMap::new();
    /// dstm::atomically(|tx| ages.insert(tx, "oak", 80).map(drop));
    /// ```
    pub fn insert<'t>(
        &self,
        tx: &mut Transaction<'t>,
        key: K,
        value: V,
    ) -> StmResult<Option<&'t V>> {
        let _scope = self.scope_of(&key);
        match unless_failed(self.tree.find(tx, &key), value, tx)? {
            (Some((_, variable)), value) => {
                let (old, value) = unless_failed(variable.get(tx), value, tx)?;
                variable
                    .write(tx, Value::new(value))
                    .map(|()| Some(old.get()))
            }
            (None, value) => self.add(tx, &key, value).map(|_| None),
        }
    }

    /// Inserts a key that is known to be absent. With no lookup, a sleeper keeps no clone of it.
    pub(in crate::collections) fn insert_new(
        &self,
        tx: &mut Transaction<'_>,
        key: &K,
        value: V,
    ) -> StmResult<()> {
        self.add(tx, key, value).map(drop)
    }

    /// For the profiler, an operation on `key`.
    #[inline(always)]
    fn scope_of<Q: ?Sized>(&self, key: &Q) -> Scope<impl FnMut() -> Name>
    where
        K: Borrow<Q>,
    {
        self.anchor()
            .scope_of_key::<Self, K>(move |show| owned_key(key).as_ref().map(show))
    }

    fn add(&self, tx: &mut Transaction<'_>, key: &K, value: V) -> StmResult<TVar<Value<V>>> {
        let variable = TVar::new(Value::new(value));
        self.tree.edit(tx, key, Some(variable.clone()))?;
        self.len.add(tx, 1).map(|()| variable)
    }

    /// Inserts each of `entries`.
    pub fn extend(
        &self,
        tx: &mut Transaction<'_>,
        entries: impl IntoIterator<Item = (K, V)>,
    ) -> StmResult<()> {
        for (key, value) in entries {
            self.insert(tx, key, value)?;
        }
        Ok(())
    }

    /// Removes `key`, and lends its value.
    pub fn remove<'t, Q>(&self, tx: &mut Transaction<'t>, key: &Q) -> StmResult<Option<&'t V>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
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
        Q: Ord + ?Sized,
    {
        let _scope = self.scope_of(key);
        let slot = self.tree.find(tx, key)?;
        slot.map(|slot| self.delete(tx, slot)).transpose()
    }

    fn delete<'t>(
        &self,
        tx: &mut Transaction<'t>,
        slot: &'t Slot<K, V>,
    ) -> StmResult<(&'t K, &'t V)> {
        let entry = open(tx, slot)?;
        self.tree.edit(tx, entry.0, None)?;
        Value::remove(tx, &slot.1)?;
        self.len.sub(tx, 1).map(|()| entry)
    }

    /// Removes the entries that `keep` refuses.
    pub fn retain(
        &self,
        tx: &mut Transaction<'_>,
        mut keep: impl FnMut(&K, &V) -> bool,
    ) -> StmResult<()> {
        let _scope = self.scope();
        for slot in self.slots(tx, Direction::Ascending, usize::MAX)? {
            let (key, value) = open(tx, slot)?;
            if !keep(key, value) {
                self.delete(tx, slot)?;
            }
        }
        Ok(())
    }

    /// Removes the entry with the least key, and lends it.
    ///
    /// ```
    /// use dstm::{atomically, collections::TOrdMap, unwrap_or_retry};
    ///
    /// let by_deadline = TOrdMap::from([(30, "later"), (10, "soon")]);
    /// assert_eq!(atomically(|tx| Ok(*unwrap_or_retry(by_deadline.pop_first(tx)?)?.1)), "soon");
    /// ```
    pub fn pop_first<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Option<(&'t K, &'t V)>> {
        let _scope = self.scope();
        let slot = self.slots(tx, Direction::Ascending, 1)?.pop();
        slot.map(|slot| self.delete(tx, slot)).transpose()
    }

    /// Removes the entry with the greatest key, and lends it.
    pub fn pop_last<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Option<(&'t K, &'t V)>> {
        let _scope = self.scope();
        let slot = self.slots(tx, Direction::Descending, 1)?.pop();
        slot.map(|slot| self.delete(tx, slot)).transpose()
    }

    /// Borrows the entry with the least key.
    pub fn first_key_value<'t>(
        &self,
        tx: &mut Transaction<'t>,
    ) -> StmResult<Option<(&'t K, &'t V)>> {
        self.first_in::<K>(tx, ..)
    }

    /// Borrows the entry with the greatest key.
    pub fn last_key_value<'t>(
        &self,
        tx: &mut Transaction<'t>,
    ) -> StmResult<Option<(&'t K, &'t V)>> {
        self.last_in::<K>(tx, ..)
    }

    /// Borrows the first entry of [`range`](Self::range), and reads no further.
    pub fn first_in<'t, Q>(
        &self,
        tx: &mut Transaction<'t>,
        range: impl RangeBounds<Q>,
    ) -> StmResult<Option<(&'t K, &'t V)>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        Ok(self
            .select(tx, Query::new(&range, Direction::Ascending, 1))?
            .next())
    }

    /// Borrows the last entry of [`range`](Self::range), and reads no further.
    ///
    /// ```
    /// let discounts = dstm::collections::TOrdMap::from([(10, "5%"), (100, "20%")]);
    /// let for_60 = dstm::atomically(|tx| Ok(discounts.last_in(tx, ..=60)?.map(|(_, &rate)| rate)));
    /// assert_eq!(for_60, Some("5%"));
    /// ```
    pub fn last_in<'t, Q>(
        &self,
        tx: &mut Transaction<'t>,
        range: impl RangeBounds<Q>,
    ) -> StmResult<Option<(&'t K, &'t V)>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        Ok(self
            .select(tx, Query::new(&range, Direction::Descending, 1))?
            .next())
    }

    /// Borrows the entries whose keys are in `range`, in order. It reads the whole range at once,
    /// and conflicts with any change to it. A range that ends before it starts is empty.
    ///
    /// ```
    /// let squares: dstm::collections::TOrdMap<_, _> = (0..10).map(|root| (root * root, root)).collect();
    /// let roots = dstm::atomically(|tx| Ok(Vec::from_iter(squares.range(tx, 10..40)?.map(|(_, &root)| root))));
    /// assert_eq!(roots, [4, 5, 6]);
    /// ```
    pub fn range<'t, Q>(
        &self,
        tx: &mut Transaction<'t>,
        range: impl RangeBounds<Q>,
    ) -> StmResult<Iter<(&'t K, &'t V)>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        self.select(tx, Query::new(&range, Direction::Ascending, usize::MAX))
    }

    fn select<'t, Q>(
        &self,
        tx: &mut Transaction<'t>,
        query: Query<'_, Q>,
    ) -> StmResult<Iter<(&'t K, &'t V)>>
    where
        K: Borrow<Q>,
        Q: Ord + ?Sized,
    {
        let _scope = self.scope();
        let slots = self.tree.select(tx, &query)?.into_iter();
        let entries: StmResult<Vec<_>> = slots.map(|slot| open(tx, slot)).collect();
        entries.map(Iter::new)
    }

    /// At most `limit` slots, from one end of the map.
    fn slots<'t>(
        &self,
        tx: &mut Transaction<'t>,
        direction: Direction,
        limit: usize,
    ) -> StmResult<Vec<&'t Slot<K, V>>> {
        self.tree
            .select(tx, &Query::<K>::new(&.., direction, limit))
    }

    /// Borrows every entry, in order.
    pub fn iter<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Iter<(&'t K, &'t V)>> {
        self.range::<K>(tx, ..)
    }

    /// Borrows every key, in order. This does not count as reading the values.
    pub fn keys<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Iter<&'t K>> {
        let _scope = self.scope();
        let slots = self.slots(tx, Direction::Ascending, usize::MAX)?;
        Ok(Iter::new(slots.into_iter().map(|(key, _)| key)))
    }

    /// Borrows every value, in the order of the keys.
    pub fn values<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Iter<&'t V>> {
        Ok(Iter::new(self.iter(tx)?.map(|(_, value)| value)))
    }
}

#[inline]
fn open<'t, K, V: Send + Sync + 'static>(
    tx: &mut Transaction<'t>,
    (key, value): &'t Slot<K, V>,
) -> StmResult<(&'t K, &'t V)> {
    Ok((key, value.get(tx)?.get()))
}

impl<K, V> TOrdMap<K, V> {
    pub(in crate::collections) fn anchor(&self) -> Anchor<'_> {
        self.tree.anchor()
    }

    /// The entries at the moment of `view`.
    pub(in crate::collections) fn seen_in<'v>(&self, view: &'v View) -> Vec<(&'v K, &'v V)> {
        let slots = self.tree.seen_in(view).into_iter();
        slots
            .map(|(key, value)| (key, value.seen_in(view).get()))
            .collect()
    }
}
