//! The operator `A`, applied without a matrix: each element turns `λ` on its faces into its outgoing characteristics
//! `g`, and each face then forms `g₁ + g₂ + 2σλ`.
//!
//! A vector that `A` acts on is borrowed mutably, since its mortars' coarse records are filled first.

use super::assembly::{Action, Assembler, Sides};
use super::element;
use super::element_faces::ElementFaces;
use super::space::{FaceSpace, Scales};
use crate::dg::faces::Chunk;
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

/// `A`, with the space that it acts on and its working memory.
pub struct Operator {
    pub space: FaceSpace,
    /// Per batch, `g` on each of its faces.
    outgoing: Field,
    assembler: Assembler,
}

impl Operator {
    pub fn new(grid: &Grid, scales: Scales) -> Operator {
        Operator {
            space: FaceSpace::new(grid, scales),
            outgoing: Field::default(),
            assembler: Assembler::new(&grid.basis),
        }
    }

    /// `target = b - Ax`, for the `b` of a load. Collective.
    pub fn true_residual(&mut self, comm: &Comm, grid: &Grid, x: &mut Field, load: Load, target: &mut Field) {
        self.solve_elements(grid, x, Some(load.source_modes));
        self.assemble(comm, grid, Some(load.outer), Action::Residual { x, right: None }, target);
    }

    /// `target = right - Ax`. Collective.
    pub fn residual(&mut self, comm: &Comm, grid: &Grid, x: &mut Field, right: &Field, target: &mut Field) {
        self.solve_elements(grid, x, None);
        self.assemble(comm, grid, None, Action::Residual { x, right: Some(right) }, target);
    }

    /// `target = -Ax`. Collective.
    pub fn negated_product(&mut self, comm: &Comm, grid: &Grid, x: &mut Field, target: &mut Field) {
        self.solve_elements(grid, x, None);
        self.assemble(comm, grid, None, Action::Residual { x, right: None }, target);
    }

    /// A Jacobi step, `x += weight D⁻¹(right - Ax)`, where `D` is the diagonal of `A`. Collective.
    pub fn smooth(&mut self, comm: &Comm, grid: &Grid, weight: f64, right: &Field, x: &mut Field) {
        self.solve_elements(grid, x, None);
        self.assemble(comm, grid, None, Action::Smooth { right, weight }, x);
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
        let sides = Sides { inner: copies, outer: None };
        self.assembler.assemble(comm, grid, &self.space, sides, Action::Average, vector);
    }

    /// The first half of a product: fills `outgoing`.
    fn solve_elements(&mut self, grid: &Grid, x: &mut Field, source_modes: Option<&Field>) {
        let all_faces = self.space.packs_per_batch();
        self.outgoing.reshape(grid.batches(), all_faces);
        let x = ElementFaces::project(grid, &self.space, x);
        let work = |chunk: &Chunk, outgoing: Rows<Pack>, ()| {
            // One record per face to gather into, and two for the element's solve.
            with_scratch(3 * all_faces, |scratch| {
                let (gathered, scratch) = scratch.split_at_mut(all_faces);
                specialised!(
                    Scalar,
                    grid.basis,
                    solve_chunk(x, chunk, source_modes, outgoing, gathered, scratch)
                )
            })
        };
        grid.faces.in_parallel(self.outgoing.rows(), (), work, |(), ()| ());
    }

    /// The second half. Collective.
    fn assemble(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        outer: Option<&Field>,
        action: Action,
        target: &mut Field,
    ) {
        let sides = Sides { inner: &self.outgoing, outer };
        self.assembler.assemble(comm, grid, &self.space, sides, action, target);
    }
}

#[inline(always)]
fn solve_chunk<K: Kernel>(
    kernel: K,
    x: ElementFaces,
    chunk: &Chunk,
    source_modes: Option<&Field>,
    mut outgoing: Rows<Pack>,
    gathered: &mut [Pack],
    scratch: &mut [Pack],
) {
    let basis = &*x.space.basis;
    for (row, batch) in chunk.batches.clone().enumerate() {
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
