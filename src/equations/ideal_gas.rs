//! An ideal gas: `p = (γ - 1)(E - ρ|v|²/2)`.

use super::euler::{
    DENSITY, Energies, Equations, MOMENTUM, Side, TwoPointNode, VELOCITY, VolumeFlux, Waves, WithSound,
    carried_by, flow_flux, kinetic_energy, kinetic_energy_of_primitive, momentum_squared, with_scaled_vector,
};
use super::log_mean::{self, SERIES_LIMIT};
use super::riemann::{Fluid, fluid_flux};
use super::state::{Extended, State};
use super::surface_flux::RiemannSolver;
use super::system::{System, dot, rotate_vector};
use super::variables::Quantity;
use crate::simd::{Mask, Pair, Real, exp, ln, ln_of_both};

/// The internal energy is taken as at least this share of `ρ|v|²`, below which it is round-off.
const INTERNAL_ROUND_OFF: f64 = 1e-14;
/// Gas that loses mass keeps this share of its kinetic energy as internal energy, well above that round-off.
const LEAST_LEFT_INTERNAL: f64 = 1e-10;

/// In `D` dimensions, with a velocity of `C` components.
#[derive(Clone, Copy)]
pub struct IdealGas<const D: usize, const C: usize = D> {
    gamma: f64,
    /// `1/(γ - 1)`.
    energy_per_pressure: f64,
}

impl<const D: usize, const C: usize> IdealGas<D, C> {
    const TOTAL_ENERGY: usize = MOMENTUM + C;
    /// The place of `β = ρ/p` among the two-point parameters.
    const BETA: usize = Self::PRESSURE + 1;

    pub fn new(gamma: f64) -> Self {
        IdealGas { gamma, energy_per_pressure: 1.0 / (gamma - 1.0) }
    }
}

impl<const D: usize, const C: usize> System for IdealGas<D, C> {
    const DIM: usize = D;
    const COMPONENTS: usize = C;
    /// `(ρ, ρv, E)`.
    type State<R: Real> = Extended<R, [R; C], 2>;

    #[inline(always)]
    fn rotated(axis: usize, variable: usize) -> usize {
        rotate_vector::<C>(MOMENTUM, axis, variable)
    }
}

impl<const D: usize, const C: usize> Equations for IdealGas<D, C> {
    const QUANTITIES: &'static [Quantity] = &[Quantity::DENSITY, Quantity::VELOCITY, Quantity::PRESSURE];
    const ENERGY: Option<usize> = Some(Self::TOTAL_ENERGY);
    const PRESSURE: usize = Self::TOTAL_ENERGY;

    /// `(ρ, v, p)`.
    type Primitive<R: Real> = Extended<R, [R; C], 2>;
    /// `(ρ, v/2, p, β)`. Halving the velocity once per node spares each pair of nodes its multiplications.
    type Parameters<R: Real> = Extended<R, [R; C], 3>;
    /// `(ln ρ, ln β)`.
    type Logarithms<R: Real> = [R; 2];
    type FaceField<R: Real> = [R; 0];

    #[inline(always)]
    fn conserved<R: Real>(&self, w: Self::State<R>) -> Self::State<R> {
        let mut u: Self::State<R> = with_scaled_vector::<Self, R, _>(&w, w[DENSITY]);
        let internal = w[Self::PRESSURE] * self.energy_per_pressure;
        u[Self::TOTAL_ENERGY] = dot::<Self, R>(VELOCITY, &u, &w).mul_add(0.5, internal);
        u
    }

    #[inline(always)]
    fn primitive<R: Real>(&self, u: Self::State<R>, inverse_density: R) -> WithSound<R, Self::Primitive<R>> {
        let mut w: Self::Primitive<R> = with_scaled_vector::<Self, R, _>(&u, inverse_density);
        let twice_kinetic = dot::<Self, R>(VELOCITY, &u, &w);
        let internal =
            twice_kinetic.mul_add(-0.5, u[Self::TOTAL_ENERGY]).max(twice_kinetic * INTERNAL_ROUND_OFF);
        w[Self::PRESSURE] = internal * (self.gamma - 1.0);
        WithSound { values: w, sound_squared: w[Self::PRESSURE] * inverse_density * self.gamma }
    }

