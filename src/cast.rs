//! Recognizing a type that is not known to be `'static`.

use std::any::TypeId;
use std::borrow::Borrow;
use std::error::Error;
use std::ptr;

/// `query` as the `K` that it stands for, if `Q` is `K` itself, or is `str` and `K` is `String`. A
/// lookup takes any borrowed form of a key, and has no other means to turn that into one.
pub(crate) fn owned_key<K: Borrow<Q> + Clone + 'static, Q: ?Sized>(query: &Q) -> Option<K> {
    let query_type = typeid::of::<Q>();
    if query_type == TypeId::of::<K>() {
        // SAFETY: `Q` is `K` but for lifetimes. The blanket impl of `Borrow` overlaps any impl between
        // such types, so the bound can only be met by that one, and the lifetimes are the same too.
        return Some(unsafe { &*ptr::from_ref(query).cast::<K>() }.clone());
    }
    if query_type != TypeId::of::<str>() {
        return None;
    }
    // SAFETY: `Q` is `str`, which has no lifetimes.
    let text = unsafe { *ptr::from_ref(&query).cast::<&str>() };
    let mut key = Some(String::from(text));
    <dyn std::any::Any>::downcast_mut::<Option<K>>(&mut key)?.take()
}

/// The source of `error`, if it is a boxed error, an `io::Error` or an `anyhow::Error`. With no bound,
/// nothing can be learned of any other type.
pub(crate) fn source_of<E>(error: &E) -> Option<&(dyn Error + 'static)> {
    /// # Safety
    /// The caller uses the result only in ways that hold for any lifetimes in `T`.
    unsafe fn cast<T: 'static, E>(error: &E) -> Option<&T> {
        // SAFETY: `E` is `T` but for lifetimes, and the caller's promise.
        (typeid::of::<E>() == TypeId::of::<T>()).then(|| unsafe { &*ptr::from_ref(error).cast() })
    }

    // SAFETY: only `source` is called, whose result is `'static` whatever the error borrows.
    unsafe {
        #[cfg(feature = "anyhow")]
        if let Some(error) = cast::<anyhow::Error, E>(error) {
            return error.source();
        }
        None.or_else(|| cast::<Box<dyn Error + Send + Sync>, E>(error)?.source())
            .or_else(|| cast::<Box<dyn Error + Send>, E>(error)?.source())
            .or_else(|| cast::<Box<dyn Error>, E>(error)?.source())
            .or_else(|| cast::<std::io::Error, E>(error)?.source())
    }
}
