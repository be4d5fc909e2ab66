//! Recognizing a type that is not known to be `'static`.

use std::any::TypeId;
use std::borrow::Borrow;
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
