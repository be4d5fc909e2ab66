//! The trie of a hashed collection, and how it follows the number of entries.
//!
//! Each variable holds a bucket, or a table of further variables that is indexed by the next bits
//! of the hash. A table is rebuilt wider as it fills, until it has [`WIDEST`] children; from then
//! on each child that fills becomes a table itself. Emptying reverses both. So paths are short,
//! and no rebuild moves much more than two thousand entries.
//!
//! Nothing counts a table's entries, since all its writers would conflict there. An operation that
//! leaves its bucket long or short looks at a few neighbours, and only if they agree at the rest.
//!
//! A rebuild puts the entries in new children and writes the table's variable. Every operation on
//! the old children has read that variable on its way, so none can be lost. The old children are
//! emptied: a stalled reader may hold them through an old version of the table, and they would
//! keep entries that are removed later.

use std::hash::{BuildHasher, Hash};

use super::bucket::Bucket;
use super::entries::Entries;
use super::node::{
    self, LEVEL_BITS, LONGEST_BUCKET, Node, NodeVar, Sizing, WIDEST, child_for, exceeds,
};
use crate::engine::View;
use crate::{StmResult, TVar, Transaction};

#[cfg(all(test, not(dstm_loom)))]
mod tests;

/// How many neighbouring children are counted before a whole table is.
const SAMPLE: usize = 8;

pub(super) struct Trie<K, V, S> {
    /// Always a table.
    root: NodeVar<K, V>,
    /// An empty list of the kind that the buckets have.
    model: Entries<K, V>,
    pub(super) hasher: S,
}

/// The bucket where a hash belongs, and its place.
pub(super) struct Leaf<'t, K, V> {
    pub(super) bucket: &'t Bucket<K, V>,
    variable: &'t NodeVar<K, V>,
    hash: u64,
    /// The bits of the hash that lead to the bucket's table, and that table's width.
    shift: u32,
    width: usize,
}

/// A bucket's variable, and the bucket if it was borrowed.
type Reached<'t, K, V> = (&'t NodeVar<K, V>, Option<Leaf<'t, K, V>>);

/// What an operation did to its bucket that may call for another shape.
#[derive(Clone, Copy)]
enum Strain {
    Long,
    Short,
}

impl<K: Send + Sync + 'static, V: Send + Sync + 'static, S> Trie<K, V, S> {
    /// An empty trie, whose buckets have lists of the same kind as `model`.
    pub(super) fn new(model: Entries<K, V>, hasher: S) -> Self {
        Self {
            root: TVar::new(Node::empty(&model)),
            model,
            hasher,
        }
    }

    pub(super) fn clear(&self, tx: &mut Transaction<'_>) -> StmResult<()> {
        self.replace(tx, &self.root, |_| Node::empty(&self.model))
    }

    /// Writes what `make` builds from the entries at and below `variable`, and empties the
    /// variables that this discards. Nothing is written before `make` returns, since it may panic.
    fn replace(
        &self,
        tx: &mut Transaction<'_>,
        variable: &NodeVar<K, V>,
        make: impl FnOnce(&[&Entries<K, V>]) -> Node<K, V>,
    ) -> StmResult<()> {
        let old = variable.get(tx)?;
        let (mut lists, mut discarded) = (Vec::from_iter(old.entries()), Vec::new());
        node::walk(tx, old, &mut |below, node| {
            lists.extend(node.entries());
            if node.entries().is_none_or(|entries| entries.len() > 0) {
                discarded.push(below);
            }
        })?;
        variable.write(tx, make(&lists))?;
        let empty = || Node::Bucket(Bucket::new(&self.model, &[]));
        discarded
            .iter()
            .try_for_each(|below| below.write(tx, empty()))
    }

    /// Borrows the bucket where `hash` belongs.
    #[inline(always)]
    pub(super) fn leaf<'t>(
        &self,
        tx: &mut Transaction<'t>,
        hash: u64,
    ) -> StmResult<Leaf<'t, K, V>> {
        let (_, leaf) = self.descend(tx, hash, |_| true)?;
        Ok(leaf.expect("the bucket was wanted"))
    }

    /// Borrows the bucket that has the key, if any has, and gives the key's index in it.
    #[inline(always)]
    pub(super) fn find<'t>(
        &self,
        tx: &mut Transaction<'t>,
        hash: u64,
        is_key: impl Fn(&K) -> bool,
    ) -> StmResult<Option<(Leaf<'t, K, V>, usize)>> {
        let mut index = None;
        let (_, leaf) = self.descend(tx, hash, |bucket| {
            index = bucket.find(hash, &is_key).map(|(index, _)| index);
            index.is_some()
        })?;
        Ok(leaf.zip(index))
    }

    /// As [`find`](Self::find), but gives the bucket's variable and leaves the bucket unborrowed.
    #[inline(always)]
    pub(super) fn locate<'t>(
        &self,
        tx: &mut Transaction<'t>,
        hash: u64,
        is_key: impl Fn(&K) -> bool,
    ) -> StmResult<Option<(&'t NodeVar<K, V>, usize)>> {
        let mut index = None;
        let (variable, _) = self.descend(tx, hash, |bucket| {
            index = bucket.find(hash, &is_key).map(|(index, _)| index);
            false
        })?;
        Ok(index.map(|index| (variable, index)))
    }

    /// Follows `hash` to a bucket's variable, and borrows the bucket if it is `wanted`.
    #[inline(always)]
    fn descend<'t>(
        &self,
        tx: &mut Transaction<'t>,
        hash: u64,
        mut wanted: impl FnMut(&Bucket<K, V>) -> bool,
    ) -> StmResult<Reached<'t, K, V>> {
        let Node::Table(root) = self.root.get(tx)? else {
            unreachable!("the root is a table")
        };
        let (mut children, mut shift) = (root, 0);
        loop {
            let width = children.len();
            let variable = &children[child_for(hash, shift, width)];
            match node::open(tx, variable, &mut wanted)? {
                None => return Ok((variable, None)),
                Some(Node::Bucket(bucket)) => {
                    let leaf = Leaf {
                        bucket,
                        variable,
                        hash,
                        shift,
                        width,
                    };
                    return Ok((variable, Some(leaf)));
                }
                Some(Node::Table(table)) => (children, shift) = (table, shift + LEVEL_BITS),
            }
        }
    }

    /// The entries of every bucket.
    pub(super) fn lists<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Vec<&'t Entries<K, V>>> {
        let (root, mut lists) = (self.root.get(tx)?, Vec::new());
        node::walk(tx, root, &mut |_, node| lists.extend(node.entries()))?;
        Ok(lists)
    }
}

