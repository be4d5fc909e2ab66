//! The few sizes in which locators come, so that one can be reused for another.

use std::alloc::Layout;
use std::num::NonZeroU8;

/// A size of locator. Sizes go up in the steps of the usual allocators, so rounding up to one wastes
/// nothing. Classes are counted from one, so that an `Option` of one is compared in one step.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) struct SizeClass(NonZeroU8);

impl SizeClass {
    pub(crate) const COUNT: usize = 16;
    /// The bytes before the value. Under `loom` the header's atomics are larger.
    pub(super) const HEADER: usize = if cfg!(dstm_loom) { 64 } else { 16 };
    pub(super) const ALIGNMENT: usize = 16;
    const STEP: usize = 16;
    /// The room for a value in the smallest class.
    const LEAST_ROOM: usize = 8;

    /// The class whose locators can hold a `T` inline.
    pub(super) const fn holding<T>() -> Option<Self> {
        let beyond_least = size_of::<T>().saturating_sub(Self::LEAST_ROOM);
        let index = beyond_least.div_ceil(Self::STEP);
        if index < Self::COUNT && align_of::<T>() <= Self::ALIGNMENT {
            Some(Self::at(index))
        } else {
            None
        }
    }

    pub(crate) const fn at(index: usize) -> Self {
        Self(NonZeroU8::MIN.saturating_add(index as u8))
    }

    #[inline]
    pub(crate) const fn index(self) -> usize {
        (self.0.get() - 1) as usize % Self::COUNT
    }

    #[inline]
    pub(crate) const fn layout(self) -> Layout {
        let size = Self::HEADER + Self::LEAST_ROOM + self.index() * Self::STEP;
        match Layout::from_size_align(size, Self::ALIGNMENT) {
            Ok(layout) => layout,
            Err(_) => unreachable!(),
        }
    }
}
