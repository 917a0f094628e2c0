//! Cold, smooth gas takes its pressure from the pressure equation,
//!
//! ```text
//! ∂p/∂t = -v·∇p - ρc² ∇·v + (γ - 1) · heating,
//! ```
//!
//! because its heat is less than the truncation error of its kinetic energy (the dual-energy method of Bryan et al.,
//! 1995). The choice is made for each element at the start of a step. An element with a blended line is never cold,
//! nor is one beside hot gas, so shocks keep their jump conditions. The energy equation runs on, and what the element's
//! total has departed from it is given back at the end of the step (`repay`).

use crate::dg::face_fluxes::FaceFluxes;
use crate::dg::runge_kutta::CK45;
use crate::dg::{Basis, MAX_NODES, MaskOf, StateOf, unroll, unroll_line};
use crate::equations::{DENSITY, Equations, State, VELOCITY};
use crate::gas::faces::jumps::{Jumps, indicator_nearby};
use crate::gas::kernel::context::Stage;
use crate::gas::kernel::elements::Elements;
use crate::gas::kernel::node_values::NodeValues;
use crate::gas::kernel::potentials::BatchField;
use crate::gas::kernel::report::{Report, add_over_elements, count_in};
use crate::gas::kernel::rest_frame::{RestFrame, kinetic_energy};
use crate::gas::kernel::types::GasKernel;
use crate::gas::shock_capturing::blending::Blending;
use crate::gas::terms::sources::Sources;
use crate::simd::{Mask, Pack, Real};

/// Gas is cold if its pressure is below this share of `ρ (Δv² + |q| h)`, with `Δv` the range of the velocity within
/// the element. Those are the energies whose errors could spoil the heat; a bulk velocity is not among them.
pub const COLD_SHARE: f64 = 1e-2;
/// In a resolved flow, a step departs from the energy equation by less than this share of the energies at stake.
const LARGEST_REPAYMENT: f64 = 1e-3;

/// A batch's register: 1 in the cold lanes, the mean energy that they owe, `|q| h`, and each node's Runge-Kutta slope.
const IS_COLD: usize = 0;
const DEBT: usize = 1;
const PULL: usize = 2;
const SLOPES: usize = 3;

pub fn register_len(nodes: usize) -> usize {
    SLOPES + nodes
}

/// A batch with cold lanes, on its way through a stage.
pub struct ColdGas<'a> {
    register: &'a mut [Pack],
    /// Per node: the rate of the pressure, and then its new value.
    pressures: &'a mut [Pack],
}

/// What the old state of a batch offers.
pub struct Surroundings<'a> {
    pub batch: usize,
    pub nodes: &'a NodeValues<'a>,
    pub blending: Option<Blending<'a>>,
    pub faces: &'a FaceFluxes<'a>,
    pub sources: Sources<'a>,
    /// `(φ, q)`.
    pub field: Option<&'a [Pack]>,
}

impl<'a> ColdGas<'a> {
    /// Takes the cold lanes' pressure through a stage, from the old `state`. `None` if no lane is cold. The register
    /// is empty if the scheme has no cold gas.
    pub fn advance<K: GasKernel>(
        kernel: K,
        stage: &Stage,
        around: &Surroundings,
        state: &[Pack],
        register: &'a mut [Pack],
        pressures: &'a mut [Pack],
    ) -> Option<Self> {
        if K::System::ENERGY.is_none() || register.is_empty() {
            return None;
        }
        let has_cold_lanes = kernel.vectorised(
            #[inline(always)]
            || {
                if stage.time.is_first() {
                    let mut pull = kernel.zero();
                    if let Some(field) = around.field {
                        pull = BatchField::new(kernel, field).strongest() * stage.grid.side(around.batch);
                    }
                    kernel.store(pull, &mut register[PULL]);
                    let is_cold = find_cold_lanes(kernel, around, pull).select(1.0, kernel.zero());
                    kernel.store(is_cold, &mut register[IS_COLD]);
                    register[DEBT] = Pack::ZERO;
                }
                if !kernel.load(&register[IS_COLD]).greater(0.0).any() {
                    return false;
                }
                for half in kernel.halves() {
                    transport_rates(half, &stage.grid.basis, around, pressures);
                    update_pressures(half, stage, around, state, &mut register[SLOPES..], pressures);
                }
                true
            },
        );
        has_cold_lanes.then_some(ColdGas { register, pressures })
    }

