//! Samples the equilibrium, and stores what the scheme would do to it.

use crate::config::Stepping;
use crate::dg::runge_kutta::StageTime;
use crate::dg::{Field, Grid};
use crate::gas::kernel::potentials::Potential;
use crate::gas::kernel::report::{BadNode, Sums};
use crate::gas::scalars::Scalars;
use crate::gas::solver::{Equilibrium, Gas};
use crate::gas::sweeps::StageInput;
use crate::parallel::Comm;
use crate::simd::LANES;

/// Gas within this factor of the cooling's floor is on it.
const ON_FLOOR: f64 = 1.0 + 1e-12;

impl Gas {
    /// Samples `gas.equilibrium`, if there is one. Returns this rank's first node at which it is inadmissible.
    pub fn sample_equilibrium(&mut self, grid: &Grid) -> Option<BadNode> {
        let formulas = self.settings.equilibrium.clone()?;
        let present = std::mem::take(&mut self.state);
        self.set_primitives(grid, |batch, nodes| {
            grid.evaluate_at_nodes(&formulas, 0.0, &grid.cells(batch), nodes)
        });
        let bad_node = self.find_inadmissible(grid);
        let state = std::mem::replace(&mut self.state, present);
        self.equilibrium = Some(Equilibrium { state, ..Equilibrium::default() });
        bad_node
    }

    /// The conserved variables of the equilibrium, once it has been sampled.
    pub fn equilibrium_state(&self) -> Option<&Field> {
        self.equilibrium.as_ref().map(|equilibrium| &equilibrium.state)
    }

    /// Stores the residual of the equilibrium at time zero, in its own `gravity` and with the initial scalars. Returns this
    /// rank's first node at which a source is not finite. Collective.
    pub fn store_residual(
        &mut self,
        comm: &Comm,
        grid: &Grid,
        gravity: Option<Potential>,
        stepping: Stepping,
    ) -> Option<BadNode> {
        let mut equilibrium = self.equilibrium.take()?;
        let mut scalars = Scalars::new(&self.settings, &grid.basis);
        scalars.sample(grid, &self.settings);
        equilibrium.cooling = self.acting_cooling(grid, &equilibrium.state, &scalars, gravity);

        let time = StageTime::new(0.0, 1.0, 0);
        let input = StageInput { times: &|_| time, speed: 0.0, gravity, sinks: None };
        if stepping == Stepping::Local {
            equilibrium.residual_alone =
                self.residual_alone_of(grid, equilibrium.state.clone(), &scalars, input);
        }
        let report = self.store_residual_of(comm, grid, equilibrium.state.clone(), &scalars, input);
        equilibrium.rates = report.sums.over_ranks(comm).over(time.duration());
        self.equilibrium = Some(equilibrium);
        report.formula_failure.map(|found| found.bad_node)
    }

    /// `Λ` at each node at time zero, but none where the floor stops it. Empty without cooling.
    fn acting_cooling(
        &self,
        grid: &Grid,
        state: &Field,
        scalars: &Scalars,
        gravity: Option<Potential>,
    ) -> Field {
        let (Some(settings), Some(cooling)) = (&self.settings.cooling, &self.formulas.cooling) else {
            return Field::default();
        };
        let nodes = grid.basis.nodes;
        let mut field = Field::new(grid.batches(), nodes);
        let mut rows = field.rows();
        for batch in 0..grid.batches() {
            let rates = rows.row(batch);
            let gas = scalars.beside(self.settings.layout, batch, state.row(batch), gravity, &[]);
            self.with_state_of(grid, gas, &|_| true, |state| {
                cooling.evaluate(grid, batch, 0.0, state, rates);
                let pressures = &state[self.settings.layout.pressure() * nodes..];
                for ((rate, density), pressure) in rates.iter_mut().zip(&*state).zip(pressures) {
                    for lane in (0..LANES)
                        .filter(|&lane| pressure.0[lane] <= ON_FLOOR * settings.floor * density.0[lane])
                    {
                        rate.0[lane] = rate.0[lane].min(0.0);
                    }
                }
            });
        }
        field
    }

    /// Takes out of the sums of a step what the subtracted residual would have added to the gas.
    pub fn discount_residual(&self, step: &mut Sums<f64>, dt: f64) {
        let Some(Equilibrium { rates, .. }) = &self.equilibrium else { return };
        step.mass_outflow += dt * (rates.source_mass - rates.mass_outflow);
        step.source_energy -= dt * rates.source_energy;
        step.boundary_energy -= dt * rates.boundary_energy;
        step.entered_mass -= dt * rates.entered_mass;
        step.entered_energy -= dt * rates.entered_energy;
        step.outside_impulse = step.outside_impulse.minus(rates.outside_impulse.times(dt));
        step.mutual_impulse = step.mutual_impulse.minus(rates.mutual_impulse.times(dt));
    }
}
