//! One pass over the gas for its totals, its extrema and what limits the time step.

use super::{Gas, with_gas};
use crate::dg::volume::load_rotated;
use crate::dg::{Field, Grid, Shape};
use crate::equations::Euler;
use crate::parallel::{Comm, ExactSum, threads};
use crate::simd::{Pack, Real, Vector, prefetch, strict_max};

/// Mass, three momenta, and kinetic, internal and potential energy.
const TOTALS: usize = 7;
/// In the order of [`Survey`]'s fields, minima negated.
const PEAKS: usize = 9;
/// Batches whose sums are added at once.
const BLOCK: usize = 32;

#[derive(Clone, Copy, Debug)]
pub struct Survey {
    pub mass: f64,
    pub momentum: [f64; 3],
    pub kinetic: f64,
    pub internal: f64,
    /// `½∫(ρ - background) φ`.
    pub potential: f64,
    pub rho: [f64; 2],
    pub p: [f64; 2],
    /// The largest `|v| + c` and `|q|`, and the largest of each over the element's side.
    pub speed: f64,
    pub pull: f64,
    pub speed_per_side: f64,
    pub pull_per_side: f64,
    /// The largest `|v| + c` of any element's mean state.
    pub bulk_speed: f64,
    pub is_finite: bool,
}

impl Gas {
    /// `gravity` is `(φ, q)`, with the density that does not gravitate.
    pub fn survey(&self, comm: &Comm, grid: &Grid, gravity: Option<(&Field, f64)>) -> Survey {
        let work = |batches: std::ops::Range<usize>, ()| {
            let (mut sums, mut peaks) = ([ExactSum::default(); TOTALS], [f64::NEG_INFINITY; PEAKS]);
            let mut terms = [[Pack::ZERO; BLOCK]; TOTALS];
            for start in batches.clone().step_by(BLOCK) {
                let block = start..batches.end.min(start + BLOCK);
                let found = with_gas!(self.model.law, grid.basis, |zero, shape, gas| {
                    let mut peaks = [zero.splat(f64::NEG_INFINITY); PEAKS];
                    for batch in block.clone() {
                        let totals = self.survey_batch((zero, shape, gas), grid, batch, gravity, &mut peaks);
                        for total in 0..TOTALS {
                            terms[total][batch - start] = totals[total].pack();
                        }
                    }
                    let mut packs = [Pack::ZERO; PEAKS];
                    for peak in 0..PEAKS {
                        packs[peak] = peaks[peak].pack();
                    }
                    packs
                });
                peaks = std::array::from_fn(|peak| found[peak].0.into_iter().fold(peaks[peak], strict_max));
                sums.iter_mut()
                    .zip(&mut terms)
                    .for_each(|(sum, terms)| sum.add_packs(&mut terms[..block.len()]));
            }
            (sums, peaks)
        };
        let (sums, peaks) = threads::map_reduce(grid.batches(), grid.grain(), (), work, |a, b| {
            (ExactSum::merged(a.0, b.0), std::array::from_fn(|peak| strict_max(a.1[peak], b.1[peak])))
        });
        let totals = ExactSum::totals(comm, sums);
        let [mass, x, y, z, kinetic, internal, potential] = totals;
        let [rho_min, rho_max, p_min, p_max, speed, pull, speed_per_side, pull_per_side, bulk_speed] =
            comm.max(peaks);
        // Every nodal value enters a total, so no NaN goes unseen.
        let is_finite = speed.is_finite() && totals.iter().all(|total| total.is_finite());
        let (momentum, rho, p) = ([x, y, z], [-rho_min, rho_max], [-p_min, p_max]);
        Survey {
            mass,
            momentum,
            kinetic,
            internal,
            potential,
            rho,
            p,
            speed,
            pull,
            speed_per_side,
            pull_per_side,
            bulk_speed,
            is_finite,
        }
    }

    #[inline(always)]
    fn survey_batch<V: Vector, const D: usize, const N: usize, const IDEAL: bool>(
        &self,
        (zero, shape, gas): (V, Shape<D, N>, Euler<D, IDEAL>),
        grid: &Grid,
        batch: usize,
        gravity: Option<(&Field, f64)>,
        peaks: &mut [V; PEAKS],
    ) -> [V; TOTALS] {
        let (state, shares) = (self.state.batch(batch), &grid.basis.node_shares[..shape.nodes()]);
        let gravity = gravity.map(|(field, background)| (field.batch(batch), background));
        let (mut totals, mut speed, mut pull_squared) = ([zero; TOTALS], zero, zero);
        for (node, &share) in shares.iter().enumerate() {
            for var in 0..gas.vars() {
                prefetch(state.as_ptr(), 2 * state.len() + node * gas.vars() + var);
            }
            let u = gas.load(zero, &state[node * gas.vars()..]);
            let w = gas.primitive(&u, u[0].recip());
            let squared = gas.dot(&w.v, &w.v);
            let kinetic = w.rho * squared * 0.5;
            for var in 0..D + 1 {
                totals[var] = totals[var].plus(u[var], share);
            }
            totals[4] = totals[4].plus(kinetic, share);
            totals[5] = totals[5].plus(gas.internal_energy(&w, kinetic), share);
            if let Some((field, background)) = gravity {
                for var in 0..D + 1 {
                    prefetch(field.as_ptr(), 2 * field.len() + node * (D + 1) + var);
                }
                let g = load_rotated::<V, D>(zero, 0, &field[node * (D + 1)..][..D + 1]);
                totals[6] = totals[6].plus((w.rho - background) * g[0], share / 2.0);
                pull_squared = pull_squared.max(gas.dot(&g[1..], &g[1..]));
            }
            speed = speed.max(squared.sqrt() + w.sound_squared.sqrt());
            peaks[0] = peaks[0].max(-w.rho);
            peaks[1] = peaks[1].max(w.rho);
            peaks[2] = peaks[2].max(-w.p);
            peaks[3] = peaks[3].max(w.p);
        }
        let (pull, per_side, volumes) =
            (pull_squared.sqrt(), 1.0 / grid.side(batch), zero.load(&grid.volumes(batch)));
        let mut mean = [totals[0], totals[1], totals[2], totals[3], zero];
        mean[D + 1] = totals[4] + totals[5];
        let bulk = gas.primitive(&mean, mean[0].recip());
        peaks[8] = peaks[8].max(gas.dot(&bulk.v, &bulk.v).sqrt() + bulk.sound_squared.sqrt());
        peaks[4] = peaks[4].max(speed);
        peaks[5] = peaks[5].max(pull);
        peaks[6] = peaks[6].max(speed * per_side);
        peaks[7] = peaks[7].max(pull * per_side);
        for total in &mut totals {
            *total = *total * volumes;
        }
        totals
    }
}
