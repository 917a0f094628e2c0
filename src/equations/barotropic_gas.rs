//! A gas whose pressure follows from its density, so that it has no energy equation:
//! `p = c₀²ρ (1 + χ)`, with `χ = (ρ/ρ_crit)^(γ-1)`. Without a critical density it is isothermal.

use super::euler::{
    DENSITY, Energies, Equations, MOMENTUM, Side, TwoPointNode, VELOCITY, VolumeFlux, Waves, WithSound,
    carried_by, flow_flux, kinetic_energy_of_primitive, with_scaled_vector,
};
use super::riemann::{Fluid, fluid_flux, hll};
use super::state::{Extended, State};
use super::surface_flux::RiemannSolver;
use super::system::{System, rotate_vector};
use super::variables::Quantity;
use crate::simd::{Mask, Real, exp, ln};

/// Below this `((ρ_a - ρ_b)/(ρ_a + ρ_b))²`, two terms of a series give the mean density better than its quotient.
const CLOSE_DENSITIES: f64 = 1e-7;
/// An isothermal gas has `χ = 0`, so any index but 1 serves.
const ISOTHERMAL_GAMMA: f64 = 2.0;

/// In `D` dimensions, with a velocity of `C` components.
#[derive(Clone, Copy)]
pub struct BarotropicGas<const D: usize, const C: usize = D> {
    /// `c₀²`.
    isothermal_sound_squared: f64,
    inverse_critical_density: Option<f64>,
    gamma: f64,
    /// `1/(γ - 1)`.
    energy_per_pressure: f64,
}

impl<const D: usize, const C: usize> BarotropicGas<D, C> {
    /// The place of `c²` among the two-point parameters.
    const SOUND_SQUARED: usize = Self::PRESSURE + 1;

    pub fn new(sound_speed: f64, critical_density: f64, gamma: f64) -> Self {
        BarotropicGas {
            isothermal_sound_squared: sound_speed * sound_speed,
            inverse_critical_density: Some(1.0 / critical_density),
            gamma,
            energy_per_pressure: 1.0 / (gamma - 1.0),
        }
    }

    pub fn isothermal(sound_speed: f64) -> Self {
        BarotropicGas {
            inverse_critical_density: None,
            ..Self::new(sound_speed, f64::INFINITY, ISOTHERMAL_GAMMA)
        }
    }

    /// `χ`.
    #[inline(always)]
    fn stiffening<R: Real>(&self, density: R) -> R {
        match self.inverse_critical_density {
            Some(inverse) => exp(ln(density * inverse) * (self.gamma - 1.0)),
            None => density.splat(0.0),
        }
    }

    /// The pressure, with `c² = dp/dρ = c₀² (1 + γχ)`.
    #[inline(always)]
    fn pressure<R: Real>(&self, density: R) -> WithSound<R, R> {
        let stiffening = self.stiffening(density);
        let isothermal = density.splat(self.isothermal_sound_squared);
        WithSound {
            values: density * stiffening.mul_add(isothermal, isothermal),
            sound_squared: stiffening.mul_add(self.isothermal_sound_squared * self.gamma, isothermal),
        }
    }

    /// `ρ ∫ p/ρ² dρ = c₀²ρ (ln(ρ/ρ_crit) + χ/(γ - 1))`. An isothermal gas counts the logarithm from a density of 1.
    #[inline(always)]
    fn work_of_compression<R: Real>(&self, density: R, pressure: R) -> R {
        let logarithm = ln(density * self.inverse_critical_density.unwrap_or(1.0));
        let stiff_pressure = density.mul_add(-self.isothermal_sound_squared, pressure);
        stiff_pressure.mul_add(self.energy_per_pressure, density * logarithm * self.isothermal_sound_squared)
    }

