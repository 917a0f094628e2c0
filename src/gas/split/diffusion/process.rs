//! What a process takes of the gas, and what the sides do to that.

use crate::config::{self, GasBoundary, Process};
use crate::dg::diffusion::Operator;
use crate::dg::{Basis, Grid};
use crate::equations::{
    DENSITY, FIELD, FIELD_AND_CLEANING, FieldFrame, MOMENTUM, Reflection, Resistive, Scalar, Variables,
    Viscous,
};
use crate::simd::{Pack, Real};

/// A process in a gas.
#[derive(Clone, Copy)]
pub struct InGas {
    pub process: Process,
    pub variables: Variables,
    /// `γ - 1`, if the gas has an energy equation.
    pub pressure_per_energy: f64,
}

impl InGas {
    pub fn new(process: Process, settings: &config::Gas) -> InGas {
        let pressure_per_energy = settings.eos.adiabatic_index().map_or(0.0, |gamma| gamma - 1.0);
        InGas { process, variables: settings.layout.variables, pressure_per_energy }
    }

    pub fn operator(self, basis: &Basis) -> Operator {
        match (self.process, basis.dim, self.variables.components) {
            (Process::Viscosity, 2, 2) => Operator::new(Viscous::<2, 2>, basis),
            (Process::Viscosity, 2, _) => Operator::new(Viscous::<2, 3>, basis),
            (Process::Viscosity, ..) => Operator::new(Viscous::<3, 3>, basis),
            (Process::Resistivity, 2, _) => Operator::new(Resistive::<2>, basis),
            (Process::Resistivity, ..) => Operator::new(Resistive::<3>, basis),
            (Process::Conduction, 2, _) => Operator::new(Scalar::<2>, basis),
            (Process::Conduction, ..) => Operator::new(Scalar::<3>, basis),
        }
    }

    #[inline(always)]
    pub fn unknowns(self) -> usize {
        match self.process {
            Process::Viscosity | Process::Resistivity => self.variables.components,
            Process::Conduction => 1,
        }
    }

    /// `1/c` at a `node`, which holds its conserved variables. `lanes` only says which vectors to use.
    #[inline(always)]
    pub fn inverse_capacity<R: Real>(self, lanes: R, node: &[Pack]) -> R {
        match self.process {
            Process::Viscosity => lanes.read(&node[DENSITY].0).recip(),
            Process::Resistivity => lanes.splat(1.0),
            Process::Conduction => lanes.splat(self.pressure_per_energy) / lanes.read(&node[DENSITY].0),
        }
    }

    /// `cu` of one unknown, likewise.
    #[inline(always)]
    pub fn content<R: Real>(self, lanes: R, node: &[Pack], unknown: usize) -> R {
        match self.process {
            Process::Viscosity => lanes.read(&node[MOMENTUM + unknown].0),
            Process::Resistivity => lanes.read(&node[FIELD + unknown].0),
            Process::Conduction => self.internal_energy(lanes, node),
        }
    }

    /// Only with an energy equation.
    #[inline(always)]
    pub fn internal_energy<R: Real>(self, lanes: R, node: &[Pack]) -> R {
        let mut twice_ordered = sum_of_squares(lanes, &node[MOMENTUM..][..self.variables.components]);
        twice_ordered = twice_ordered / lanes.read(&node[DENSITY].0);
        if self.variables.has_field {
            twice_ordered = twice_ordered + sum_of_squares(lanes, &node[FIELD_AND_CLEANING]);
        }
        let energy = self.variables.energy.expect("the gas has an energy equation");
        twice_ordered.mul_add(-0.5, lanes.read(&node[energy].0))
    }

    /// Whether a side holds the value of an unknown. Walls hold what their mirror image would reverse, at zero.
    pub fn is_held(self, settings: &config::Gas, frame: FieldFrame, face: usize, unknown: usize) -> bool {
        let is_across = unknown == face / 2;
        match (settings.boundary[face], self.process) {
            (GasBoundary::Fixed, _) => true,
            (GasBoundary::Outflow | GasBoundary::OneWay, _) | (_, Process::Conduction) => false,
            (_, Process::Viscosity) => is_across,
            (kind, Process::Resistivity) => match frame.reflections[face] {
                Reflection::Tangent => is_across,
                // A wall is a conductor, and has no electric field along it.
                Reflection::Normal => kind == GasBoundary::Mirror && !is_across,
                Reflection::LineTied => false,
            },
        }
    }
}

/// The places in `Faces::boundaries` of the groups on `fixed` sides.
pub fn fixed_groups(grid: &Grid, settings: &config::Gas) -> impl Iterator<Item = usize> {
    let is_fixed = |&index: &usize| {
        settings.boundary[usize::from(grid.faces.boundary(index).face)] == GasBoundary::Fixed
    };
    (0..grid.faces.boundaries.len()).filter(is_fixed)
}

#[inline(always)]
pub fn sum_of_squares<R: Real>(lanes: R, values: &[Pack]) -> R {
    let mut sum = lanes.splat(0.0);
    for value in values {
        sum = lanes.read(&value.0).mul_add(lanes.read(&value.0), sum);
    }
    sum
}
