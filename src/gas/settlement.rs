//! The nodes are charged gravity's work `ρv·q`. Where the flow is rough, the fluxes between them move mass quite
//! differently, which would gain or lose potential energy for nothing. So a blended element's mean of
//!
//! ```text
//! ρv·q - F Δφ/Δx,
//! ```
//!
//! with `F` the mass flux that the scheme has used, is given back to the heat. It is shared in proportion to the
//! pressure: charging it node by node would drain the cold ones.

use super::context::GasKernel;
use super::node_values::NodeValues;
use super::subcell::SubcellTerm;
use super::volume::VolumeTerm;
use crate::config::VolumeFlux;
use crate::dg::{Basis, MAX_NODES, unroll, unroll_line};
use crate::equations::{DENSITY, Equations, GRADIENT, VELOCITY};
use crate::simd::{Mask, Pack, Real};

/// The most by which the settlement may change the pressure while sound crosses half an element. In cold gas the
/// difference is far more than the heat, and is left unsettled.
const FASTEST_SETTLEMENT: f64 = 1.0;

/// What has moved mass within the elements of a batch, and the field in which it has.
pub struct Settlement<'a> {
    pub basis: &'a Basis,
    pub half_side: f64,
    /// `(φ, q)` as `[node][variable]`.
    pub field: &'a [Pack],
    pub nodes: &'a NodeValues<'a>,
    pub volume: VolumeTerm,
    pub subcells: &'a SubcellTerm<'a>,
}

impl Settlement<'_> {
    pub fn add_to<K: GasKernel>(&self, kernel: K, rates: &mut [Pack]) {
        let Some(energy) = K::System::ENERGY else { return };
        kernel.vectorised(
            #[inline(always)]
            || {
                let nodes = self.nodes.reader(kernel);
                let mut density = kernel.zero();
                let mut pressure = kernel.zero();
                for (node, &share) in self.basis.node_shares[..kernel.nodes()].iter().enumerate() {
                    density = nodes.density(node).mul_add(share, density);
                    pressure = nodes.pressure(node).mul_add(share, pressure);
                }
                let fastest = (pressure / density).sqrt() * FASTEST_SETTLEMENT;
                let per_pressure = (self.excess_work(kernel) / pressure).max(-fastest).min(fastest);
                let is_settled = kernel.load(self.subcells.blending.largest).min(pressure).greater(0.0);
                for node in 0..kernel.nodes() {
                    let target = &mut rates[node * K::VARIABLES + energy];
                    let rate = kernel.load(target);
                    let settled = nodes.pressure(node).mul_add(per_pressure, rate);
                    kernel.store(is_settled.select(settled, rate), target);
                }
            },
        )
    }

    /// The element's mean of `ρv·q - F Δφ/Δx`, in units of `2/h`.
    #[inline(always)]
    fn excess_work<K: GasKernel>(&self, kernel: K) -> K::Real {
        let mut excess = kernel.zero();
        unroll!(for axis in 0..K::DIM {
            for line in 0..kernel.face_nodes() {
                let charged = self.charged(kernel, axis, line);
                let potentials = self.potentials(kernel, axis, line);
                let alpha = self.subcells.blending.of_line(kernel, axis, line);
                match self.volume {
                    // Its mass flux is the nodes' own.
                    VolumeTerm::Weak => (),
                    VolumeTerm::Split(flux) => {
                        let difference =
                            charged - self.lifted_by_split_form(kernel, flux, &potentials, axis, line);
                        excess = difference.mul_add(kernel.splat(1.0) - alpha, excess);
                    }
                }
                let is_blended = alpha.greater(0.0);
                if is_blended.any() {
                    let difference = charged - self.lifted_by_subcells(kernel, &potentials, axis, line);
                    excess = is_blended.select(difference.mul_add(alpha, excess), excess);
                }
            }
        });
        excess
    }

    /// A line's share of the mean of `ρv·q`.
    #[inline(always)]
    fn charged<K: GasKernel>(&self, kernel: K, axis: usize, line: usize) -> K::Real {
        let nodes = self.nodes.reader(kernel);
        let mut sum = kernel.zero();
        for i in 0..kernel.n() {
            let node = kernel.node_on_line(axis, line, i);
            let w = nodes.primitive(node, axis);
            let work = w[DENSITY] * w[VELOCITY] * self.field_at(kernel, node, GRADIENT + axis);
            sum = work.mul_add(self.basis.node_shares[node] * self.half_side, sum);
        }
        sum
    }

    /// Each subcell hands mass to the next.
    #[inline(always)]
    fn lifted_by_subcells<K: GasKernel>(
        &self,
        kernel: K,
        potentials: &[K::Real; MAX_NODES],
        axis: usize,
        line: usize,
    ) -> K::Real {
        let mut sum = kernel.zero();
        for i in 0..kernel.n() - 1 {
            let node = kernel.node_on_line(axis, line, i);
            let mass_flux = kernel.load(&self.subcells.mass_fluxes[axis * kernel.nodes() + node]);
            let lifted = mass_flux * (potentials[i + 1] - potentials[i]);
            sum = lifted.mul_add(self.basis.node_shares[node] * self.basis.inverse_weights[i], sum);
        }
        sum
    }

    /// Each node hands mass to every later one.
    #[inline(always)]
    fn lifted_by_split_form<K: GasKernel>(
        &self,
        kernel: K,
        kind: VolumeFlux,
        potentials: &[K::Real; MAX_NODES],
        axis: usize,
        line: usize,
    ) -> K::Real {
        let nodes = self.nodes.reader(kernel);
        let n = kernel.n();
        let mut sum = kernel.zero();
        unroll_line!(for i in 0..n {
            let from = kernel.node_on_line(axis, line, i);
            let own = nodes.two_point(from, axis);
            let next = i + 1;
            unroll_line!(for j in next..n {
                let to = kernel.node_on_line(axis, line, j);
                let other = nodes.two_point(to, axis);
                let flux = kernel.system().two_point_flux(kind, self.nodes.has_logarithms, &own, &other);
                let lifted = flux[DENSITY] * (potentials[j] - potentials[i]);
                sum = lifted.mul_add(self.basis.node_shares[to] * self.basis.split[j][i], sum);
            });
        });
        sum
    }

    /// The potential along a line, from its first node on, with each node's `q` held over its subcell. The solver's own
    /// `φ` would not do: it jumps between elements, and `q` makes up for that.
    #[inline(always)]
    fn potentials<K: GasKernel>(&self, kernel: K, axis: usize, line: usize) -> [K::Real; MAX_NODES] {
        let rule = &self.basis.rule;
        let mut potentials = [kernel.zero(); MAX_NODES];
        let mut face = rule.points[0];
        for i in 0..kernel.n() - 1 {
            face += rule.weights[i];
            let here = self.field_at(kernel, kernel.node_on_line(axis, line, i), GRADIENT + axis);
            let next = self.field_at(kernel, kernel.node_on_line(axis, line, i + 1), GRADIENT + axis);
            let on_face = here.mul_add((face - rule.points[i]) * self.half_side, potentials[i]);
            potentials[i + 1] = next.mul_add((rule.points[i + 1] - face) * self.half_side, on_face);
        }
        potentials
    }

    #[inline(always)]
    fn field_at<K: GasKernel>(&self, kernel: K, node: usize, variable: usize) -> K::Real {
        kernel.load(&self.field[node * (GRADIENT + K::DIM) + variable])
    }
}