    /// Gives the cold lanes of the new `state` the energy that goes with their pressure.
    pub fn impose<K: GasKernel>(
        self,
        kernel: K,
        stage: &Stage,
        batch: usize,
        state: &mut [Pack],
        report: &mut Report,
    ) {
        let Some(energy) = K::System::ENERGY else { return };
        let shares = &stage.grid.basis.node_shares[..kernel.nodes()];
        kernel.vectorised(
            #[inline(always)]
            || {
                let gas = kernel.system();
                let state = &mut state[..kernel.batch_len()];
                let pressures = &self.pressures[..kernel.nodes()];
                let is_cold = kernel.load(&self.register[IS_COLD]).greater(0.0);
                let mut debt = kernel.load(&self.register[DEBT]);
                for (node, &share) in shares[..kernel.nodes()].iter().enumerate() {
                    let u: StateOf<K> = kernel.load_node(state, node);
                    let heat = kernel.load(&pressures[node]) * gas.heat_per_pressure();
                    let new = is_cold.select(kinetic_energy::<K>(u) + heat, u[energy]);
                    kernel.store(new, &mut state[node * K::VARIABLES + energy]);
                    debt = (new - u[energy]).mul_add(share, debt);
                }
                if stage.time.is_last() {
                    let mut elements = Elements { kernel, width: state.len(), states: state, shares };
                    debt = repay(&mut elements, energy, debt, kernel.load(&self.register[PULL]), is_cold);
                }
                kernel.store(debt, &mut self.register[DEBT]);
            },
        );
        report.counts.cold_elements += count_in(stage.grid, batch, &self.register[IS_COLD]);
        if stage.time.is_last() {
            add_over_elements(stage.grid, batch, &self.register[DEBT], &mut report.sums.cold_energy);
        }
    }
}

#[inline(always)]
fn find_cold_lanes<K: GasKernel>(kernel: K, around: &Surroundings, pull: K::Real) -> MaskOf<K> {
    let nodes = around.nodes.reader(kernel);
    let energy_per_mass = nodes.velocity_range_squared() + pull;
    let is_cold =
        indicator_nearby(kernel, around.faces).less(nodes.least_density() * energy_per_mass * COLD_SHARE);
    match around.blending {
        Some(blending) => is_cold & !kernel.load(blending.largest).greater(0.0),
        None => is_cold,
    }
}

/// Writes `-v·∇p - ρc² ∇·v`, in units of `2/h`. On a face the pressure is upwinded, and each side takes half of the
/// velocity's jump.
#[inline(always)]
fn transport_rates<K: GasKernel>(kernel: K, basis: &Basis, around: &Surroundings, rates: &mut [Pack]) {
    let nodes = around.nodes.reader(kernel);
    let n = kernel.n();
    let rates = &mut rates[..kernel.nodes()];
    let lift = basis.inverse_weights[0];
    let mut velocities = [kernel.zero(); MAX_NODES];
    let mut pressures = [kernel.zero(); MAX_NODES];
    unroll!(for axis in 0..K::DIM {
        for line in 0..kernel.face_nodes() {
            let [low, high] = Jumps::at_ends(kernel, around.faces, axis, line);
            for i in 0..n {
                let w = nodes.primitive(kernel.node_on_line(axis, line, i), axis);
                velocities[i] = w[VELOCITY];
                pressures[i] = w[K::System::PRESSURE];
            }
            unroll_line!(for i in 0..n {
                let node = kernel.node_on_line(axis, line, i);
                let mut advection = velocities[i] * slope_at(kernel, basis, &pressures, i);
                let mut expansion = slope_at(kernel, basis, &velocities, i);
                if i == 0 || i == n - 1 {
                    let jumps = if i == 0 { low } else { high };
                    let inflow = if i == 0 { velocities[i].max(0.0) } else { velocities[i].min(0.0) };
                    advection = (inflow * jumps.pressure).mul_add(lift, advection);
                    expansion = jumps.velocity.mul_add(lift / 2.0, expansion);
                }
                let loss = (nodes.density(node) * nodes.sound_squared(node)).mul_add(expansion, advection);
                let so_far = if axis == 0 { kernel.zero() } else { kernel.load(&rates[node]) };
                kernel.store(so_far - loss, &mut rates[node]);
            });
        }
    });
}

