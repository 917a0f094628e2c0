//! What refinement follows under the line sensor: whatever an element's polynomial does not resolve of `ln ρ`, of
//! `ln p`, or of any component of the velocity or of a magnetic field. That finds shocks, contacts, shear layers and current sheets, and is blind to units, to
//! a bulk velocity and to exponential stratification.

use crate::dg::Basis;
use crate::dg::face_fluxes::FaceFluxes;
use crate::equations::{Equations, FIELD, VELOCITY, field_product};
use crate::gas::dual_energy::pressure_equation::COLD_SHARE;
use crate::gas::faces::jumps::{FaceField, Jumps};
use crate::gas::kernel::node_values::{NodeReader, NodeValues};
use crate::gas::kernel::types::GasKernel;
use crate::gas::shock_capturing::line_sensor::FAINT_FIELD;
use crate::gas::shock_capturing::profile::Profile;
use crate::simd::{Pack, Real, ln};

/// What a jump between elements counts for, beside the top mode.
const JUMP_WEIGHT: f64 = 0.3;
/// At degree 1 the top mode is the slope. It counts for this much, since initial data have no jumps to go by.
const SLOPE_WEIGHT: f64 = 0.25;

/// The largest [`Profile::unresolved`] of any line and quantity. Velocities are in units of `c + Δv`, with `Δv` their
/// range within the element.
pub fn roughness<K: GasKernel>(
    kernel: K,
    basis: &Basis,
    nodes: &NodeValues,
    faces: &FaceFluxes,
    log_pressures: &mut [Pack],
) -> Pack {
    kernel.vectorised(
        #[inline(always)]
        || {
            let nodes = nodes.reader(kernel);
            let range_squared = nodes.velocity_range_squared();
            let least_temperature = range_squared * COLD_SHARE;
            let unit = warmed_pressure(nodes, 0, least_temperature).recip();
            let mut fast_squared = kernel.zero();
            for node in 0..kernel.nodes() {
                let pressure = warmed_pressure(nodes, node, least_temperature);
                kernel.store(ln(pressure * unit), &mut log_pressures[node]);
                fast_squared = nodes.fast_squared(node).mul_add(basis.node_shares[node], fast_squared);
            }

            let log_densities = nodes.log_densities();
            let mut of_logarithms = kernel.zero();
            let mut of_velocities = kernel.zero();
            for axis in 0..K::DIM {
                for index in 0..kernel.face_nodes() {
                    let line = Line { kernel, basis, axis, index };
                    let [low, high] = Jumps::at_ends(kernel, faces, axis, index);

                    let of_density = line.unresolved(
                        [low.log_density, high.log_density],
                        #[inline(always)]
                        |node| log_densities.at(node),
                    );
                    let at_low_end = warmed_pressure(nodes, line.node(0), least_temperature);
                    let at_high_end = warmed_pressure(nodes, line.node(kernel.n() - 1), least_temperature);
                    let of_pressure = line.unresolved(
                        [low.pressure / at_low_end, high.pressure / at_high_end],
                        #[inline(always)]
                        |node| kernel.load(&log_pressures[node]),
                    );
                    of_logarithms = of_logarithms.max(of_density).max(of_pressure);

                    for k in 0..K::COMPONENTS {
                        // Faces record no jump of the velocity along them.
                        let jumps =
                            if k == axis { [low.velocity, high.velocity] } else { [kernel.zero(); 2] };
                        let of_velocity = line.unresolved(
                            jumps,
                            #[inline(always)]
                            |node| nodes.primitive(node, 0)[VELOCITY + k],
                        );
                        of_velocities = of_velocities.max(of_velocity);
                    }
                }
            }
            let of_fluid = of_logarithms.max(of_velocities / (fast_squared.sqrt() + range_squared.sqrt()));
            if const { K::System::HAS_FIELD } {
                return of_fluid.max(roughness_of_field(kernel, basis, nodes, faces)).to_pack();
            }
            of_fluid.to_pack()
        },
    )
}

/// Of the components across each line, in units of the element's strongest field.
#[inline(always)]
fn roughness_of_field<K: GasKernel>(
    kernel: K,
    basis: &Basis,
    nodes: NodeReader<K>,
    faces: &FaceFluxes,
) -> K::Real {
    let mut unit_squared = kernel.zero();
    for node in 0..kernel.nodes() {
        let w = nodes.primitive(node, 0);
        let faint = w[K::System::PRESSURE] * FAINT_FIELD;
        unit_squared = unit_squared.max(field_product::<K::System, _>(&w, &w) + faint);
    }
    let mut largest = kernel.zero();
    for axis in 0..K::DIM {
        for index in 0..kernel.face_nodes() {
            let line = Line { kernel, basis, axis, index };
            let low = FaceField::at(kernel, faces, 2 * axis, index).jump_along;
            let high = FaceField::at(kernel, faces, 2 * axis + 1, index).jump_along;
            for k in [(axis + 1) % 3, (axis + 2) % 3] {
                let component = line.unresolved(
                    [low, high],
                    #[inline(always)]
                    |node| nodes.primitive(node, 0)[FIELD + k],
                );
                largest = largest.max(component);
            }
        }
    }
    largest / unit_squared.sqrt()
}

/// The pressure of gas colder than `least_temperature` may be noise, and it moves nothing.
#[inline(always)]
fn warmed_pressure<K: GasKernel>(nodes: NodeReader<K>, node: usize, least_temperature: K::Real) -> K::Real {
    nodes.density(node).mul_add(least_temperature, nodes.pressure(node))
}

struct Line<'a, K> {
    kernel: K,
    basis: &'a Basis,
    axis: usize,
    index: usize,
}

impl<K: GasKernel> Line<'_, K> {
    #[inline(always)]
    fn node(&self, i: usize) -> usize {
        self.kernel.node_on_line(self.axis, self.index, i)
    }

    /// Of the quantity that has these jumps at the line's ends.
    #[inline(always)]
    fn unresolved(&self, [low, high]: [K::Real; 2], value_at: impl Fn(usize) -> K::Real) -> K::Real {
        let mut profile = Profile::start(value_at(self.node(0)), low, high);
        for i in 1..self.kernel.n() {
            profile.include(self.basis, i, value_at(self.node(i)));
        }
        let mode_weight = if self.kernel.n() > 2 { 1.0 } else { SLOPE_WEIGHT };
        profile.unresolved(mode_weight, JUMP_WEIGHT)
    }
}
