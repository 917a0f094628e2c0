//! What each batch keeps from stage to stage, besides its state.

use super::report::Tallies;
use crate::config;
use crate::dg::{Field, Grid};
use crate::parallel::Rows;
use crate::simd::Pack;

pub const COUNT: usize = 8;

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
    pub tallies: &'a mut Tallies,
    /// Empty without an equilibrium: the rates that the scheme gives that, and then the settlement that it is due.
    pub imbalance: &'a mut [Pack],
    /// The scalars after the stage, and their Runge-Kutta slope.
    pub next_scalars: &'a mut [Pack],
    pub scalars_slope: &'a mut [Pack],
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
    /// Leaves the contents undefined, unless the shapes stay. `cold_len` is the length of that register.
    pub fn reshape(&mut self, grid: &Grid, settings: &config::Gas, variables: usize, cold_len: usize) {
        let state = grid.basis.nodes * variables;
        let scalars = grid.basis.nodes * settings.scalars.len();
        let imbalance = if settings.equilibrium.is_some() { state + 1 } else { 0 };
        let findings = size_of::<Findings>() / size_of::<Pack>();
        let tallies = size_of::<Tallies>() / size_of::<Pack>();
        let widths = [state, state, cold_len, findings, tallies, imbalance, scalars, scalars];
        for (field, width) in self.0.iter_mut().zip(widths) {
            field.reshape(grid.batches(), width);
        }
    }

    pub fn next_scalars(&mut self) -> &mut Field {
        let [.., next_scalars, _] = &mut self.0;
        next_scalars
    }

    pub fn imbalance(&self) -> &Field {
        let [.., imbalance, _, _] = &self.0;
        imbalance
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
        let [_, _, _, findings, ..] = &self.0;
        bytemuck::cast_slice(&findings.packs)
    }

    pub fn forget_findings(&mut self) {
        let [_, _, _, findings, ..] = &mut self.0;
        findings.packs.clear();
    }
}

impl<'a> BatchRegisters<'a> {
    pub fn in_row(rows: &'a mut ChunkRegisters, row: usize) -> Self {
        let [slope, start, cold, findings, tallies, imbalance, next_scalars, scalars_slope] = rows;
        BatchRegisters {
            slope: slope.row(row),
            start: start.row(row),
            cold: cold.row(row),
            findings: &mut bytemuck::cast_slice_mut(findings.row(row))[0],
            tallies: &mut bytemuck::cast_slice_mut(tallies.row(row))[0],
            imbalance: imbalance.row(row),
            next_scalars: next_scalars.row(row),
            scalars_slope: scalars_slope.row(row),
        }
    }
}
