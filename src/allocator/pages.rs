//! Whole huge pages, from and to the system.

use super::reserve::HUGE_PAGE;
use std::ops::Range;
use std::ptr::{null_mut, with_exposed_provenance_mut};

/// So many `bytes`, a multiple of a huge page, from an address that is one too.
pub fn map(bytes: usize) -> Option<Range<usize>> {
    let padded = bytes.checked_add(HUGE_PAGE)?;
    let access = libc::PROT_READ | libc::PROT_WRITE;
    let kind = libc::MAP_PRIVATE | libc::MAP_ANONYMOUS;
    // SAFETY: a new anonymous mapping touches no memory that is in use.
    let block = unsafe { libc::mmap(null_mut(), padded, access, kind, -1, 0) };
    if block == libc::MAP_FAILED {
        return None;
    }
    // The system maps downwards, so the upper end is kept: it adjoins the last mapping.
    let low = block.expose_provenance();
    let start = (low + HUGE_PAGE) / HUGE_PAGE * HUGE_PAGE;
    // SAFETY: all three ranges lie in the new mapping, which nothing uses yet.
    unsafe {
        unmap(low..start);
        unmap(start + bytes..low + padded);
        #[cfg(target_os = "linux")]
        libc::madvise(with_exposed_provenance_mut(start), bytes, libc::MADV_HUGEPAGE);
    }
    Some(start..start + bytes)
}

/// # Safety
///
/// The `range` must come from [`map`], and be unused.
pub unsafe fn unmap(range: Range<usize>) {
    if !range.is_empty() {
        // SAFETY: as the caller has promised.
        unsafe { libc::munmap(with_exposed_provenance_mut(range.start), range.len()) };
    }
}
