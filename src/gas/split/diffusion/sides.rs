//! What diffusion carries through the sides of the box. Momentum counts on the periodic ones too, as in `budget::sides`.

use super::coefficients::Setting;
use super::process::fixed_groups;
use crate::config::Process;
use crate::dg::diffusion::Fluxes;
use crate::dg::faces::Chunk;
use crate::dg::irregular_fluxes::Merge;
use crate::dg::with_scratch;
use crate::gas::kernel::momenta::Momenta;
use crate::gas::kernel::report::Report;
use crate::mesh::MAX_FACES;
use crate::simd::{Mask, Pack, Simd, vectorised};

impl Setting<'_> {
    /// The `fluxes` have acted for this `duration`.
    pub fn count_sides(&self, fluxes: &Fluxes, duration: f64) -> Report {
        let mut report = Report::default();
        if self.in_gas.process == Process::Viscosity {
            let on_chunk = |chunk: &Chunk, (), ()| self.count_impulse(chunk, fluxes, duration);
            report = self.grid.faces.in_parallel((), (), on_chunk, Report::merge);
        }
        let grid = self.grid;
        for index in fixed_groups(grid, &self.gas.settings) {
            let group = grid.faces.boundary(index);
            let mut power = Pack::ZERO;
            for (place, (&flux, &held)) in
                fluxes.on_boundary(group).iter().zip(self.outside.row(index)).enumerate()
            {
                let of_energy = if self.in_gas.process == Process::Conduction { flux } else { flux * held };
                power = power + of_energy * grid.basis.face_shares[place / self.in_gas.unknowns()];
            }
            let area = grid.domain().cell_volume(group.level) / grid.domain().side(group.level);
            let energies = power * (-group.outward() * area * duration);
            energies.0[..group.len.into()].iter().for_each(|&energy| report.sums.boundary_energy.add(energy));
        }
        report
    }

    fn count_impulse(&self, chunk: &Chunk, fluxes: &Fluxes, duration: f64) -> Report {
        let grid = self.grid;
        let mut report = Report::default();
        with_scratch(fluxes.sides.width, |on_faces| {
            for batch in
                chunk.batches.clone().filter(|&batch| self.gas.box_sides.lanes[batch] != [0; MAX_FACES])
            {
                self.operator.on_faces(fluxes, (chunk, batch), on_faces);
                let impulse = vectorised!(self.impulse(batch, on_faces, duration));
                impulse.add_over_elements(grid, batch, &mut report.sums.outside_impulse);
            }
        });
        report
    }

    /// Each element's mean.
    #[inline(always)]
    fn impulse<S: Simd>(&self, simd: S, batch: usize, on_faces: &[Pack], duration: f64) -> Momenta<Pack> {
        let basis = &self.grid.basis;
        let side = self.grid.side(batch);
        let components = self.in_gas.unknowns();
        let mut means = Momenta::default();
        let faces = on_faces.chunks_exact(basis.face_nodes * components).zip(self.gas.box_sides.lanes[batch]);
        for (face, (fluxes, lanes)) in faces.enumerate().filter(|(_, (_, lanes))| *lanes != 0) {
            let mut impulse = Momenta([simd.splat(0.0); 6]);
            for (index, flux) in fluxes.chunks_exact(components).enumerate() {
                let mut momentum = [simd.splat(0.0); 3];
                for k in 0..components {
                    momentum[k] = simd.load(&flux[k]) * basis.face_shares[index];
                }
                impulse.include(components, basis.node_points[basis.node_on_face(face, index)], momentum);
            }
            let inward = if face % 2 == 1 { -duration } else { duration } / side;
            impulse.add_to(&mut means, simd.mask(lanes).select(inward, simd.splat(0.0)), side);
        }
        means
    }
}
