//! The sleepers of a map, by the key that each waits for. It hangs from the map's root variable.

use std::any::Any;
use std::collections::BTreeMap;
use std::mem;
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, OnceLock, PoisonError};

use super::waiter::{Alarm, Waiter};
use crate::sync::Ordering::SeqCst;
use crate::sync::{Mutex, MutexGuard, ordered};

/// What a map can list its sleepers by.
pub(crate) trait Key: Ord + Send + Sync + 'static {}

impl<K: Ord + Send + Sync + 'static> Key for K {}

/// Keys are the user's, so they are shared, and the last share is never dropped under the lock.
type Sleepers<K> = BTreeMap<Arc<K>, BTreeMap<usize, Arc<Waiter>>>;

pub(crate) struct KeyIndex {
    /// A `Mutex<Sleepers<K>>`, for the one `K` that the map uses.
    sleepers: OnceLock<Box<dyn Any + Send + Sync>>,
    /// How many are listed. A sleeper adds to this and then looks whether the variables that it read
    /// are owned; a writer acquires one of them and then looks at this.
    count: ordered::AtomicU64,
}

impl KeyIndex {
    pub(super) fn new() -> Self {
        Self {
            sleepers: OnceLock::new(),
            count: ordered::AtomicU64::new(0),
        }
    }

    #[inline]
    pub(crate) fn is_empty(&self) -> bool {
        self.count.load(SeqCst) == 0
    }

    /// A panic in a key's `cmp` leaves the map of sleepers as it was.
    fn lock<K: Key>(&self) -> MutexGuard<'_, Sleepers<K>> {
        let sleepers = self
            .sleepers
            .get_or_init(|| Box::new(Mutex::new(Sleepers::<K>::new())));
        let sleepers: &Mutex<_> = sleepers.downcast_ref().expect("a map has one type of key");
        sleepers.lock().unwrap_or_else(PoisonError::into_inner)
    }

    /// Lists `waiter`, which must be [removed](Self::remove) once for each time.
    pub(crate) fn add<K: Key>(&self, key: &Arc<K>, waiter: &Arc<Waiter>) {
        let (mut sleepers, waiter) = (self.lock(), Arc::clone(waiter));
        let same_key = sleepers.entry(Arc::clone(key)).or_default();
        same_key.insert(Arc::as_ptr(&waiter).addr(), waiter);
        self.count.fetch_add(1, SeqCst);
    }

    pub(crate) fn remove<K: Key>(&self, key: &K, waiter: &Arc<Waiter>) {
        self.count.fetch_sub(1, SeqCst);
        let mut sleepers = self.lock::<K>();
        let is_last = sleepers.get_mut(key).is_some_and(|same_key| {
            same_key.remove(&Arc::as_ptr(waiter).addr());
            same_key.is_empty()
        });
        let _removed = is_last.then(|| sleepers.remove_entry(key));
        drop(sleepers);
    }

    /// Wakes those who wait for `key`, or for any key. If a key's `cmp` panics, it wakes them all.
    pub(crate) fn wake<K: Key>(&self, key: Option<&K>, alarms: &mut Vec<Alarm>) {
        let mut sleepers = self.lock::<K>();
        let search = |key| catch_unwind(AssertUnwindSafe(|| sleepers.remove_entry::<K>(key)));
        let (one, all) = match key.map(search) {
            Some(Ok(one)) => (one, Sleepers::new()),
            _ => (None, mem::take(&mut *sleepers)),
        };
        drop(sleepers);
        let same_keys = one.iter().map(|(_, same_key)| same_key).chain(all.values());
        for waiter in same_keys.flat_map(BTreeMap::values) {
            waiter.wake(|alarm| alarms.push(alarm));
        }
    }
}