    #[inline(always)]
    fn conserved_from_primitive<R: Real>(&self, w: Self::Primitive<R>) -> Self::State<R> {
        let mut u: Self::State<R> = with_scaled_vector::<Self, R, _>(&w, w[DENSITY]);
        let kinetic = w[DENSITY] * (dot::<Self, R>(VELOCITY, &w, &w) * 0.5);
        u[Self::TOTAL_ENERGY] = w[Self::PRESSURE].mul_add(self.energy_per_pressure, kinetic);
        u
    }

    /// `ρp/(γ - 1) = ρE - |ρv|²/2`.
    #[inline(always)]
    fn density_times_pressure<R: Real>(&self, u: Self::State<R>) -> R {
        momentum_squared::<Self, R>(&u).mul_add(-0.5, u[DENSITY] * u[Self::TOTAL_ENERGY])
    }

    #[inline(always)]
    fn internal_energy<R: Real>(&self, u: Self::State<R>) -> R {
        u[Self::TOTAL_ENERGY] - kinetic_energy::<Self, R>(&u)
    }

    #[inline(always)]
    fn with_internal_energy<R: Real>(&self, mut u: Self::State<R>, internal: R) -> Self::State<R> {
        u[Self::TOTAL_ENERGY] = kinetic_energy::<Self, R>(&u) + internal;
        u
    }

    #[inline(always)]
    fn energies<R: Real>(&self, u: Self::State<R>, w: Self::Primitive<R>) -> Energies<R> {
        let kinetic = kinetic_energy_of_primitive::<Self, R>(&w);
        Energies { kinetic, internal: u[Self::TOTAL_ENERGY] - kinetic }
    }

    /// `E/ρ = c²/(γ(γ - 1)) + |v|²/2` is largest where the signal is all sound, or all flow.
    #[inline(always)]
    fn energy_at_unit_speed(&self) -> f64 {
        (self.energy_per_pressure / self.gamma).max(0.5)
    }

    #[inline(always)]
    fn energy_per_pressure(&self) -> f64 {
        self.energy_per_pressure
    }

    /// It keeps its velocity and its entropy. At a fixed temperature, gas that loses mass and is compressed again in turns
    /// would grow hotter without end.
    #[inline(always)]
    fn without_mass<R: Real>(&self, u: Self::State<R>, share: R) -> Self::State<R> {
        let thinned = u.mul_add(-share, u);
        let at_same_temperature = self.internal_energy(thinned);
        let adiabatic = at_same_temperature * exp(ln(-share + 1.0) * (self.gamma - 1.0));
        let least = kinetic_energy::<Self, R>(&thinned) * LEAST_LEFT_INTERNAL;
        self.with_internal_energy(thinned, adiabatic.max(least).min(at_same_temperature))
    }

    #[inline(always)]
    fn flux<R: Real>(&self, u: Self::State<R>, velocity: R, pressure: R) -> Self::State<R> {
        let mut flux = flow_flux::<Self, R>(u, velocity, pressure);
        flux[Self::TOTAL_ENERGY] = (u[Self::TOTAL_ENERGY] + pressure) * velocity;
        flux
    }

    #[inline(always)]
    fn riemann_flux<R: Real>(
        &self,
        solver: RiemannSolver,
        left: &Side<R, Self>,
        right: &Side<R, Self>,
        highest_pressure: Option<R>,
    ) -> Self::State<R> {
        fluid_flux(self, solver, left, right, highest_pressure)
    }

    /// One division gives both `1/ρ` and `β`.
    #[inline(always)]
    fn parameters<R: Real>(&self, u: Self::State<R>) -> WithSound<R, Self::Parameters<R>> {
        let density = u[DENSITY];
        let round_off = momentum_squared::<Self, R>(&u) * INTERNAL_ROUND_OFF;
        let density_times_pressure = self.density_times_pressure(u).max(round_off) * (self.gamma - 1.0);
        let inverse_product = (density * density_times_pressure).recip();
        let inverse_density = inverse_product * density_times_pressure;
        let pressure = density_times_pressure * inverse_density;

        let mut parameters: Self::Parameters<R> = with_scaled_vector::<Self, R, _>(&u, inverse_density * 0.5);
        parameters[Self::PRESSURE] = pressure;
        parameters[Self::BETA] = density * density * (density * inverse_product);
        WithSound { values: parameters, sound_squared: pressure * inverse_density * self.gamma }
    }

