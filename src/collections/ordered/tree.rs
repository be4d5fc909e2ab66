//! A B+ tree with a variable for each node and for each value.
//!
//! Changing a value writes only its own variable, and adding or removing a key only its leaf,
//! unless the leaf must split or merge. Then the parts go into new variables and the parent is
//! written. Every operation on the old ones has read the parent on its way, so none can be lost.
//!
//! The tree keeps nothing that has been removed. A variable that leaves it is emptied, since a
//! stalled reader may hold that variable through an old version of its parent. And when a key that
//! separates two children is removed, the next key takes its place.
//!
//! Branches hold clones of about one key in ten as separators. A removed key or value that has no
//! destructor owns nothing, so it is not overwritten.

use std::borrow::{Borrow, Cow};
use std::mem;
use std::ops::Range;

use super::query::{Direction, Query, count_below, count_up_to};
use super::value::Value;
use crate::cast::owned_key;
use crate::collections::disposal::drop_each;
use crate::engine::{Anchor, View};
use crate::{StmResult, TVar, Transaction};

#[cfg(all(test, not(dstm_loom)))]
mod tests;

/// Leaves are smaller than branches, since they are copied more often.
const WIDEST_LEAF: usize = 16;
const WIDEST_BRANCH: usize = 32;
/// A node merges when less than this fraction of it is in use. At a half, one key going in and out
/// could split and merge it each time.
const SPARSE: usize = 4;

/// A key, and the variable of its value.
pub(super) type Slot<K, V> = (K, TVar<Value<V>>);

type Child<K, V> = TVar<Node<K, V>>;

enum Node<K, V> {
    /// The slots are in order of their keys.
    Leaf(Vec<Slot<K, V>>),
    Branch(Branch<K, V>),
}

impl<K, V> Drop for Node<K, V> {
    fn drop(&mut self) {
        match self {
            _ if !mem::needs_drop::<K>() => {}
            Self::Leaf(slots) => drop_each(mem::take(slots)),
            Self::Branch(branch) => drop_each(mem::take(&mut branch.rest)),
        }
    }
}

struct Branch<K, V> {
    /// It has no separator, so removing the map's least key never changes one.
    first: Child<K, V>,
    /// Each of these holds the keys from its separator up to the next child's.
    rest: Vec<(K, Child<K, V>)>,
}

pub(super) struct Tree<K, V> {
    root: Child<K, V>,
}

impl<K, V> Tree<K, V> {
    pub(super) fn anchor(&self) -> Anchor<'_> {
        self.root.0.anchor()
    }
}

impl<K: Ord + Clone + Send + Sync + 'static, V: Send + Sync + 'static> Tree<K, V> {
    /// `slots` have distinct keys, in order.
    pub(super) fn new(slots: Vec<Slot<K, V>>) -> Self {
        Self {
            root: TVar::new(Node::Leaf(slots).into_root()),
        }
    }

    pub(super) fn clear(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        Node::clear(tx, &self.root)?;
        self.root.0.access().signal::<K>(&mut tx.attempt, || None);
        Ok(())
    }

    #[inline]
    pub(super) fn find<'t, Q: Ord + ?Sized>(
        &self,
        tx: &mut Transaction<'t>,
        key: &Q,
    ) -> StmResult<Option<&'t Slot<K, V>>>
    where
        K: Borrow<Q>,
    {
        let mark = tx.attempt.mark();
        let mut node = self.root.get(tx)?;
        let slots = loop {
            match node {
                Node::Branch(branch) => node = branch.child(branch.index_for(key)).get(tx)?,
                Node::Leaf(slots) => break slots,
            }
        };
        let slot = slots.get(count_below(slots, key));
        let slot = slot.filter(|slot| slot.0.borrow() == key);
        let waited = || slot.map_or_else(|| owned_key(key), |slot| Some(K::clone(&slot.0)));
        self.root
            .0
            .access()
            .cover_by_key(&mut tx.attempt, mark, waited);
        Ok(slot)
    }

    /// Makes `value` the variable of a key that is absent, or with `None`, removes a key that is
    /// present.
    pub(super) fn edit(
        &self,
        tx: &mut Transaction<'_>,
        key: &K,
        value: Option<TVar<Value<V>>>,
    ) -> StmResult<()> {
        let mut discarded = Vec::new();
        match self.root.get(tx)?.edited(tx, key, value, &mut discarded)? {
            None => {}
            Some(Node::Branch(Branch {
                ref first,
                ref rest,
            })) if rest.is_empty() => {
                let root = first.get(tx)?.clone();
                self.root.write(tx, root)?;
                discarded.push(first.clone());
            }
            Some(root) => self.root.write(tx, root.into_root())?,
        }
        // This comes last, so that a panic in a key's `Clone` or `Ord` loses no entries.
        discarded
            .iter()
            .try_for_each(|node| node.write(tx, Node::EMPTY))?;
        self.root
            .0
            .access()
            .signal(&mut tx.attempt, || Some(key.clone()));
        Ok(())
    }

    pub(super) fn select<'t, Q: Ord + ?Sized>(
        &self,
        tx: &mut Transaction<'t>,
        query: &Query<'_, Q>,
    ) -> StmResult<Vec<&'t Slot<K, V>>>
    where
        K: Borrow<Q>,
    {
        let mut found = Vec::new();
        self.root.get(tx)?.select(tx, query, &mut found)?;
        Ok(found)
    }
}

