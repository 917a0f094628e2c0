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
pub fn gather_records<'a, V: Vector>(
    zero: V,
    pieces: &[Piece],
    record: impl Fn(&Piece) -> &'a [Pack],
    target: &mut [Pack],
) {
    let len = target.len();
    let mut rest = pieces;
    match pieces {
        [] => target.fill(Pack::ZERO),
        [only] => {
            let (source, shuffle) = (&record(only)[..len], zero.shuffle(&only.route));
            for i in 0..len {
                target[i] = zero.merge(&source[i], shuffle).pack();
            }
            return;
        }
        [first, second, others @ ..] => {
            let (a, b) = (&record(first)[..len], &record(second)[..len]);
            let (to_a, to_b) = (zero.shuffle(&first.route), zero.shuffle(&second.route));
            for i in 0..len {
                target[i] = zero.merge(&a[i], to_a).merge(&b[i], to_b).pack();
            }
            rest = others;
        }
    }
    for pair in rest.chunks(2) {
        let (first, second) = (&pair[0], &pair[pair.len() - 1]);
        let (a, b) = (&record(first)[..len], &record(second)[..len]);
        let (to_a, to_b) = (zero.shuffle(&first.route), zero.shuffle(&second.route));
        for i in 0..len {
            target[i] = zero.load(&target[i]).merge(&a[i], to_a).merge(&b[i], to_b).pack();
        }
    }
}

/// [`gather_records`] for callers outside a kernel.
pub fn gather<'a>(pieces: &[Piece], record: impl Fn(&Piece) -> &'a [Pack], target: &mut [Pack]) {
    vectorised!(|zero| gather_records(zero, pieces, &record, target));
}
