//! The scalars' fluxes through irregular faces, from the gas's fluxes of mass there.

use super::mortars::{CoarseSide, FinePart, MassFluxes};
use super::store::Scalars;
use super::transport::upwind_flux;
use crate::config::GasBoundary;
use crate::dg::faces::{Across, FaceGroup, IrregularFaces, Kind};
use crate::dg::gather::gather;
use crate::dg::irregular_fluxes::Turn;
use crate::dg::mortar::Parts;
use crate::dg::sweep::Passenger;
use crate::dg::traces::Traces;
use crate::dg::{Basis, Field, Grid, Kernel, specialised, with_scratch};
use crate::equations::Scalar;
use crate::parallel::{Rows, Split};
use crate::simd::Pack;

/// Two sides, a mortar's coarse trace and its jumps, the fluxes and jumps of a part, and room for its interpolation.
const SCRATCH_TRACES: usize = 8;

impl Passenger for Scalars {
    fn board(&mut self, grid: &Grid, gas_records: &Field, turn: Turn) {
        if self.is_empty() {
            return;
        }
        let mut records = std::mem::take(&mut self.records);
        let (set, first_record, ghosts) = match turn {
            Turn::Interior => (&grid.faces.local, 0, &self.given_traces.packs[..]),
            Turn::NextToGhosts => (&grid.faces.remote, grid.faces.local.records, self.halo.ghosts()),
        };
        let (_, rows) = records.rows().split(first_record);
        let faces = Faces { scalars: self, basis: &grid.basis, set, ghosts, gas_records, first_record };
        let on_groups = |groups: &[FaceGroup], rows: Rows<Pack>| {
            with_scratch(SCRATCH_TRACES * rows.width, |scratch| {
                specialised!(Scalar, grid.basis, faces.fill(groups, rows.values, scratch))
            })
        };
        set.in_parallel(rows, on_groups, |(), ()| ());
        self.records = records;
    }
}

struct Faces<'a> {
    scalars: &'a Scalars,
    basis: &'a Basis,
    set: &'a IrregularFaces,
    /// The traces of this set's elements that are no leaves.
    ghosts: &'a [Pack],
    gas_records: &'a Field,
    /// Of this set, among those.
    first_record: usize,
}

impl Faces<'_> {
    /// A mortar's coarse trace is interpolated, as that of the gas is. `mortars` has the way back.
    #[inline(always)]
    fn fill<K: Kernel>(&self, kernel: K, groups: &[FaceGroup], records: &mut [Pack], scratch: &mut [Pack]) {
        let Faces { scalars, basis, set, .. } = *self;
        let traces = Traces { map: &scalars.map, field: &scalars.fractions, ghosts: self.ghosts };
        let len = scalars.map.len();
        let face_nodes = kernel.face_nodes();
        let mortar = Parts { by: kernel, axes: K::DIM - 1, variables: 1 };
        let (first, scratch) = scratch.split_at_mut(len);
        let (second, scratch) = scratch.split_at_mut(len);
        let (coarse, scratch) = scratch.split_at_mut(len);
        let (coarse_jumps, scratch) = scratch.split_at_mut(len);
        let (beyond_reference, scratch) = scratch.split_at_mut(face_nodes);
        let (jumps, scratch) = scratch.split_at_mut(face_nodes);
        for group in groups {
            let is_mortar = group.kind == Kind::Mortar;
            let parts = if is_mortar { 1 << mortar.axes } else { 1 };
            let records = &mut records[(group.first_record - groups[0].first_record) as usize * len..];
            let (part_records, coarse_record) = records.split_at_mut(parts * len);
            traces.gather_any(kernel.simd(), set.traces(group, 0), if is_mortar { coarse } else { first });

            for (part, record) in part_records.chunks_exact_mut(len).enumerate() {
                if is_mortar && !group.has_part(part) {
                    continue;
                }
                match group.kind {
                    Kind::Boundary(index) => {
                        self.outer_trace(kernel.any_degree(), group, index as usize, first, second)
                    }
                    Kind::Conforming | Kind::Mortar => {
                        traces.gather_any(kernel.simd(), set.traces(group, 1 + part), second)
                    }
                }
                let of_gas = self.mass_fluxes(group, part);
                for (index, record) in record.chunks_exact_mut(face_nodes).enumerate() {
                    let own = index * face_nodes..(index + 1) * face_nodes;
                    let first = &mut first[own.clone()];
                    if is_mortar {
                        mortar.interpolate(&basis.to_half, part, &coarse[own.clone()], first, scratch);
                    }
                    let second = &second[own.clone()];
                    let [lower, upper] = if group.is_high() { [&*first, second] } else { [second, &*first] };
                    if group.across != Across::Faster {
                        for node in 0..face_nodes {
                            let [lower, upper] = [kernel.load(&lower[node]), kernel.load(&upper[node])];
                            kernel
                                .store(upwind_flux(of_gas.at(kernel, node), lower, upper), &mut record[node]);
                        }
                    }
                    if group.has_coarse_leaves {
                        let fine = FinePart { of_gas, fluxes: record, interpolated: first };
                        fine.write_fluxes_beyond(kernel, &coarse[own.start], beyond_reference);
                        fine.write_jumps(kernel, group.across, jumps);
                        let fluxes = &mut coarse_record[own.clone()];
                        mortar.project(&basis.from_half, part, beyond_reference, fluxes, scratch);
                        mortar.project(&basis.from_half, part, jumps, &mut coarse_jumps[own], scratch);
                    }
                }
            }
            if group.has_coarse_leaves {
                let side =
                    CoarseSide { basis, of_gas: self.mass_fluxes(group, parts), outward: group.outward() };
                side.finish(kernel, coarse, coarse_jumps, coarse_record);
            }
        }
    }

    #[inline(always)]
    fn mass_fluxes(&self, group: &FaceGroup, record: usize) -> MassFluxes<'_> {
        let record = self.gas_records.row(self.first_record + group.first_record as usize + record);
        MassFluxes { record, variables: self.scalars.variables }
    }

    /// `place` is the group's among the boundaries. What comes in through an `outflow` side has the mean along the line
    /// of nodes behind it, as in the gas.
    fn outer_trace<K: Kernel>(
        &self,
        kernel: K,
        group: &FaceGroup,
        place: usize,
        inner: &[Pack],
        outer: &mut [Pack],
    ) {
        let scalars = self.scalars;
        match scalars.boundary[usize::from(group.face)] {
            GasBoundary::OneWay | GasBoundary::Reflecting | GasBoundary::Mirror => {
                outer.copy_from_slice(inner)
            }
            GasBoundary::Fixed => {
                for (trace, given) in outer.chunks_exact_mut(kernel.face_nodes()).zip(&scalars.outer) {
                    trace.copy_from_slice(given.row(place));
                }
            }
            GasBoundary::Outflow => with_scratch(scalars.fractions.width, |elements| {
                gather(
                    self.set.traces(group, 0),
                    |piece| scalars.fractions.row(piece.record as usize),
                    elements,
                );
                for (index, (outer, &inner)) in outer.iter_mut().zip(inner).enumerate() {
                    let element = &elements[index / kernel.face_nodes() * kernel.nodes()..];
                    *outer = inner;
                    for (i, weight) in self.basis.rule.weights.iter().enumerate() {
                        let node =
                            kernel.node_on_line(usize::from(group.face / 2), index % kernel.face_nodes(), i);
                        *outer = *outer + (element[node] - inner) * (weight / 2.0);
                    }
                }
            }),
        }
    }
}
