//! Storage for values on batches of elements.

use crate::parallel::threads::Rows;
use crate::simd::{LANES, Pack};
use std::cell::RefCell;

/// The same number of packs for each batch; a solution holds them as `[node][variable]`.
#[derive(Clone, Default)]
pub struct Field {
    pub width: usize,
    pub packs: Vec<Pack>,
}

impl Field {
    pub fn new(batches: usize, width: usize) -> Field {
        Field { width, packs: vec![Pack::ZERO; batches * width] }
    }

    /// Leaves the contents undefined.
    pub fn reshape(&mut self, batches: usize, width: usize) {
        self.width = width;
        let len = batches * width;
        if len > self.packs.capacity() {
            // A growing mesh should neither copy stale values nor allocate at every change.
            self.packs = Vec::new();
            self.packs.reserve_exact(len + len / 4);
        }
        self.packs.resize(len, Pack::ZERO);
    }

    #[inline(always)]
    pub fn batch(&self, batch: usize) -> &[Pack] {
        &self.packs[batch * self.width..][..self.width]
    }

    pub fn rows(&mut self) -> Rows<'_, Pack> {
        Rows::new(&mut self.packs, self.width)
    }

    /// The values of the element in a slot.
    #[inline]
    pub fn element(&self, slot: usize) -> impl Iterator<Item = f64> {
        self.batch(slot / LANES).iter().map(move |pack| pack.0[slot % LANES])
    }

    /// One value of the element in a slot.
    #[inline]
    pub fn get(&self, slot: usize, index: usize) -> f64 {
        self.packs[slot / LANES * self.width + index].0[slot % LANES]
    }
}

thread_local! {
    static SPARE: RefCell<Vec<Vec<Pack>>> = const { RefCell::new(Vec::new()) };
}

/// Lends `len` packs of undefined content. Each thread reuses its buffers, so this soon stops allocating.
#[inline]
pub fn with_scratch<R>(len: usize, body: impl FnOnce(&mut [Pack]) -> R) -> R {
    let mut buffer = SPARE.with_borrow_mut(Vec::pop).unwrap_or_default();
    if buffer.len() < len {
        buffer.resize(len, Pack::ZERO);
    }
    let result = body(&mut buffer[..len]);
    SPARE.with_borrow_mut(|spare| spare.push(buffer));
    result
}
