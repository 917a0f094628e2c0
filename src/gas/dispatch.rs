//! The one place where the gas chooses its equations, vector path and degree. Above it nothing is generic.

use super::analysis::diagnostics::{self, Measurements};
use super::analysis::inspection::{self, Question};
use super::analysis::node_gas;
use super::analysis::step_limits::{self, BatchLimits};
use super::dual_energy::{minimum_principle, transfer};
use super::faces::fluxes;
use super::faces::indicator::IndicatorInput;
use super::faces::jumps::jump_count;
use super::kernel::context::Stage;
use super::kernel::conversion::{self, Removal};
use super::kernel::formula_state::{self, BatchGas};
use super::kernel::potentials::{BatchGravity, Potentials};
use super::kernel::registers::ChunkRegisters;
use super::kernel::report::{BadNode, Report};
use super::kernel::types::GasKernel;
use super::local_steps::jumps::{JumpWork, shift_jumps};
use super::local_steps::prediction::bound_pressure;
use super::positivity;
use super::positivity::inadmissible::{self, Demands};
use super::scalars::Scalars;
use super::split::cooling::gradual::{FirstHalf, add_heat, find_spread_cooling};
use super::split::cooling::{Cooled, Imposed, impose_pressures};
use super::stage::advance::{self, Task, Work};
use crate::config::{self, ShockSensor};
use crate::dg::irregular_fluxes::GroupWork;
use crate::dg::sweep::ChunkWork;
use crate::dg::{Basis, Field, Grid, with_kernel, with_scratch};
use crate::equations::{Equations, WithEquations};
use crate::parallel::Rows;
use crate::simd::Pack;
use std::ops::Range;

/// Each type of equations that comes here has all kernels compiled for it.
pub struct KernelsFor<'a>(pub &'a Basis);

impl WithEquations for KernelsFor<'_> {
    type Output = Box<dyn Kernels>;

    fn call(self, equations: impl Equations) -> Box<dyn Kernels> {
        with_kernel!(equations, self.0, boxed())
    }
}

fn boxed(kernel: impl GasKernel) -> Box<dyn Kernels> {
    Box::new(kernel)
}

/// The generic functions of the gas, for a [`GasKernel`] that was chosen at run time. Each is described where it is
/// defined.
pub trait Kernels: Send + Sync {
    fn jump_count(&self, sensor: ShockSensor) -> usize;
    fn irregular_fluxes(&self, stage: &Stage, work: GroupWork) -> Report;
    fn run_chunk(
        &self,
        stage: &Stage,
        task: Task,
        work: Work,
        scalars: &Scalars,
        registers: ChunkRegisters,
    ) -> Report;
    fn inspect_chunk(&self, stage: &Stage, question: Question, work: ChunkWork, answers: Rows<Pack>);
    fn roughness_within(&self, basis: &Basis, state: &[Pack]) -> Pack;
    fn to_conserved(&self, nodes: &mut [Pack]);
    fn to_primitive(&self, state: &[Pack], primitives: &mut [Pack]);
    fn extract_internal_energy(&self, states: &[Pack], width: usize, energies: &mut [Pack]);
    fn impose_internal_energy(&self, basis: &Basis, states: &mut [Pack], width: usize, energies: &[Pack]);
    fn least_temperature(&self, nodes: &[Pack]) -> Pack;
    fn write_state(&self, gas: BatchGas, wanted: &dyn Fn(usize) -> bool, state: &mut [Pack]);
    fn limit(&self, settings: &config::Gas, basis: &Basis, old: &[Pack], new: &mut [Pack], width: usize);
    /// Brings the indicator at the end of a batch up to date. Returns whether density and pressure are positive.
    fn update_indicator(&self, settings: &config::Gas, basis: &Basis, state: &mut [Pack]) -> bool;
    fn first_inadmissible(&self, grid: &Grid, batch: usize, state: &[Pack]) -> Option<BadNode>;
    fn measure(
        &self,
        grid: &Grid,
        state: &Field,
        potentials: Potentials,
        time: f64,
        batches: Range<usize>,
    ) -> Measurements;
    fn density_over_sound_squared(&self, state: &[Pack]) -> Pack;
    fn compression(&self, basis: &Basis, state: &[Pack]) -> Pack;
    fn describe_nodes(&self, state: &[Pack], values: &mut [Pack]);
    fn remove_mass(&self, basis: &Basis, side: f64, shares: &[Pack], state: &mut [Pack]) -> Removal;
    fn impose_pressures(&self, cooled: Cooled, state: &mut [Pack]) -> Imposed;
    fn find_spread_cooling(&self, half: FirstHalf, spread: &mut [Pack]) -> bool;
    fn add_heat(&self, shares: &[f64], energies: &[Pack], multiple: f64, state: &mut [Pack]) -> Pack;
    fn bound_pressure(&self, ends: [&[Pack]; 2], trace: &mut [Pack]);
    fn shift_jumps(&self, work: JumpWork);
    fn step_limits(
        &self,
        grid: &Grid,
        batch: usize,
        state: &[Pack],
        potentials: Potentials,
        time: f64,
        largest_gain: f64,
    ) -> BatchLimits;
}

