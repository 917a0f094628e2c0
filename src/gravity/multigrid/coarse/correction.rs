//! `z += P A_c⁻¹ Pᵀ r`, where `P` takes the traces of a multilinear function and a V-cycle stands in for `A_c⁻¹`.

use super::cycle::VertexCycle;
use super::exchanges::Exchanges;
use super::laplacian::Laplacian;
use super::numbering::{Numbering, Role, VOID, corner_of};
use crate::dg::tensor::{AnySize, TensorProduct};
use crate::dg::{Field, Grid, Matrix, with_scratch};
use crate::gravity::multigrid::sharing::Sharing;
use crate::gravity::multigrid::space::{FaceSpace, Record, records_of};
use crate::mesh::child_on_face;
use crate::parallel::{Comm, threads};
use crate::simd::{LANES, Mask, Pack, Simd, prefetch_following, vectorised};

/// `1.5 · 2¹⁷`. Adding this many units to a much smaller value, and taking them away again, rounds it to a multiple of
/// `2⁻³⁵` units.
const ROUNDING_OFFSET: f64 = (3 << 16) as f64;

/// The multilinear functions on one mesh, and the way between them and the faces.
pub struct CoarseSpace {
    /// Per face record and corner, each lane's vertex.
    corners: Vec<[u32; LANES]>,
    /// Per level.
    hats: Vec<Hats>,
    /// Per face record and corner, the integral of the residual with that corner's hat function.
    moments: Field,
    /// For the corners of faces that are other ranks' vertices.
    to_owners: Sharing,
    from_owners: Sharing,
    buffer: Vec<f64>,
    cycle: VertexCycle,
}

/// The two linear functions on a line that are 1 at one end and 0 at the other.
struct Hats {
    /// From values at the ends to modes.
    to_modes: Matrix,
    /// Its transpose.
    to_moments: Matrix,
}

impl CoarseSpace {
    /// Collective.
    pub fn new(comm: &Comm, grid: &Grid, space: &FaceSpace) -> CoarseSpace {
        if grid.basis.dim == 2 {
            Self::build::<2>(comm, grid, space)
        } else {
            Self::build::<3>(comm, grid, space)
        }
    }

    fn build<const D: usize>(comm: &Comm, grid: &Grid, space: &FaceSpace) -> CoarseSpace {
        let domain = grid.domain();
        let mut numbering = Numbering::<D>::new(comm, &grid.forest);
        let corners = face_corners(&mut numbering, grid, space);

        let ladder = numbering.ladder;
        let mut levels = Vec::with_capacity(ladder.len());
        for level in 0..ladder.len() as u8 {
            let sigma =
                libm::scalbn(space.level(0).outer_sigma, i32::from(ladder.of_roots) - i32::from(level));
            levels.push(Laplacian::build(&mut numbering, level, sigma));
        }
        let exchanges = Exchanges::plan(comm, &mut numbering);
        levels.truncate(exchanges.per_level.len());

        CoarseSpace {
            corners,
            hats: hats(space),
            moments: Field::default(),
            to_owners: exchanges.face_corners.reversed(),
            from_owners: exchanges.face_corners,
            buffer: Vec::new(),
            cycle: VertexCycle::new(domain, levels, exchanges.per_level, numbering.len()),
        }
    }

    /// Adds the correction for a residual, whose norm is about the given one, to `target`. `weights` are those of the
    /// Jacobi steps on the vertices. Collective.
    pub fn correct(
        &mut self,
        comm: &Comm,
        space: &FaceSpace,
        weights: &[f64],
        residual: &Field,
        norm: f64,
        target: &mut Field,
    ) {
        self.take_moments(space, residual, norm);
        self.add_moments_to_vertices();
        self.to_owners.accumulate(comm, &mut self.cycle.right, &mut self.buffer);
        self.cycle.run(comm, weights, &mut self.buffer);
        self.from_owners.copy(comm, &mut self.cycle.solution, &mut self.buffer);
        self.prolong(space, target);
    }

    fn take_moments(&mut self, space: &FaceSpace, residual: &Field, norm: f64) {
        let axes = space.basis.dim - 1;
        let corners = 1 << axes;
        self.moments.reshape(space.records.len(), corners);
        threads::for_each(space.records.len(), space.grain(), self.moments.rows(), |records, rows| {
            with_scratch(space.longest_run() * residual.width, |scratch| {
                for run in space.runs(records.clone()) {
                    let first_row = run.records.start - records.start;
                    let moments = &mut rows.values[first_row * corners..][..run.records.len() * corners];
                    let modes = records_of(residual, &run.records);
                    let hats = &self.hats[usize::from(run.level)];
                    prefetch_following(modes);
                    TensorProduct::of(&hats.to_moments, axes).apply(AnySize, modes, moments, scratch);

                    // On a common grid the moments add exactly, so in any order and on any rank.
                    let half_side = space.level(run.level).half_side;
                    let offset = power_of_two_below(norm * half_side * half_side) * ROUNDING_OFFSET;
                    vectorised!(round_owned(&space.records[run.records], corners, offset, moments));
                }
            })
        });
    }

