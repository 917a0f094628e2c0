//! Fills the lanes of a *record*, a run of packs, from lanes of other records, by masked permutations.
//!
//! Along the Morton curve the sources of eight lanes lie in about two records, so this is several times
//! faster than a hardware gather.

use super::kernel::Kernel;
use crate::simd::{LANES, Pack, Route, Simd, vectorised};

/// How many packs are merged at once: as many as leave the permutation room in the registers.
const WIDE_BLOCK: usize = 16;
const NARROW_BLOCK: usize = 8;
const FACE_BLOCK: usize = 4;

/// A lane of a record in one of several *pools* of records, whose meaning is up to the user. One word, so that
/// all lanes can be compared at once.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Address(u64);

impl Address {
    /// Leaves a lane as it is.
    pub const NONE: Address = Address(u64::MAX);
    const POOL_SHIFT: u32 = 48;

    /// `slot` is `LANES * record + lane`.
    #[inline]
    pub fn new(pool: usize, slot: usize) -> Address {
        Address((pool as u64) << Address::POOL_SHIFT | slot as u64)
    }

    #[inline(always)]
    fn shares_record_with(self, other: Address) -> bool {
        self.0 ^ other.0 < LANES as u64
    }
}

/// The lanes that come from one record.
#[derive(Clone, Copy, Debug)]
pub struct Piece {
    pub route: Route,
    pub pool: u8,
    pub record: u32,
}

/// Appends the pieces that fill the lanes from `sources`. It takes a vector path only so that the compiler may
/// compare all lanes at once.
#[inline(always)]
pub fn push_pieces(_: impl Simd, sources: &[Address; LANES], pieces: &mut Vec<Piece>) {
    let mut lanes = [0; LANES];
    let mut pending = 0u8;
    for lane in 0..LANES {
        lanes[lane] = (sources[lane].0 % LANES as u64) as u8;
        pending |= u8::from(sources[lane] != Address::NONE) << lane;
    }
    while pending != 0 {
        let first = sources[pending.trailing_zeros() as usize % LANES];
        let mut mask = 0;
        for (lane, source) in sources.iter().enumerate() {
            mask |= u8::from(source.shares_record_with(first)) << lane;
        }
        pending &= !mask;
        pieces.push(Piece {
            route: Route { lanes, mask },
            pool: (first.0 >> Address::POOL_SHIFT) as u8,
            record: (first.0 / LANES as u64) as u32,
        });
    }
}

/// A numbered list of gathers.
#[derive(Default)]
pub struct Gathers {
    pieces: Vec<Piece>,
    spans: Vec<[u32; 2]>,
}

impl Gathers {
    /// Few gathers have more.
    const EXPECTED_PIECES: usize = 4;

    pub fn with_capacity(gathers: usize) -> Gathers {
        Gathers {
            pieces: Vec::with_capacity(Gathers::EXPECTED_PIECES * gathers),
            spans: Vec::with_capacity(gathers),
        }
    }

    pub fn len(&self) -> usize {
        self.spans.len()
    }

    pub fn push(&mut self, sources: &[Address; LANES]) {
        let start = self.pieces.len() as u32;
        vectorised!(push_pieces(sources, &mut self.pieces));
        self.spans.push([start, self.pieces.len() as u32]);
    }

    /// Up to eight sources; the other lanes repeat the last.
    pub fn push_padded(&mut self, len: usize, source: impl Fn(usize) -> Address) {
        self.push(&std::array::from_fn(|lane| source(lane.min(len - 1))));
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> &[Piece] {
        let [start, end] = self.spans[index];
        &self.pieces[start as usize..end as usize]
    }
}

/// Fills `target` from the start of each piece's `record`; lanes without a piece become zero.
pub fn gather<'a>(pieces: &[Piece], record: impl Fn(&Piece) -> &'a [Pack], target: &mut [Pack]) {
    vectorised!(gather_any_length(pieces, &record, target));
}