impl<K: Ord + Clone + Send + Sync + 'static, V: Send + Sync + 'static> Node<K, V> {
    const EMPTY: Self = Self::Leaf(Vec::new());

    /// Empties `variable`, and every variable below it.
    fn clear(tx: &mut Transaction<'_>, variable: &Child<K, V>) -> StmResult<()> {
        match variable.get(tx)? {
            Self::Leaf(slots) => slots
                .iter()
                .try_for_each(|(_, value)| Value::remove(tx, value))?,
            Self::Branch(branch) => branch
                .children()
                .try_for_each(|child| Self::clear(tx, child))?,
        }
        variable.write(tx, Self::EMPTY)
    }

    /// Does [`Tree::edit`] below this node, and gives the node's next version if it needs one.
    /// That may be too wide or too narrow, which is for the caller to mend.
    fn edited(
        &self,
        tx: &mut Transaction<'_>,
        key: &K,
        value: Option<TVar<Value<V>>>,
        discarded: &mut Vec<Child<K, V>>,
    ) -> StmResult<Option<Self>> {
        let branch = match self {
            Self::Branch(branch) => branch,
            Self::Leaf(slots) => {
                let start = count_below(slots, key);
                let removed = start..start + usize::from(value.is_none());
                let added = value.map(|value| (key.clone(), value));
                return Ok(Some(Self::Leaf(spliced(slots, removed, added))));
            }
        };
        let index = branch.index_for(key);
        let (child, mut next) = (branch.child(index).get(tx)?, Cow::Borrowed(branch));
        // A key with no destructor owns nothing, so it may stay, which spares a write to the branch.
        if mem::needs_drop::<K>()
            && value.is_none()
            && index > 0
            && branch.rest[index - 1].0 == *key
        {
            next.to_mut().rest[index - 1].0 = child.second_key(tx)?.clone();
        }
        match child.edited(tx, key, value, discarded)? {
            None => {}
            Some(child) if child.fits() => branch.child(index).write(tx, child)?,
            Some(child) => next.to_mut().mend(tx, index, child, discarded)?,
        }
        Ok(match next {
            Cow::Borrowed(_) => None,
            Cow::Owned(branch) => Some(Self::Branch(branch)),
        })
    }

    /// The key after the least. Any leaf but the root has one.
    fn second_key<'t>(&'t self, tx: &mut Transaction<'t>) -> StmResult<&'t K> {
        match self {
            Self::Leaf(slots) => Ok(&slots[1].0),
            Self::Branch(branch) => branch.first.get(tx)?.second_key(tx),
        }
    }

    /// Puts as many levels above this node as its width calls for.
    fn into_root(mut self) -> Self {
        while self.len() > self.widest() {
            self = Self::Branch(self.into_parts());
        }
        self
    }

    /// Divides the node evenly among as few new ones as will hold it.
    fn into_parts(mut self) -> Branch<K, V> {
        let (len, count) = (self.len(), self.len().div_ceil(self.widest()));
        let starts = (1..count).map(|part| part * (len / count) + part.min(len % count));
        let mut rest = Vec::from_iter(starts.rev().map(|start| self.split_off(start)));
        rest.reverse();
        match &mut self {
            Self::Leaf(slots) => slots.shrink_to_fit(),
            Self::Branch(branch) => branch.rest.shrink_to_fit(),
        }
        let first = TVar::new(self);
        Branch { first, rest }
    }

    /// Moves the slots or children from `start` on to a new node, and gives it with its separator.
    fn split_off(&mut self, start: usize) -> (K, Child<K, V>) {
        match self {
            Self::Leaf(slots) => {
                let right = slots.split_off(start);
                (right[0].0.clone(), TVar::new(Self::Leaf(right)))
            }
            Self::Branch(branch) => {
                let rest = branch.rest.split_off(start);
                let (separator, first) = branch.rest.remove(start - 1);
                (separator, TVar::new(Self::Branch(Branch { first, rest })))
            }
        }
    }

    fn joined(mut self, separator: K, mut right: Self) -> Self {
        match (&mut self, &mut right) {
            (Self::Leaf(left), Self::Leaf(right)) => left.append(right),
            (Self::Branch(left), Self::Branch(right)) => {
                left.rest.push((separator, right.first.clone()));
                left.rest.append(&mut right.rest);
            }
            _ => unreachable!("all leaves are at the same depth"),
        }
        self
    }

