//! The one place where the gas chooses its equations, vector path and degree. Above it nothing is generic.

use super::analysis::diagnostics::{self, Measurements};
use super::analysis::inspection::{self, Question};
use super::analysis::node_gas;
use super::dual_energy::transfer;
use super::faces::fluxes;
use super::faces::indicator::IndicatorInput;
use super::kernel::context::Stage;
use super::kernel::conversion;
use super::kernel::formula_state::{self, BatchGas};
use super::kernel::potentials::{Potentials, Pull};
use super::kernel::registers::ChunkRegisters;
use super::kernel::report::{Fault, Report};
use super::kernel::types::GasKernel;
use super::positivity;
use super::positivity::inadmissible::{self, Demands};
use super::scalars::Scalars;
use super::stage::advance;
use crate::config::{self, Eos};
use crate::dg::irregular_fluxes::GroupWork;
use crate::dg::sweep::ChunkWork;
use crate::dg::{Basis, Field, Grid, with_kernel, with_scratch};
use crate::equations::{BarotropicGas, Equations, IdealGas};
use crate::simd::Pack;
use std::ops::Range;

/// The kernels for an equation of state.
pub fn for_eos(eos: Eos, basis: &Basis) -> Box<dyn Kernels> {
    if basis.dim == 2 { in_dimension::<2>(eos, basis) } else { in_dimension::<3>(eos, basis) }
}

fn in_dimension<const D: usize>(eos: Eos, basis: &Basis) -> Box<dyn Kernels> {
    match eos {
        Eos::Ideal { gamma } => for_equations(IdealGas::<D>::new(gamma), basis),
        Eos::Isothermal { sound_speed } => for_equations(BarotropicGas::<D>::isothermal(sound_speed), basis),
        Eos::Barotropic { sound_speed, critical_density, gamma } => {
            for_equations(BarotropicGas::<D>::new(sound_speed, critical_density, gamma), basis)
        }
    }
}

/// Each type of equations that comes here has all kernels compiled for it.
fn for_equations(equations: impl Equations, basis: &Basis) -> Box<dyn Kernels> {
    with_kernel!(equations, basis, boxed())
}

fn boxed(kernel: impl GasKernel) -> Box<dyn Kernels> {
    Box::new(kernel)
}

/// The generic functions of the gas, for a [`GasKernel`] that was chosen at run time. Each is described where it is
/// defined.
pub trait Kernels: Send + Sync {
    fn conserved_names(&self) -> Vec<&'static str>;
    fn primitive_names(&self) -> Vec<&'static str>;
    fn has_energy(&self) -> bool;
    fn irregular_fluxes(&self, stage: &Stage, work: GroupWork) -> Report;
    fn advance_chunk(
        &self,
        stage: &Stage,
        work: ChunkWork,
        scalars: &Scalars,
        registers: ChunkRegisters,
    ) -> Report;
    fn inspect_chunk(&self, stage: &Stage, question: Question, work: ChunkWork, registers: ChunkRegisters);
    fn roughness_within(&self, basis: &Basis, state: &[Pack]) -> Pack;
    fn to_conserved(&self, nodes: &mut [Pack]);
    fn to_primitive(&self, state: &[Pack], primitives: &mut [Pack]);
    fn extract_heat(&self, states: &[Pack], width: usize, heats: &mut [Pack]);
    fn impose_heat(&self, basis: &Basis, states: &mut [Pack], width: usize, heats: &[Pack]);
    fn scale_heat(&self, state: &mut [Pack], share: f64);
    fn write_state(&self, gas: BatchGas, wanted: &dyn Fn(usize) -> bool, state: &mut [Pack]);
    fn limit(&self, basis: &Basis, old: &[Pack], new: &mut [Pack], width: usize);
    /// Brings the indicator at the end of a batch up to date. Returns whether density and pressure are positive.
    fn update_indicator(&self, settings: &config::Gas, basis: &Basis, state: &mut [Pack]) -> bool;
    fn first_fault(&self, grid: &Grid, batch: usize, state: &[Pack]) -> Option<Fault>;
    fn measure(
        &self,
        grid: &Grid,
        state: &Field,
        potentials: Potentials,
        batches: Range<usize>,
    ) -> Measurements;
    fn density_over_sound_squared(&self, state: &[Pack]) -> Pack;
    fn describe_nodes(&self, state: &[Pack], values: &mut [Pack]);
}