/// Gathers whole records from pools whose records are as long as `target`.
pub fn fetch(pools: &[&[Pack]], pieces: &[Piece], target: &mut [Pack]) {
    let width = target.len();
    gather(pieces, |piece| &pools[usize::from(piece.pool)][piece.record as usize * width..], target);
}

/// [`gather`] within a kernel, for one value per face node.
#[inline(always)]
pub fn gather_face<'a, K: Kernel>(
    kernel: K,
    pieces: &[Piece],
    record: impl Fn(&Piece) -> &'a [Pack],
    target: &mut [Pack],
) {
    if const { K::Simd::IS_ONE_REGISTER && K::DIM == 3 && K::IS_CUBIC } {
        gather_in_blocks::<_, WIDE_BLOCK>(kernel.simd(), pieces, record, target);
    } else {
        gather_in_blocks::<_, FACE_BLOCK>(kernel.simd(), pieces, record, target);
    }
}

#[inline(always)]
fn gather_any_length<'a, S: Simd>(
    simd: S,
    pieces: &[Piece],
    record: impl Fn(&Piece) -> &'a [Pack],
    target: &mut [Pack],
) {
    // What the blocks leave over goes pack by pack, which is slow.
    if S::IS_ONE_REGISTER && target.len() % WIDE_BLOCK <= NARROW_BLOCK / 2 {
        gather_in_blocks::<S, WIDE_BLOCK>(simd, pieces, record, target);
    } else {
        gather_in_blocks::<S, NARROW_BLOCK>(simd, pieces, record, target);
    }
}

#[inline(always)]
fn gather_in_blocks<'a, S: Simd, const BLOCK: usize>(
    simd: S,
    pieces: &[Piece],
    record: impl Fn(&Piece) -> &'a [Pack],
    target: &mut [Pack],
) {
    let (blocks, rest) = target.as_chunks_mut::<BLOCK>();
    for (index, block) in blocks.iter_mut().enumerate() {
        for half in simd.halves() {
            let mut values = Block::<_, BLOCK>::zero(half);
            values.merge(pieces, |piece| &record(piece)[index * BLOCK..]);
            values.store(block);
        }
    }
    for (index, pack) in rest.iter_mut().enumerate() {
        let mut value = Block::<_, 1>::zero(simd);
        value.merge(pieces, |piece| &record(piece)[blocks.len() * BLOCK + index..]);
        value.store(std::slice::from_mut(pack));
    }
}

/// `LEN` successive values of a record, in registers. Stores are the scarcest operation, so all pieces are merged
/// here, and the result is stored once.
pub struct Block<S: Simd, const LEN: usize> {
    simd: S,
    values: [S::Real; LEN],
}

impl<S: Simd, const LEN: usize> Block<S, LEN> {
    #[inline(always)]
    pub fn zero(simd: S) -> Self {
        Block { simd, values: [simd.splat(0.0); LEN] }
    }

    #[inline(always)]
    pub fn load(simd: S, packs: &[Pack]) -> Self {
        let packs = &packs[..LEN];
        let mut block = Block::zero(simd);
        for k in 0..LEN {
            block.values[k] = simd.load(&packs[k]);
        }
        block
    }

    /// Takes each piece's lanes from the start of its `record`.
    #[inline(always)]
    pub fn merge<'a>(&mut self, pieces: &[Piece], record: impl Fn(&Piece) -> &'a [Pack]) {
        for piece in pieces {
            let source = &record(piece)[..LEN];
            let shuffle = self.simd.shuffle(&piece.route);
            for k in 0..LEN {
                self.values[k] = self.simd.merge(self.values[k], &source[k], shuffle);
            }
        }
    }

    #[inline(always)]
    pub fn store(&self, packs: &mut [Pack]) {
        let packs = &mut packs[..LEN];
        for k in 0..LEN {
            self.simd.store(self.values[k], &mut packs[k]);
        }
    }
}
