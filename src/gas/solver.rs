//! The gas on one rank: its solution, and setting, saving and reading that.

use super::dispatch::{Kernels, KernelsFor};
use super::dual_energy::coldest::Coldest;
use super::kernel::box_sides::BoxSides;
use super::kernel::formulas::StepFormulas;
use super::kernel::registers::Registers;
use super::kernel::report::{BadNode, Sums};
use super::scalars::Scalars;
use super::split::cooling::gradual::GradualCooling;
use super::split::diffusion::Diffusion;
use super::split::turbulence::Driving;
use crate::config;
use crate::dg::sweep::Sweep;
use crate::dg::{Field, Grid};
use crate::equations::{FieldFrame, Variables};
use crate::formula::Interval;
use crate::parallel::threads;
use crate::simd::Pack;

/// The batches that are worth a thread when their values come from formulas.
const FILL_GRAIN: usize = 4;

pub struct Gas {
    pub settings: config::Gas,
    pub variables: Variables,
    pub(super) kernels: Box<dyn Kernels>,
    pub(super) state: Field,
    pub scalars: Scalars,
    /// Those of `[sinks.fields]`, per batch as `[field][node]`. They must be on a new mesh before the state is.
    pub sink_fields: Field,
    /// Whether the last of those have given some node no sound speed.
    pub lacks_sound_speed: bool,
    pub driving: Driving,
    pub field_frame: FieldFrame,
    pub(super) equilibrium: Option<Equilibrium>,
    pub(super) formulas: StepFormulas,
    pub(super) registers: Registers,
    /// With cooling: the energy of each node at the start of the step.
    pub(super) uncooled: Field,
    /// Likewise 1 at the nodes whose cooling is stiff in this step, and else 0.
    pub(super) stiff_nodes: Field,
    pub(super) gradual_cooling: GradualCooling,
    pub(super) diffusion: Diffusion,
    pub(super) sweep: Sweep,
    pub(super) box_sides: BoxSides,
    pub(super) coldest: Coldest,
    /// The state outside the sides that hold one, and whether it belongs to the present mesh.
    pub(super) outer: Field,
    pub(super) outer_is_current: bool,
    /// Whether refinement needs the indicator after each step.
    pub(super) indicates_refinement: bool,
}

/// `gas.equilibrium` on the present mesh. What the scheme would do to it is in the registers.
#[derive(Default)]
pub(super) struct Equilibrium {
    /// Laid out like the gas's.
    pub state: Field,
    /// Its `Λ` at each node.
    pub cooling: Field,
    /// With local steps: its residual in elements that are alone.
    pub residual_alone: Field,
    /// What the scheme would book for it, per time.
    pub rates: Sums<f64>,
}

/// All that a step changes.
pub struct Saved {
    state: Field,
    fractions: Field,
    ranges: Vec<Interval>,
    driving: Driving,
}

impl Gas {
    /// The state is empty until one is set.
    pub fn new(settings: &config::Gas, grid: &Grid, indicates_refinement: bool) -> Gas {
        let kernels =
            settings.eos.with_equations(grid.basis.dim, settings.magnetic_units(), KernelsFor(&grid.basis));
        let variables = settings.layout.variables;
        let sweep = Sweep::new(&grid.basis, variables.conserved, kernels.jump_count(settings.shock_sensor));
        Gas {
            settings: settings.clone(),
            variables,
            kernels,
            state: Field::default(),
            scalars: Scalars::new(settings, &grid.basis),
            sink_fields: Field::default(),
            lacks_sound_speed: false,
            driving: Driving::default(),
            field_frame: FieldFrame::default(),
            equilibrium: None,
            formulas: StepFormulas::new(settings),
            registers: Registers::default(),
            uncooled: Field::default(),
            stiff_nodes: Field::default(),
            gradual_cooling: GradualCooling::default(),
            diffusion: Diffusion::new(settings, &grid.basis),
            box_sides: BoxSides::default(),
            coldest: Coldest::default(),
            sweep,
            outer: Field::default(),
            outer_is_current: false,
            indicates_refinement,
        }
    }

