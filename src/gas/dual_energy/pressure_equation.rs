//! Cold, smooth gas takes its pressure from the pressure equation,
//!
//! ```text
//! ∂p/∂t = -v·∇p - ρc² ∇·v + (γ - 1) · heating,
//! ```
//!
//! because its internal energy is less than the truncation error of its kinetic energy.
//! The choice is made for each element at the start of a step. An element with a blended line is never cold,
//! nor is one beside hot gas, so shocks keep their jump conditions. The energy equation runs on, and what the element's
//! total has departed from it is taken back at the end of the step (`restore_total`).

use crate::dg::{Basis, MAX_NODES, MaskOf, Scratch, StateOf, unroll, unroll_line};
use crate::equations::kinetic_energy;
use crate::equations::{DENSITY, Equations, State, VELOCITY};
use crate::gas::faces::jumps::{Jumps, indicator_nearby};
use crate::gas::kernel::context::Batch;
use crate::gas::kernel::elements::Elements;
use crate::gas::kernel::potentials::BatchField;
use crate::gas::kernel::report::{Report, add_over_elements, count_in};
use crate::gas::kernel::rest_frame::RestFrame;
use crate::gas::kernel::types::GasKernel;
use crate::gas::stage::new_state::NewState;
use crate::gas::stage::old_state::OldState;
use crate::gas::terms::sources::Sources;
use crate::simd::{Mask, Pack, Real};

/// Gas is cold if its pressure is below this share of `ρ (Δv² + |q| h)`, with `Δv` the range of the velocity within
/// the element. Those are the energies whose errors could spoil the internal energy; a bulk velocity is not among them.
pub const COLD_SHARE: f64 = 1e-2;
/// In a resolved flow, a step departs from the energy equation by less than this share of the kinetic energy in the rest frame. The coarse
/// side of a mortar comes closest, when it takes its own longest step.
const LARGEST_DEPARTURE: f64 = 1e-2;
/// Likewise gravity's work errs by less than this share of `ρ |q| h`.
const LARGEST_ERROR_OF_WORK: f64 = 1e-3;

/// A batch's register: 1 in the cold lanes, the mean energy that they have gained, `|q| h`, and each node's Runge-Kutta increment.
const IS_COLD: usize = 0;
const EXCESS: usize = 1;
const POTENTIAL_DROP: usize = 2;
const INCREMENTS: usize = 3;

pub fn register_len(nodes: usize) -> usize {
    INCREMENTS + nodes
}

/// A batch with cold lanes, on its way through a stage.
pub struct DualEnergy<'a> {
    register: &'a mut [Pack],
    /// Per node: the rate of the pressure, and then its new value.
    pressures: &'a mut [Pack],
}

impl<'a> DualEnergy<'a> {
    /// Takes the cold lanes' pressure through a stage, from the old `state`. `None` if no lane is cold. The register
    /// is empty if the scheme has no dual energy.
    pub fn advance<'s: 'a, K: GasKernel>(
        kernel: K,
        old: &OldState,
        sources: Sources,
        state: &[Pack],
        register: &'a mut [Pack],
        scratch: &mut Scratch<'s>,
    ) -> Option<Self> {
        if K::System::ENERGY.is_none() || register.is_empty() {
            return None;
        }
        let pressures = scratch.take(kernel.nodes());
        let has_cold_lanes = kernel.vectorised(
            #[inline(always)]
            || {
                if old.batch.time.is_first() {
                    let mut potential_drop = kernel.zero();
                    if let Some(field) = old.total_gravity() {
                        potential_drop = BatchField::new(kernel, field).strongest() * old.batch.side;
                    }
                    kernel.store(potential_drop, &mut register[POTENTIAL_DROP]);
                    let is_cold = find_cold_lanes(kernel, old, potential_drop).select(1.0, kernel.zero());
                    kernel.store(is_cold, &mut register[IS_COLD]);
                    register[EXCESS] = Pack::ZERO;
                }
                if !kernel.load(&register[IS_COLD]).greater(0.0).any() {
                    return false;
                }
                for half in kernel.halves() {
                    transport_rates(half, old, pressures);
                    update_pressures(half, old, sources, state, &mut register[INCREMENTS..], pressures);
                }
                true
            },
        );
        has_cold_lanes.then_some(DualEnergy { register, pressures })
    }

    /// 1 in them, and else 0.
    pub fn cold_lanes(&self) -> Pack {
        self.register[IS_COLD]
    }

    /// Gives the cold lanes of the new `state` the energy that goes with their pressure.
    pub fn synchronise<K: GasKernel>(self, kernel: K, batch: Batch, new: &mut NewState, report: &mut Report) {
        let stage = batch.stage;
        let state = &mut *new.values;
        let Some(energy) = K::System::ENERGY else { return };
        let shares = &stage.grid.basis.node_shares[..kernel.nodes()];
        kernel.vectorised(
            #[inline(always)]
            || {
                let gas = kernel.system();
                let state = &mut state[..kernel.batch_len()];
                let pressures = &self.pressures[..kernel.nodes()];
                let is_cold = kernel.load(&self.register[IS_COLD]).greater(0.0);
                let mut excess = kernel.load(&self.register[EXCESS]);
                for (node, &share) in shares[..kernel.nodes()].iter().enumerate() {
                    let u: StateOf<K> = kernel.load_node(state, node);
                    let internal = kernel.load(&pressures[node]) * gas.energy_per_pressure();
                    let total = is_cold.select(gas.with_internal_energy(u, internal)[energy], u[energy]);
                    kernel.store(total, &mut state[node * K::VARIABLES + energy]);
                    excess = (total - u[energy]).mul_add(share, excess);
                }
                if batch.time.is_last() {
                    let mut elements = Elements { kernel, width: state.len(), states: state, shares };
                    excess = restore_total(
                        &mut elements,
                        energy,
                        excess,
                        kernel.load(&self.register[POTENTIAL_DROP]),
                        is_cold,
                    );
                }
                kernel.store(excess, &mut self.register[EXCESS]);
            },
        );
        new.is_admissible = new.admissibility.holds_for(kernel, new.values);
        report.counts.cold_elements += count_in(stage.grid, batch.index, &self.register[IS_COLD]);
        if batch.time.is_last() {
            add_over_elements(stage.grid, batch.index, &self.register[EXCESS], &mut report.sums.cold_energy);
        }
    }
}

