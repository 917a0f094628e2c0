//! From elements to faces: sums the two sides of each face, and acts on the result.

use super::level::{FaceKind, Level};
use super::space::{FaceSpace, Pools};
use crate::dg::faces::{Chunk, FaceGroup, IrregularFaces, Kind};
use crate::dg::gather::gather_face;
use crate::dg::mortar::Parts;
use crate::dg::tensor::{AnySize, TensorProduct};
use crate::dg::traces::{TraceMap, Traces};
use crate::dg::{Field, Grid, Kernel, MAX_NODES, specialised, unroll, with_scratch};
use crate::equations::{GRADIENT, POTENTIAL, Scalar};
use crate::parallel::Rows;
use crate::simd::{Mask, Pack, Real, Simd, prefetch, prefetch_range};

/// How many packs ahead the vectors are prefetched, and how many batches ahead the sides.
const PACKS_AHEAD: usize = 64;
const BATCHES_AHEAD: usize = 2;
/// The records of scratch for a group of faces: two sides, a mortar's coarse side, and one for tensor products.
const GROUP_SCRATCH: usize = 4;

/// What the faces have on their two sides.
#[derive(Clone, Copy)]
pub struct Sides<'a> {
    /// Per batch, a record for each of its faces.
    pub inner: &'a Field,
    /// `(φ, q)` outside the boundary; zero if absent.
    pub outer: Option<&'a Field>,
}

/// How the sum `s` of a face's two sides enters the target.
#[derive(Clone, Copy)]
pub enum Action<'a> {
    /// `target = right - (s + 2σx)`, with `right` zero if absent.
    Residual { x: &'a Field, right: Option<&'a Field> },
    /// `target += weight D⁻¹(right - (s + 2σ target))`.
    Smooth { right: &'a Field, weight: f64 },
    /// `target = s/2`. The sides are copies of the unknown; a boundary or a fine face has only one, which counts twice.
    Average,
}

/// One assembly on a mesh, in two parts: the first needs no other rank.
#[derive(Clone, Copy)]
pub struct Assembly<'a> {
    pub grid: &'a Grid,
    pub space: &'a FaceSpace,
    /// Of the rows of the inner sides.
    pub map: &'a TraceMap,
    pub sides: Sides<'a>,
    pub action: Action<'a>,
}

impl<'a> Assembly<'a> {
    /// Acts on the faces between this rank's own elements, and on the boundary.
    pub fn on_local_faces(self, target: &mut Field) {
        self.space.shape(target);
        let Pools { regular, local, .. } = self.space.pools(target);
        assemble_regular(self.grid, self.space, self.sides.inner, self.action, regular);
        self.irregular(&self.grid.faces.local, self.space.first_local, &[]).run(local);
    }

    /// Acts on the others, given the sides of the `ghosts`.
    pub fn on_remote_faces(self, ghosts: &'a [Pack], target: &mut Field) {
        let Pools { remote, .. } = self.space.pools(target);
        self.irregular(&self.grid.faces.remote, self.space.first_remote, ghosts).run(remote);
    }

    fn irregular(
        self,
        faces: &'a IrregularFaces,
        first_record: usize,
        ghosts: &'a [Pack],
    ) -> IrregularAssembly<'a> {
        let Assembly { space, map, sides, action, .. } = self;
        let traces = Traces { map, field: sides.inner, ghosts };
        IrregularAssembly { space, faces, first_record, traces, outer: sides.outer, action }
    }
}

fn assemble_regular(grid: &Grid, space: &FaceSpace, sides: &Field, action: Action, records: Rows<Pack>) {
    let per_batch = Rows::new(records.values, space.basis.dim * records.width);
    let work = |chunk: &Chunk, rows: Rows<Pack>, ()| {
        specialised!(Scalar, space.basis, assemble_chunk(space, chunk, sides, action, rows.values))
    };
    grid.faces.in_parallel(per_batch, (), work, |(), ()| ());
}

