//! A variable and every collection that holds values, behind one interface for random programs.

use std::hash::{Hash, Hasher};
use std::sync::Arc;

use dstm::collections::{TArray, TMVar, TMap, TOrdMap, TQueue, TSet};
use dstm::{StmResult, TVar, Transaction};

/// It is alive for as long as any clone of it is. Items with one key are equal.
#[derive(Clone)]
pub struct Item {
    pub key: usize,
    pub id: Arc<usize>,
}

impl PartialEq for Item {
    fn eq(&self, other: &Self) -> bool {
        self.key == other.key
    }
}

impl Eq for Item {}

impl PartialOrd for Item {
    fn partial_cmp(&self, other: &Self) -> Option<std::cmp::Ordering> {
        Some(self.cmp(other))
    }
}

impl Ord for Item {
    fn cmp(&self, other: &Self) -> std::cmp::Ordering {
        self.key.cmp(&other.key)
    }
}

impl Hash for Item {
    fn hash<H: Hasher>(&self, hasher: &mut H) {
        self.key.hash(hasher);
    }
}

/// Stands for `key` in a lookup.
fn probe(key: usize) -> Item {
    let id = Arc::default();
    Item { key, id }
}

pub trait Store: Send + Sync {
    /// Replaces or removes the item under `key`. A queue pushes or pops instead.
    fn set(&self, tx: &mut Transaction, key: usize, item: Option<Item>) -> StmResult<()>;
    fn items<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Vec<&'t Item>>;
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Variable,
    Array,
    Place,
    Queue,
    Map,
    OrderedMap,
    Set,
}

impl Kind {
    pub const ALL: [Self; 7] = [
        Self::Variable,
        Self::Array,
        Self::Place,
        Self::Queue,
        Self::Map,
        Self::OrderedMap,
        Self::Set,
    ];

    /// How many keys are used. The maps have enough to split their nodes and merge them.
    pub fn keys(self) -> usize {
        match self {
            Self::Variable | Self::Place => 1,
            Self::Array | Self::Queue => 6,
            _ => 100,
        }
    }

    pub fn make(self) -> Arc<dyn Store> {
        match self {
            Self::Variable => Arc::new(TVar::new(None)),
            Self::Array => Arc::new(TArray::from_fn(self.keys(), |_| None)),
            Self::Place => Arc::new(TMVar::empty()),
            Self::Queue => Arc::new(TQueue::unbounded()),
            Self::Map => Arc::new(TMap::<usize, Item>::new()),
            Self::OrderedMap => Arc::new(TOrdMap::new()),
            Self::Set => Arc::new(TSet::<Item>::new()),
        }
    }
}

impl Store for TVar<Option<Item>> {
    fn set(&self, tx: &mut Transaction, _: usize, item: Option<Item>) -> StmResult<()> {
        self.write(tx, item)
    }

    fn items<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Vec<&'t Item>> {
        Ok(Vec::from_iter(self.get(tx)?))
    }
}

impl Store for TArray<Option<Item>> {
    fn set(&self, tx: &mut Transaction, key: usize, item: Option<Item>) -> StmResult<()> {
        self.write(tx, key, item)
    }

    fn items<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Vec<&'t Item>> {
        Ok(self.iter(tx)?.flatten().collect())
    }
}

impl Store for TMVar<Item> {
    fn set(&self, tx: &mut Transaction, _: usize, item: Option<Item>) -> StmResult<()> {
        match item {
            Some(item) => self.replace(tx, item).map(drop),
            None => self.try_take(tx).map(drop),
        }
    }

    fn items<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Vec<&'t Item>> {
        Ok(Vec::from_iter(self.try_get(tx)?))
    }
}

impl Store for TQueue<Item> {
    fn set(&self, tx: &mut Transaction, _: usize, item: Option<Item>) -> StmResult<()> {
        match item {
            Some(item) => self.push(tx, item),
            None => self.try_pop_ref(tx).map(drop),
        }
    }

    fn items<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Vec<&'t Item>> {
        Ok(self.iter(tx)?.collect())
    }
}

impl Store for TMap<usize, Item> {
    fn set(&self, tx: &mut Transaction, key: usize, item: Option<Item>) -> StmResult<()> {
        match item {
            Some(item) => self.insert(tx, key, item).map(drop),
            None => self.remove(tx, &key).map(drop),
        }
    }

    fn items<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Vec<&'t Item>> {
        Ok(self.values(tx)?.collect())
    }
}

/// The item is the key too, which the tree copies into its inner nodes.
impl Store for TOrdMap<Item, Item> {
    fn set(&self, tx: &mut Transaction, key: usize, item: Option<Item>) -> StmResult<()> {
        self.remove(tx, &probe(key))?;
        self.extend(tx, item.map(|item| (item.clone(), item)))
    }

    fn items<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Vec<&'t Item>> {
        Ok(self.values(tx)?.collect())
    }
}

impl Store for TSet<Item> {
    fn set(&self, tx: &mut Transaction, key: usize, item: Option<Item>) -> StmResult<()> {
        self.remove(tx, &probe(key))?;
        self.extend(tx, item)
    }

    fn items<'t>(&self, tx: &mut Transaction<'t>) -> StmResult<Vec<&'t Item>> {
        Ok(self.iter(tx)?.collect())
    }
}