    /// `Δp/Δh`, with `h` the enthalpy. For close nodes it is `{ρ} (1 + f²/3 · d ln h'/d ln ρ)`, with
    /// `f = Δρ/(2{ρ})` and `h' = c²/ρ`.
    #[inline(always)]
    fn mean_density<R: Real>(&self, a: &TwoPointNode<R, Self>, b: &TwoPointNode<R, Self>) -> R {
        let sum = a.parameters.add(b.parameters);
        let jump = a.parameters.sub(b.parameters);
        let [_, enthalpy_jump] = a.logarithms.sub(b.logarithms);
        let jump_squared = jump[DENSITY] * jump[DENSITY];
        let is_close = jump_squared.less(sum[DENSITY] * sum[DENSITY] * CLOSE_DENSITIES);
        // `2c² · d ln h'/d ln ρ`.
        let slope = sum[Self::SOUND_SQUARED] * (self.gamma - 2.0)
            - 2.0 * self.isothermal_sound_squared * (self.gamma - 1.0);
        let dividend = is_close.select(jump_squared * slope, jump[Self::PRESSURE]);
        let divisor = is_close.select(sum[DENSITY] * sum[Self::SOUND_SQUARED] * 6.0, enthalpy_jump);
        dividend / divisor + is_close.select(sum[DENSITY] * 0.5, divisor.splat(0.0))
    }
}

impl<const D: usize, const C: usize> System for BarotropicGas<D, C> {
    const DIM: usize = D;
    const COMPONENTS: usize = C;
    /// `(ρ, ρv)`.
    type State<R: Real> = Extended<R, [R; C], 1>;

    #[inline(always)]
    fn rotated(axis: usize, variable: usize) -> usize {
        rotate_vector::<C>(MOMENTUM, axis, variable)
    }
}

impl<const D: usize, const C: usize> Equations for BarotropicGas<D, C> {
    const QUANTITIES: &'static [Quantity] =
        &[Quantity::DENSITY, Quantity::VELOCITY, Quantity { conserved: &[], ..Quantity::PRESSURE }];
    const ENERGY: Option<usize> = None;
    const PRESSURE: usize = VELOCITY + C;

    /// `(ρ, v, p)`.
    type Primitive<R: Real> = Extended<R, [R; C], 2>;
    /// `(ρ, v/2, p, c²)`.
    type Parameters<R: Real> = Extended<R, [R; C], 3>;
    /// `ln ρ`, and the enthalpy `∫ dp/ρ = c₀² ln ρ + (c² - c₀²)/(γ - 1)`.
    type Logarithms<R: Real> = [R; 2];
    type FaceField<R: Real> = [R; 0];

    #[inline(always)]
    fn conserved<R: Real>(&self, given: Self::State<R>) -> Self::State<R> {
        with_scaled_vector::<Self, R, _>(&given, given[DENSITY])
    }

    #[inline(always)]
    fn primitive<R: Real>(&self, u: Self::State<R>, inverse_density: R) -> WithSound<R, Self::Primitive<R>> {
        let pressure = self.pressure(u[DENSITY]);
        let mut w: Self::Primitive<R> = with_scaled_vector::<Self, R, _>(&u, inverse_density);
        w[Self::PRESSURE] = pressure.values;
        WithSound { values: w, sound_squared: pressure.sound_squared }
    }

    #[inline(always)]
    fn conserved_from_primitive<R: Real>(&self, w: Self::Primitive<R>) -> Self::State<R> {
        with_scaled_vector::<Self, R, _>(&w, w[DENSITY])
    }

    #[inline(always)]
    fn density_times_pressure<R: Real>(&self, u: Self::State<R>) -> R {
        u[DENSITY] * u[DENSITY] * (self.stiffening(u[DENSITY]) + 1.0)
    }

    /// The work of compression.
    #[inline(always)]
    fn internal_energy<R: Real>(&self, u: Self::State<R>) -> R {
        self.work_of_compression(u[DENSITY], self.pressure(u[DENSITY]).values)
    }

    #[inline(always)]
    fn with_internal_energy<R: Real>(&self, u: Self::State<R>, _: R) -> Self::State<R> {
        u
    }

