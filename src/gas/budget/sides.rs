//! What the fluxes carry through the sides of the box. `gravitational_work` adds the potential energy of the mass.
//!
//! Periodic sides count too. What leaves through one comes back elsewhere, and so with another angular momentum.

use super::sources::energy_per_added_mass;
use crate::config::GasBoundary;
use crate::dg::StateOf;
use crate::equations::{DENSITY, Equations, MOMENTUM, field_product};
use crate::gas::kernel::momenta::Momenta;
use crate::gas::kernel::tallies::Tallies;
use crate::gas::kernel::types::GasKernel;
use crate::gas::stage::old_state::OldState;
use crate::simd::{Mask, Pack, Real, Simd};

/// `state` is the old one.
#[inline(always)]
pub fn count_sides<K: GasKernel>(kernel: K, old: &OldState, state: &[Pack], tallies: &mut Tallies) {
    let sides = &old.batch.stage.box_sides.lanes[old.batch.index][..2 * K::DIM];
    for (face, &lanes) in sides.iter().enumerate().filter(|(_, lanes)| **lanes != 0) {
        count_face(kernel.any_degree(), old, state, face, lanes, tallies);
    }
}

fn count_face<K: GasKernel>(
    kernel: K,
    old: &OldState,
    state: &[Pack],
    face: usize,
    lanes: u8,
    tallies: &mut Tallies,
) {
    let batch = old.batch;
    let grid = batch.stage.grid;
    let axis = face / 2;
    let is_high = face % 2 == 1;
    kernel.vectorised(
        #[inline(always)]
        || {
            let mut mass = kernel.zero();
            let mut energy = kernel.zero();
            let mut impulse = Momenta([kernel.zero(); 6]);
            for (line, &share) in grid.basis.face_shares.iter().enumerate() {
                let node = kernel.node_on_line(axis, line, if is_high { kernel.n() - 1 } else { 0 });
                let flux: StateOf<K> = kernel.load_node(old.faces[face], line);
                let energy_flux = match K::System::ENERGY {
                    Some(energy) => flux[energy],
                    None => carried_energy(
                        kernel,
                        flux,
                        kernel.load_rotated(state, node, axis),
                        kernel.load_node(state, node),
                    ),
                };
                mass = flux[DENSITY].mul_add(share, mass);
                energy = energy_flux.mul_add(share, energy);

                // The flux is rotated to its axis.
                let mut momentum = [kernel.zero(); 3];
                for k in 0..K::COMPONENTS {
                    momentum[(axis + k) % K::COMPONENTS] = flux[MOMENTUM + k] * share;
                }
                impulse.include(K::COMPONENTS, grid.basis.node_points[node], momentum);
            }

            let inward = if is_high { -1.0 } else { 1.0 } * batch.time.duration() / batch.side;
            let inward = kernel.simd().mask(lanes).select(inward, kernel.zero());
            impulse.add_to(&mut tallies.outside_impulse, inward, batch.side);
            if grid.domain().periodic[axis] {
                return;
            }
            Tallies::add(kernel, -mass * inward, &mut tallies.mass_outflow);
            Tallies::add(kernel, energy * inward, &mut tallies.boundary_energy);
            if batch.stage.settings.boundary[face] == GasBoundary::Outflow {
                Tallies::add(kernel, mass * inward, &mut tallies.entered_mass);
                Tallies::add(kernel, energy * inward, &mut tallies.entered_energy);
            }
        },
    )
}

/// For a gas without an energy equation: what the `flux` brings to a node, whose state is `u`.
#[inline(always)]
fn carried_energy<K: GasKernel>(kernel: K, flux: StateOf<K>, rotated: StateOf<K>, u: StateOf<K>) -> K::Real {
    let with_mass = flux[DENSITY] * energy_per_added_mass(kernel, u);
    if const { K::System::HAS_FIELD } {
        with_mass + field_product::<K::System, _>(&flux, &rotated)
    } else {
        with_mass
    }
}