    fn select<'t, Q: Ord + ?Sized>(
        &'t self,
        tx: &mut Transaction<'t>,
        query: &Query<'_, Q>,
        found: &mut Vec<&'t Slot<K, V>>,
    ) -> StmResult<()>
    where
        K: Borrow<Q>,
    {
        let mut indexes = match self {
            Self::Leaf(slots) => query.span(slots),
            Self::Branch(branch) => {
                // Each key in the span starts a child, and the child before them reaches into it.
                let span = query.span(&branch.rest);
                span.start..span.end + 1
            }
        };
        while found.len() < query.limit
            && let Some(index) = match query.direction {
                Direction::Ascending => indexes.next(),
                Direction::Descending => indexes.next_back(),
            }
        {
            match self {
                Self::Leaf(slots) => found.push(&slots[index]),
                Self::Branch(branch) => branch.child(index).get(tx)?.select(tx, query, found)?,
            }
        }
        Ok(())
    }

    fn len(&self) -> usize {
        match self {
            Self::Leaf(slots) => slots.len(),
            Self::Branch(branch) => 1 + branch.rest.len(),
        }
    }

    fn fits(&self) -> bool {
        (self.widest() / SPARSE..=self.widest()).contains(&self.len())
    }

    fn widest(&self) -> usize {
        match self {
            Self::Leaf(_) => WIDEST_LEAF,
            Self::Branch(_) => WIDEST_BRANCH,
        }
    }
}

impl<K: Ord + Clone + Send + Sync + 'static, V: Send + Sync + 'static> Branch<K, V> {
    /// Puts `child`, which is too wide or too narrow, at `index`: split, or merged with a neighbour.
    fn mend(
        &mut self,
        tx: &mut Transaction<'_>,
        mut index: usize,
        mut child: Node<K, V>,
        discarded: &mut Vec<Child<K, V>>,
    ) -> StmResult<()> {
        if child.len() <= child.widest() {
            let (separator, right) = self.rest.remove(index.saturating_sub(1));
            child = if index == 0 {
                child.joined(separator, right.get(tx)?.clone())
            } else {
                index -= 1;
                self.child(index).get(tx)?.clone().joined(separator, child)
            };
            discarded.push(right);
        }
        let parts = child.into_parts();
        let place = match index {
            0 => &mut self.first,
            _ => &mut self.rest[index - 1].1,
        };
        discarded.push(mem::replace(place, parts.first));
        self.rest.splice(index..index, parts.rest);
        Ok(())
    }
}

impl<K, V> Branch<K, V> {
    /// The index of the child where `key` belongs.
    #[inline]
    fn index_for<Q: Ord + ?Sized>(&self, key: &Q) -> usize
    where
        K: Borrow<Q>,
    {
        count_up_to(&self.rest, key)
    }

    #[inline]
    fn child(&self, index: usize) -> &Child<K, V> {
        match index {
            0 => &self.first,
            _ => &self.rest[index - 1].1,
        }
    }

    fn children(&self) -> impl Iterator<Item = &Child<K, V>> {
        (0..=self.rest.len()).map(|index| self.child(index))
    }
}

/// A copy of `slots` with `added` in place of those at `removed`.
fn spliced<T: Clone>(
    slots: &[T],
    removed: Range<usize>,
    added: impl IntoIterator<Item = T>,
) -> Vec<T> {
    let (before, after) = (&slots[..removed.start], &slots[removed.end..]);
    let head = before.iter().cloned().chain(added);
    head.chain(after.iter().cloned()).collect()
}

impl<K: Clone, V> Clone for Node<K, V> {
    fn clone(&self) -> Self {
        match self {
            Self::Leaf(slots) => Self::Leaf(slots.clone()),
            Self::Branch(branch) => Self::Branch(branch.clone()),
        }
    }
}

impl<K: Clone, V> Clone for Branch<K, V> {
    fn clone(&self) -> Self {
        Self {
            first: self.first.clone(),
            rest: self.rest.clone(),
        }
    }
}

impl<K, V> Tree<K, V> {
    /// The slots at the moment of `view`.
    pub(super) fn seen_in<'v>(&self, view: &'v View) -> Vec<&'v Slot<K, V>> {
        fn gather<'v, K, V>(node: &Child<K, V>, view: &'v View, found: &mut Vec<&'v Slot<K, V>>) {
            match node.seen_in(view) {
                Node::Leaf(slots) => found.extend(slots),
                Node::Branch(branch) => branch
                    .children()
                    .for_each(|child| gather(child, view, found)),
            }
        }

        let mut slots = Vec::new();
        gather(&self.root, view, &mut slots);
        slots
    }
}

impl<K, V> Clone for Tree<K, V> {
    fn clone(&self) -> Self {
        Self {
            root: self.root.clone(),
        }
    }
}
