//! Hints to the processor's caches. They change no value.

use super::pack::Pack;

/// Asks for the pack that lies `offset` packs after `base`. It need not exist.
#[inline(always)]
pub fn prefetch(base: *const Pack, offset: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch reads nothing and cannot fault, and SSE is part of x86-64.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T1, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T1>(base.wrapping_add(offset).cast());
    }
    let _ = (base, offset);
}

/// Asks for `count` packs from `offset` on.
#[inline(always)]
pub fn prefetch_range(base: *const Pack, offset: usize, count: usize) {
    for index in 0..count {
        prefetch(base, offset + index);
    }
}

/// Asks for as many packs again, right after these.
#[inline(always)]
pub fn prefetch_following(packs: &[Pack]) {
    prefetch_range(packs.as_ptr(), packs.len(), packs.len());
}

/// Asks for sole ownership of packs that another core has read. Stores would ask for one at a time, and wait for each.
#[inline(always)]
pub fn claim(packs: &[Pack]) {
    #[cfg(target_arch = "x86_64")]
    for pack in packs {
        // SAFETY: this is a hint, which changes no value; processors that lack it take it as no operation.
        unsafe {
            std::arch::asm!("prefetchw [{}]", in(reg) pack, options(nostack, readonly, preserves_flags))
        };
    }
    let _ = packs;
}
