//! A Runge-Kutta stage that advances the solution in place, in a single pass.

use super::face_fluxes::{FaceFluxes, FaceKernel, Riemann};
use super::faces::Chunk;
use super::irregular::{FaceRule, IrregularFluxes};
use super::{Field, Grid, each_axis, with_scratch};
use crate::mesh::MAX_FACES;
use crate::parallel::Comm;
use crate::parallel::threads::Rows;
use crate::simd::{Pack, Vector, claim, each_half};

/// What a system of equations adds to the sweep.
pub trait Stage: FaceRule {
    /// Packs of scratch that advancing a batch needs.
    fn scratch(&self) -> usize;
    /// Calls [`ChunkWork::run`] for the instruction set and the element's shape.
    fn sweep_chunk(&self, work: ChunkWork, report: &mut Self::Report);
}

pub struct BatchWork<'a> {
    pub batch: usize,
    pub fluxes: &'a FaceFluxes<'a>,
    pub state: &'a mut [Pack],
    pub registers: [&'a mut [Pack]; 2],
    pub scratch: &'a mut [Pack],
}

/// The batches of a chunk that wait for ghosts, or the others.
pub struct ChunkWork<'a> {
    chunk: &'a Chunk,
    waiting: bool,
    irregular: &'a [Pack],
    ring: &'a mut [Pack],
    state: Rows<'a, Pack>,
    registers: [Rows<'a, Pack>; 2],
    scratch: &'a mut [Pack],
}

impl ChunkWork<'_> {
    /// The first pass also computes all regular fluxes, which read later batches before they change.
    #[inline(always)]
    pub fn run<V: Vector, const D: usize, const N: usize>(
        self,
        faces: FaceKernel<V, D, N, impl Riemann>,
        mut advance: impl FnMut(BatchWork),
    ) {
        let ChunkWork {
            chunk,
            waiting,
            irregular,
            ring,
            mut state,
            registers: [mut first, mut second],
            scratch,
        } = self;
        let record = faces.record();
        let (gathered, scratch) = scratch.split_at_mut(D * record);
        for (row, batch) in chunk.batches.clone().enumerate() {
            if chunk.is_shared.get(row + 1) == Some(&true) {
                claim(state.row(row + 1));
            }
            if !waiting {
                let states = &state.values[row * state.width..];
                each_half!(V, faces.zero, |lanes| faces.on(lanes).regular(chunk, batch, states, ring));
            }
            if chunk.waits[row] != waiting {
                continue;
            }
            each_axis!(D, |axis| {
                let low = &mut gathered[axis * record..][..record];
                each_half!(V, faces.zero, |lanes| faces.on(lanes).complete(
                    (chunk, batch, axis),
                    irregular,
                    ring,
                    low
                ));
            });
            let mut fluxes: FaceFluxes = [&[]; MAX_FACES];
            each_axis!(D, |axis| {
                fluxes[2 * axis] = &gathered[axis * record..][..record];
                fluxes[2 * axis + 1] = &ring[chunk.faces(D, batch, axis).ring_place() * record..][..record];
            });
            advance(BatchWork {
                batch,
                fluxes: &fluxes,
                state: state.row(row),
                registers: [first.row(row), second.row(row)],
                scratch,
            });
        }
    }
}

/// The buffers of a sweep.
pub struct Sweep {
    irregular: IrregularFluxes,
    /// Per chunk.
    rings: Vec<Field>,
}

impl Sweep {
    /// For `vars` variables per node and `tail` values per element.
    pub fn new(grid: &Grid, vars: usize, tail: usize) -> Sweep {
        Sweep { irregular: IrregularFluxes::new(grid, vars, tail), rings: Vec::new() }
    }

    pub fn run<S: Stage>(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        stage: &S,
        state: &mut Field,
        [first, second]: &mut [Field; 2],
    ) -> S::Report {
        self.rings.resize_with(grid.faces.chunks.len(), Field::default);
        self.irregular.around((comm, grid), stage, state, |state, irregular, waiting| {
            let work = |chunk: &Chunk,
                        (state, first, second): (Rows<Pack>, Rows<Pack>, Rows<Pack>),
                        rings: Rows<Field>| {
                let (ring, mut report) = (&mut rings.values[0], S::Report::default());
                ring.reshape(chunk.ring_size, irregular.width);
                with_scratch(grid.basis.dim * irregular.width + stage.scratch(), |scratch| {
                    let (irregular, ring, registers) = (&irregular.packs, &mut ring.packs, [first, second]);
                    let work = ChunkWork { chunk, waiting, irregular, ring, state, registers, scratch };
                    stage.sweep_chunk(work, &mut report);
                });
                report
            };
            let rows = (state.rows(), first.rows(), second.rows());
            grid.faces.in_parallel(rows, Rows::new(&mut self.rings, 1), work, S::merge)
        })
    }
}
