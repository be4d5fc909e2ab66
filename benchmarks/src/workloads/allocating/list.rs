//! IntSet with allocated nodes: a sorted list that opens every node on the way for writing.

use super::node::{self, Link};
use super::set::LinkedSet;
use crate::runtime::Runtime;
use crate::workloads::set::{KEYS, Update, membership};

pub struct LinkedList<R: Runtime> {
    head: R::Var<Link<R>>,
}

impl<R: Runtime> LinkedList<R> {
    pub fn new() -> Self {
        Self { head: R::var(None) }
    }
}

impl<R: Runtime> LinkedSet for LinkedList<R> {
    fn apply(&self, &Update { key, insert }: &Update) -> bool {
        R::atomically(|tx| {
            let mut acquire = |link: &R::Var<Link<R>>| R::update(link, tx, |link| link.clone());
            let (mut previous, mut current) = (None, acquire(&self.head)?);
            // For the node that holds the key, this becomes its link onwards.
            let mut found = None;
            while let Some(node) = current {
                current = acquire(&node.next)?;
                if node.item >= key {
                    found = (node.item == key).then_some(current);
                    break;
                }
                previous = Some(node);
            }
            let link = previous.as_ref().map_or(&self.head, |node| &node.next);
            match (found, insert) {
                (None, true) => R::update(link, tx, |link| node::prepend(link, key)).map(|()| true),
                (Some(onward), false) => R::write(link, tx, onward).map(|()| true),
                _ => Ok(false),
            }
        })
    }

    fn audit(&self) -> anyhow::Result<Vec<i64>> {
        membership(node::items::<R>(&self.head, KEYS + 1))
    }
}