impl<K, V, S> Trie<K, V, S>
where
    K: Hash + Send + Sync + 'static,
    V: Send + Sync + 'static,
    S: BuildHasher,
{
    /// A trie of `entries`, whose keys are distinct.
    pub(super) fn with_entries(entries: impl IntoIterator<Item = (K, V)>, hasher: S) -> Self {
        let model = Entries::new();
        let root = Node::new(&model, &[&model.refilled(entries)], &hasher, 0);
        Self {
            root: TVar::new(root),
            model,
            hasher,
        }
    }

    /// Writes a new version of a leaf's bucket, and reshapes the trie around it.
    #[inline]
    pub(super) fn store(
        &self,
        tx: &mut Transaction<'_>,
        leaf: Leaf<'_, K, V>,
        new: Bucket<K, V>,
    ) -> StmResult<()> {
        let (before, after) = (leaf.bucket.entries.len(), new.entries.len());
        leaf.variable.write(tx, Node::Bucket(new))?;
        let sizing = Sizing::at(leaf.shift);
        let long = match leaf.width {
            WIDEST => LONGEST_BUCKET,
            _ => sizing.long_bucket,
        };
        let strain = if after > before && after > long {
            Strain::Long
        } else if after < before && after < sizing.sparse_load {
            Strain::Short
        } else {
            return Ok(());
        };
        self.relieve(tx, &self.root, leaf.hash, 0, strain).map(drop)
    }

    /// Rebuilds what needs it on the path of `hash`, from the bottom up to `variable`, whose
    /// ancestors use `shift` bits. Says whether the strain reaches the table above.
    #[cold]
    fn relieve(
        &self,
        tx: &mut Transaction<'_>,
        variable: &NodeVar<K, V>,
        hash: u64,
        shift: u32,
        strain: Strain,
    ) -> StmResult<bool> {
        let Some(children) = node::table(tx, variable, |_| ())? else {
            return Ok(true);
        };
        let index = child_for(hash, shift, children.len());
        let (child, child_shift) = (&children[index], shift + LEVEL_BITS);
        if !self.relieve(tx, child, hash, child_shift, strain)? {
            return Ok(false);
        }
        let sample = children.chunks(SAMPLE).nth(index / SAMPLE);
        let (sample, sizing) = (
            sample.expect("the index is in the table"),
            Sizing::at(shift),
        );
        match strain {
            Strain::Long if children.len() == WIDEST => self.rebuild(tx, child, child_shift)?,
            Strain::Long => {
                let load = sizing.crowded_load;
                if exceeds(tx, sample, load)? && exceeds(tx, children, load)? {
                    self.rebuild(tx, variable, shift)?;
                }
            }
            Strain::Short if shift == 0 && children.len() == sizing.narrowest => {}
            Strain::Short => {
                let load = sizing.sparse_load;
                if !exceeds(tx, sample, load)? && !exceeds(tx, children, load)? {
                    return self.rebuild(tx, variable, shift).map(|()| true);
                }
            }
        }
        Ok(false)
    }

    fn rebuild(
        &self,
        tx: &mut Transaction<'_>,
        variable: &NodeVar<K, V>,
        shift: u32,
    ) -> StmResult<()> {
        self.replace(tx, variable, |lists| {
            Node::new(&self.model, lists, &self.hasher, shift)
        })
    }
}

impl<K, V, S> Trie<K, V, S> {
    /// The entries at the moment of `view`.
    pub(super) fn seen_in<'v>(&self, view: &'v View) -> Vec<(&'v K, &'v V)> {
        let (mut entries, mut unvisited) = (Vec::new(), vec![&self.root]);
        while let Some(variable) = unvisited.pop() {
            match variable.seen_in(view) {
                Node::Bucket(bucket) => {
                    entries.extend(bucket.entries.iter().map(|(key, value)| (key, value)))
                }
                Node::Table(children) => unvisited.extend(children.iter().rev()),
            }
        }
        entries
    }
}