    fn add_moments_to_vertices(&mut self) {
        let right = &mut self.cycle.right[..];
        let moments = bytemuck::cast_slice::<Pack, f64>(&self.moments.packs);
        right.fill(0.0);
        for (&vertex, moment) in self.corners.as_flattened().iter().zip(moments) {
            right[vertex as usize] += moment;
        }
    }

    /// Adds the traces of the solution on the vertices to `target`.
    fn prolong(&self, space: &FaceSpace, target: &mut Field) {
        let axes = space.basis.dim - 1;
        let corners = 1 << axes;
        let len = target.width;
        let run_packs = space.longest_run() * len;
        let solution = &self.cycle.solution[..];
        threads::for_each(space.records.len(), space.grain(), target.rows(), |records, rows| {
            with_scratch(2 * run_packs, |scratch| {
                let (values, scratch) = scratch.split_at_mut(run_packs);
                for run in space.runs(records.clone()) {
                    let values = &mut values[..run.records.len() * corners];
                    for (value, vertices) in
                        values.iter_mut().zip(&self.corners[run.records.start * corners..])
                    {
                        *value = Pack(vertices.map(|vertex| solution[vertex as usize]));
                    }
                    let first_row = run.records.start - records.start;
                    let target = &mut rows.values[first_row * len..][..run.records.len() * len];
                    let hats = &self.hats[usize::from(run.level)];
                    prefetch_following(target);
                    TensorProduct::of(&hats.to_modes, axes).add(AnySize, values, target, scratch);
                }
            })
        });
    }
}

/// Rounds moments to the last place of `offset`. Those of faces that this rank does not count become zero.
#[inline(always)]
fn round_owned<S: Simd>(simd: S, records: &[Record], corners: usize, offset: f64, moments: &mut [Pack]) {
    for (record, moments) in records.iter().zip(moments.chunks_exact_mut(corners)) {
        let owned = simd.mask(record.owned);
        for moment in moments {
            let rounded = simd.load(moment) + offset - offset;
            simd.store(owned.select(rounded, simd.splat(0.0)), moment);
        }
    }
}

/// `2^⌊log₂ |value|⌋`.
fn power_of_two_below(value: f64) -> f64 {
    const EXPONENT_BITS: u64 = 0x7ff << 52;
    f64::from_bits(value.to_bits() & EXPONENT_BITS)
}

/// For the levels up to the finest that has faces on this rank.
fn hats(space: &FaceSpace) -> Vec<Hats> {
    const ENDS: [f64; 2] = [-1.0, 1.0];
    let points = &space.basis.rule.points;
    let at_nodes = Matrix::from_fn(points.len(), ENDS.len(), |i, end| (1.0 + points[i] * ENDS[end]) / 2.0);
    let finest = space.records.iter().map(|record| record.level).max().unwrap_or(0);
    let of_level = |level: u8| {
        let to_modes = space.level(level).to_modes.times(&at_nodes);
        Hats { to_moments: to_modes.transposed(), to_modes }
    };
    (0..=finest).map(of_level).collect()
}

/// The vertices at the corners of each face record; the void in lanes that are not unknowns.
fn face_corners<const D: usize>(
    numbering: &mut Numbering<D>,
    grid: &Grid,
    space: &FaceSpace,
) -> Vec<[u32; LANES]> {
    let count = 1 << (D - 1);
    let mut corners = vec![[VOID; LANES]; space.records.len() * count];
    // An element's faces come one after another, so its coordinates are decoded once for them.
    let mut latest_element = None;
    let mut level = 0;
    let mut origin = [0; 3];
    space.for_each_unknown(grid, |unknown| {
        if latest_element != Some(unknown.element) {
            let cell = grid.forest.cell(unknown.element);
            latest_element = Some(unknown.element);
            level = numbering.ladder.of_roots + cell.level;
            origin = grid.domain().coordinates(cell);
        }
        for corner in 0..count {
            let coordinates = corner_of(origin, child_on_face(unknown.face, corner));
            corners[unknown.record * count + corner][unknown.lane] =
                numbering.index(level, coordinates, Role::FaceCorner);
        }
    });
    corners
}
