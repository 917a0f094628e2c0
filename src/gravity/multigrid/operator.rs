//! The operator `A`, applied without a matrix: each element turns `λ` on its faces into its outgoing characteristics
//! `g`, and each face then forms `g₁ + g₂ + 2σλ`.
//!
//! A vector that `A` acts on is borrowed mutably, since its mortars' coarse records are filled first.

use super::assembly::{Action, Assembly, Sides};
use super::element;
use super::element_faces::{ElementFaces, project_mortars};
use super::space::{FaceSpace, Scales};
use crate::dg::faces::Chunk;
use crate::dg::halo::HaloBuffers;
use crate::dg::irregular_fluxes::Turn;
use crate::dg::traces::TraceMap;
use crate::dg::{Field, Grid, Kernel, specialised, with_scratch};
use crate::equations::Scalar;
use crate::parallel::{Comm, Rows, threads};
use crate::simd::{Pack, Simd, vectorised};
use std::ops::Range;

/// What the right-hand side `b` is made of.
#[derive(Clone, Copy)]
pub struct Load<'a> {
    /// The source in the elements' eigenbasis.
    pub source_modes: &'a Field,
    /// `(φ, q)` outside the boundary.
    pub outer: &'a Field,
}

/// What becomes of a product `Ax`.
enum Use<'a> {
    /// `target = right - Ax`, with `right` zero if absent.
    Residual { right: Option<&'a Field>, target: &'a mut Field },
    /// `x += weight D⁻¹(right - Ax)`.
    Smooth { right: &'a Field, weight: f64 },
}

impl Use<'_> {
    fn action_and_target<'b>(&'b mut self, x: &'b mut Field) -> (Action<'b>, &'b mut Field) {
        match self {
            Use::Residual { right, target } => (Action::Residual { x, right: *right }, target),
            Use::Smooth { right, weight } => (Action::Smooth { right, weight: *weight }, x),
        }
    }
}

/// `A`, with the space that it acts on and its working memory.
pub struct Operator {
    pub space: FaceSpace,
    /// Per batch, `g` on each of its faces.
    pub outgoing: Field,
    map: TraceMap,
    halo: HaloBuffers,
}

impl Operator {
    pub fn new(grid: &Grid, scales: Scales) -> Operator {
        Operator {
            space: FaceSpace::new(grid, scales),
            outgoing: Field::default(),
            map: TraceMap::by_face(grid.basis.face_nodes, 1),
            halo: HaloBuffers::default(),
        }
    }

    /// `target = b - Ax`, for the `b` of a load. Collective.
    pub fn true_residual(&mut self, comm: &Comm, grid: &Grid, x: &mut Field, load: Load, target: &mut Field) {
        self.apply(comm, grid, x, Some(load), Use::Residual { right: None, target });
    }

    /// `target = right - Ax`. Collective.
    pub fn residual(&mut self, comm: &Comm, grid: &Grid, x: &mut Field, right: &Field, target: &mut Field) {
        self.apply(comm, grid, x, None, Use::Residual { right: Some(right), target });
    }

    /// `target = -Ax`. Collective.
    pub fn negated_product(&mut self, comm: &Comm, grid: &Grid, x: &mut Field, target: &mut Field) {
        self.apply(comm, grid, x, None, Use::Residual { right: None, target });
    }

    /// A Jacobi step, `x += weight D⁻¹(right - Ax)`, where `D` is the diagonal of `A`. Collective.
    pub fn smooth(&mut self, comm: &Comm, grid: &Grid, weight: f64, right: &Field, x: &mut Field) {
        self.apply(comm, grid, x, None, Use::Smooth { right, weight });
    }

    /// A Jacobi step from zero, `x = weight D⁻¹ right`.
    pub fn smooth_from_zero(&self, weight: f64, right: &Field, x: &mut Field) {
        let space = &self.space;
        space.shape(x);
        threads::for_each(space.records.len(), space.grain(), x.rows(), |records, rows| {
            vectorised!(divide_by_diagonal(space, records, weight, right, rows))
        });
    }

