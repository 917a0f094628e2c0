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
use crate::parallel::{Comm, Rows};
use crate::simd::{Pack, claim};

/// Something that rides on the solution's fluxes.
pub trait Passenger: Sync {
    /// Sees the `records` of the irregular faces before each turn that needs them.
    fn board(&mut self, _: &Grid, _records: &Field, _: Turn) {}
}

impl Passenger for () {}

/// What a sweep changes.
pub struct Swept<'a, P, const COUNT: usize> {
    pub state: &'a mut Field,
    pub others: &'a mut [Field; COUNT],
    pub passenger: &'a mut P,
}

/// The buffers of a sweep.
pub struct Sweep {
    pub irregular: IrregularFluxes,
    /// Per chunk.
    rings: Vec<Field>,
}

impl Sweep {
    /// For a solution of `variables` values per node and an indicator, and a flux with so many `jumps`.
    pub fn new(basis: &Basis, variables: usize, jumps: usize) -> Sweep {
        Sweep { irregular: IrregularFluxes::new(basis, variables, true, jumps), rings: Vec::new() }
    }

    /// Swaps the buffers that hold nothing between sweeps.
    pub fn swap_workspace(&mut self, other: &mut Sweep) {
        self.irregular.swap_workspace(&mut other.irregular);
        std::mem::swap(&mut self.rings, &mut other.rings);
    }

    pub fn free_workspace(&mut self) {
        self.irregular.free_workspace();
        self.rings.clear();
    }

    /// `on_groups` and `on_chunk` are to `run` their work with the solver's kernel. A chunk also gets its rows of the
    /// `others`, which have one per batch. Collective.
    pub fn run<R: Merge, P: Passenger, const COUNT: usize>(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        Swept { state, others, passenger }: Swept<P, COUNT>,
        on_groups: impl Fn(GroupWork) -> R + Sync,
        on_chunk: impl Fn(ChunkWork, [Rows<Pack>; COUNT], &P) -> R + Sync,
    ) -> R {
        self.rings.resize_with(grid.faces.chunks.len(), Field::default);
        self.irregular.overlapped(comm, grid, state, on_groups, |state, irregular, turn| {
            passenger.board(grid, irregular, turn);
            let passenger = &*passenger;
            let work =
                |chunk: &Chunk, (state, others): (Rows<Pack>, [Rows<Pack>; COUNT]), rings: Rows<Field>| {
                    let ring = &mut rings.values[0];
                    ring.reshape(chunk.ring_size, irregular.width);
                    with_scratch(grid.basis.dim * irregular.width, |low_faces| {
                        let irregular = &irregular.packs;
                        on_chunk(
                            ChunkWork { chunk, turn, state, irregular, ring: &mut ring.packs, low_faces },
                            others,
                            passenger,
                        )
                    })
                };
            let rows = (state.rows(), others.each_mut().map(Field::rows));
            grid.faces.in_parallel(rows, Rows::new(&mut self.rings, 1), work, R::merge)
        })
    }
}

/// One turn of one chunk.
pub struct ChunkWork<'a> {
    chunk: &'a Chunk,
    turn: Turn,
    state: Rows<'a, Pack>,
    irregular: &'a [Pack],
    ring: &'a mut [Pack],
    /// One record per axis.
    low_faces: &'a mut [Pack],
}

/// A batch whose face fluxes are ready.
pub struct BatchWork<'a> {
    pub batch: usize,
    /// Its place among the chunk's rows.
    pub row: usize,
    /// `None` for a batch that has no neighbours.
    pub chunk: Option<&'a Chunk>,
    pub fluxes: &'a FaceFluxes<'a>,
    pub state: &'a mut [Pack],
}

impl ChunkWork<'_> {
    /// The first turn also computes all regular fluxes, which must read later batches before those change.
    #[inline(always)]
    pub fn run<K: Kernel>(
        self,
        faces: FaceKernel<K, impl NumericalFlux<K::System>>,
        advance: &mut dyn FnMut(BatchWork),
    ) {
        let ChunkWork { chunk, turn, mut state, irregular, ring, low_faces } = self;
        let len = faces.record_len();
        let low_faces = &mut low_faces[..K::DIM * len];
        for (row, batch) in chunk.batches.clone().enumerate() {
            if chunk.is_shared.get(row + 1) == Some(&true) {
                claim(state.row(row + 1));
            }
            match turn {
                Turn::Interior => {
                    for half in faces.halves() {
                        half.regular(chunk, batch, &state.values[row * state.width..], ring);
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
            advance(BatchWork { batch, row, chunk: Some(chunk), fluxes: &fluxes, state: state.row(row) });
        }
    }
}