    #[inline(always)]
    fn primitive_from_parameters<R: Real>(&self, parameters: Self::Parameters<R>) -> Self::Primitive<R> {
        let two = parameters[DENSITY].splat(2.0);
        let mut w: Self::Primitive<R> = with_scaled_vector::<Self, R, _>(&parameters, two);
        w[Self::PRESSURE] = parameters[Self::PRESSURE];
        w
    }

    #[inline(always)]
    fn logarithm_arguments<R: Real>(&self, parameters: Self::Parameters<R>) -> [R; 2] {
        [parameters[DENSITY], parameters[Self::BETA]]
    }

    #[inline(always)]
    fn needs_logarithms<R: Real>(&self, lowest: [R; 2], highest: [R; 2]) -> bool {
        (log_mean::exceeds_series(lowest[0], highest[0]) | log_mean::exceeds_series(lowest[1], highest[1]))
            .any()
    }

    #[inline(always)]
    fn logarithms<R: Real>(&self, _: Self::Parameters<R>, [density, beta]: [R; 2]) -> [R; 2] {
        let Pair(log_density, log_beta) = ln_of_both(density, beta);
        [log_density, log_beta]
    }

    /// With `{}` the mean of the two nodes and `ln` their logarithmic mean,
    ///
    /// ```text
    /// f# = (F, F {v} + P eₓ, F (v_a·v_b/2 + 1/((γ - 1) β_ln)) + W),    F = ρ_ln {vₓ}.
    /// ```
    ///
    /// Chandrashekar (2013) takes `P = {ρ}/{β}` and `W = P {vₓ}`; Ranocha (2018) takes `P = {p}` and
    /// `W = (p_a vₓ_b + p_b vₓ_a)/2`.
    #[inline(always)]
    fn two_point_flux<R: Real>(
        &self,
        kind: VolumeFlux,
        has_logarithms: bool,
        a: &TwoPointNode<R, Self>,
        b: &TwoPointNode<R, Self>,
    ) -> Self::State<R> {
        let means = Self::means(has_logarithms, a, b);
        let a = a.parameters;
        let b = b.parameters;
        // Its velocity is the mean, since the nodes hold half of theirs.
        let sum = a.add(b);
        let pressure;
        let work;
        match kind {
            VolumeFlux::Chandrashekar => {
                pressure = means.density_over_beta;
                work = pressure * sum[VELOCITY];
            }
            VolumeFlux::Ranocha => {
                pressure = sum[Self::PRESSURE] * 0.5;
                work = a[Self::PRESSURE].mul_add(b[VELOCITY], b[Self::PRESSURE] * a[VELOCITY]);
            }
        }
        let mass_flux = means.density * sum[VELOCITY];
        let half_kinetic = dot::<Self, R>(VELOCITY, &a, &b);
        let half_specific_energy = means.half_inverse_beta.mul_add(self.energy_per_pressure, half_kinetic);
        let mut flux = carried_by::<Self, R>(mass_flux, &sum, pressure);
        flux[Self::TOTAL_ENERGY] = (mass_flux + mass_flux).mul_add(half_specific_energy, work);
        flux
    }
}

impl<const D: usize, const C: usize> Fluid for IdealGas<D, C> {
    #[inline(always)]
    fn weighted_flux<R: Real>(&self, side: &Side<R, Self>, speed: R, weight: R) -> Self::State<R> {
        let pressure = weight * side.pressure();
        let mut flux = carried_by::<Self, R>(side.density() * speed, &side.primitive, pressure);
        flux[Self::TOTAL_ENERGY] =
            side.conserved[Self::TOTAL_ENERGY].mul_add(speed, pressure * side.velocity());
        flux
    }