/// Each element's high face meets the low face of its upper neighbour.
#[inline(always)]
fn assemble_chunk<K: Kernel>(
    kernel: K,
    space: &FaceSpace,
    chunk: &Chunk,
    sides: &Field,
    action: Action,
    target: &mut [Pack],
) {
    let len = kernel.face_nodes();
    let width = sides.width;
    let packs = &sides.packs[..];
    let mut upper = [Pack::ZERO; MAX_NODES * MAX_NODES];
    for (batch, targets) in chunk.batches.clone().zip(target.chunks_exact_mut(K::DIM * len)) {
        unroll!(for axis in 0..K::DIM {
            let low_face = 2 * axis * len;
            let own = &packs[batch * width + low_face + len..][..len];
            let upper = &mut upper[..len];
            let neighbours = chunk.faces(K::DIM, batch, axis).neighbours(1);
            gather_face(
                kernel,
                neighbours,
                #[inline(always)]
                |piece| &packs[piece.record as usize * width + low_face..],
                upper,
            );

            let next_batch = (batch + 1).min(chunk.batches.end - 1);
            let next_neighbour = chunk.faces(K::DIM, next_batch, axis).farthest(1);
            for mode in 0..len {
                prefetch(own.as_ptr(), BATCHES_AHEAD * width + mode);
                prefetch(packs.as_ptr(), next_neighbour * width + low_face + mode);
                prefetch(packs.as_ptr(), (batch + BATCHES_AHEAD) * width + low_face + mode);
            }

            act(
                kernel,
                space,
                action,
                batch * K::DIM + axis,
                #[inline(always)]
                |mode| kernel.load(&own[mode]) + kernel.load(&upper[mode]),
                &mut targets[axis * len..][..len],
            );
        });
    }
}

/// The assembly of the local or of the remote irregular faces.
#[derive(Clone, Copy)]
struct IrregularAssembly<'a> {
    space: &'a FaceSpace,
    faces: &'a IrregularFaces,
    /// Where their records start in a vector.
    first_record: usize,
    traces: Traces<'a>,
    outer: Option<&'a Field>,
    action: Action<'a>,
}

impl IrregularAssembly<'_> {
    fn run(&self, records: Rows<Pack>) {
        let basis = &self.space.basis;
        let work = |groups: &[FaceGroup], records: Rows<Pack>| {
            with_scratch(GROUP_SCRATCH * basis.face_nodes, |scratch| {
                specialised!(Scalar, basis, self.assemble_groups(groups, records, scratch))
            })
        };
        self.faces.in_parallel(records, work, |(), ()| ());
    }

    #[inline(always)]
    fn assemble_groups<K: Kernel>(
        &self,
        kernel: K,
        groups: &[FaceGroup],
        records: Rows<Pack>,
        scratch: &mut [Pack],
    ) {
        for group in groups {
            let row = (group.first_record - groups[0].first_record) as usize;
            self.assemble_group(kernel, group, &mut records.values[row * records.width..], scratch);
        }
    }

    /// A mortar has one part for each fine face, whose first side is the coarse element's, interpolated to it. Other
    /// faces have a single part.
    #[inline(always)]
    fn assemble_group<K: Kernel>(
        &self,
        kernel: K,
        group: &FaceGroup,
        target: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        let IrregularAssembly { space, faces, traces, outer, action, .. } = *self;
        let len = kernel.face_nodes();
        let level = space.level(group.level);
        let first_record = self.first_record + group.first_record as usize;
        let mortar = Parts { by: kernel, axes: K::DIM - 1, variables: 1 };
        let outer = outer.filter(|_| space.records[first_record].kind != FaceKind::Mirror);
        let is_mortar = group.kind == Kind::Mortar;
        let parts = if is_mortar { 1 << mortar.axes } else { 1 };
        let (first, scratch) = scratch.split_at_mut(len);
        let (second, scratch) = scratch.split_at_mut(len);
        let (whole, scratch) = scratch.split_at_mut(len);

        traces.gather(kernel, false, faces.traces(group, 0), if is_mortar { whole } else { first });
        for part in 0..parts {
            match (group.kind, outer) {
                (Kind::Boundary(_), None) => second.fill(Pack::ZERO),
                (Kind::Boundary(index), Some(outer)) => {
                    outer_characteristic(kernel, level, group, outer.row(index as usize), whole);
                    TensorProduct::of(&level.to_modes, K::DIM - 1).apply(AnySize, whole, second, scratch);
                }
                (Kind::Conforming | Kind::Mortar, _) => {
                    traces.gather(kernel, false, faces.traces(group, 1 + part), second)
                }
            }
            if is_mortar {
                mortar.interpolate(&space.to_fine[usize::from(group.level)], part, whole, first, scratch);
            }
            let [first_weight, second_weight] = weights_of_sides(group.kind, action);
            act(
                kernel,
                space,
                action,
                first_record + part,
                #[inline(always)]
                |mode| {
                    kernel
                        .load(&second[mode])
                        .mul_add(second_weight, kernel.load(&first[mode]) * first_weight)
                },
                &mut target[part * len..][..len],
            );
        }
        if is_mortar {
            let coarse_record = &mut target[len << mortar.axes..][..len];
            coarse_record.fill(Pack::ZERO);
        }
    }
}

