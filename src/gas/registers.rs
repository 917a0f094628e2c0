//! What each batch keeps from stage to stage, besides its state.

use super::cold;
use crate::dg::{Field, Grid};
use crate::parallel::Rows;
use crate::simd::Pack;

const COUNT: usize = 4;

/// A sweep takes them as an array, in the order of [`BatchRegisters`].
#[derive(Default)]
pub struct Registers(pub [Field; COUNT]);

/// The rows of a chunk.
pub type ChunkRegisters<'a> = [Rows<'a, Pack>; COUNT];

pub struct BatchRegisters<'a> {
    /// The Runge-Kutta slope.
    pub slope: &'a mut [Pack],
    /// The state at the start of the step.
    pub start: &'a mut [Pack],
    /// Empty if the scheme has no cold gas.
    pub cold: &'a mut [Pack],
    pub findings: &'a mut Findings,
}

/// What the last sweep has found out about each element of a batch.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
pub struct Findings {
    /// The largest `α` of its lines.
    pub blending: Pack,
    /// From an inspection only: the indicator for refinement, and an estimate of what its parent's would be.
    pub indicator: Pack,
    pub parents_indicator: Pack,
}

impl Registers {
    /// Leaves the contents undefined.
    pub fn reshape(&mut self, grid: &Grid, variables: usize, has_cold_gas: bool) {
        let [slope, start, cold, findings] = &mut self.0;
        slope.reshape(grid.batches(), grid.basis.nodes * variables);
        start.reshape(grid.batches(), grid.basis.nodes * variables);
        cold.reshape(grid.batches(), if has_cold_gas { cold::register_len(grid.basis.nodes) } else { 0 });
        findings.reshape(grid.batches(), size_of::<Findings>() / size_of::<Pack>());
    }

    pub fn slope(&mut self) -> &mut Field {
        let [slope, ..] = &mut self.0;
        slope
    }

    pub fn start(&self) -> &Field {
        let [_, start, ..] = &self.0;
        start
    }

    /// By batch. Empty until a sweep has been made on the present mesh.
    pub fn findings(&self) -> &[Findings] {
        let [.., findings] = &self.0;
        bytemuck::cast_slice(&findings.packs)
    }

    pub fn forget_findings(&mut self) {
        let [.., findings] = &mut self.0;
        findings.packs.clear();
    }
}

impl<'a> BatchRegisters<'a> {
    pub fn in_row(rows: &'a mut ChunkRegisters, row: usize) -> Self {
        let [slope, start, cold, findings] = rows;
        BatchRegisters {
            slope: slope.row(row),
            start: start.row(row),
            cold: cold.row(row),
            findings: &mut bytemuck::cast_slice_mut(findings.row(row))[0],
        }
    }
}
