//! Adds to each element's energy the `mismatch` of gravity's work, and leaves its momentum alone.
//!
//! The internal energy `e` takes it, at one relative rate: `de/dt = λ e`. In a disc, the subcells move a little mass uphill orbit
//! after orbit, and so add energy and angular momentum together. Slowing the orbit takes back both. So the motion `v_orbit` that an
//! external potential bends, whose momentum is not conserved anyway, changes at the same rate: `dv/dt = λ v_orbit/2`.
//!
//! What cold gas cannot give is taken from its motion about the centre of mass, `dv/dt = μ (v - v̄)/2`. The rest is counted.

use crate::equations::{DENSITY, Equations, MOMENTUM, State, VELOCITY, dot};
use crate::gas::kernel::potentials::BatchField;
use crate::gas::kernel::report::{Report, add_over_elements};
use crate::gas::kernel::types::{GasKernel, PrimitiveOf};
use crate::gas::stage::new_state::NewState;
use crate::gas::stage::old_state::OldState;
use crate::simd::{Mask, Pack, Real};

/// The greatest `-λ Δt` that the Runge-Kutta scheme follows.
const FASTEST_LOSS: f64 = 2.0;
/// The greatest `λ Δt`. The rest is shared by mass, since thin gas that is hot already would shorten the step.
const FASTEST_GAIN: f64 = 0.5;
/// The greatest `-μ Δt`. It is gentler, since the energy that braking takes is right only to first order in it.
const FASTEST_BRAKING: f64 = 0.3;

/// Of each element.
struct Means<K: GasKernel> {
    density: K::Real,
    /// These hold `v̄` and `v_orbit`.
    centre: PrimitiveOf<K>,
    orbit: PrimitiveOf<K>,
    /// `e + ρ|v_orbit|²/2`.
    energy: K::Real,
}

/// Corrects the `new` state. The `mismatch` is per element, in the units of the rates.
pub fn correct_work<K: GasKernel>(
    kernel: K,
    old: &OldState,
    mismatch: Pack,
    new: &mut NewState,
    report: &mut Report,
) {
    let Some(energy) = K::System::ENERGY else { return };
    let batch = old.batch;
    let half_side = batch.side / 2.0;
    let per_step = half_side / batch.time.dt;
    let not_given = kernel.vectorised(
        #[inline(always)]
        || {
            let wanted = kernel.load(&mismatch);
            let means = Means::of(kernel, old);
            let in_proportion = wanted
                .max(means.energy * (-FASTEST_LOSS * per_step))
                .min(means.energy * (FASTEST_GAIN * per_step));
            let lambda = rate_of(in_proportion, means.energy);
            let per_pressure = lambda * kernel.system().energy_per_pressure();
            let per_mass = (wanted - in_proportion).max(0.0) / means.density;
            let mut lack = (in_proportion - wanted).max(0.0);
            let mut mu = kernel.zero();
            if lack.greater(0.0).any() {
                let motion = means.kinetic_energy_about_centre(kernel, old);
                let from_motion = lack.min(motion * (FASTEST_BRAKING * per_step));
                mu = -rate_of(from_motion, motion);
                lack = lack - from_motion;
            }

            let nodes = old.nodes.reader(kernel);
            let mut integrator = new.integrator.sized(kernel);
            let state = &mut new.values[..kernel.batch_len()];
            let mut check = new.admissibility.check(kernel);
            for node in 0..kernel.nodes() {
                let w = nodes.primitive(node, 0);
                let acceleration = w.sub(means.centre).mul_add(mu * 0.5, means.orbit.mul(lambda * 0.5));
                let mut power = w[K::System::PRESSURE].mul_add(per_pressure, w[DENSITY] * per_mass);
                for k in 0..K::COMPONENTS {
                    let force = w[DENSITY] * acceleration[VELOCITY + k];
                    integrator.amend(kernel, node * K::VARIABLES + MOMENTUM + k, force, state);
                    power = force.mul_add(w[VELOCITY + k], power);
                }
                integrator.amend(kernel, node * K::VARIABLES + energy, power, state);
                let u = kernel.load_node(state, node);
                check.include(kernel, u, kernel.system().density_times_pressure(u));
            }
            new.is_admissible = check.is_passed();
            (lack * (batch.time.duration() / half_side)).to_pack()
        },
    );
    add_over_elements(batch.stage.grid, batch.index, &not_given, &mut report.sums.cold_energy);
}

