//! Adds mass, momentum and energy to some nodes. The magnetic field stays, and what the mixing dissipates becomes heat.

use crate::dg::Grid;
use crate::equations::{DENSITY, MOMENTUM};
use crate::formula::Interval;
use crate::gas::solver::Gas;
use crate::parallel::ExactSum;
use crate::simd::{LANES, Pack};
use glam::DVec3;
use std::collections::BTreeMap;

/// The places of what a node gains per volume. The densities of the scalars follow these.
const ENERGY: usize = MOMENTUM + 3;
const SCALARS: usize = ENERGY + 1;

/// To one node.
#[derive(Clone, Copy)]
pub struct Addition {
    pub mass: f64,
    pub momentum: DVec3,
    pub energy: f64,
}

/// Additions that have not been made yet.
pub struct Injection {
    /// By slot, as `[node][place]`.
    gains: BTreeMap<usize, Vec<f64>>,
    /// Those of the scalars, with the fractions of the added gas.
    ranges: Vec<Interval>,
}

impl Injection {
    pub fn for_gas(gas: &Gas) -> Injection {
        Injection { gains: BTreeMap::new(), ranges: gas.scalars.ranges.clone() }
    }

    fn width(&self) -> usize {
        SCALARS + self.ranges.len()
    }

    /// All ranks must tell it of the `fractions` that any adds.
    pub fn admit(&mut self, fractions: &[f64]) {
        for (range, &fraction) in self.ranges.iter_mut().zip(fractions) {
            *range = range.hull(Interval::point(fraction));
        }
    }

    /// To nodes of the element in a `slot`. The mass has these `fractions` of the scalars.
    pub fn add(
        &mut self,
        grid: &Grid,
        slot: usize,
        additions: impl Iterator<Item = (usize, Addition)>,
        fractions: &[f64],
    ) {
        let width = self.width();
        let gains = self.gains.entry(slot).or_insert_with(|| vec![0.0; width * grid.basis.nodes]);
        let volume = grid.volumes(slot / LANES).0[0];
        for (node, Addition { mass, momentum, energy }) in additions {
            let per_volume = 1.0 / (volume * grid.basis.node_shares[node]);
            let of_scalars = fractions.iter().map(|fraction| fraction * mass);
            let amounts = [mass, momentum.x, momentum.y, momentum.z, energy].into_iter().chain(of_scalars);
            for (gain, amount) in gains[node * width..].iter_mut().zip(amounts) {
                *gain += amount * per_volume;
            }
        }
    }
}

impl Gas {
    pub fn density_at(&self, slot: usize, node: usize) -> f64 {
        self.state.row(slot / LANES)[node * self.variables.conserved + DENSITY].0[slot % LANES]
    }

    pub fn inject(&mut self, grid: &Grid, injection: Injection) {
        let gains = Vec::from_iter(&injection.gains);
        for of_batch in gains.chunk_by(|(a, _), (b, _)| *a / LANES == *b / LANES) {
            let batch = of_batch[0].0 / LANES;
            let mut is_fed = [false; LANES];
            for &(&slot, gains) in of_batch {
                for lane in grid.layout.lanes_of(slot) {
                    self.add_to_lane(grid, batch, lane, gains.chunks_exact(injection.width()));
                    is_fed[lane] = true;
                }
            }

            // An element that has gained nothing must keep the bits of its indicator.
            let mut rows = self.state.rows();
            let state = rows.row(batch);
            let last = state.len() - 1;
            let old = state[last];
            self.kernels.update_indicator(&self.settings, &grid.basis, state);
            state[last] =
                Pack(std::array::from_fn(|lane| if is_fed[lane] { state[last] } else { old }.0[lane]));
        }
        self.scalars.ranges = injection.ranges;
    }

    fn add_to_lane<'a>(
        &mut self,
        grid: &Grid,
        batch: usize,
        lane: usize,
        gains: impl Iterator<Item = &'a [f64]>,
    ) {
        let variables = self.variables;
        let mut states = self.state.rows();
        let mut fractions = self.scalars.fractions.rows();
        for (node, (u, gain)) in
            states.row(batch).chunks_exact_mut(variables.conserved).zip(gains).enumerate()
        {
            for variable in DENSITY..MOMENTUM + variables.components {
                u[variable].0[lane] += gain[variable];
            }
            if let Some(energy) = variables.energy {
                u[energy].0[lane] += gain[ENERGY];
            }
            for (index, added) in gain[SCALARS..].iter().enumerate() {
                let fraction = &mut fractions.row(batch)[index * grid.basis.nodes + node].0[lane];
                *fraction += (added - *fraction * gain[DENSITY]) / u[DENSITY].0[lane];
            }
        }
    }

    /// By how much an `injection` would raise this rank's kinetic energy.
    pub fn kinetic_gain(&self, grid: &Grid, injection: &Injection) -> ExactSum {
        let mut sum = ExactSum::default();
        for (&slot, gains) in &injection.gains {
            let state = Vec::from_iter(self.state.element(slot));
            let nodes =
                state.chunks_exact(self.variables.conserved).zip(gains.chunks_exact(injection.width()));
            let mut mean = 0.0;
            for ((u, gain), share) in nodes.zip(&grid.basis.node_shares) {
                let mut momentum = DVec3::ZERO;
                (0..self.variables.components).for_each(|axis| momentum[axis] = u[MOMENTUM + axis]);
                let new = (momentum + DVec3::from_slice(&gain[MOMENTUM..])).length_squared()
                    / (u[DENSITY] + gain[DENSITY]);
                mean += share * (new - momentum.length_squared() / u[DENSITY]) / 2.0;
            }
            sum.add(mean * grid.volumes(slot / LANES).0[0]);
        }
        sum
    }
}
