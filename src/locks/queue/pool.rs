//! Each thread's pool of nodes, after Scott's allocator (thesis, listing 2.9).
//!
//! Only its own thread takes a node from a pool, and any thread gives it back by clearing a flag,
//! so neither needs an atomic read-modify-write. Nodes do not drift from the threads that time out
//! to the threads that clean up after them.

use std::cell::{Cell, RefCell};

use super::{Node, supply};
use crate::sync::thread_local;

thread_local! {
    /// The node taken last, which is nearly always free again. It has no destructor to check for.
    #[allow(clippy::missing_const_for_thread_local, reason = "loom's macro has no `const`")]
    static LATEST: Cell<Option<&'static Node>> = Cell::new(None);
    static POOL: RefCell<Pool> = RefCell::default();
}

#[derive(Default)]
struct Pool {
    leases: Vec<supply::Lease>,
    /// Where `LATEST` is, whose lease must last for as long as it is remembered.
    cursor: usize,
}

impl Pool {
    /// Sweeps the pool from where the last search ended. A new sweep starts only if more than an
    /// eighth of the nodes are free, and otherwise the pool grows by that many. So a search costs a
    /// constant number of steps on average, however many locks the thread holds.
    fn find_free(&mut self) -> &'static Node {
        let size = self.leases.len();
        let is_free = |&index: &usize| self.leases[index].node().is_free();
        let found = (self.cursor..size).find(is_free).or_else(|| {
            let mut free = (0..size).filter(is_free);
            let first = free.next()?;
            (free.take(size / 8).count() == size / 8).then_some(first)
        });
        self.cursor = found.unwrap_or_else(|| {
            self.leases.extend(supply::leases().take(1 + size / 8));
            size
        });
        self.leases[self.cursor].node()
    }

    /// Keeps the node taken last and one other, a free one if there is any.
    fn trim(&mut self) {
        if self.leases.len() > 2 {
            self.leases.swap(0, self.cursor);
            self.cursor = 0;
            let others = &mut self.leases[1..];
            if let Some(free) = others.iter().position(|lease| lease.node().is_free()) {
                others.swap(0, free);
            }
            self.leases.truncate(2);
        }
    }
}

impl Drop for Pool {
    fn drop(&mut self) {
        let _ = LATEST.try_with(Cell::take);
    }
}

/// For a thread that has abandoned a node. A burst of abandoned nodes strikes now one thread and
/// now another, and each would otherwise keep enough for its worst.
#[cold]
pub(in crate::locks) fn trim_pool() {
    let _ = POOL.try_with(|pool| pool.borrow_mut().trim());
}

#[inline]
pub(super) fn take() -> &'static Node {
    match LATEST.try_with(Cell::get) {
        Ok(Some(node)) if node.is_free() => {
            node.mark_in_use();
            node
        }
        _ => take_another(),
    }
}

#[cold]
fn take_another() -> &'static Node {
    if let Ok(node) = POOL.try_with(|pool| pool.borrow_mut().find_free()) {
        node.mark_in_use();
        let _ = LATEST.try_with(|latest| latest.set(Some(node)));
        return node;
    }
    // The thread is exiting and its pool is gone. Nobody leases a node that is in use, so the
    // lease can end at once.
    let lease = supply::leases().next().expect("leases never run out");
    lease.node().mark_in_use();
    lease.node()
}
