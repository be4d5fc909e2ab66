//! The items that dropped tickets have put back in a dual queue, in the order of their pushes.
//!
//! Tickets are dropped in any order, so the items are sorted by the position in the queue that each
//! first had. They form a Patricia tree, in which a branch parts its entries at the
//! highest bit where their positions differ. No path is longer than a position has bits, and
//! nothing is rebalanced.
//!
//! The tree is immutable. A change copies one path and shares the rest, so the queue can swap the
//! whole tree with one compare-and-swap and stay lock-free.

use super::item_cell::ItemCell;
use crate::sync::Arc;

/// The number of slots that came before an item's own, since the queue was made.
pub(crate) type Position = u64;

/// A set of returned items. Its versions share them, and dropping one drops no item.
pub(super) struct Returned<T>(Option<Arc<Tree<T>>>);

struct Tree<T> {
    /// A leaf's own. In a branch only the bits above `bit` count, which all its leaves share.
    position: Position,
    shape: Shape<T>,
}

enum Shape<T> {
    Leaf(ItemCell<T>),
    Branch {
        bit: u32,
        children: [Returned<T>; 2],
    },
}

impl<T> Clone for Returned<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T> Returned<T> {
    pub(super) const EMPTY: Self = Self(None);

    pub(super) fn single(item: T, position: Position) -> Self {
        let shape = Shape::Leaf(ItemCell::new(Some(item)));
        Self(Some(Arc::new(Tree { position, shape })))
    }

    fn branch(position: Position, bit: u32, children: [Self; 2]) -> Self {
        let shape = Shape::Branch { bit, children };
        Self(Some(Arc::new(Tree { position, shape })))
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_none()
    }

    /// No less than the memory that this version keeps alive, much of which others may share.
    pub(super) fn most_bytes(&self) -> usize {
        let nodes = match self.0.as_deref().map(|tree| &tree.shape) {
            None => 0,
            Some(Shape::Leaf(_)) => 1,
            Some(Shape::Branch { bit, .. }) => 2_usize.saturating_pow(bit + 2),
        };
        nodes.saturating_mul(size_of::<Tree<T>>())
    }

    /// The item with the lowest position.
    pub(super) fn first(&self) -> Option<(&ItemCell<T>, Position)> {
        let tree = self.0.as_ref()?;
        match &tree.shape {
            Shape::Leaf(item) => Some((item, tree.position)),
            Shape::Branch { children, .. } => children[0].first(),
        }
    }

    /// This set and the one item of `single`.
    pub(super) fn with(&self, single: &Self) -> Self {
        let (Some(tree), Some(leaf)) = (&self.0, &single.0) else {
            return single.clone();
        };
        let parting_bit = ((tree.position ^ leaf.position) | 1).ilog2();
        match &tree.shape {
            Shape::Branch { bit, children } if parting_bit <= *bit => {
                let side = (leaf.position >> bit & 1) as usize;
                let mut children = children.clone();
                children[side] = children[side].with(single);
                Self::branch(tree.position, *bit, children)
            }
            _ => {
                let mut children = [self.clone(), single.clone()];
                if leaf.position < tree.position {
                    children.reverse();
                }
                Self::branch(tree.position, parting_bit, children)
            }
        }
    }

    pub(super) fn without_first(&self) -> Self {
        let Some(Tree {
            position,
            shape: Shape::Branch { bit, children },
        }) = self.0.as_deref()
        else {
            return Self::EMPTY;
        };
        match [children[0].without_first(), children[1].clone()] {
            [Self(None), later] => later,
            children => Self::branch(*position, *bit, children),
        }
    }
}
