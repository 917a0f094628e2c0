//! How long diffusion and flow may each go on without the other. Taking turns errs as the square of the share of the range by which a turn
//! changes an element, in the RMS. An element in which diffusion hardly spreads within the turn does not count.

use crate::dg::irregular_fluxes::Merge;
use crate::parallel::Comm;
use crate::simd::{Pack, Real};

struct Limit {
    change: f64,
    /// The `τλ` up to which any change is allowed.
    harmless: f64,
}

/// Diffusion gets about half-way from one node to the next with `τλ = 6`, and half-way across an element with 50.
const LIMITS: [Limit; 3] = [
    Limit { change: 1e-3, harmless: 6.0 },
    Limit { change: 0.08, harmless: 6.0 },
    Limit { change: 0.16, harmless: 50.0 },
];

/// The inverses of three longest turns: one whose error is negligible, one that errs by about 1e-3, and one that errs by about 4e-3.
#[derive(Clone, Copy, Default)]
pub struct Paces([f64; 3]);

impl Paces {
    /// Of the elements of a batch, which change by this share of the range per time.
    pub(super) fn of(rate_of_change: Pack, stiffness: Pack) -> Paces {
        Paces(LIMITS.map(|Limit { change, harmless }| {
            let paces = (rate_of_change * (1.0 / change)).min(stiffness * (1.0 / harmless));
            paces.0.into_iter().fold(0.0, f64::max)
        }))
    }

    pub(super) fn quickest(stiffness: f64) -> Paces {
        Paces(LIMITS.map(|limit| stiffness / limit.harmless))
    }

    /// Collective.
    pub(super) fn over_ranks(self, comm: &Comm) -> Paces {
        Paces(comm.max(self.0))
    }

    pub fn longest_turns(self) -> [f64; 3] {
        self.0.map(|pace| (1.0 / pace).min(f64::MAX))
    }
}

impl Merge for Paces {
    fn merge(self, other: Paces) -> Paces {
        Paces(std::array::from_fn(|limit| self.0[limit].max(other.0[limit])))
    }
}
