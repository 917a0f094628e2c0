//! The mass and the energy that cross the boundary. `gravitational_work` adds the potential energy.

use crate::config::GasBoundary;
use crate::dg::StateOf;
use crate::dg::faces::FaceGroup;
use crate::equations::kinetic_energy;
use crate::equations::{DENSITY, Equations};
use crate::gas::kernel::context::Stage;
use crate::gas::kernel::report::Sums;
use crate::gas::kernel::types::GasKernel;
use crate::parallel::ExactSum;
use crate::simd::{Pack, Real};

/// The mean fluxes along the axis of a group of faces.
pub struct BoundaryFlow {
    mass: Pack,
    energy: Pack,
}

impl BoundaryFlow {
    /// A gas without an energy equation carries the enthalpy of its `trace`.
    pub fn through<K: GasKernel>(kernel: K, stage: &Stage, trace: &[Pack], fluxes: &[Pack]) -> BoundaryFlow {
        kernel.vectorised(
            #[inline(always)]
            || {
                let gas = kernel.system();
                let mut mass = kernel.zero();
                let mut energy = kernel.zero();
                for (node, &share) in stage.grid.basis.face_shares.iter().enumerate() {
                    let flux: StateOf<K> = kernel.load_node(fluxes, node);
                    let energy_flux = if let Some(energy) = K::System::ENERGY {
                        flux[energy]
                    } else {
                        let u: StateOf<K> = kernel.load_node(trace, node);
                        let w = gas.primitive(u, u[DENSITY].recip()).values;
                        let kinetic = kinetic_energy::<K::System, _>(&u);
                        let enthalpy = kinetic + gas.internal_energy(u) + w[K::System::PRESSURE];
                        flux[DENSITY] * enthalpy / u[DENSITY]
                    };
                    mass = flux[DENSITY].mul_add(share, mass);
                    energy = energy_flux.mul_add(share, energy);
                }
                BoundaryFlow { mass: mass.to_pack(), energy: energy.to_pack() }
            },
        )
    }

    /// Adds what crosses these faces, of this `kind`, by the rates of one stage.
    pub fn count(&self, stage: &Stage, group: &FaceGroup, kind: GasBoundary, sums: &mut Sums<ExactSum>) {
        let domain = stage.grid.domain();
        let area = domain.cell_volume(group.level) / domain.side(group.level);
        for lane in 0..group.len.into() {
            let inward = -area * group.outward() * stage.time_at_boundary(group, lane).duration();
            let mass = inward * self.mass.0[lane];
            let energy = inward * self.energy.0[lane];
            sums.mass_outflow.add(-mass);
            sums.boundary_energy.add(energy);
            if kind == GasBoundary::Outflow {
                sums.entered_mass.add(mass);
                sums.entered_energy.add(energy);
            }
        }
    }
}