/// `Σ_j D_ij (w_j - w_i)`.
#[inline(always)]
fn slope_at<K: GasKernel>(kernel: K, basis: &Basis, values: &[K::Real; MAX_NODES], i: usize) -> K::Real {
    let mut slope = kernel.zero();
    for j in 0..kernel.n() {
        if j != i {
            slope = (values[j] - values[i]).mul_add(basis.derivative[i][j], slope);
        }
    }
    slope
}

/// Turns the rates in `pressures` into the values after the stage.
#[inline(always)]
fn update_pressures<K: GasKernel>(
    kernel: K,
    stage: &Stage,
    around: &Surroundings,
    state: &[Pack],
    slopes: &mut [Pack],
    pressures: &mut [Pack],
) {
    let nodes = around.nodes.reader(kernel);
    let sources = around.sources.sized(kernel);
    let state = &state[..kernel.batch_len()];
    let slopes = &mut slopes[..kernel.nodes()];
    let pressures = &mut pressures[..kernel.nodes()];
    let pressure_per_heat = 1.0 / kernel.system().heat_per_pressure();
    let coefficients = CK45.stage(stage.time.stage, stage.time.dt);
    let step = coefficients.step * (2.0 / stage.grid.side(around.batch));
    for node in 0..kernel.nodes() {
        let heating = sources.heating(kernel, node, kernel.load_node(state, node), nodes.primitive(node, 0));
        let mut slope = heating.mul_add(pressure_per_heat, kernel.load(&pressures[node]));
        if !stage.time.is_first() {
            slope = kernel.load(&slopes[node]).mul_add(coefficients.carry, slope);
        }
        kernel.store(slope, &mut slopes[node]);
        kernel.store(slope.mul_add(step, nodes.pressure(node)), &mut pressures[node]);
    }
}

/// Takes the `debt` out of the agitation, where that hardly changes it. A larger debt is real dissipation, and goes to
/// the heat, unless it is a mere error of gravity's work, which would swamp the heat. Returns that rest.
#[inline(always)]
fn repay<K: GasKernel>(
    elements: &mut Elements<K>,
    energy: usize,
    debt: K::Real,
    pull: K::Real,
    lanes: MaskOf<K>,
) -> K::Real {
    let frame = RestFrame::of(elements);
    let agitation = frame.agitation(elements);
    let by_agitation = lanes & debt.abs().less(agitation * LARGEST_REPAYMENT);
    let by_heat = lanes & !by_agitation & debt.abs().greater(frame.mean[DENSITY] * pull * LARGEST_REPAYMENT);
    let theta = ((agitation - debt) / agitation).sqrt();
    let debt_per_mass = debt / frame.mean[DENSITY];
    for node in elements.nodes() {
        let mut u = elements.load(node);
        let mut stirred = frame.stirred(u, theta);
        stirred[energy] = u[energy] + (kinetic_energy::<K>(stirred) - kinetic_energy::<K>(u));
        u[energy] = by_heat.select(u[energy] - u[DENSITY] * debt_per_mass, u[energy]);
        elements.store(State::select(by_agitation, stirred, u), node);
    }
    (by_agitation | by_heat).select(0.0, debt)
}