impl<K: GasKernel> Kernels for K {
    fn jump_count(&self, sensor: ShockSensor) -> usize {
        jump_count::<K::System>(sensor)
    }

    fn irregular_fluxes(&self, stage: &Stage, work: GroupWork) -> Report {
        fluxes::irregular_fluxes(*self, stage, work)
    }

    fn run_chunk(
        &self,
        stage: &Stage,
        task: Task,
        work: Work,
        scalars: &Scalars,
        registers: ChunkRegisters,
    ) -> Report {
        advance::run_chunk(*self, stage, task, work, scalars, registers)
    }

    fn inspect_chunk(&self, stage: &Stage, question: Question, work: ChunkWork, answers: Rows<Pack>) {
        inspection::inspect_chunk(*self, stage, question, work, answers);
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

    fn extract_internal_energy(&self, states: &[Pack], width: usize, energies: &mut [Pack]) {
        transfer::extract_internal_energy(self.any_degree(), states, width, energies);
    }

    fn impose_internal_energy(&self, basis: &Basis, states: &mut [Pack], width: usize, energies: &[Pack]) {
        transfer::impose_internal_energy(self.any_degree(), basis, states, width, energies);
    }

    fn least_temperature(&self, nodes: &[Pack]) -> Pack {
        minimum_principle::least_temperature(self.any_degree(), nodes)
    }

    fn write_state(&self, gas: BatchGas, wanted: &dyn Fn(usize) -> bool, state: &mut [Pack]) {
        formula_state::write_state(*self, gas, wanted, state);
    }

    fn limit(&self, settings: &config::Gas, basis: &Basis, old: &[Pack], new: &mut [Pack], width: usize) {
        positivity::limit_new_elements(self.any_degree(), settings, basis, old, new, width);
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

    fn first_inadmissible(&self, grid: &Grid, batch: usize, state: &[Pack]) -> Option<BadNode> {
        let demands = Demands { positive_pressure: true, bounds: None };
        inadmissible::find_inadmissible(self.any_degree(), grid, batch, state, demands)
            .into_iter()
            .flatten()
            .min()
    }

    fn measure(
        &self,
        grid: &Grid,
        state: &Field,
        potentials: Potentials,
        time: f64,
        batches: Range<usize>,
    ) -> Measurements {
        with_scratch(BatchGravity::len(*self), |scratch| {
            diagnostics::measure(*self, grid, state, potentials, time, batches, scratch)
        })
    }

    fn density_over_sound_squared(&self, state: &[Pack]) -> Pack {
        diagnostics::density_over_sound_squared(self.any_degree(), state)
    }

    fn compression(&self, basis: &Basis, state: &[Pack]) -> Pack {
        diagnostics::compression(self.any_degree(), basis, state)
    }

    fn describe_nodes(&self, state: &[Pack], values: &mut [Pack]) {
        node_gas::describe_nodes(self.any_degree(), state, values);
    }

    fn remove_mass(&self, basis: &Basis, side: f64, shares: &[Pack], state: &mut [Pack]) -> Removal {
        conversion::remove_mass(self.any_degree(), basis, side, shares, state)
    }

    fn impose_pressures(&self, cooled: Cooled, state: &mut [Pack]) -> Imposed {
        impose_pressures(*self, cooled, state)
    }

    fn find_spread_cooling(&self, half: FirstHalf, spread: &mut [Pack]) -> bool {
        find_spread_cooling(self.any_degree(), half, spread)
    }

    fn add_heat(&self, shares: &[f64], energies: &[Pack], multiple: f64, state: &mut [Pack]) -> Pack {
        add_heat(self.any_degree(), shares, energies, multiple, state)
    }

    fn bound_pressure(&self, ends: [&[Pack]; 2], trace: &mut [Pack]) {
        bound_pressure(self.any_degree(), ends, trace);
    }

    fn shift_jumps(&self, work: JumpWork) {
        shift_jumps(*self, work);
    }

    fn step_limits(
        &self,
        grid: &Grid,
        batch: usize,
        state: &[Pack],
        potentials: Potentials,
        time: f64,
        largest_gain: f64,
    ) -> BatchLimits {
        with_scratch(BatchGravity::len(*self), |scratch| {
            let gravity = BatchGravity::on_batch(*self, potentials, grid, batch, time, scratch);
            step_limits::of_batch(self.any_degree(), &grid.basis, state, gravity, largest_gain)
        })
    }
}
