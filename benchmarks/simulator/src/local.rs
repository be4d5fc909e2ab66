//! Thread-local storage for simulated threads.

#![allow(
    missing_docs,
    reason = "each item is its twin in `std` or in the `thread_local` crate"
)]

use std::any::Any;
use std::cell::Cell;
use std::collections::BTreeMap;
use std::rc::Rc;
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::{mem, ptr};

use crate::cpu;
use crate::machine::{Local, ThreadId};

/// As [`std::thread_local`].
#[macro_export]
macro_rules! thread_local {
    ($($(#[$attribute:meta])* $visibility:vis static $name:ident: $type:ty = $value:expr);+ $(;)?) => {$(
        $(#[$attribute])*
        $visibility static $name: $crate::LocalKey<$type> = $crate::LocalKey::new(|| $value);
    )+};
}

#[derive(Debug)]
pub struct LocalKey<T>(fn() -> T);

#[derive(Debug, PartialEq, Eq)]
pub struct AccessError;

impl<T: 'static> LocalKey<T> {
    pub const fn new(init: fn() -> T) -> Self {
        Self(init)
    }

    pub fn try_with<R>(&'static self, visit: impl FnOnce(&T) -> R) -> Result<R, AccessError> {
        let key = ptr::from_ref(self).addr();
        let known = cpu::with(|machine| {
            let local = machine.me().locals.iter().find(|local| local.key == key);
            local.map(|local| local.value.clone())
        });
        let value = known.unwrap_or_else(|| {
            let value: Rc<dyn Any> = Rc::new(self.0());
            let local = Local {
                key,
                needs_drop: mem::needs_drop::<T>(),
                value: Some(Rc::clone(&value)),
            };
            cpu::with(|machine| machine.me().locals.push(local));
            Some(value)
        });
        let value = value.ok_or(AccessError)?;
        Ok(visit(value.downcast_ref().expect("a key has one type")))
    }

    pub fn with<R>(&'static self, visit: impl FnOnce(&T) -> R) -> R {
        self.try_with(visit)
            .expect("a thread-local was used after its destruction")
    }
}

impl<T: 'static> LocalKey<Cell<T>> {
    pub fn get(&'static self) -> T
    where
        T: Copy,
    {
        self.with(Cell::get)
    }

    pub fn set(&'static self, value: T) {
        self.with(|cell| cell.set(value));
    }
}

/// Runs the current thread's destructors, the newest first.
pub(crate) fn destroy_all() {
    let next = || {
        cpu::with(|machine| {
            let locals = machine.me().locals.iter_mut().rev();
            locals
                .filter(|local| local.needs_drop)
                .find_map(|local| local.value.take())
        })
    };
    while let Some(value) = next() {
        drop(value);
    }
}

/// A value for each simulated thread. Unlike its twin, it never passes one on to a later thread.
// Each is in a vector of its own. Moving a box would invalidate the references into it.
#[derive(Debug, Default)]
pub struct ThreadLocal<T: Send>(Mutex<BTreeMap<Owner, Vec<T>>>);

/// A simulation, and a thread in it.
type Owner = (u64, ThreadId);

fn owner() -> Owner {
    cpu::with(|machine| (machine.serial, machine.current))
}

impl<T: Send> ThreadLocal<T> {
    pub const fn new() -> Self {
        Self(Mutex::new(BTreeMap::new()))
    }

    fn values(&self) -> MutexGuard<'_, BTreeMap<Owner, Vec<T>>> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }

    pub fn get(&self) -> Option<&T> {
        let value = self.values().get(&owner())?.as_ptr();
        // SAFETY: the value is neither moved nor dropped before `self` is. Only its owner gets it, unless `T: Sync`.
        Some(unsafe { &*value })
    }

    pub fn get_or(&self, create: impl FnOnce() -> T) -> &T {
        if self.get().is_none() {
            let value = vec![create()];
            self.values().entry(owner()).or_insert(value);
        }
        self.get().expect("it has been inserted")
    }

    pub fn get_or_default(&self) -> &T
    where
        T: Default,
    {
        self.get_or(T::default)
    }

    pub fn iter(&self) -> impl Iterator<Item = &T>
    where
        T: Sync,
    {
        let values: Vec<*const T> = self.values().values().map(Vec::as_ptr).collect();
        // SAFETY: as in `get`.
        values.into_iter().map(|value| unsafe { &*value })
    }
}
