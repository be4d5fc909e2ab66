//! The node of the stacks and of the list.

use std::sync::Arc;

use crate::runtime::Runtime;

pub type Link<R> = Option<Arc<Node<R>>>;

pub struct Node<R: Runtime> {
    pub next: R::Var<Link<R>>,
    // Last, because the compiler goes round in circles if it must ask whether `next` is sized.
    pub item: usize,
}

/// Puts a new node in front of what `link` leads to.
#[inline]
pub fn prepend<R: Runtime>(link: &mut Link<R>, item: usize) {
    let next = R::var(link.take());
    *link = Some(Arc::new(Node { item, next }));
}

/// The items from `head` onwards. It stops after `most`, in case of a cycle.
pub fn items<R: Runtime>(head: &R::Var<Link<R>>, most: usize) -> Vec<usize> {
    R::atomically(|tx| {
        let mut items = Vec::new();
        let mut link = R::get(head, tx)?;
        while let Some(node) = &*link
            && items.len() < most
        {
            items.push(node.item);
            link = R::get(&node.next, tx)?;
        }
        Ok(items)
    })
}
