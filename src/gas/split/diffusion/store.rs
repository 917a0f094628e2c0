//! What the gas keeps for diffusion.

use super::process::InGas;
use crate::config;
use crate::dg::diffusion::{Medium, Operator, Solution};
use crate::dg::{Basis, Field, OnMesh};

#[derive(Default)]
pub struct Diffusion {
    pub(super) processes: Vec<Part>,
    pub(super) substep: Substep,
    /// The state before the last interval.
    pub(super) undiffused: Field,
}

impl Diffusion {
    pub fn new(settings: &config::Gas, basis: &Basis) -> Diffusion {
        let of = |diffusion: &config::Diffusion| {
            let in_gas = InGas::new(diffusion.process, settings);
            Part { in_gas, operator: in_gas.operator(basis), formulas: OnMesh::new(&diffusion.coefficients) }
        };
        Diffusion { processes: settings.diffusion.iter().map(of).collect(), ..Diffusion::default() }
    }

    pub fn free_workspace(&mut self) {
        self.substep = Substep::default();
    }
}

/// What one process needs.
pub(super) struct Part {
    pub in_gas: InGas,
    pub operator: Operator,
    pub formulas: OnMesh,
}

/// The unknowns, the medium and the solution of one process.
#[derive(Default)]
pub struct Substep {
    pub at_start: Frozen,
    pub midway: Frozen,
    pub solution: Solution,
}

/// The unknowns and the medium of one state of the gas.
#[derive(Default)]
pub struct Frozen {
    pub values: Field,
    pub sides: Sides,
    pub medium: Medium,
    /// The medium's largest.
    pub stiffness: f64,
    /// The size of the values' variation.
    pub range: f64,
    /// With saturation: the largest flux at each node.
    pub saturated: Field,
}

/// Both by boundary group.
#[derive(Default)]
pub struct Sides {
    /// The conserved state beyond the `fixed` ones.
    pub state: Field,
    /// The unknowns that each holds.
    pub values: Field,
}
