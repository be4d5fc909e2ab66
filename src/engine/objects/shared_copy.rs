//! A copy of a variable's value that callers of `read_ref_atomic` share while it is current.

use std::any::Any;
use std::sync::{Arc, Mutex, MutexGuard};

use crate::engine::time::Stamp;
use crate::sync::Ordering::SeqCst;
use crate::sync::ordered::AtomicU64;

pub(crate) type Shared = Arc<dyn Any + Send + Sync>;

/// Whoever takes a copy out drops it, outside the lock and any attempt.
pub(crate) struct SharedCopy {
    /// The stamp of the version that was copied, or zero. A caller stores it and then looks at the
    /// variable; a writer commits and then looks at this.
    stamp: AtomicU64,
    copy: Mutex<Option<Shared>>,
}

impl SharedCopy {
    pub(super) fn new() -> Self {
        Self {
            stamp: AtomicU64::new(0),
            copy: Mutex::new(None),
        }
    }

    fn lock(&self) -> MutexGuard<'_, Option<Shared>> {
        self.copy.lock().expect("nothing panics under the lock")
    }

    #[inline]
    pub(crate) fn exists(&self) -> bool {
        self.stamp.load(SeqCst) != 0
    }

    pub(crate) fn get(&self, stamp: Stamp) -> Option<Shared> {
        let copy = self.lock();
        (self.stamp.load(SeqCst) == stamp).then(|| copy.clone())?
    }

    pub(crate) fn replace(&self, new: Option<(Stamp, Shared)>) -> Option<Shared> {
        let (mut copy, (stamp, new)) = (self.lock(), new.unzip());
        self.stamp.store(stamp.unwrap_or(0), SeqCst);
        std::mem::replace(&mut *copy, new)
    }
}
