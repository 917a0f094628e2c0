//! How the gas follows a change of mesh: interpolation or projection, then the limiter, the indicator and the scalars.

use crate::config;
use crate::dg::transfer::{LevelChange, Nodal, Transfer};
use crate::dg::{Field, Grid, with_scratch};
use crate::gas::dispatch::Kernels;
use crate::gas::scalars::ScalarLevelChange;
use crate::gas::solver::Gas;
use crate::parallel::Comm;
use crate::simd::Pack;
use std::sync::atomic::{AtomicBool, Ordering};

impl Gas {
    /// Moves to a new mesh. Returns whether the elements that this rank has made are admissible. Collective.
    pub fn transfer(&mut self, comm: &Comm, grid: &Grid, transfer: &Transfer) -> bool {
        // Between steps the memory of the scalars at the start is free, too.
        let mut state = std::mem::take(self.registers.spare());
        let mut fractions = std::mem::take(&mut self.scalars.start);
        let change = GasLevelChange::new(self, grid);
        if self.scalars.is_empty() {
            transfer.apply(comm, &change, &self.state, &mut state);
            fractions.reshape(grid.batches(), 0);
        } else {
            let old = Field::side_by_side(&self.state, &self.scalars.fractions);
            let scalars = ScalarLevelChange { scalars: &self.scalars, basis: &grid.basis, width: old.width };
            let mut new = Field::default();
            transfer.apply(comm, &JointLevelChange { gas: &change, scalars }, &old, &mut new);
            new.split(self.state.width, &mut state, &mut fractions);
        }
        let is_admissible = change.is_admissible.into_inner();
        *self.registers.spare() = state;
        self.scalars.start = fractions;
        self.swap_meshes(grid);
        if self.settings.sound_speed.is_none() {
            return is_admissible;
        }
        let has_sound_speed = self.impose_sound_speed(grid);
        self.update_indicators(grid);
        is_admissible && has_sound_speed
    }

    /// Returns to the state on the `old` mesh, which is intact until the next sweep.
    pub fn undo_transfer(&mut self, old: &Grid) {
        self.swap_meshes(old);
    }

    fn swap_meshes(&mut self, grid: &Grid) {
        std::mem::swap(&mut self.state, self.registers.spare());
        std::mem::swap(&mut self.scalars.fractions, &mut self.scalars.start);
        self.adopt_mesh(grid);
    }
}

pub struct GasLevelChange<'a> {
    kernels: &'a dyn Kernels,
    settings: &'a config::Gas,
    nodal: Nodal<'a>,
    /// Whether the internal energy is transferred on its own.
    keeps_temperature: bool,
    /// Cleared by any new element that is not.
    is_admissible: AtomicBool,
}

impl<'a> GasLevelChange<'a> {
    pub fn new(gas: &'a Gas, grid: &'a Grid) -> Self {
        GasLevelChange {
            kernels: &*gas.kernels,
            settings: &gas.settings,
            nodal: Nodal { basis: &grid.basis, variables: gas.variables.conserved },
            keeps_temperature: gas.has_energy() && gas.settings.is_safeguarded(),
            is_admissible: true.into(),
        }
    }

    /// `change` refines or coarsens, and each element takes `width` packs.
    fn apply(
        &self,
        change: impl Fn(&Nodal, &[Pack], &mut [Pack]),
        old: &[Pack],
        new: &mut [Pack],
        width: usize,
    ) {
        let basis = self.nodal.basis;
        change(&self.nodal, old, new);
        if self.keeps_temperature {
            let old_len = old.len() / width * basis.nodes;
            with_scratch(old_len + new.len() / width * basis.nodes, |energies| {
                let (old_energies, new_energies) = energies.split_at_mut(old_len);
                self.kernels.extract_internal_energy(old, width, old_energies);
                change(&Nodal { basis, variables: 1 }, old_energies, new_energies);
                self.kernels.impose_internal_energy(basis, new, width, new_energies);
            });
        }
        // A child's mean can be negative, so a family is limited as one. Its mean is that of an admissible state,
        // which leaves nothing for the floor to add.
        if self.settings.positivity {
            self.kernels.limit(self.settings, basis, old, new, width);
        }
        for state in new.chunks_exact_mut(width) {
            if !self.kernels.update_indicator(self.settings, basis, state) {
                self.is_admissible.store(false, Ordering::Relaxed);
            }
        }
    }
}

impl LevelChange for GasLevelChange<'_> {
    fn refine(&self, level: u8, parent: &[Pack], children: &mut [Pack]) {
        self.apply(|nodal, old, new| nodal.refine(level, old, new), parent, children, parent.len());
    }

    fn coarsen(&self, level: u8, children: &[Pack], parent: &mut [Pack]) {
        let width = parent.len();
        self.apply(|nodal, old, new| nodal.coarsen(level, old, new), children, parent, width);
    }
}

/// For elements that hold the gas, and then its scalars.
struct JointLevelChange<'a> {
    gas: &'a GasLevelChange<'a>,
    scalars: ScalarLevelChange<'a>,
}

impl JointLevelChange<'_> {
    fn apply(&self, change: impl Fn(&Nodal, &[Pack], &mut [Pack]), old: &[Pack], new: &mut [Pack]) {
        let width = self.scalars.width;
        let gas_width = width - self.scalars.scalars.fractions.width;
        with_scratch((old.len() + new.len()) / width * gas_width, |scratch| {
            let (old_gas, new_gas) = scratch.split_at_mut(old.len() / width * gas_width);
            for (gas, element) in old_gas.chunks_exact_mut(gas_width).zip(old.chunks_exact(width)) {
                gas.copy_from_slice(&element[..gas_width]);
            }
            self.gas.apply(&change, old_gas, new_gas, gas_width);
            for (gas, element) in new_gas.chunks_exact(gas_width).zip(new.chunks_exact_mut(width)) {
                element[..gas_width].copy_from_slice(gas);
            }
        });
        self.scalars.apply(change, old, new);
    }
}

impl LevelChange for JointLevelChange<'_> {
    fn refine(&self, level: u8, parent: &[Pack], children: &mut [Pack]) {
        self.apply(|nodal, old, new| nodal.refine(level, old, new), parent, children);
    }

    fn coarsen(&self, level: u8, children: &[Pack], parent: &mut [Pack]) {
        self.apply(|nodal, old, new| nodal.coarsen(level, old, new), children, parent);
    }
}