    /// Toro, Spruce and Speares (1994): the physical flux of the state at the face. With `m = ρ(S - v)` on each side,
    /// the contact moves at `S* = (p_R - p_L + m_L v_L - m_R v_R)/(m_L - m_R)`, and behind an outer wave
    ///
    /// ```text
    /// ρ* = m/(S - S*),    p* = p + m (S* - v),    E* = (E (S - v) + p* S* - p v)/(S - S*).
    /// ```
    #[inline(always)]
    fn hllc<R: Real>(&self, left: &Side<R, Self>, right: &Side<R, Self>, waves: Waves<R>) -> Self::State<R> {
        let zero = waves.left.splat(0.0);
        let left_mass = left.density() * (waves.left - left.velocity());
        let right_mass = right.density() * (waves.right - right.velocity());
        let momentum_change = left_mass * left.velocity() - right_mass * right.velocity();
        let contact = (right.pressure() - left.pressure() + momentum_change) / (left_mass - right_mass);
        let contact = contact.max(waves.left).min(waves.right);

        let from_left = contact.greater(0.0);
        let upwind = State::select(from_left, left.primitive, right.primitive);
        let energy =
            from_left.select(left.conserved[Self::TOTAL_ENERGY], right.conserved[Self::TOTAL_ENERGY]);
        let wave = from_left.select(waves.left, waves.right);
        let density = upwind[DENSITY];
        let velocity = upwind[VELOCITY];
        let pressure = upwind[Self::PRESSURE];

        // Until the outer wave has passed the face, the state there is the upwind side's own.
        let has_passed = from_left.select(waves.left, -waves.right).less(0.0);
        let inverse_gap = (wave - contact).recip();
        let compression = has_passed.select((wave - velocity) * inverse_gap, zero.splat(1.0));
        let face_velocity = has_passed.select(contact, velocity);
        let face_pressure = (density * (wave - velocity)).mul_add(face_velocity - velocity, pressure);
        let work = has_passed.select((face_pressure * contact - pressure * velocity) * inverse_gap, zero);
        let face_energy = energy.mul_add(compression, work);

        let mut at_face = upwind;
        at_face[VELOCITY] = face_velocity;
        let mut flux = carried_by::<Self, R>(density * compression * face_velocity, &at_face, face_pressure);
        flux[Self::TOTAL_ENERGY] = (face_energy + face_pressure) * face_velocity;
        flux
    }
}

/// The means of two nodes that take a division.
struct Means<R> {
    /// `ρ_ln`.
    density: R,
    /// `1/(2 β_ln)`.
    half_inverse_beta: R,
    /// `{ρ}/{β}`.
    density_over_beta: R,
}

impl<const D: usize, const C: usize> IdealGas<D, C> {
    /// Divisions are the costliest part of the split form, so each serves two quotients.
    #[inline(always)]
    fn means<R: Real>(
        has_logarithms: bool,
        a: &TwoPointNode<R, Self>,
        b: &TwoPointNode<R, Self>,
    ) -> Means<R> {
        let sum = a.parameters.add(b.parameters);
        let jump = a.parameters.sub(b.parameters);
        let inverse_product = (sum[DENSITY] * sum[Self::BETA]).recip();
        let inverse_beta_sum = inverse_product * sum[DENSITY];
        let density_contrast = jump[DENSITY] * (inverse_product * sum[Self::BETA]);
        let beta_contrast = jump[Self::BETA] * inverse_beta_sum;
        let mut means = Means {
            density: log_mean::close_mean(sum[DENSITY], density_contrast * density_contrast),
            half_inverse_beta: log_mean::close_half_inverse(inverse_beta_sum, beta_contrast * beta_contrast),
            density_over_beta: sum[DENSITY] * inverse_beta_sum,
        };
        if has_logarithms {
            let [log_density_jump, log_beta_jump] = a.logarithms.sub(b.logarithms);
            let is_density_close = (density_contrast * density_contrast).less(SERIES_LIMIT);
            let is_beta_close = (beta_contrast * beta_contrast).less(SERIES_LIMIT);
            let density_divisor = is_density_close.select(1.0, log_density_jump);
            let beta_divisor = is_beta_close.select(1.0, jump[Self::BETA] + jump[Self::BETA]);
            let inverse_product = (density_divisor * beta_divisor).recip();
            let density = jump[DENSITY] * beta_divisor * inverse_product;
            let half_inverse_beta = log_beta_jump * density_divisor * inverse_product;
            means.density = is_density_close.select(means.density, density);
            means.half_inverse_beta = is_beta_close.select(means.half_inverse_beta, half_inverse_beta);
        }
        means
    }
}
