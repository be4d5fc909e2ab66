//! The two ways of keeping entries so that a bucket can be copied without `Clone`.

use std::any::Any;
use std::hint::black_box;
use std::mem;
use std::ops::Range;
use std::sync::Arc;

use crate::collections::disposal::drop_each;

/// Appends copies of entries to a list.
type Copier<K, V> = fn(&[(K, V)], &mut Vec<(K, V)>);

/// A list of entries. All the lists of one map are of the same kind.
pub(super) enum Entries<K, V> {
    /// Each is allocated once, and the versions of its bucket share it.
    Shared(Box<[Arc<(K, V)>]>),
    /// They are `Copy`, and lie side by side: no pointer to follow, and no counts to keep.
    Packed(Box<[(K, V)]>, Copier<K, V>),
}

impl<K: Copy, V: Copy> Entries<K, V> {
    /// An empty, packed list.
    pub(super) fn packed() -> Self {
        Self::Packed(Box::default(), |from, to| to.extend_from_slice(from))
    }
}

impl<K: 'static, V: 'static> Entries<K, V> {
    /// An empty list, which is packed if keys and values are primitives. Generic code has no way to
    /// tell which other types are `Copy`.
    pub(super) fn new() -> Self {
        if primitive_copier::<K>().is_none() || primitive_copier::<V>().is_none() {
            return Self::Shared(Box::default());
        }
        Self::Packed(Box::default(), |from, to| {
            // Asking again here lets the compiler turn the calls into plain copies.
            let copiers = primitive_copier::<K>().zip(primitive_copier::<V>());
            let (copy_key, copy_value) = copiers.expect("both types are primitive");
            to.extend(
                from.iter()
                    .map(|(key, value)| (copy_key(key), copy_value(value))),
            );
        })
    }
}

/// `T::clone`, if `T` is a primitive type.
#[inline(always)]
fn primitive_copier<T: 'static>() -> Option<fn(&T) -> T> {
    #[inline(always)]
    fn if_it_is<P: Copy + 'static, T: 'static>() -> Option<fn(&T) -> T> {
        let copy: fn(&P) -> P = |primitive| *primitive;
        <dyn Any>::downcast_ref(&copy).copied()
    }
    macro_rules! one_of {
        ($($primitive:ty),*) => { None$(.or(if_it_is::<$primitive, T>()))* };
    }
    one_of!(
        u8,
        u16,
        u32,
        u64,
        u128,
        usize,
        i8,
        i16,
        i32,
        i64,
        i128,
        isize,
        f32,
        f64,
        bool,
        char,
        (),
        &'static str
    )
}

impl<K, V> Entries<K, V> {
    #[inline]
    pub(super) fn len(&self) -> usize {
        match self {
            Self::Shared(entries) => entries.len(),
            Self::Packed(entries, _) => entries.len(),
        }
    }

    #[inline]
    pub(super) fn get(&self, index: usize) -> Option<&(K, V)> {
        match self {
            Self::Shared(entries) => entries.get(index).map(Arc::as_ref),
            Self::Packed(entries, _) => entries.get(index),
        }
    }

    pub(super) fn value_mut(&mut self, index: usize) -> &mut V
    where
        K: Clone,
        V: Clone,
    {
        match self {
            Self::Shared(entries) => &mut Arc::make_mut(&mut entries[index]).1,
            Self::Packed(entries, _) => &mut entries[index].1,
        }
    }

    pub(super) fn iter(&self) -> impl Iterator<Item = &(K, V)> {
        (0..).map_while(|index| self.get(index))
    }

    /// A list of the same kind that holds `entries`.
    pub(super) fn refilled(&self, entries: impl IntoIterator<Item = (K, V)>) -> Self {
        match *self {
            Self::Shared(_) => Self::Shared(entries.into_iter().map(Arc::new).collect()),
            Self::Packed(_, copy) => Self::Packed(entries.into_iter().collect(), copy),
        }
    }

    /// A list of the same kind that holds copies of the entries at `places`, each a list and an index.
    pub(super) fn gathered<'a>(
        &'a self,
        places: impl ExactSizeIterator<Item = (&'a Self, usize)>,
    ) -> Self {
        const MIXED: &str = "a map has one kind of list";
        match *self {
            Self::Shared(_) => Self::Shared(
                places
                    .map(|(list, index)| match list {
                        Self::Shared(entries) => Arc::clone(&entries[index]),
                        Self::Packed(..) => unreachable!("{MIXED}"),
                    })
                    .collect(),
            ),
            Self::Packed(_, copy) => {
                let mut copies = Vec::with_capacity(places.len());
                for (list, index) in places {
                    copy(
                        list.get(index).map_or(&[], std::slice::from_ref),
                        &mut copies,
                    );
                }
                Self::Packed(copies.into(), copy)
            }
        }
    }

    /// A copy with `added` in place of the entries at `removed`.
    #[inline]
    pub(super) fn spliced(&self, removed: Range<usize>, added: Option<(K, V)>) -> Self {
        let len = self.len() - removed.len() + usize::from(added.is_some());
        match self {
            Self::Shared(entries) => {
                // Plain loads let the cache misses overlap, where the atomic steps of cloning would not.
                black_box(entries.iter().map(Arc::strong_count).sum::<usize>());
                let mut copies = Vec::with_capacity(len);
                copies.extend_from_slice(&entries[..removed.start]);
                copies.extend(added.map(Arc::new));
                copies.extend_from_slice(&entries[removed.end..]);
                Self::Shared(copies.into())
            }
            Self::Packed(entries, copy) => {
                let mut copies = Vec::with_capacity(len);
                copy(&entries[..removed.start], &mut copies);
                copies.extend(added);
                copy(&entries[removed.end..], &mut copies);
                Self::Packed(copies.into(), *copy)
            }
        }
    }
}

impl<K, V> Clone for Entries<K, V> {
    fn clone(&self) -> Self {
        self.spliced(0..0, None)
    }
}

impl<K, V> Drop for Entries<K, V> {
    fn drop(&mut self) {
        if let Self::Shared(entries) = self {
            drop_each(mem::take(entries));
        }
    }
}
