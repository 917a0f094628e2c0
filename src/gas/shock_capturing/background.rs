//! The smooth part of a line of subcells under gravity.
//!
//! Gravity keeps up gradients for good, in a star as in an infall. The limited slopes of `reconstruction` are made for
//! fronts, and would leave some of such a gradient as jumps, which heat the gas and lift it. So they see only what
//! departs from the *background*: the `hydrostatic` part, and a linear slope that all gaps of the line share.

use super::hydrostatic::{Column, HydrostaticPart, PerNode};
use super::reconstruction::minmod;
use super::strain::Strain;
use crate::dg::{Basis, MAX_NODES};
use crate::equations::{DENSITY, Equations, State, VELOCITY};
use crate::gas::kernel::types::{GasKernel, PrimitiveOf};
use crate::simd::Real;

pub struct Background<K: GasKernel> {
    hydrostatic: HydrostaticPart<K::Real>,
    /// Its rise from each node to the face above, and from there to the next node.
    to_face: PerNode<PrimitiveOf<K>>,
    from_face: PerNode<PrimitiveOf<K>>,
}

impl<K: GasKernel> Background<K> {
    #[inline(always)]
    pub fn flat(kernel: K) -> Self {
        let zeros = [State::filled(kernel.zero()); MAX_NODES];
        Background { hydrostatic: HydrostaticPart::none(kernel.zero()), to_face: zeros, from_face: zeros }
    }

    /// For a line along this `axis`.
    #[inline(always)]
    pub fn find(
        &mut self,
        kernel: K,
        basis: &Basis,
        column: &Column<K>,
        strain: &Strain<K::Real>,
        axis: usize,
    ) {
        self.hydrostatic.find(kernel, basis, column);
        let mut common_slope = self.common_slope(kernel, basis, column.primitives);
        // A front strains the gas along one axis, and is left to steepen. A disc or an infall does so along the others too.
        let spreading = strain.spreading[axis].abs() * 0.5;
        common_slope[VELOCITY] = common_slope[VELOCITY].min(spreading).max(-spreading);
        // A rigid rotation is no front either, even if nodes without mass break its slope.
        let turning = strain.rigid_rotation::<K>(axis);
        for k in 1..K::COMPONENTS {
            let least = common_slope[VELOCITY + k];
            common_slope[VELOCITY + k] = least + (turning[k] - minmod(least, turning[k]));
        }
        let HydrostaticPart { density, pressure, share_below, .. } = &self.hydrostatic;
        for i in 0..kernel.n() - 1 {
            let face = basis.subcell_edges[i + 1];
            let mut to_face = common_slope.mul(kernel.splat(face - basis.rule.points[i]));
            let mut from_face = common_slope.mul(kernel.splat(basis.rule.points[i + 1] - face));
            for (variable, rise) in [(DENSITY, density[i]), (K::System::PRESSURE, pressure[i])] {
                let below = rise * share_below[i];
                to_face[variable] = to_face[variable] + below;
                from_face[variable] = from_face[variable] + (rise - below);
            }
            self.to_face[i] = to_face;
            self.from_face[i] = from_face;
        }
    }

    /// The least slope of any gap, beyond the hydrostatic part.
    #[inline(always)]
    fn common_slope(&self, kernel: K, basis: &Basis, primitives: &PerNode<PrimitiveOf<K>>) -> PrimitiveOf<K> {
        let pressure = K::System::PRESSURE;
        let mut common_slope = primitives[0];
        for i in 0..kernel.n() - 1 {
            let mut rise = primitives[i + 1].sub(primitives[i]);
            rise[DENSITY] = rise[DENSITY] - self.hydrostatic.density[i];
            rise[pressure] = rise[pressure] - self.hydrostatic.pressure[i];
            let slope = rise.mul(kernel.splat(1.0 / (basis.rule.points[i + 1] - basis.rule.points[i])));
            for variable in 0..PrimitiveOf::<K>::LEN {
                common_slope[variable] =
                    if i == 0 { slope[variable] } else { minmod(common_slope[variable], slope[variable]) };
            }
        }
        // A thin node's face must not hold much more than the node does.
        for variable in [DENSITY, pressure] {
            let least = primitives[0][variable].min(primitives[kernel.n() - 1][variable]);
            common_slope[variable] = common_slope[variable].max(-least).min(least);
        }
        common_slope
    }

    /// The nodes from `first` on, with the outer two brought to the level of the middle one.
    #[inline(always)]
    pub fn levelled(&self, first: usize, [below, own, above]: [PrimitiveOf<K>; 3]) -> [PrimitiveOf<K>; 3] {
        let rise_below = self.to_face[first].add(self.from_face[first]);
        let rise_above = self.to_face[first + 1].add(self.from_face[first + 1]);
        [below.add(rise_below), own, above.sub(rise_above)]
    }

    /// The two sides of the face above a node, from their values without the background.
    #[inline(always)]
    pub fn on_face(&self, node: usize, [lower, upper]: [PrimitiveOf<K>; 2]) -> [PrimitiveOf<K>; 2] {
        [lower.add(self.to_face[node]), upper.sub(self.from_face[node])]
    }

    /// See [`HydrostaticPart::forces`].
    #[inline(always)]
    pub fn force(&self, node: usize) -> K::Real {
        self.hydrostatic.forces[node]
    }
}