impl<K: GasKernel> Kernels for K {
    fn conserved_names(&self) -> Vec<&'static str> {
        self.system().conserved_names()
    }

    fn primitive_names(&self) -> Vec<&'static str> {
        self.system().primitive_names()
    }

    fn has_energy(&self) -> bool {
        K::System::ENERGY.is_some()
    }

    fn irregular_fluxes(&self, stage: &Stage, work: GroupWork) -> Report {
        fluxes::irregular_fluxes(*self, stage, work)
    }

    fn advance_chunk(
        &self,
        stage: &Stage,
        work: ChunkWork,
        scalars: &Scalars,
        registers: ChunkRegisters,
    ) -> Report {
        advance::advance_chunk(*self, stage, work, scalars, registers)
    }

    fn inspect_chunk(&self, stage: &Stage, question: Question, work: ChunkWork, registers: ChunkRegisters) {
        inspection::inspect_chunk(*self, stage, question, work, registers);
    }

    fn roughness_within(&self, basis: &Basis, state: &[Pack]) -> Pack {
        inspection::roughness_within(*self, basis, state)
    }

    fn to_conserved(&self, nodes: &mut [Pack]) {
        conversion::to_conserved(self.any_degree(), nodes);
    }

    fn to_primitive(&self, state: &[Pack], primitives: &mut [Pack]) {
        conversion::to_primitive(self.any_degree(), state, primitives);
    }

    fn extract_heat(&self, states: &[Pack], width: usize, heats: &mut [Pack]) {
        transfer::extract_heat(self.any_degree(), states, width, heats);
    }

    fn impose_heat(&self, basis: &Basis, states: &mut [Pack], width: usize, heats: &[Pack]) {
        transfer::impose_heat(self.any_degree(), basis, states, width, heats);
    }

    fn scale_heat(&self, state: &mut [Pack], share: f64) {
        transfer::scale_heat(*self, state, share);
    }

    fn write_state(&self, gas: BatchGas, wanted: &dyn Fn(usize) -> bool, state: &mut [Pack]) {
        formula_state::write_state(*self, gas, wanted, state);
    }

    fn limit(&self, basis: &Basis, old: &[Pack], new: &mut [Pack], width: usize) {
        positivity::limit_new_elements(self.any_degree(), basis, old, new, width);
    }

    fn update_indicator(&self, settings: &config::Gas, basis: &Basis, state: &mut [Pack]) -> bool {
        with_scratch(self.nodes() + self.batch_len(), |scratch| {
            let (values, scratch) = scratch.split_at_mut(self.nodes());
            let mut input = IndicatorInput { values };
            let is_positive = input.take_all(self.any_degree(), state);
            input.evaluate(*self, settings, basis, state, scratch);
            is_positive
        })
    }

    fn first_fault(&self, grid: &Grid, batch: usize, state: &[Pack]) -> Option<Fault> {
        let demands = Demands { positive_pressure: true, bounds: None };
        inadmissible::find_faults(self.any_degree(), grid, batch, state, demands).into_iter().flatten().min()
    }

    fn measure(
        &self,
        grid: &Grid,
        state: &Field,
        potentials: Potentials,
        batches: Range<usize>,
    ) -> Measurements {
        with_scratch(Pull::len(*self), |scratch| {
            diagnostics::measure(*self, grid, state, potentials, batches, scratch)
        })
    }

    fn density_over_sound_squared(&self, state: &[Pack]) -> Pack {
        diagnostics::density_over_sound_squared(self.any_degree(), state)
    }

    fn describe_nodes(&self, state: &[Pack], values: &mut [Pack]) {
        node_gas::describe_nodes(self.any_degree(), state, values);
    }
}
