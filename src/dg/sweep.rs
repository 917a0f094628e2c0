//! A *sweep*: one pass that hands each batch its face fluxes, and lets it advance in place.
//!
//! An element's upper neighbours come later in the layout, so their traces are still old when it computes the fluxes
//! on its high faces. Those on its low faces wait for it in the ring.

use super::basis::Basis;
use super::face_fluxes::{BatchAxis, FaceFluxes, FaceKernel, NumericalFlux};
use super::faces::Chunk;
use super::field::Field;
use super::grid::Grid;
use super::irregular_fluxes::{GroupWork, IrregularFluxes, Merge, Turn};
use super::kernel::{Kernel, unroll};
use super::scratch::with_scratch;
use crate::parallel::{Comm, Rows, Split};
use crate::simd::{Pack, claim};

/// What a sweep changes: whole fields, some of their rows, or those of one batch.
pub struct Advancing<T> {
    pub state: T,
    /// The Runge-Kutta register.
    pub slope: T,
    /// The state at the start of the step.
    pub start: T,
}

impl<T: Split> Split for Advancing<T> {
    fn split(self, items: usize) -> (Self, Self) {
        let (low_state, high_state) = self.state.split(items);
        let (low_slope, high_slope) = self.slope.split(items);
        let (low_start, high_start) = self.start.split(items);
        let low = Advancing { state: low_state, slope: low_slope, start: low_start };
        let high = Advancing { state: high_state, slope: high_slope, start: high_start };
        (low, high)
    }
}

/// The buffers of a sweep.
pub struct Sweep {
    irregular: IrregularFluxes,
    /// Per chunk.
    rings: Vec<Field>,
}

impl Sweep {
    /// For a solution of `variables` values per node, and an indicator.
    pub fn new(basis: &Basis, variables: usize) -> Sweep {
        Sweep { irregular: IrregularFluxes::new(basis, variables, true), rings: Vec::new() }
    }

    /// `on_groups` and `on_chunk` are to `run` their work with the solver's kernel. Collective.
    pub fn run<R: Merge>(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        fields: &mut Advancing<Field>,
        on_groups: impl Fn(GroupWork) -> R + Sync,
        on_chunk: impl Fn(ChunkWork) -> R + Sync,
    ) -> R {
        self.rings.resize_with(grid.faces.chunks.len(), Field::default);
        self.irregular.overlapped(comm, grid, &mut fields.state, on_groups, |state, irregular, turn| {
            let work = |chunk: &Chunk, rows: Advancing<Rows<Pack>>, rings: Rows<Field>| {
                let ring = &mut rings.values[0];
                ring.reshape(chunk.ring_size, irregular.width);
                with_scratch(grid.basis.dim * irregular.width, |low_faces| {
                    on_chunk(ChunkWork {
                        chunk,
                        turn,
                        rows,
                        irregular: &irregular.packs,
                        ring: &mut ring.packs,
                        low_faces,
                    })
                })
            };
            let rows =
                Advancing { state: state.rows(), slope: fields.slope.rows(), start: fields.start.rows() };
            grid.faces.in_parallel(rows, Rows::new(&mut self.rings, 1), work, R::merge)
        })
    }
}

/// One turn of one chunk.
pub struct ChunkWork<'a> {
    chunk: &'a Chunk,
    turn: Turn,
    rows: Advancing<Rows<'a, Pack>>,
    irregular: &'a [Pack],
    ring: &'a mut [Pack],
    /// One record per axis.
    low_faces: &'a mut [Pack],
}

/// A batch whose face fluxes are ready.
pub struct BatchWork<'a> {
    pub batch: usize,
    pub fluxes: &'a FaceFluxes<'a>,
    pub rows: Advancing<&'a mut [Pack]>,
}

impl ChunkWork<'_> {
    /// The first turn also computes all regular fluxes, which must read later batches before those change.
    #[inline(always)]
    pub fn run<K: Kernel>(
        self,
        faces: FaceKernel<K, impl NumericalFlux<K::System>>,
        mut advance: impl FnMut(BatchWork),
    ) {
        let ChunkWork { chunk, turn, mut rows, irregular, ring, low_faces } = self;
        let len = faces.record_len();
        let low_faces = &mut low_faces[..K::DIM * len];
        for (row, batch) in chunk.batches.clone().enumerate() {
            if chunk.is_shared.get(row + 1) == Some(&true) {
                claim(rows.state.row(row + 1));
            }
            match turn {
                Turn::Interior => {
                    for half in faces.halves() {
                        half.regular(chunk, batch, &rows.state.values[row * rows.state.width..], ring);
                    }
                }
                Turn::NextToGhosts => (),
            }
            if !turn.includes(chunk.needs_ghosts[row]) {
                continue;
            }
            unroll!(for axis in 0..K::DIM {
                for half in faces.halves() {
                    half.complete(
                        BatchAxis { chunk, batch, axis },
                        irregular,
                        ring,
                        &mut low_faces[axis * len..][..len],
                    );
                }
            });
            let mut fluxes = FaceFluxes::default();
            for axis in 0..K::DIM {
                fluxes[2 * axis] = &low_faces[axis * len..][..len];
                fluxes[2 * axis + 1] = &ring[chunk.faces(K::DIM, batch, axis).ring_place() * len..][..len];
            }
            let rows = Advancing {
                state: rows.state.row(row),
                slope: rows.slope.row(row),
                start: rows.start.row(row),
            };
            advance(BatchWork { batch, fluxes: &fluxes, rows });
        }
    }
}