    /// Per batch: the conserved variables as `[node][variable]`, then the indicator of that state.
    pub fn state(&self) -> &Field {
        &self.state
    }

    /// What [`Gas::restore`] needs to undo later steps on the same mesh.
    pub fn save(&self) -> Saved {
        Saved {
            state: self.state.clone(),
            fractions: self.scalars.fractions.clone(),
            ranges: self.scalars.ranges.clone(),
            driving: self.driving.clone(),
        }
    }

    pub fn restore(&mut self, saved: Saved) {
        self.state = saved.state;
        self.scalars.restore(saved.fractions, saved.ranges);
        self.driving = saved.driving;
    }

    /// All values of one of [`Gas::sink_fields`].
    pub fn sink_field(&self, index: usize) -> impl Iterator<Item = &Pack> {
        let count = self.settings.layout.sink_fields;
        self.sink_fields
            .packs
            .chunks_exact(self.sink_fields.width / count)
            .skip(index)
            .step_by(count)
            .flatten()
    }

    pub fn has_energy(&self) -> bool {
        self.variables.energy.is_some()
    }

    /// Turns any number of nodes from the variables that a user gives into conserved ones.
    pub fn to_conserved(&self, nodes: &mut [Pack]) {
        self.kernels.to_conserved(nodes);
    }

    /// Writes the primitive variables of each node of a batch.
    pub fn primitives(&self, batch: usize, values: &mut [Pack]) {
        self.kernels.to_primitive(self.state().row(batch), values);
    }

    /// Starts from the variables that a user gives, which `fill` writes for each batch.
    pub fn set_primitives(&mut self, grid: &Grid, fill: impl Fn(usize, &mut [Pack]) + Sync) {
        self.fill_state(grid, &|kernels, batch, nodes| {
            fill(batch, nodes);
            kernels.to_conserved(nodes);
        });
    }

    /// Resumes from conserved variables.
    pub fn set_conserved(&mut self, grid: &Grid, values: &Field) {
        self.fill_state(grid, &|_, batch, nodes| nodes.copy_from_slice(values.row(batch)));
    }

    /// See [`Scalars::take_data`].
    pub fn take_scalar_data(&mut self, grid: &Grid, index: usize, range: Interval, data: &Field) {
        self.scalars.take_data(grid, &self.state, index, range, data);
    }

    fn fill_state(&mut self, grid: &Grid, fill: &(impl Fn(&dyn Kernels, usize, &mut [Pack]) + Sync)) {
        let len = grid.basis.nodes * self.variables.conserved;
        self.state.reshape(grid.batches(), len + 1);
        threads::for_each(grid.batches(), FILL_GRAIN, self.state.rows(), |batches, mut rows| {
            for (row, batch) in batches.enumerate() {
                fill(&*self.kernels, batch, &mut rows.row(row)[..len]);
            }
        });
        self.scalars.fractions.reshape(grid.batches(), grid.basis.nodes * self.settings.scalars.len());
        self.adopt_mesh(grid);
        self.impose_sound_speed(grid);
        self.update_indicators(grid);
    }

    pub(super) fn update_indicators(&mut self, grid: &Grid) {
        threads::for_each(grid.batches(), grid.grain(), self.state.rows(), |_, rows| {
            for state in rows.values.chunks_exact_mut(rows.width) {
                self.kernels.update_indicator(&self.settings, &grid.basis, state);
            }
        });
    }

    /// Renews what is derived from the mesh, or marks it as outdated.
    pub(super) fn adopt_mesh(&mut self, grid: &Grid) {
        self.outer_is_current = false;
        self.registers.forget_blending();
        self.formulas.adopt(grid);
    }

    /// This rank's first inadmissible node.
    pub fn find_inadmissible(&self, grid: &Grid) -> Option<BadNode> {
        self.first_inadmissible_in(grid, &self.state)
    }

    pub(super) fn first_inadmissible_in(&self, grid: &Grid, state: &Field) -> Option<BadNode> {
        (0..grid.batches())
            .filter_map(|batch| self.kernels.first_inadmissible(grid, batch, state.row(batch)))
            .min()
    }
}
