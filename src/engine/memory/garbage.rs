//! One piece of garbage: an unlinked locator, or a variable or an array with no handle left.

use std::ptr::NonNull;

use super::pool::Pool;
use crate::engine::objects::{Array, Kind, Locator, Single};
use crate::engine::time::{Life, Stamp};
use crate::sync::prefetch_for_write;

/// After this many destructors, each run because of the last, a chain is taken to go on.
const CHAIN: u8 = 3;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Shape {
    Locator,
    Single,
    Array,
}

/// Holds the sole right to destroy its object, and leaks it if it is dropped.
pub(crate) struct Garbage {
    object: NonNull<()>,
    kind: &'static Kind,
    /// See [`Life::death`].
    pub(super) death: Stamp,
    shape: Shape,
    /// How many destructors, each run because of the last, led to this.
    pub(super) generation: u8,
}

// SAFETY: values are `Send`, so any thread may dispose of them.
unsafe impl Send for Garbage {}

impl Garbage {
    #[inline]
    fn new(shape: Shape, object: NonNull<()>, kind: &'static Kind, death: Stamp) -> Self {
        Self {
            object,
            kind,
            death,
            shape,
            generation: 0,
        }
    }

    /// # Safety
    /// The locator is of `kind`, was unlinked before the clock reached `death`, and is the caller's
    /// to reclaim.
    #[inline]
    pub(super) unsafe fn locator(locator: Locator<'_>, kind: &'static Kind, death: Stamp) -> Self {
        Self::new(Shape::Locator, locator.raw(), kind, death)
    }

    /// # Safety
    /// The variable is of `kind`, and the caller has dropped its last handle.
    #[inline]
    pub(crate) unsafe fn single(single: NonNull<Single>, kind: &'static Kind) -> Self {
        // SAFETY: the caller's promise.
        let death = unsafe { single.as_ref() }.target().handles.death();
        Self::new(Shape::Single, single.cast(), kind, death)
    }

    /// # Safety
    /// The array is of `kind`, and the caller has dropped its last handle.
    pub(crate) unsafe fn array(array: NonNull<Array>, kind: &'static Kind) -> Self {
        // SAFETY: the caller's promise.
        let death = unsafe { Array::handles(array) }.death();
        Self::new(Shape::Array, array.cast(), kind, death)
    }

    #[inline]
    pub(super) fn life(&self) -> Life {
        // SAFETY: the object is ours, and has this shape.
        unsafe {
            match self.shape {
                Shape::Locator => Locator::from_raw(self.object).life(self.death),
                Shape::Single => self.object.cast::<Single>().as_ref().life(self.death),
                Shape::Array => self.object.cast::<Array>().as_ref().life(self.death),
            }
        }
    }

    /// Asks for the memory that destroying it will write.
    #[inline]
    pub(super) fn prefetch(&self) {
        prefetch_for_write(self.object.as_ptr());
    }

    /// Whether this is far down a chain of variables.
    #[inline]
    pub(super) fn is_chain_link(&self) -> bool {
        self.shape != Shape::Locator && self.generation >= CHAIN
    }

    #[inline]
    pub(super) fn has_destructor(&self) -> bool {
        self.kind.drop_value.is_some()
    }

    #[inline]
    pub(super) fn is_array(&self) -> bool {
        self.shape == Shape::Array
    }

    /// Passes on the last version of each of an array's elements, and frees the array. Gives it back
    /// if that must wait for other garbage.
    ///
    /// # Safety
    /// It is an array, and no reservation holds it.
    pub(super) unsafe fn take_apart(self, mut destroy: impl FnMut(Self)) -> Option<Self> {
        // SAFETY: the caller's promise.
        unsafe {
            for last in Array::close(self.object.cast(), self.kind) {
                destroy(Self {
                    object: last.raw(),
                    shape: Shape::Locator,
                    ..self
                });
            }
            (!Array::try_free(self.object.cast(), self.kind)).then_some(self)
        }
    }

    /// Runs the value's destructor, and frees the memory even if that panics.
    ///
    /// # Safety
    /// It is not an array, and no reservation holds it.
    #[inline(always)]
    pub(super) unsafe fn destroy(self, pool: &Pool) {
        struct Free<'a>(Locator<'static>, &'static Kind, &'a Pool);
        impl Drop for Free<'_> {
            #[inline(always)]
            fn drop(&mut self) {
                // SAFETY: the locator is ours and of this kind, and its value is gone.
                unsafe { self.2.recycle(self.0, self.1.class) };
            }
        }

        // SAFETY: nobody else can use the object. The attempts that wrote a variable have ended, so
        // its last locator is committed, and has not been retired by itself.
        unsafe {
            let locator = match self.shape {
                Shape::Single => Single::free(self.object.cast()),
                _ => Locator::from_raw(self.object),
            };
            let _free = Free(locator, self.kind, pool);
            if let Some(drop_value) = self.kind.drop_value {
                drop_value(locator);
            }
        }
    }
}
