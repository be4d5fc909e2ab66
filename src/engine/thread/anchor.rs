//! Labelling a variable or a collection, and putting a collection's name on its conflicts.

use std::any::{Any, type_name};
use std::hash::{BuildHasher, BuildHasherDefault, DefaultHasher};
use std::ptr;

use super::state::ThreadState;
use crate::TVarId;
use crate::engine::objects::{Handles, Label};
use crate::engine::profiling::{Name, namings};

/// What stands for a variable, an array or a collection: the count of handles to it or to one part.
#[derive(Clone, Copy)]
pub(crate) struct Anchor<'h>(pub(super) &'h Handles);

impl Anchor<'_> {
    pub(crate) fn id(self) -> TVarId {
        TVarId(ptr::from_ref(self.0).addr())
    }

    pub(crate) fn set_label(self, text: String) {
        self.0.set_label(Label {
            text,
            show_key: None,
        });
    }

    pub(crate) fn set_label_of_map<K: 'static>(self, text: String, show_key: fn(&K) -> String) {
        let show_key: Option<Box<dyn Any + Send + Sync>> = Some(Box::new(show_key));
        self.0.set_label(Label { text, show_key });
    }

    /// Until the result is dropped, conflicts are those of a collection of type `C`.
    #[inline(always)]
    pub(crate) fn scope<C: ?Sized>(self) -> Scope<impl FnMut() -> Name> {
        Scope::new(move || self.name::<C>(None))
    }

    /// As [`scope`](Self::scope), for an operation on one key. If the map has a label, `key` is given
    /// the means to show a key, and shows that one if it can.
    #[inline(always)]
    pub(crate) fn scope_of_key<C: ?Sized, K: 'static>(
        self,
        key: impl Fn(fn(&K) -> String) -> Option<String>,
    ) -> Scope<impl FnMut() -> Name> {
        Scope::new(move || {
            let show = self
                .0
                .label()
                .and_then(|label| label.show_key.as_ref()?.downcast_ref().copied());
            self.name::<C>(show.and_then(&key))
        })
    }

    fn name<C: ?Sized>(self, key: Option<String>) -> Name {
        let hash = |key| BuildHasherDefault::<DefaultHasher>::new().hash_one(key);
        Name {
            identity: (self.id().0, key.as_ref().map(hash)),
            is_variable: false,
            label: self.0.label(),
            type_name: type_name::<C>(),
            key,
        }
    }
}

/// One operation of a collection. Of nested ones, the outermost has the last word.
pub(crate) struct Scope<F: FnMut() -> Name> {
    since: u64,
    name: F,
}

impl<F: FnMut() -> Name> Scope<F> {
    #[inline(always)]
    fn new(name: F) -> Self {
        let since = namings();
        Self { since, name }
    }
}

impl<F: FnMut() -> Name> Drop for Scope<F> {
    #[inline(always)]
    fn drop(&mut self) {
        #[cold]
        fn rename(since: u64, name: &mut dyn FnMut() -> Name) {
            // Showing a key runs the user's code, which must not panic a second time.
            if !std::thread::panicking() {
                ThreadState::current().recorder.rename(since, &name());
            }
        }

        if namings() != self.since {
            rename(self.since, &mut self.name);
        }
    }
}
