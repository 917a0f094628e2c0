//! Working memory for kernels.

use crate::simd::Pack;
use std::cell::RefCell;

thread_local! {
    static UNUSED: RefCell<Vec<Vec<Pack>>> = const { RefCell::new(Vec::new()) };
}

/// Lends `len` packs of undefined content. Each thread reuses its buffers, so this soon stops allocating.
#[inline]
pub fn with_scratch<R>(len: usize, body: impl FnOnce(&mut [Pack]) -> R) -> R {
    let mut buffer = UNUSED.with_borrow_mut(Vec::pop).unwrap_or_default();
    if buffer.len() < len {
        buffer.resize(len, Pack::ZERO);
    }
    let result = body(&mut buffer[..len]);
    UNUSED.with_borrow_mut(|unused| unused.push(buffer));
    result
}

/// Scratch that the parts of a kernel take their shares of.
pub struct Scratch<'a>(pub &'a mut [Pack]);

impl<'a> Scratch<'a> {
    #[inline(always)]
    pub fn take(&mut self, len: usize) -> &'a mut [Pack] {
        self.0.split_off_mut(..len).expect("the scratch was made long enough")
    }
}
