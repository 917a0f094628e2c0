//! Fills the lanes of a record from lanes of other records, by masked permutations.
//!
//! Along the Morton curve the sources of eight lanes lie in about two records, so this is several times
//! faster than a hardware gather.

use crate::simd::{LANES, Pack, Route, Vector, vectorised};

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

/// A numbered list of gathers.
#[derive(Default)]
pub struct Gathers {
    pieces: Vec<Piece>,
    ends: Vec<u32>,
}

impl Gathers {
    pub fn with_capacity(gathers: usize) -> Gathers {
        Gathers { pieces: Vec::with_capacity(3 * gathers), ends: Vec::with_capacity(gathers) }
    }

    pub fn len(&self) -> usize {
        self.ends.len()
    }

    pub fn push(&mut self, sources: &[Source; LANES]) {
        // The dispatch only lets the compiler compare all lanes at once.
        vectorised!(|_zero| {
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
                self.pieces.push(Piece { route: Route { lanes, mask }, pool, record });
            }
        });
        self.ends.push(self.pieces.len() as u32);
    }

    /// Up to eight sources; spare lanes repeat the last.
    pub fn push_padded(&mut self, len: usize, source: impl Fn(usize) -> Source) {
        self.push(&std::array::from_fn(|lane| source(lane.min(len - 1))));
    }

    #[inline(always)]
    pub fn get(&self, index: usize) -> &[Piece] {
        let start = if index == 0 { 0 } else { self.ends[index - 1] };
        &self.pieces[start as usize..self.ends[index] as usize]
    }
}

/// Fills `target` from whole records; lanes without a piece become zero.
#[inline(always)]
pub fn gather_records<'a, V: Vector, const BLOCK: usize>(
    zero: V,
    pieces: &[Piece],
    record: impl Fn(&Piece) -> &'a [Pack],
    target: &mut [Pack],
) {
    let (blocks, rest) = target.as_chunks_mut::<BLOCK>();
    for (index, block) in blocks.iter_mut().enumerate() {
        gather_block(zero, pieces, &record, index * BLOCK, block);
    }
    for (index, pack) in rest.iter_mut().enumerate() {
        gather_block(zero, pieces, &record, blocks.len() * BLOCK + index, std::array::from_mut(pack));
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
    for piece in pieces {
        let (source, shuffle) = (&record(piece)[start..start + K], zero.shuffle(&piece.route));
        for k in 0..K {
            values[k] = values[k].merge(&source[k], shuffle);
        }
    }
    for k in 0..K {
        target[k] = values[k].pack();
    }
}

/// [`gather_records`] for callers outside a kernel.
pub fn gather<'a>(pieces: &[Piece], record: impl Fn(&Piece) -> &'a [Pack], target: &mut [Pack]) {
    vectorised!(|zero| gather_records::<_, 8>(zero, pieces, &record, target));
}
