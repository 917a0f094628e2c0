//! A gas that holds copies of some elements of another.

use crate::dg::shipment::Shipment;
use crate::dg::{Field, Grid};
use crate::gas::kernel::registers::Registers;
use crate::gas::solver::{Equilibrium, Gas};
use crate::parallel::Comm;

impl Gas {
    /// One with the same settings, and no elements yet.
    pub fn empty_like(&self, grid: &Grid) -> Gas {
        Gas {
            formulas: self.formulas.blank(),
            field_frame: self.field_frame,
            ..Gas::new(&self.settings, grid, false)
        }
    }

    /// Takes from the `whole` what depends on the mesh alone, for the elements of a `grid`. Those that `are_alone` will only
    /// predict. Collective.
    pub fn adopt_part(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        shipment: &Shipment,
        whole: &Gas,
        are_alone: bool,
    ) {
        self.formulas.adopt_part(comm, grid, shipment, &whole.formulas);
        self.adopt_mesh(grid);
        self.scalars.related = whole.scalars.related;
        self.coldest.outsiders.resize(grid.forest.outsiders.len(), 0.0);
        let Some(steady) = &whole.equilibrium else { return };
        let own = self.equilibrium.get_or_insert_with(Equilibrium::default);
        shipment.apply(comm, &[&steady.cooling], &mut own.cooling);
        let residual = if are_alone { &steady.residual_alone } else { whole.registers.residual() };
        shipment.apply(comm, &[residual], self.registers.residual_mut());
    }

    /// Takes the state of its elements from some `sources`, and the ranges of the scalars from the first. Collective.
    pub fn take_elements(&mut self, comm: &Comm, shipment: &Shipment, sources: &[&Gas]) {
        let fields = |of: fn(&Gas) -> &Field| Vec::from_iter(sources.iter().map(|gas| of(gas)));
        shipment.apply(comm, &fields(|gas| &gas.state), &mut self.state);
        shipment.apply(comm, &fields(|gas| &gas.scalars.fractions), &mut self.scalars.fractions);
        self.scalars.ranges.clone_from(&sources[0].scalars.ranges);
    }

    /// Swaps the buffers that are needed only within a step. Gases that take turns can so share them.
    pub fn swap_workspace(&mut self, other: &mut Gas) {
        self.registers.swap_workspace(&mut other.registers);
        self.sweep.swap_workspace(&mut other.sweep);
    }

    pub fn free_workspace(&mut self) {
        self.registers.swap_workspace(&mut Registers::default());
        self.sweep.free_workspace();
        self.diffusion.free_workspace();
    }
}