    /// Builds a vector from each element's copies of its faces, at the start of its row of `copies`. Collective.
    pub fn average(&mut self, comm: &Comm, grid: &Grid, copies: &Field, vector: &mut Field) {
        let Operator { space, map, halo, .. } = self;
        let sides = Sides { inner: copies, outer: None };
        let assembly = Assembly { grid, space, map, sides, action: Action::Average };
        grid.faces.halo.prepare(map, copies, halo);
        grid.faces.halo.exchange(comm, halo, || assembly.on_local_faces(vector));
        assembly.on_remote_faces(halo.ghosts(), vector);
    }

    /// The elements next to other ranks come first. All the rest is done while their sides travel. Collective.
    fn apply(&mut self, comm: &Comm, grid: &Grid, x: &mut Field, load: Option<Load>, mut product: Use) {
        let Operator { space, outgoing, map, halo } = self;
        let source_modes = load.map(|load| load.source_modes);
        let outer = load.map(|load| load.outer);
        outgoing.reshape(grid.batches(), space.packs_per_batch());
        project_mortars(grid, space, x);
        if !grid.faces.remote.groups.is_empty() {
            solve_elements(
                ElementFaces { grid, space, vector: x },
                Turn::NextToGhosts,
                source_modes,
                outgoing,
            );
        }

        grid.faces.halo.prepare(map, outgoing, halo);
        grid.faces.halo.exchange(comm, halo, || {
            solve_elements(ElementFaces { grid, space, vector: x }, Turn::Interior, source_modes, outgoing);
            comm.progress();
            let (action, target) = product.action_and_target(x);
            Assembly { grid, space, map, sides: Sides { inner: outgoing, outer }, action }
                .on_local_faces(target);
        });
        let (action, target) = product.action_and_target(x);
        let assembly = Assembly { grid, space, map, sides: Sides { inner: outgoing, outer }, action };
        assembly.on_remote_faces(halo.ghosts(), target);
    }
}

/// Fills the rows of `outgoing` whose turn it is.
fn solve_elements(x: ElementFaces, turn: Turn, source_modes: Option<&Field>, outgoing: &mut Field) {
    let all_faces = x.space.packs_per_batch();
    let work = |chunk: &Chunk, outgoing: Rows<Pack>, ()| {
        // One record per face to gather into, and two for the element's solve.
        with_scratch(3 * all_faces, |scratch| {
            specialised!(Scalar, x.grid.basis, solve_chunk(x, chunk, turn, source_modes, outgoing, scratch))
        })
    };
    x.grid.faces.in_parallel(outgoing.rows(), (), work, |(), ()| ());
}

#[inline(always)]
fn solve_chunk<K: Kernel>(
    kernel: K,
    x: ElementFaces,
    chunk: &Chunk,
    turn: Turn,
    source_modes: Option<&Field>,
    mut outgoing: Rows<Pack>,
    scratch: &mut [Pack],
) {
    let basis = &*x.space.basis;
    let (gathered, scratch) = scratch.split_at_mut(x.space.packs_per_batch());
    for (row, batch) in chunk.batches.clone().enumerate() {
        if !turn.includes(chunk.needs_ghosts[row]) {
            continue;
        }
        let faces = x.gather(kernel, chunk, batch, gathered);
        let level = x.space.level_of_batch(x.grid, batch);
        let outgoing = outgoing.row(row);
        // Each call is compiled apart, so that neither asks at every mode whether there is a source.
        match source_modes {
            Some(modes) => {
                element::outgoing(kernel, basis, level, &faces, Some(modes.row(batch)), outgoing, scratch)
            }
            None => element::outgoing(kernel, basis, level, &faces, None, outgoing, scratch),
        }
    }
}

#[inline(always)]
fn divide_by_diagonal<S: Simd>(
    simd: S,
    space: &FaceSpace,
    records: Range<usize>,
    weight: f64,
    right: &Field,
    mut targets: Rows<Pack>,
) {
    for (row, index) in records.enumerate() {
        let record = space.records[index];
        let inverses = space.level(record.level).inverse_diagonal(record.kind);
        for ((target, right), inverse) in targets.row(row).iter_mut().zip(right.row(index)).zip(inverses) {
            simd.store(simd.load(right) * (weight * inverse), target);
        }
    }
}
