//! An allocator that counts, for a test or benchmark to install with `#[global_allocator]`.

use std::alloc::{GlobalAlloc, Layout, System};
use std::cell::Cell;

pub struct Counting;

/// What one thread has done with the heap.
#[derive(Clone, Copy, Debug, Default)]
pub struct Heap {
    pub allocations: u64,
    /// Bytes allocated, less bytes freed.
    pub bytes: isize,
}

thread_local! {
    static HEAP: Cell<Heap> = const { Cell::new(Heap { allocations: 0, bytes: 0 }) };
}

impl Counting {
    /// What `work` does with the heap on this thread.
    pub fn during(work: impl FnOnce()) -> Heap {
        let before = HEAP.get();
        work();
        let after = HEAP.get();
        Heap { allocations: after.allocations - before.allocations, bytes: after.bytes - before.bytes }
    }

    fn count(allocations: u64, bytes: isize) {
        let heap = HEAP.get();
        HEAP.set(Heap { allocations: heap.allocations + allocations, bytes: heap.bytes + bytes });
    }
}

// SAFETY: every call is passed on to the system's allocator unchanged, and counting does not allocate.
unsafe impl GlobalAlloc for Counting {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        Self::count(1, layout.size() as isize);
        unsafe { System.alloc(layout) }
    }

    unsafe fn dealloc(&self, pointer: *mut u8, layout: Layout) {
        Self::count(0, -(layout.size() as isize));
        unsafe { System.dealloc(pointer, layout) }
    }

    unsafe fn realloc(&self, pointer: *mut u8, layout: Layout, size: usize) -> *mut u8 {
        Self::count(1, size as isize - layout.size() as isize);
        unsafe { System.realloc(pointer, layout, size) }
    }
}
