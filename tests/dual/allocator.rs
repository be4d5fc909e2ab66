//! An allocator that counts, and that can stall a thread in the middle of an operation.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;
use std::sync::Barrier;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

/// Its alignment tells the nodes and segments that can hold it from all other allocations.
#[repr(align(512))]
pub struct Marked;

pub static MARKED_BLOCKS: AtomicUsize = AtomicUsize::new(0);
pub static LIVE_BYTES: AtomicUsize = AtomicUsize::new(0);
/// A stalled thread waits here twice: to say that it has stopped, and to go on.
pub static STALL: Barrier = Barrier::new(2);

thread_local!(static MUST_STALL: Cell<bool> = const { Cell::new(false) });

pub fn stall_next_allocation() {
    MUST_STALL.set(true);
}

struct Counting;

#[global_allocator]
static ALLOCATOR: Counting = Counting;

// SAFETY: the system allocator does all the work.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        if MUST_STALL.replace(false) {
            STALL.wait();
            STALL.wait();
        }
        if layout.align() == align_of::<Marked>() {
            MARKED_BLOCKS.fetch_add(1, Relaxed);
        }
        LIVE_BYTES.fetch_add(layout.size(), Relaxed);
        // SAFETY: the contract is the same.
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        if layout.align() == align_of::<Marked>() {
            MARKED_BLOCKS.fetch_sub(1, Relaxed);
        }
        LIVE_BYTES.fetch_sub(layout.size(), Relaxed);
        // SAFETY: the contract is the same.
        unsafe { System.dealloc(block, layout) }
    }
}