    #[inline(always)]
    fn energies<R: Real>(&self, _: Self::State<R>, w: Self::Primitive<R>) -> Energies<R> {
        Energies {
            kinetic: kinetic_energy_of_primitive::<Self, R>(&w),
            internal: self.work_of_compression(w[DENSITY], w[Self::PRESSURE]),
        }
    }

    /// It carries only kinetic energy.
    #[inline(always)]
    fn energy_at_unit_speed(&self) -> f64 {
        0.5
    }

    #[inline(always)]
    fn energy_per_pressure(&self) -> f64 {
        self.energy_per_pressure
    }

    /// It keeps its velocity.
    #[inline(always)]
    fn without_mass<R: Real>(&self, u: Self::State<R>, share: R) -> Self::State<R> {
        u.mul_add(-share, u)
    }

    #[inline(always)]
    fn flux<R: Real>(&self, u: Self::State<R>, velocity: R, pressure: R) -> Self::State<R> {
        flow_flux::<Self, R>(u, velocity, pressure)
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

    #[inline(always)]
    fn parameters<R: Real>(&self, u: Self::State<R>) -> WithSound<R, Self::Parameters<R>> {
        let pressure = self.pressure(u[DENSITY]);
        let mut parameters: Self::Parameters<R> =
            with_scaled_vector::<Self, R, _>(&u, u[DENSITY].recip() * 0.5);
        parameters[Self::PRESSURE] = pressure.values;
        parameters[Self::SOUND_SQUARED] = pressure.sound_squared;
        WithSound { values: parameters, sound_squared: pressure.sound_squared }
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
        [parameters[DENSITY]; 2]
    }

    #[inline(always)]
    fn needs_logarithms<R: Real>(&self, _: [R; 2], _: [R; 2]) -> bool {
        true
    }

    #[inline(always)]
    fn logarithms<R: Real>(&self, node: Self::Parameters<R>, [density, _]: [R; 2]) -> [R; 2] {
        let logarithm = ln(density);
        let stiff_part = node[Self::SOUND_SQUARED] - self.isothermal_sound_squared;
        [logarithm, stiff_part.mul_add(self.energy_per_pressure, logarithm * self.isothermal_sound_squared)]
    }

    /// Winters et al. (2020): `f# = (F, F {v} + {p} eₓ)` with `F = {vₓ} Δp/Δh`, which conserves the total energy.
    /// This gas has no other, whichever is named.
    #[inline(always)]
    fn two_point_flux<R: Real>(
        &self,
        _: VolumeFlux,
        _: bool,
        a: &TwoPointNode<R, Self>,
        b: &TwoPointNode<R, Self>,
    ) -> Self::State<R> {
        // Its velocity is the mean, since the nodes hold half of theirs.
        let sum = a.parameters.add(b.parameters);
        carried_by::<Self, R>(self.mean_density(a, b) * sum[VELOCITY], &sum, sum[Self::PRESSURE] * 0.5)
    }
}

impl<const D: usize, const C: usize> Fluid for BarotropicGas<D, C> {
    #[inline(always)]
    fn weighted_flux<R: Real>(&self, side: &Side<R, Self>, speed: R, weight: R) -> Self::State<R> {
        carried_by::<Self, R>(side.density() * speed, &side.primitive, weight * side.pressure())
    }

    #[inline(always)]
    fn hllc<R: Real>(&self, left: &Side<R, Self>, right: &Side<R, Self>, waves: Waves<R>) -> Self::State<R> {
        hll_with_upwind_shear(self, left, right, waves)
    }
}

/// Without an energy equation the middle wave carries only shear: HLL, with the upwind side's tangential velocity.
#[inline(always)]
pub(super) fn hll_with_upwind_shear<R: Real, E: Fluid>(
    gas: &E,
    left: &Side<R, E>,
    right: &Side<R, E>,
    waves: Waves<R>,
) -> E::State<R> {
    let mut flux = hll(gas, left, right, waves);
    let upwind = State::select(flux[DENSITY].greater(0.0), left.primitive, right.primitive);
    for k in 1..E::COMPONENTS {
        flux[MOMENTUM + k] = flux[DENSITY] * upwind[VELOCITY + k];
    }
    flux
}
