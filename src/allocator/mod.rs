//! The system's allocator for small blocks, and huge pages for large ones: a stage streams through several fields, and would
//! otherwise miss the translation cache every few batches.
//!
//! Gravity's solve and the classes of local steps take turns with the same memory. So a freed block goes to a `reserve`, which spares
//! the system clearing it again. That gives back as many `pages` as it asks for, and so does not raise the peak.

mod pages;
mod reserve;

use reserve::{HUGE_PAGE, Reserve};
use std::alloc::{GlobalAlloc, Layout, System};
use std::ptr::{null_mut, with_exposed_provenance_mut};
use std::sync::{Mutex, MutexGuard, PoisonError};

const LEAST_LARGE: usize = 256 << 10;
/// Large blocks are multiples of this, and so of any system's small page.
const GRAIN: usize = 64 << 10;

static RESERVE: Mutex<Reserve> = Mutex::new(Reserve::EMPTY);

pub struct HugePages;

/// Makes the large blocks of the C libraries go back to the system. By default glibc comes to keep those of up to 32 MiB, and the holes
/// between them raise the peak by up to 60%, differently in each run.
pub fn return_large_blocks() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        const LEAST_RETURNED: libc::c_int = 1 << 20;
        // SAFETY: this only sets a parameter of the allocator.
        unsafe { libc::mallopt(libc::M_MMAP_THRESHOLD, LEAST_RETURNED) };
    }
}

/// Those of a large block; `None` for a small one.
fn large_bytes(layout: Layout) -> Option<usize> {
    (layout.size() >= LEAST_LARGE && layout.align() <= GRAIN).then(|| layout.size().next_multiple_of(GRAIN))
}

fn reserve() -> MutexGuard<'static, Reserve> {
    RESERVE.lock().unwrap_or_else(PoisonError::into_inner)
}

/// The start of a large block.
fn obtain(bytes: usize) -> Option<usize> {
    let mut reserve = reserve();
    if let Some(start) = reserve.take(bytes) {
        return Some(start);
    }
    let whole_pages = bytes.next_multiple_of(HUGE_PAGE);
    let mut owed = whole_pages;
    while owed > 0
        && let Some(idle) = reserve.take_pages(owed)
    {
        owed -= idle.len();
        // SAFETY: the reserve holds only unused ranges from `map`.
        unsafe { pages::unmap(idle) };
    }
    let fresh = pages::map(whole_pages)?;
    // Without room in the reserve, the rest is never used.
    reserve.put(fresh.start + bytes..fresh.end);
    Some(fresh.start)
}

// SAFETY: the layout alone decides whether a block is the system's. A large one is mapped, aligned to the grain, and in the reserve only
// while it is free.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        match large_bytes(layout) {
            Some(bytes) => obtain(bytes).map_or(null_mut(), with_exposed_provenance_mut),
            // SAFETY: the layout is the caller's.
            None => unsafe { System.alloc(layout) },
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        let Some(bytes) = large_bytes(layout) else {
            // SAFETY: `alloc` has had the block from the system, with this layout.
            return unsafe { System.dealloc(block, layout) };
        };
        let start = block.expose_provenance();
        if let Some(range) = reserve().put(start..start + bytes) {
            // SAFETY: the caller has given the block up.
            unsafe { pages::unmap(range) };
        }
    }
}