#[inline(always)]
fn find_cold_lanes<K: GasKernel>(kernel: K, old: &OldState, potential_drop: K::Real) -> MaskOf<K> {
    let nodes = old.nodes.reader(kernel);
    let energy_per_mass = nodes.velocity_range_squared() + potential_drop;
    let is_cold =
        indicator_nearby(kernel, old.faces).less(nodes.least_density() * energy_per_mass * COLD_SHARE);
    match old.blending {
        Some(blending) => is_cold & !kernel.load(blending.largest).greater(0.0),
        None => is_cold,
    }
}

/// Writes `-v·∇p - ρc² ∇·v`, in units of `2/h`. On a face the pressure is upwinded, and each side takes half of the
/// velocity's jump.
#[inline(always)]
fn transport_rates<K: GasKernel>(kernel: K, old: &OldState, rates: &mut [Pack]) {
    let basis = &*old.batch.stage.grid.basis;
    let nodes = old.nodes.reader(kernel);
    let n = kernel.n();
    let rates = &mut rates[..kernel.nodes()];
    let lift = basis.inverse_weights[0];
    let mut velocities = [kernel.zero(); MAX_NODES];
    let mut pressures = [kernel.zero(); MAX_NODES];
    unroll!(for axis in 0..K::DIM {
        for line in 0..kernel.face_nodes() {
            let [low, high] = Jumps::at_ends(kernel, old.faces, axis, line);
            for i in 0..n {
                let w = nodes.primitive(kernel.node_on_line(axis, line, i), axis);
                velocities[i] = w[VELOCITY];
                pressures[i] = w[K::System::PRESSURE];
            }
            unroll_line!(for i in 0..n {
                let node = kernel.node_on_line(axis, line, i);
                let mut advection = velocities[i] * derivative_at(kernel, basis, &pressures, i);
                let mut expansion = derivative_at(kernel, basis, &velocities, i);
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
fn derivative_at<K: GasKernel>(kernel: K, basis: &Basis, values: &[K::Real; MAX_NODES], i: usize) -> K::Real {
    let mut derivative = kernel.zero();
    for j in 0..kernel.n() {
        if j != i {
            derivative = (values[j] - values[i]).mul_add(basis.derivative[i][j], derivative);
        }
    }
    derivative
}

/// Turns the rates in `pressures` into the values after the stage.
#[inline(always)]
fn update_pressures<K: GasKernel>(
    kernel: K,
    old: &OldState,
    sources: Sources,
    state: &[Pack],
    increments: &mut [Pack],
    pressures: &mut [Pack],
) {
    let nodes = old.nodes.reader(kernel);
    let sources = sources.sized(kernel);
    let state = &state[..kernel.batch_len()];
    let increments = &mut increments[..kernel.nodes()];
    let pressures = &mut pressures[..kernel.nodes()];
    let pressure_per_energy = 1.0 / kernel.system().energy_per_pressure();
    let update = old.batch.update();
    for node in 0..kernel.nodes() {
        let heating = sources.heating(kernel, node, kernel.load_node(state, node), nodes.primitive(node, 0));
        let rate = heating.mul_add(pressure_per_energy, kernel.load(&pressures[node]));
        let increment = update.increment(
            rate,
            #[inline(always)]
            || kernel.load(&increments[node]),
        );
        kernel.store(increment, &mut increments[node]);
        kernel.store(update.advanced(nodes.pressure(node), increment), &mut pressures[node]);
    }
}

/// Takes the `excess` out of the kinetic energy in the rest frame, where that hardly changes it. A larger one is real
/// dissipation, and goes to the internal energy, unless it is a mere error of gravity's work, which would swamp that.
/// Returns the rest.
#[inline(always)]
fn restore_total<K: GasKernel>(
    elements: &mut Elements<K>,
    energy: usize,
    excess: K::Real,
    potential_drop: K::Real,
    lanes: MaskOf<K>,
) -> K::Real {
    let frame = RestFrame::of(elements);
    let kinetic = frame.kinetic_energy(elements);
    let from_kinetic = lanes & excess.abs().less(kinetic * LARGEST_DEPARTURE);
    let from_internal = lanes
        & !from_kinetic
        & excess.abs().greater(frame.mean[DENSITY] * potential_drop * LARGEST_ERROR_OF_WORK);
    let theta = ((kinetic - excess) / kinetic).sqrt();
    let excess_per_mass = excess / frame.mean[DENSITY];
    for node in elements.nodes() {
        let mut u = elements.load(node);
        let mut scaled = frame.with_scaled_velocity(u, theta);
        scaled[energy] =
            u[energy] + (kinetic_energy::<K::System, _>(&scaled) - kinetic_energy::<K::System, _>(&u));
        u[energy] = from_internal.select(u[energy] - u[DENSITY] * excess_per_mass, u[energy]);
        elements.store(State::select(from_kinetic, scaled, u), node);
    }
    (from_kinetic | from_internal).select(0.0, excess)
}
