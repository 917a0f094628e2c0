//! Hydrostatic reconstruction: how the pressure holds up the gas of a line of subcells (after Audusse et al., 2004, and Käppeli and Mishra, 2016).
//!
//! The gas between two nodes weighs `ρ̄ Δφ`. As much of their difference in pressure as that explains is *hydrostatic*, and
//! so is `δp/c²` of their difference in density. It makes no jump at their face, so no Riemann solver diffuses it. It is
//! split there like the weight, so a thin node beside a dense one feels none of it.

use super::reconstruction::minmod;
use crate::dg::{Basis, MAX_NODES};
use crate::equations::{DENSITY, Equations};
use crate::gas::kernel::types::{GasKernel, PrimitiveOf};
use crate::simd::Real;

/// A line counts as held up while its pressure bears more than the second of these shares of its weight, and as
/// falling below the first.
const BORNE_SHARES: [f64; 2] = [0.4, 0.7];

/// One value for each node of a line, or for the face above each.
pub type PerNode<T> = [T; MAX_NODES];

/// One line of nodes, rotated.
pub struct Column<'a, K: GasKernel> {
    pub primitives: &'a PerNode<PrimitiveOf<K>>,
    pub sound_speeds: &'a PerNode<K::Real>,
    /// `-q h/2` along it.
    pub accelerations: &'a PerNode<K::Real>,
}

pub struct HydrostaticPart<R> {
    /// The changes across each face, and the share of them that lies below it.
    pub density: PerNode<R>,
    pub pressure: PerNode<R>,
    pub share_below: PerNode<R>,
    /// What each subcell needs besides its own weight `-ρq`, to be at rest with those changes. The sum is zero.
    pub forces: PerNode<R>,
}

impl<R: Real> HydrostaticPart<R> {
    #[inline(always)]
    pub fn none(zero: R) -> Self {
        let zeros = [zero; MAX_NODES];
        HydrostaticPart { density: zeros, pressure: zeros, share_below: zeros, forces: zeros }
    }

    #[inline(always)]
    pub fn find<K: GasKernel<Real = R>>(&mut self, kernel: K, basis: &Basis, column: &Column<K>) {
        let Column { primitives, sound_speeds, .. } = column;
        let trust = self.weigh(kernel, basis, column);
        for i in 0..kernel.n() - 1 {
            let [low, high] = [sound_speeds[i], sound_speeds[i + 1]];
            let sound_squared = low.mul_add(low, high * high).mul_add(0.5, kernel.splat(f64::MIN_POSITIVE));
            self.pressure[i] = self.pressure[i] * trust;
            self.density[i] =
                minmod(primitives[i + 1][DENSITY] - primitives[i][DENSITY], self.pressure[i] / sound_squared);
        }

        // Gravity's whole force on the line must stay, or a star would accelerate itself.
        let mut net_force = kernel.zero();
        let mut mass = kernel.zero();
        for i in 0..kernel.n() {
            net_force = net_force + self.forces[i];
            mass = primitives[i][DENSITY].mul_add(basis.rule.weights[i], mass);
        }
        let per_mass = net_force / mass;
        for i in 0..kernel.n() {
            self.forces[i] =
                (self.forces[i] - per_mass * primitives[i][DENSITY] * basis.rule.weights[i]) * trust;
        }
    }

    /// Finds the pressures and the forces as if the line were held up. Returns how far it is, from 0 to 1.
    #[inline(always)]
    fn weigh<K: GasKernel<Real = R>>(&mut self, kernel: K, basis: &Basis, column: &Column<K>) -> R {
        let Column { primitives, accelerations, .. } = column;
        let pressure = K::System::PRESSURE;
        let mut borne = kernel.zero();
        let mut total = kernel.splat(f64::MIN_POSITIVE);
        self.forces[0] = kernel.zero();
        for i in 0..kernel.n() - 1 {
            let [lower, upper] = [primitives[i], primitives[i + 1]];
            let face = basis.subcell_edges[i + 1];
            let drop_below = accelerations[i] * (face - basis.rule.points[i]);
            let drop_above = accelerations[i + 1] * (basis.rule.points[i + 1] - face);
            let weight_below = lower[DENSITY] * drop_below;
            let weight_above = upper[DENSITY] * drop_above;
            let share = weight_below.abs() / (weight_below.abs() + weight_above.abs() + f64::MIN_POSITIVE);
            let weight = (lower[DENSITY] + upper[DENSITY]) * (drop_below + drop_above) * 0.5;
            self.share_below[i] = share;
            self.pressure[i] = minmod(upper[pressure] - lower[pressure], weight);
            borne = borne + self.pressure[i].abs();
            total = total + weight.abs();

            // Where a surface lies between the nodes, the gas above the deeper one weighs only as much as its pressure.
            let held = weight.max(-lower[pressure]).min(upper[pressure]);
            self.forces[i] = self.forces[i] + (held * share - weight_below);
            self.forces[i + 1] = held - held * share - weight_above;
        }
        let [falling, held_up] = BORNE_SHARES;
        ((borne / total - falling) * (1.0 / (held_up - falling))).max(0.0).min(1.0)
    }
}
