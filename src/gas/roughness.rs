//! What refinement follows under the line sensor: whatever an element's polynomial does not resolve of `ln ρ`, of
//! `ln p`, or of any component of the velocity. That finds shocks, contacts and shear layers, and is blind to units, to
//! a bulk velocity and to exponential stratification.

use super::cold::COLD_SHARE;
use super::context::GasKernel;
use super::jumps::Jumps;
use super::node_values::NodeValues;
use super::profile::Profile;
use crate::dg::Basis;
use crate::dg::face_fluxes::FaceFluxes;
use crate::equations::VELOCITY;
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
            let log_densities = nodes.log_densities();
            let range_squared = nodes.velocity_range_squared();
            // Colder gas than this may have a pressure that is noise, and it moves nothing.
            let least_temperature = range_squared * COLD_SHARE;
            let unit = nodes.density(0).mul_add(least_temperature, nodes.pressure(0)).recip();
            let mut sound_squared = kernel.zero();
            for node in 0..kernel.nodes() {
                let pressure = nodes.density(node).mul_add(least_temperature, nodes.pressure(node));
                kernel.store(ln(pressure * unit), &mut log_pressures[node]);
                sound_squared = nodes.sound_squared(node).mul_add(basis.node_shares[node], sound_squared);
            }

            let mode_weight = if kernel.n() > 2 { 1.0 } else { SLOPE_WEIGHT };
            let mut of_logarithms = kernel.zero();
            let mut of_velocities = kernel.zero();
            for axis in 0..K::DIM {
                for line in 0..kernel.face_nodes() {
                    let [low, high] = Jumps::at_ends(kernel, faces, axis, line);
                    let first = kernel.node_on_line(axis, line, 0);
                    let last = kernel.node_on_line(axis, line, kernel.n() - 1);
                    let low_pressure =
                        low.pressure / nodes.density(first).mul_add(least_temperature, nodes.pressure(first));
                    let high_pressure =
                        high.pressure / nodes.density(last).mul_add(least_temperature, nodes.pressure(last));
                    let mut density =
                        Profile::start(log_densities.at(first), low.log_density, high.log_density);
                    let mut pressure =
                        Profile::start(kernel.load(&log_pressures[first]), low_pressure, high_pressure);
                    for i in 1..kernel.n() {
                        let node = kernel.node_on_line(axis, line, i);
                        density.include(basis, i, log_densities.at(node));
                        pressure.include(basis, i, kernel.load(&log_pressures[node]));
                    }
                    of_logarithms = of_logarithms
                        .max(density.unresolved(mode_weight, JUMP_WEIGHT))
                        .max(pressure.unresolved(mode_weight, JUMP_WEIGHT));

                    for k in 0..K::DIM {
                        let start = nodes.primitive(first, 0)[VELOCITY + k];
                        let mut velocity = if k == axis {
                            Profile::start(start, low.velocity, high.velocity)
                        } else {
                            Profile::start(start, kernel.zero(), kernel.zero())
                        };
                        for i in 1..kernel.n() {
                            let node = kernel.node_on_line(axis, line, i);
                            velocity.include(basis, i, nodes.primitive(node, 0)[VELOCITY + k]);
                        }
                        of_velocities = of_velocities.max(velocity.unresolved(mode_weight, JUMP_WEIGHT));
                    }
                }
            }
            of_logarithms.max(of_velocities / (sound_squared.sqrt() + range_squared.sqrt())).to_pack()
        },
    )
}
