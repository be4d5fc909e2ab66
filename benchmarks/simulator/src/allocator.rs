//! Memory for simulated threads, at addresses that are the same in every run.
//!
//! Which objects share a cache line depends on the allocator. The system's would lay out all simulated threads' objects
//! side by side, differently each time. Here each thread has chunks of its own and a free list for each size, and keeps
//! what it frees, as with the thread caches of real allocators. Nothing goes back to the system.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::ptr;
use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

const PAGE: usize = 4096;
const CHUNK: usize = 16 * PAGE;
/// Sizes are multiples of this up to `SMALL`, and powers of two beyond.
const GRAIN: usize = 16;
const SMALL: usize = 1024;
const CLASSES: usize = SMALL / GRAIN + usize::BITS as usize;

/// The global allocator of a program that simulates. Outside a simulation it is the system's.
#[derive(Debug)]
pub struct Allocator;

/// The region that all chunks come from. Its pages are not backed until they are used.
struct Arena {
    start: usize,
    size: usize,
    used: AtomicUsize,
}

static ARENA: OnceLock<Arena> = OnceLock::new();

impl Arena {
    /// Takes the most that the system gives, up to 8 GiB.
    fn reserve() -> Self {
        let layouts = (20..=33.min(usize::BITS - 2))
            .rev()
            .flat_map(|bits| Layout::from_size_align(1 << bits, PAGE));
        // SAFETY: no layout is empty.
        let mut regions = layouts.map(|layout| (unsafe { System.alloc(layout) }, layout.size()));
        let (start, size) = regions
            .find(|(start, _)| !start.is_null())
            .unwrap_or_default();
        Self {
            start: start.expose_provenance(),
            size,
            used: AtomicUsize::new(0),
        }
    }

    /// `size` is a multiple of the page's.
    fn take(size: usize) -> Option<usize> {
        let arena = ARENA.get_or_init(Self::reserve);
        let grow = |used: usize| used.checked_add(size).filter(|&end| end <= arena.size);
        Some(arena.start + arena.used.try_update(Relaxed, Relaxed, grow).ok()?)
    }

    #[inline]
    fn contains(block: *mut u8) -> bool {
        ARENA
            .get()
            .is_some_and(|arena| block.addr().wrapping_sub(arena.start) < arena.size)
    }
}

/// One simulated thread's memory.
pub(crate) struct Heap {
    /// What is left of its newest chunk.
    next: Cell<usize>,
    end: Cell<usize>,
    /// A free block begins with the address of the next.
    free: [Cell<*mut u8>; CLASSES],
}

thread_local! {
    static HEAP: Cell<Option<&'static Heap>> = const { Cell::new(None) };
}

impl Default for Heap {
    fn default() -> Self {
        Self {
            next: Cell::new(0),
            end: Cell::new(0),
            free: [const { Cell::new(ptr::null_mut()) }; _],
        }
    }
}

/// The class of a layout and its size, which is a multiple of the layout's alignment.
fn classify(layout: Layout) -> (usize, usize) {
    match layout.pad_to_align().size().next_multiple_of(GRAIN) {
        size @ ..=SMALL => (size / GRAIN, size),
        size => {
            let size = size.next_power_of_two();
            (SMALL / GRAIN + size.ilog2() as usize, size)
        }
    }
}

impl Heap {
    /// Makes this real thread allocate from `heap`, or from the system.
    pub(crate) fn enter(heap: Option<&'static Self>) {
        HEAP.set(heap);
    }

    /// A block is aligned to the greatest power of two that divides its size, up to a page. So it suits every layout of
    /// its class that asks for no more than that.
    fn allocate(&self, layout: Layout) -> Option<*mut u8> {
        let (class, size) = classify(layout);
        let block = self.free[class].get();
        if !block.is_null() {
            // SAFETY: `free` wrote this, and nobody has had the block since.
            self.free[class].set(unsafe { block.cast::<*mut u8>().read() });
            return Some(block);
        }
        if size >= PAGE {
            return Arena::take(size).map(ptr::with_exposed_provenance_mut);
        }
        let mut start = self.next.get().next_multiple_of(1 << size.trailing_zeros());
        if start + size > self.end.get() {
            start = Arena::take(CHUNK)?;
            self.end.set(start + CHUNK);
        }
        self.next.set(start + size);
        Some(ptr::with_exposed_provenance_mut(start))
    }

    /// # Safety
    /// Some heap allocated `block` for `layout`, and it is no longer used.
    unsafe fn free(&self, block: *mut u8, layout: Layout) {
        let next = self.free[classify(layout).0].replace(block);
        // SAFETY: every block has the size and alignment of a pointer, or more.
        unsafe { block.cast::<*mut u8>().write(next) };
    }
}

// SAFETY: a heap's blocks fit their layouts and do not overlap, and are told from the system's by their addresses.
unsafe impl GlobalAlloc for Allocator {
    #[inline]
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        match HEAP.get() {
            Some(heap) if layout.align() <= PAGE => heap.allocate(layout).unwrap_or_default(),
            // SAFETY: the caller's promise.
            _ => unsafe { System.alloc(layout) },
        }
    }

    #[inline]
    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: the caller's promise, and the block goes back to where it came from, or is leaked.
        unsafe {
            if !Arena::contains(block) {
                System.dealloc(block, layout);
            } else if let Some(heap) = HEAP.get() {
                heap.free(block, layout);
            }
        }
    }

    #[inline]
    unsafe fn alloc_zeroed(&self, layout: Layout) -> *mut u8 {
        // SAFETY: the caller's promise, and a block that is not null has the layout's size.
        unsafe {
            if HEAP.get().is_none() {
                return System.alloc_zeroed(layout);
            }
            let block = self.alloc(layout);
            if !block.is_null() {
                block.write_bytes(0, layout.size());
            }
            block
        }
    }

    #[inline]
    unsafe fn realloc(&self, block: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        // SAFETY: the caller's promises, one of which is that the new layout is valid.
        unsafe {
            if HEAP.get().is_none() && !Arena::contains(block) {
                return System.realloc(block, layout, size);
            }
            let new = self.alloc(Layout::from_size_align_unchecked(size, layout.align()));
            if !new.is_null() {
                new.copy_from_nonoverlapping(block, layout.size().min(size));
                self.dealloc(block, layout);
            }
            new
        }
    }
}
