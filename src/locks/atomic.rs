//! The crate's atomics, with the `const` constructors that `lock_api` needs and loom lacks.

#[cfg(not(dstm_loom))]
pub(super) use crate::sync::{AtomicBool, AtomicPtr, AtomicU64};
#[cfg(dstm_loom)]
pub(super) use lazy::{AtomicBool, AtomicPtr, AtomicU64};

#[cfg(dstm_loom)]
mod lazy {
    use std::fmt::{self, Debug};
    use std::ops::Deref;
    use std::sync::OnceLock;

    use crate::sync;

    pub(crate) type AtomicBool = LazyAtomic<bool, sync::AtomicBool>;
    pub(crate) type AtomicU64 = LazyAtomic<u64, sync::AtomicU64>;
    pub(crate) type AtomicPtr<T> = LazyAtomic<*mut T, sync::AtomicPtr<T>>;

    /// An atomic that is created on first use. Loom counts that as a plain write, so a model
    /// formats a value, which creates all its atomics, before sharing it.
    pub(crate) struct LazyAtomic<V, A>(V, OnceLock<A>);

    // SAFETY: The initial value is only ever copied into the atomic, which is `Send`.
    unsafe impl<V: Copy, A: Send> Send for LazyAtomic<V, A> {}
    // SAFETY: As above, and the atomic is `Sync`.
    unsafe impl<V: Copy, A: Send + Sync> Sync for LazyAtomic<V, A> {}

    impl<V, A> LazyAtomic<V, A> {
        pub(crate) const fn new(initial: V) -> Self {
            Self(initial, OnceLock::new())
        }
    }

    impl<V: Copy, A: From<V>> Deref for LazyAtomic<V, A> {
        type Target = A;

        fn deref(&self) -> &A {
            self.1.get_or_init(|| A::from(self.0))
        }
    }

    impl<V: Copy, A: From<V>> Debug for LazyAtomic<V, A> {
        fn fmt(&self, _: &mut fmt::Formatter<'_>) -> fmt::Result {
            let _created: &A = self;
            Ok(())
        }
    }
}
