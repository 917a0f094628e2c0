//! Tests of the gas, and what they share. Most take one element, or one line of nodes.

mod dual_energy;
mod faces;
mod field;
mod gravity;
mod on_meshes;
mod positivity;
mod shock_capturing;
mod split;
mod terms;

use super::{Gas, Moment, Report, StageInput};
use crate::dg::irregular_fluxes::Merge;
use crate::dg::kernel::Specialised;
use crate::dg::runge_kutta::{STAGES, StageTime};
use crate::dg::tests::{config_on, fill_batch, noise};
use crate::dg::{Basis, Field, Grid};
use crate::equations::IdealGas;
use crate::mesh::{Domain, Forest};
use crate::parallel::Comm;
use crate::simd::{Fallback, Pack};

const START: Moment = Moment { time: 0.0, gravity: None, sinks: None };

const GAMMA: f64 = 1.4;
const IDEAL: &str = "gamma = 1.4\ninitial = { rho = 1.3, vx = 0.4, vy = -0.7, p = 0.9 }";
const ISOTHERMAL: &str =
    "eos = 'isothermal'\nsound_speed = 0.8\ninitial = { rho = 1.3, vx = 0.4, vy = -0.7 }";
const BAROTROPIC: &str = "eos = 'barotropic'\nsound_speed = 0.8\ngamma = 1.4\ncritical_density = 2\ninitial = { rho = 1.3, vx = 0.4, vy = -0.7 }";

/// For calling a part directly: an ideal gas in 2D, at degree 3.
fn kernel() -> Specialised<Fallback, IdealGas<2>, false> {
    Specialised { simd: Fallback, system: IdealGas::new(GAMMA), n: 4 }
}

/// The unit square at one level.
fn unit_square(level: u8, degree: usize, is_periodic: bool) -> Grid {
    let domain = Domain::new(2, [0.0; 3], 1.0, [1; 3], [is_periodic, is_periodic, false]);
    Grid::of(Forest::uniform(&Comm::solo(), domain, level), Basis::new(2, degree).into())
}

fn gas_with(grid: &Grid, settings: &str, primitive: impl Fn([f64; 3], usize) -> f64 + Sync) -> Gas {
    let config = config_on(grid.domain(), &format!("time.end = 1\n[gas]\n{settings}"));
    let mut gas = Gas::new(&config.gas.unwrap(), grid, false);
    gas.set_primitives(grid, |batch, nodes| fill_batch(grid, batch, nodes, &primitive));
    gas
}

fn rough(dim: usize, roughness: f64) -> impl Fn([f64; 3], usize) -> f64 + Sync {
    move |position, var| {
        if (1..=dim).contains(&var) {
            0.3 + roughness * noise(position, var)
        } else {
            (roughness * noise(position, var)).exp()
        }
    }
}

/// Returns the mass that has left.
fn step(comm: &Comm, grid: &Grid, gas: &mut Gas) -> f64 {
    let diagnostics = gas.diagnostics(comm, grid, START);
    let dt = 0.05 / (grid.basis.n as f64 * diagnostics.speed_per_side);
    advance(comm, grid, gas, dt).sums.over_ranks(comm).mass_outflow
}

/// One step from time zero, which must succeed.
fn advance(comm: &Comm, grid: &Grid, gas: &mut Gas, dt: f64) -> Report {
    let speed = gas.diagnostics(comm, grid, START).speed;
    let mut total = Report::default();
    for stage in 0..STAGES {
        let time = StageTime::new(0.0, dt, stage);
        let report =
            gas.stage(comm, grid, time, StageInput { times: &|_| time, speed, gravity: None, sinks: None });
        assert_eq!(report.bad_node, None, "{:?}", gas.settings.volume);
        total = total.merge(report);
    }
    gas.confine_scalars(comm, grid, &mut total.sums);
    total
}

/// `du/dt` in units of `2/h`. A first stage of no length leaves it as its increment.
fn rates(grid: &Grid, gas: &mut Gas) -> Field {
    let time = StageTime::at(0.0);
    gas.stage(
        &Comm::solo(),
        grid,
        time,
        StageInput { times: &|_| time, speed: 1.0, gravity: None, sinks: None },
    );
    gas.registers.spare().clone()
}

/// One element that fills the unit square.
struct Element {
    grid: Grid,
    gas: Gas,
}

impl Element {
    /// The gas of `gas.initial` at the nodes.
    fn new(degree: usize, is_periodic: bool, settings: &str) -> Element {
        let grid = unit_square(0, degree, is_periodic);
        let config = config_on(grid.domain(), &format!("time.end = 1\n{settings}")).gas.unwrap();
        let crate::config::GasInitial::Formulas(initial) = &config.initial else { panic!("give formulas") };
        let mut gas = Gas::new(&config, &grid, false);
        gas.set_primitives(&grid, |batch, nodes| {
            grid.evaluate_at_nodes(initial, 0.0, &grid.cells(batch), nodes)
        });
        Element { grid, gas }
    }

    fn positions(&self) -> Vec<[f64; 3]> {
        let basis = &self.grid.basis;
        (0..basis.nodes)
            .map(|node| self.grid.position(self.grid.cells(0)[0], &basis.rule.points, node))
            .collect()
    }

    /// Of one conserved variable.
    fn values(&self, variable: usize) -> Vec<f64> {
        column(&self.gas.state().packs[..self.gas.state().width - 1], self.gas.variables.conserved, variable)
    }

    fn primitives(&self, variable: usize) -> Vec<f64> {
        let mut packs = vec![Pack::ZERO; self.grid.basis.nodes * self.gas.variables.primitive];
        self.gas.primitives(0, &mut packs);
        column(&packs, self.gas.variables.primitive, variable)
    }

    /// `du/dt` of one variable.
    fn rates(&mut self, variable: usize) -> Vec<f64> {
        let rates = rates(&self.grid, &mut self.gas);
        column(&rates.packs, self.gas.variables.conserved, variable).iter().map(|rate| 2.0 * rate).collect()
    }

    fn advance(&mut self, dt: f64) -> Report {
        advance(&Comm::solo(), &self.grid, &mut self.gas, dt)
    }

    fn mean(&self, values: &[f64]) -> f64 {
        values.iter().zip(&self.grid.basis.node_shares).map(|(value, share)| value * share).sum()
    }
}

/// One variable of the first lane.
fn column(packs: &[Pack], variables: usize, variable: usize) -> Vec<f64> {
    packs[variable..].iter().step_by(variables).map(|pack| pack.0[0]).collect()
}

#[track_caller]
fn assert_close(found: &[f64], expected: impl IntoIterator<Item = f64>, tolerance: f64) {
    let expected = Vec::from_iter(expected);
    assert_eq!(found.len(), expected.len());
    let is_close = found.iter().zip(&expected).all(|(found, expected)| (found - expected).abs() <= tolerance);
    assert!(is_close, "{found:?}\nis not\n{expected:?}");
}
