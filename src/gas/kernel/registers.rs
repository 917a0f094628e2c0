//! What each batch keeps from stage to stage, besides its state.

use super::tallies::Tallies;
use crate::config;
use crate::dg::{Field, Grid};
use crate::parallel::Rows;
use crate::simd::Pack;

const COUNT: usize = 9;

/// A sweep takes them as an array, in the order of [`BatchRegisters`].
#[derive(Default)]
pub struct Registers(pub [Field; COUNT]);

/// The rows of a chunk.
pub type ChunkRegisters<'a> = [Rows<'a, Pack>; COUNT];

pub struct BatchRegisters<'a> {
    /// Of the Runge-Kutta scheme.
    pub increments: &'a mut [Pack],
    /// The state at the start of the step.
    pub start: &'a mut [Pack],
    /// Empty if the scheme has no dual energy.
    pub dual_energy: &'a mut [Pack],
    /// The largest `α` of each element in the last stage.
    pub blending: &'a mut Pack,
    /// The least `p/ρ` of each at the start of the step.
    pub coldest: &'a mut Pack,
    pub tallies: &'a mut Tallies,
    /// Empty without an equilibrium. See `terms::residual`.
    pub residual: &'a mut [Pack],
    /// The scalars after the stage, and their increments.
    pub next_scalars: &'a mut [Pack],
    pub scalar_increments: &'a mut [Pack],
}

impl Registers {
    /// Leaves the contents undefined, unless the shapes stay. `dual_energy` is the length of that register.
    pub fn reshape(&mut self, grid: &Grid, settings: &config::Gas, dual_energy: usize) {
        let state = grid.basis.nodes * settings.layout.variables.conserved;
        let scalars = grid.basis.nodes * settings.scalars.len();
        let residual = if settings.equilibrium.is_some() { state + 1 } else { 0 };
        let tallies = size_of::<Tallies>() / size_of::<Pack>();
        let widths = [state, state, dual_energy, 1, 1, tallies, residual, scalars, scalars];
        for (field, width) in self.0.iter_mut().zip(widths) {
            field.reshape(grid.batches(), width);
        }
    }

    /// Lends a field as large as the gas, until the next stage. A step starts without increments, so their memory is
    /// free between steps, and a run needs no fourth copy of the gas.
    pub fn spare(&mut self) -> &mut Field {
        let [increments, ..] = &mut self.0;
        increments
    }

    /// The first three hold nothing between steps.
    pub fn swap_workspace(&mut self, other: &mut Registers) {
        self.0[..3].swap_with_slice(&mut other.0[..3]);
    }

    pub fn start(&self) -> &Field {
        let [_, start, ..] = &self.0;
        start
    }

    /// By batch. Empty until a stage has been taken on the present mesh.
    pub fn blending(&self) -> &[Pack] {
        let [_, _, _, blending, ..] = &self.0;
        &blending.packs
    }

    pub fn forget_blending(&mut self) {
        let [_, _, _, blending, ..] = &mut self.0;
        blending.packs.clear();
    }

    /// By batch.
    pub fn coldest(&self) -> &[Pack] {
        let [_, _, _, _, coldest, ..] = &self.0;
        &coldest.packs
    }

    pub fn coldest_mut(&mut self) -> &mut Field {
        let [_, _, _, _, coldest, ..] = &mut self.0;
        coldest
    }

    pub fn residual(&self) -> &Field {
        let [.., residual, _, _] = &self.0;
        residual
    }

    pub fn residual_mut(&mut self) -> &mut Field {
        let [.., residual, _, _] = &mut self.0;
        residual
    }

    /// Those of the gas, and those of the scalars.
    pub fn increments(&mut self) -> (&Field, &mut Field) {
        let [of_gas, .., of_scalars] = &mut self.0;
        (of_gas, of_scalars)
    }

    pub fn next_scalars(&mut self) -> &mut Field {
        let [.., next_scalars, _] = &mut self.0;
        next_scalars
    }
}

impl<'a> BatchRegisters<'a> {
    pub fn in_row(rows: &'a mut ChunkRegisters, row: usize) -> Self {
        let [
            increments,
            start,
            dual_energy,
            blending,
            coldest,
            tallies,
            residual,
            next_scalars,
            scalar_increments,
        ] = rows;
        BatchRegisters {
            increments: increments.row(row),
            start: start.row(row),
            dual_energy: dual_energy.row(row),
            blending: &mut blending.row(row)[0],
            coldest: &mut coldest.row(row)[0],
            tallies: &mut bytemuck::cast_slice_mut(tallies.row(row))[0],
            residual: residual.row(row),
            next_scalars: next_scalars.row(row),
            scalar_increments: scalar_increments.row(row),
        }
    }
}
