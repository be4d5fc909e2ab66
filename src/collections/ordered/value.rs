//! What the variable of a key holds: its value, until the key is removed.

use std::mem;

use crate::{StmResult, TVar, Transaction};

const REMOVED: &str = "a key that is in the tree has a value";

#[derive(Clone)]
pub(super) struct Value<V>(Option<V>);

impl<V> Value<V> {
    #[inline]
    pub(super) fn new(value: V) -> Self {
        Self(Some(value))
    }

    #[inline]
    pub(super) fn get(&self) -> &V {
        self.0.as_ref().expect(REMOVED)
    }

    #[inline]
    pub(super) fn get_mut(&mut self) -> &mut V {
        self.0.as_mut().expect(REMOVED)
    }

    #[cfg(all(test, not(dstm_loom)))]
    pub(super) fn is_removed(&self) -> bool {
        self.0.is_none()
    }
}

impl<V: Send + Sync + 'static> Value<V> {
    /// Empties the variable of a key that is being removed, since a stalled reader may still hold
    /// the variable. A value with no destructor owns nothing, so that write is spared.
    #[inline]
    pub(super) fn remove(tx: &mut Transaction<'_>, variable: &TVar<Self>) -> StmResult<()> {
        if mem::needs_drop::<V>() {
            variable.write(tx, Self(None))?;
        }
        Ok(())
    }
}
