//! What the sides of the box hold, and what diffusion carries through them. Momentum counts on the periodic ones too, as in `budget::sides`.

use super::coefficients::Setting;
use super::process::fixed_groups;
use super::store::{Frozen, Sides};
use crate::config::Process;
use crate::dg::diffusion::{Fluxes, Problem};
use crate::dg::faces::Chunk;
use crate::dg::irregular_fluxes::Merge;
use crate::dg::{Field, with_scratch};
use crate::gas::kernel::momenta::Momenta;
use crate::gas::kernel::report::Report;
use crate::mesh::MAX_FACES;
use crate::parallel::Comm;
use crate::simd::{Mask, Pack, Peak, Simd, vectorised};

/// Of the range.
const ROUND_OFF: f64 = 1e-9;

impl Setting<'_> {
    pub fn sides_at(&self, time: f64) -> Sides {
        let Setting { gas, grid, in_gas, .. } = *self;
        let mut state = Field::default();
        if let Some(formulas) = gas.settings.outer_state() {
            grid.sample_boundary(formulas, time, &mut state);
            gas.to_conserved(&mut state.packs);
        }
        let mut values = Field::new(grid.faces.boundaries.len(), grid.basis.face_nodes * in_gas.unknowns());
        for index in fixed_groups(grid, &gas.settings) {
            let nodes = state.row(index).chunks_exact(in_gas.variables.conserved);
            for (node, values) in nodes.zip(values.rows().row(index).chunks_exact_mut(in_gas.unknowns())) {
                for (unknown, value) in values.iter_mut().enumerate() {
                    *value =
                        in_gas.content(Pack::ZERO, node, unknown) * in_gas.inverse_capacity(Pack::ZERO, node);
                }
            }
        }
        Sides { state, values }
    }

    /// If what the sides hold changes within a substep, returns its values at the end, and how far it strays from changing evenly. That is
    /// a share of the range, or of the change within the whole interval. Collective.
    pub fn change_of_sides(
        &self,
        comm: &Comm,
        at_start: &Frozen,
        [start, duration]: [f64; 2],
    ) -> Option<(Field, f64)> {
        self.gas.settings.outer_state().filter(|formulas| formulas.depends_on_time())?;
        let [midway, at_end, latest] =
            [start + duration / 2.0, start + duration, self.end].map(|time| self.sides_at(time).values);
        let mut change = Peak::new(Pack::ZERO);
        let mut bend = Peak::new(Pack::ZERO);
        for (index, &first) in at_start.sides.values.packs.iter().enumerate() {
            change.include(at_end.packs[index] - first);
            change.include(latest.packs[index] - first);
            bend.include(midway.packs[index] - (first + at_end.packs[index]) * 0.5);
        }
        let [change, bend] = comm.max([change.value(), bend.value()]);
        (change > ROUND_OFF * at_start.range).then(|| (at_end, bend / change.max(at_start.range)))
    }

    pub fn count_sides(&self, problem: &Problem, fluxes: &Fluxes) -> Report {
        let duration = problem.duration;
        let mut report = Report::default();
        if self.in_gas.process == Process::Viscosity {
            let on_chunk = |chunk: &Chunk, (), ()| self.count_impulse(chunk, fluxes, duration);
            report = self.grid.faces.in_parallel((), (), on_chunk, Report::merge);
        }
        let grid = self.grid;
        for index in fixed_groups(grid, &self.gas.settings) {
            let group = grid.faces.boundary(index);
            let mut power = Pack::ZERO;
            for (place, &flux) in fluxes.on_boundary(group).iter().enumerate() {
                let [first, second] =
                    problem.mean_outside().map(|(factor, held)| held.row(index)[place] * factor);
                let held = first + second;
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
