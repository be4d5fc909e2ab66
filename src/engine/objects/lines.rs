//! The lines of one variable: a lock-free list that only grows, by one for each kind of wait.

use std::any::TypeId;
use std::sync::Arc;
use std::{iter, ptr};

use super::line::Line;
use crate::sync::Ordering::SeqCst;
use crate::sync::ordered::AtomicPtr;

/// Null, or a box. It is set once.
pub(crate) struct Lines(AtomicPtr<Node>);

struct Node {
    line: Arc<Line>,
    rest: Lines,
}

impl Lines {
    pub(super) fn new() -> Self {
        Self(AtomicPtr::new(ptr::null_mut()))
    }

    #[inline]
    fn first(&self) -> Option<&Node> {
        // SAFETY: nodes are freed only with their list.
        unsafe { self.0.load(SeqCst).as_ref() }
    }

    #[inline]
    pub(crate) fn iter(&self) -> impl Iterator<Item = &Arc<Line>> {
        iter::successors(self.first(), |node| node.rest.first()).map(|node| &node.line)
    }

    #[inline]
    pub(crate) fn get(&self, name: TypeId) -> Option<&Arc<Line>> {
        self.iter().find(|line| line.name == name)
    }

    pub(crate) fn get_or_add(&self, name: TypeId) -> &Arc<Line> {
        let mut rest = self;
        loop {
            match rest.first() {
                Some(node) if node.line.name == name => return &node.line,
                Some(node) => rest = &node.rest,
                None => rest.add(name),
            }
        }
    }

    /// Fills an empty list, unless another thread is first.
    #[cold]
    fn add(&self, name: TypeId) {
        let new = Box::into_raw(Box::new(Node {
            line: Arc::new(Line::new(name)),
            rest: Self::new(),
        }));
        if self
            .0
            .compare_exchange(ptr::null_mut(), new, SeqCst, SeqCst)
            .is_err()
        {
            // SAFETY: it was never shared.
            drop(unsafe { Box::from_raw(new) });
        }
    }
}

impl Drop for Lines {
    fn drop(&mut self) {
        let first = self.0.load(SeqCst);
        if !first.is_null() {
            // SAFETY: it is a box that only this points to.
            drop(unsafe { Box::from_raw(first) });
        }
    }
}
