//! The bit tricks of Morton keys.
//!
//! A key interleaves the bits of a point's integer coordinates, x lowest: `… y1 x1 y0 x0` in 2D. A coordinate
//! with `dim - 1` zeros between its bits is *dilated*, so a key is the sum over the axes of
//! `dilate(coordinate) << axis`.

/// The top bit of a key stays clear, so that keys can be reduced between ranks as signed integers.
const KEY_BITS: u32 = 63;

/// How often a run of 32 bits must be halved to leave single bits.
const HALVINGS: usize = 5;

/// Entry `i` marks where a coordinate's bits lie after `i` halvings: in runs of 32, 16, 8, 4, 2 and 1.
type Masks = [u64; HALVINGS + 1];

const MASKS_2D: Masks = [
    0x0000_0000_ffff_ffff,
    0x0000_ffff_0000_ffff,
    0x00ff_00ff_00ff_00ff,
    0x0f0f_0f0f_0f0f_0f0f,
    0x3333_3333_3333_3333,
    0x5555_5555_5555_5555,
];

/// Only 21 bits of a coordinate fit, so the highest run is short.
const MASKS_3D: Masks = [
    0x0000_0000_001f_ffff,
    0x001f_0000_0000_ffff,
    0x001f_0000_ff00_00ff,
    0x100f_00f0_0f00_f00f,
    0x10c3_0c30_c30c_30c3,
    0x1249_2492_4924_9249,
];

#[inline(always)]
fn masks(dim: usize) -> &'static Masks {
    if dim == 2 { &MASKS_2D } else { &MASKS_3D }
}

/// The gap that follows each run after some halvings: room for as long a run of every other axis.
#[inline(always)]
fn gap(dim: usize, halvings: usize) -> usize {
    let run_length = 1 << (HALVINGS - halvings);
    (dim - 1) * run_length
}

/// How many bits of each coordinate a key holds: 31 in 2D and 21 in 3D.
pub fn bits_per_axis(dim: usize) -> u32 {
    KEY_BITS / dim as u32
}

/// The bits of a key that belong to an axis.
pub fn axis_mask(dim: usize, axis: usize) -> u64 {
    let all_ones = u32::MAX >> (u32::BITS - bits_per_axis(dim));
    dilate(dim, all_ones) << axis
}

/// Moves bit `i` of a coordinate to bit `dim * i`.
#[inline]
pub fn dilate(dim: usize, coordinate: u32) -> u64 {
    let masks = masks(dim);
    let mut bits = u64::from(coordinate);
    for halving in 0..HALVINGS {
        // Of each run and its shifted copy, the mask keeps the run's low half and the copy's high half.
        bits = (bits | (bits << gap(dim, halving + 1))) & masks[halving + 1];
    }
    bits
}

/// The inverse of [`dilate`]: moves bit `dim * i` to bit `i`, and drops the bits in between.
#[inline]
pub fn contract(dim: usize, dilated: u64) -> u32 {
    let masks = masks(dim);
    let mut bits = dilated & masks[HALVINGS];
    for halving in (0..HALVINGS).rev() {
        bits = (bits | (bits >> gap(dim, halving + 1))) & masks[halving];
    }
    bits as u32
}

/// `a + b` for dilated numbers that occupy the bits of `mask`. Ones in the gaps pass each carry on.
#[inline(always)]
pub fn dilated_sum(a: u64, b: u64, mask: u64) -> u64 {
    (a | !mask).wrapping_add(b) & mask
}

/// `a - b` for dilated numbers `a ≥ b` that occupy the bits of `mask`. The zeros in the gaps pass each borrow on.
#[inline(always)]
pub fn dilated_difference(a: u64, b: u64, mask: u64) -> u64 {
    (a - b) & mask
}