/// The relative rate at which an `energy` changes by this `power`.
#[inline(always)]
fn rate_of<R: Real>(power: R, energy: R) -> R {
    energy.greater(0.0).select(power / energy, energy.splat(0.0))
}

impl<K: GasKernel> Means<K> {
    #[inline(always)]
    fn of(kernel: K, old: &OldState) -> Self {
        let nodes = old.nodes.reader(kernel);
        let mut density = kernel.zero();
        let mut pressure = kernel.zero();
        let mut weighted = PrimitiveOf::<K>::filled(kernel.zero());
        for (node, &share) in old.batch.stage.grid.basis.node_shares[..kernel.nodes()].iter().enumerate() {
            let w = nodes.primitive(node, 0);
            density = w[DENSITY].mul_add(share, density);
            pressure = w[K::System::PRESSURE].mul_add(share, pressure);
            weighted = w.mul_add(w[DENSITY] * share, weighted);
        }
        let centre = weighted.mul(density.recip());
        let mut orbit = PrimitiveOf::<K>::filled(kernel.zero());
        if let Some(field) = old.gravity.and_then(|gravity| gravity.external) {
            orbit = orbital_velocity(kernel, BatchField::new(kernel, field), centre);
        }
        let orbital_energy = dot::<K::System, _>(VELOCITY, &orbit, &orbit) * density * 0.5;
        let energy = pressure.max(0.0).mul_add(kernel.system().energy_per_pressure(), orbital_energy);
        Means { density, centre, orbit, energy }
    }

    #[inline(always)]
    fn kinetic_energy_about_centre(&self, kernel: K, old: &OldState) -> K::Real {
        let nodes = old.nodes.reader(kernel);
        let mut energy = kernel.zero();
        for (node, &share) in old.batch.stage.grid.basis.node_shares[..kernel.nodes()].iter().enumerate() {
            let relative = nodes.primitive(node, 0).sub(self.centre);
            let speed_squared = dot::<K::System, _>(VELOCITY, &relative, &relative);
            energy = speed_squared.mul_add(nodes.density(node) * (share / 2.0), energy);
        }
        energy
    }
}

/// The part of the velocity `v` along `T Tᵀ v`, where `T` is the change of `q` across the element. That is all of a circular orbit's, and
/// none of one along which the potential is constant and straight.
#[inline(always)]
fn orbital_velocity<K: GasKernel>(
    kernel: K,
    field: BatchField<K>,
    velocity: PrimitiveOf<K>,
) -> PrimitiveOf<K> {
    let mut direction = PrimitiveOf::<K>::filled(kernel.zero());
    for axis in 0..K::DIM {
        let far_end = kernel.node_on_line(axis, 0, kernel.n() - 1);
        let mut change = PrimitiveOf::<K>::filled(kernel.zero());
        for k in 0..K::DIM {
            change[VELOCITY + k] = field.gradient(far_end, k) - field.gradient(0, k);
        }
        direction = change.mul_add(dot::<K::System, _>(VELOCITY, &change, &velocity), direction);
    }
    let length_squared = dot::<K::System, _>(VELOCITY, &direction, &direction);
    let along = dot::<K::System, _>(VELOCITY, &direction, &velocity);
    direction.mul(length_squared.greater(f64::MIN_POSITIVE).select(along / length_squared, kernel.zero()))
}
