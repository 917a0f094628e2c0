//! Fills the lanes of a record from lanes of other records, by masked permutations.
//!
//! Along the Morton curve the sources of eight lanes lie in about two records, so this is several times
//! faster than a hardware gather.

use super::Shape;
use super::volume::store;
use crate::equations::Vars;
use crate::simd::{LANES, Pack, Route, Vector, each_half, vectorised};

/// A lane of a record in one of several pools, whose meaning is up to the user.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Source(u64);

impl Source {
    /// Leaves a lane as it is.
    pub const NONE: Source = Source(u64::MAX);

    /// `slot` is `LANES * record + lane`.
    #[inline]
    pub fn new(pool: usize, slot: usize) -> Source {
        Source((pool as u64) << 48 | slot as u64)
    }
}

/// The lanes that come from one record.
#[derive(Clone, Copy, Debug)]
pub struct Piece {
    pub route: Route,
    pub pool: u8,
    pub record: u32,
}

/// Appends the pieces that fill the lanes from `sources`.
#[inline(always)]
pub fn push_pieces(sources: &[Source; LANES], pieces: &mut Vec<Piece>) {
    let mut lanes = [0; LANES];
    let mut pending = 0u8;
    for lane in 0..LANES {
        lanes[lane] = (sources[lane].0 % LANES as u64) as u8;
        pending |= u8::from(sources[lane] != Source::NONE) << lane;
    }
    while pending != 0 {
        let first = sources[pending.trailing_zeros() as usize % LANES].0;
        let mut mask = 0;
        for (lane, source) in sources.iter().enumerate() {
            mask |= u8::from(source.0 ^ first < LANES as u64) << lane;
        }
        pending &= !mask;
        let (pool, record) = ((first >> 48) as u8, (first / LANES as u64) as u32);
        pieces.push(Piece { route: Route { lanes, mask }, pool, record });
    }
}

/// A numbered list of gathers.
#[derive(Default)]
pub struct Gathers {
    pieces: Vec<Piece>,
    spans: Vec<[u32; 2]>,
}

impl Gathers {
    pub fn with_capacity(gathers: usize) -> Gathers {
        Gathers { pieces: Vec::with_capacity(4 * gathers), spans: Vec::with_capacity(gathers) }
    }

    pub fn len(&self) -> usize {
        self.spans.len()
    }

    pub fn push(&mut self, sources: &[Source; LANES]) {
        let start = self.pieces.len() as u32;
        // The dispatch only lets the compiler compare all lanes at once.
        vectorised!(|_zero| push_pieces(sources, &mut self.pieces));
        self.spans.push([start, self.pieces.len() as u32]);
    }

    /// Up to eight sources; spare lanes repeat the last.
    pub fn push_padded(&mut self, len: usize, source: impl Fn(usize) -> Source) {
        self.push(&std::array::from_fn(|lane| source(lane.min(len - 1))));
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> &[Piece] {
        let [start, end] = self.spans[index];
        &self.pieces[start as usize..end as usize]
    }
}

/// Merges `len` variables of some nodes of each piece's record into `values`. A node has `vars` variables from its
/// `start` on, and `place` tells which of them to take.
#[inline(always)]
pub fn merge_nodes<'a, V: Vector>(
    (values, len, vars): (&mut [Vars<V>], usize, usize),
    pieces: &[Piece],
    record: impl Fn(usize) -> &'a [Pack],
    (start, place): (impl Fn(usize) -> usize, impl Fn(usize) -> usize),
) {
    for piece in pieces {
        let (source, shuffle) = (record(piece.record as usize), values[0][0].shuffle(&piece.route));
        for node in 0..values.len() {
            let source = &source[start(node)..start(node) + vars];
            for var in 0..len {
                values[node][var] = values[node][var].merge(&source[place(var)], shuffle);
            }
        }
    }
}

/// Fills `target` from whole records; lanes without a piece become zero.
#[inline(always)]
fn gather_records<'a, V: Vector, const BLOCK: usize>(
    zero: V,
    pieces: &[Piece],
    record: impl Fn(&Piece) -> &'a [Pack],
    target: &mut [Pack],
) {
    let (blocks, rest) = target.as_chunks_mut::<BLOCK>();
    for (index, block) in blocks.iter_mut().enumerate() {
        each_half!(V, zero, |lanes| gather_block(lanes, pieces, &record, index * BLOCK, block));
    }
    for (index, pack) in rest.iter_mut().enumerate() {
        gather_block(zero, pieces, &record, blocks.len() * BLOCK + index, std::array::from_mut(pack));
    }
}

/// [`gather_records`] for one value per face node.
#[inline(always)]
pub fn gather_face<'a, V: Vector, const D: usize, const N: usize>(
    (zero, _): (V, Shape<D, N>),
    pieces: &[Piece],
    record: impl Fn(&Piece) -> &'a [Pack],
    target: &mut [Pack],
) {
    if const { V::IS_NATIVE && D == 3 && N == 4 } {
        gather_records::<V, 16>(zero, pieces, record, target);
    } else {
        gather_records::<V, 4>(zero, pieces, record, target);
    }
}

/// Stores are the scarcest operation, so each pack is merged in a register and stored once.
#[inline(always)]
fn gather_block<'a, V: Vector, const K: usize>(
    zero: V,
    pieces: &[Piece],
    record: &impl Fn(&Piece) -> &'a [Pack],
    start: usize,
    target: &mut [Pack; K],
) {
    let mut values = [zero; K];
    merge_block(
        &mut values,
        pieces,
        #[inline(always)]
        |piece| &record(piece)[start..],
    );
    store(&values, target);
}

/// Merges the start of each piece's record into `values`.
#[inline(always)]
pub fn merge_block<'a, V: Vector, const K: usize>(
    values: &mut [V; K],
    pieces: &[Piece],
    record: impl Fn(&Piece) -> &'a [Pack],
) {
    for piece in pieces {
        let (source, shuffle) = (&record(piece)[..K], values[0].shuffle(&piece.route));
        for k in 0..K {
            values[k] = values[k].merge(&source[k], shuffle);
        }
    }
}

/// [`gather_records`] for callers outside a kernel.
pub fn gather<'a>(pieces: &[Piece], record: impl Fn(&Piece) -> &'a [Pack], target: &mut [Pack]) {
    vectorised!(|zero| gather_in_blocks(zero, pieces, &record, target));
}

#[inline(always)]
fn gather_in_blocks<'a, V: Vector>(
    zero: V,
    pieces: &[Piece],
    record: impl Fn(&Piece) -> &'a [Pack],
    target: &mut [Pack],
) {
    if V::IS_NATIVE && target.len() % 16 <= 4 {
        gather_records::<V, 16>(zero, pieces, record, target);
    } else {
        gather_records::<V, 8>(zero, pieces, record, target);
    }
}
