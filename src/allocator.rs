//! The system's allocator, with huge pages for large fields: a stage streams through several of them, and
//! would otherwise miss the translation cache every few batches.

use std::alloc::{GlobalAlloc, Layout, System};

const HUGE_PAGE: usize = 2 << 20;
/// A huge page is resident as a whole, so a field's end takes one only if it nearly fills it.
const MOST_PADDING: usize = HUGE_PAGE / 4;
/// Only fields of SIMD packs are aligned like this, and they live long.
const PACK_ALIGNMENT: usize = 64;

pub struct HugePages;

/// Makes a freed field go back to the system. By default glibc comes to keep blocks of up to 32 MiB, and the holes between
/// them raise the peak by up to 60%, differently in each run.
pub fn return_large_blocks() {
    #[cfg(all(target_os = "linux", target_env = "gnu"))]
    {
        const LEAST_RETURNED: libc::c_int = 1 << 20;
        // SAFETY: this only sets a parameter of the allocator.
        unsafe { libc::mallopt(libc::M_MMAP_THRESHOLD, LEAST_RETURNED) };
    }
}

fn rounded_up(layout: Layout) -> Layout {
    if layout.align() != PACK_ALIGNMENT || layout.size() < HUGE_PAGE - MOST_PADDING {
        return layout;
    }
    let Ok(aligned) = layout.align_to(HUGE_PAGE) else { return layout };
    let padded = aligned.pad_to_align();
    if padded.size() - layout.size() <= MOST_PADDING { padded } else { aligned }
}

// SAFETY: blocks come from and go back to the system's allocator with the same enlarged layout.
unsafe impl GlobalAlloc for HugePages {
    unsafe fn alloc(&self, layout: Layout) -> *mut u8 {
        let layout = rounded_up(layout);
        // SAFETY: the size is no smaller than the caller's, and the advice covers only the new block.
        unsafe {
            let block = System.alloc(layout);
            #[cfg(target_os = "linux")]
            if layout.align() == HUGE_PAGE && !block.is_null() {
                libc::madvise(block.cast(), layout.size() / HUGE_PAGE * HUGE_PAGE, libc::MADV_HUGEPAGE);
            }
            block
        }
    }

    unsafe fn dealloc(&self, block: *mut u8, layout: Layout) {
        // SAFETY: `alloc` made the block with this layout.
        unsafe { System.dealloc(block, rounded_up(layout)) }
    }
}
