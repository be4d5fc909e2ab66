//! Pointers that carry flags in their low bits, or a small code in place of an address.

use std::ptr;

/// No allocation lies below this address, so smaller words are codes.
const CODES: usize = 16;
/// The bits that alignment leaves free in a pointer to a node or a segment.
const FLAGS: usize = 0b11;

/// A word that points nowhere.
pub(super) const fn code<T>(bits: usize) -> *mut T {
    debug_assert!(bits < CODES);
    ptr::without_provenance_mut(bits)
}

pub(super) trait TaggedPointer: Copy {
    fn flags(self) -> usize;
    fn with(self, flags: usize) -> Self;
    /// The word without its flags.
    fn untagged(self) -> Self;
    fn is_pointer(self) -> bool;

    #[inline]
    fn has(self, flag: usize) -> bool {
        self.flags() & flag != 0
    }
}

impl<T> TaggedPointer for *mut T {
    #[inline]
    fn flags(self) -> usize {
        self.addr() & FLAGS
    }

    #[inline]
    fn with(self, flags: usize) -> Self {
        self.map_addr(|address| address | flags)
    }

    #[inline]
    fn untagged(self) -> Self {
        self.map_addr(|address| address & !FLAGS)
    }

    #[inline]
    fn is_pointer(self) -> bool {
        self.addr() >= CODES
    }
}