/// With what weights the first and the second side of a face enter their sum.
#[inline(always)]
fn weights_of_sides(kind: Kind, action: Action) -> [f64; 2] {
    const BOTH: [f64; 2] = [1.0, 1.0];
    const FIRST_TWICE: [f64; 2] = [2.0, 0.0];
    const SECOND_TWICE: [f64; 2] = [0.0, 2.0];
    /// The coarse characteristic is in units of a side twice as long.
    const COARSE_AND_FINE: [f64; 2] = [0.5, 1.0];

    match (kind, action) {
        (Kind::Conforming, _) => BOTH,
        (Kind::Boundary(_), Action::Residual { .. } | Action::Smooth { .. }) => BOTH,
        (Kind::Boundary(_), Action::Average) => FIRST_TWICE,
        (Kind::Mortar, Action::Residual { .. } | Action::Smooth { .. }) => COARSE_AND_FINE,
        (Kind::Mortar, Action::Average) => SECOND_TWICE,
    }
}

/// `g = (h/2) q·n - σφ` of the `outer` state at the nodes of boundary faces, where `n` points into the domain.
#[inline(always)]
fn outer_characteristic<K: Kernel>(
    kernel: K,
    level: &Level,
    group: &FaceGroup,
    outer: &[Pack],
    target: &mut [Pack],
) {
    let axis = usize::from(group.face / 2);
    let inward = if group.is_high() { -level.half_side } else { level.half_side };
    for (target, node) in target.iter_mut().zip(outer.chunks_exact(K::DIM + 1)) {
        let normal_part = kernel.load(&node[GRADIENT + axis]) * inward;
        kernel.store(kernel.load(&node[POTENTIAL]).mul_add(-level.outer_sigma, normal_part), target);
    }
}

/// Acts on the record `index`, given the `sum` of its sides for each mode. Lanes that are not unknowns become zero.
#[inline(always)]
fn act<K: Kernel>(
    kernel: K,
    space: &FaceSpace,
    action: Action,
    index: usize,
    sum: impl Fn(usize) -> K::Real,
    target: &mut [Pack],
) {
    let len = target.len();
    let zero = kernel.zero();
    let record = space.records[index];
    let level = space.level(record.level);
    let penalty = level.penalty(record.kind);
    let live = kernel.simd().mask(record.live);
    prefetch_ahead(target);
    match action {
        Action::Residual { x, right } => {
            let x = &x.packs[index * len..][..len];
            let right = right.map(|right| &right.packs[index * len..][..len]);
            prefetch_ahead(x);
            if let Some(right) = right {
                prefetch_ahead(right);
            }
            for mode in 0..len {
                let right = if let Some(right) = right { kernel.load(&right[mode]) } else { zero };
                let product = kernel.load(&x[mode]).mul_add(penalty, sum(mode));
                kernel.store(live.select(right - product, zero), &mut target[mode]);
            }
        }
        Action::Smooth { right, weight } => {
            let right = &right.packs[index * len..][..len];
            let inverses = &level.inverse_diagonal(record.kind)[..len];
            prefetch_ahead(right);
            for mode in 0..len {
                let old = kernel.load(&target[mode]);
                let residual = kernel.load(&right[mode]) - old.mul_add(penalty, sum(mode));
                let new = residual.mul_add(weight * inverses[mode], old);
                kernel.store(live.select(new, zero), &mut target[mode]);
            }
        }
        Action::Average => {
            for (mode, target) in target.iter_mut().enumerate() {
                kernel.store(live.select(sum(mode) * 0.5, zero), target);
            }
        }
    }
}

#[inline(always)]
fn prefetch_ahead(record: &[Pack]) {
    prefetch_range(record.as_ptr(), PACKS_AHEAD, record.len());
}
