//! A gas whose sound speed is a given function of position, as in a disc that its star heats: `p = c(x)² ρ`.
//!
//! Fluxes know no position, so each node carries its `c²` as one more variable. That has no flux, and nothing in a step changes it.

use super::barotropic_gas::hll_with_upwind_shear;
use super::euler::{
    DENSITY, Energies, Equations, MOMENTUM, Side, TwoPointNode, VELOCITY, VolumeFlux, Waves, WithSound,
    carried_by, flow_flux, kinetic_energy_of_primitive, with_scaled_vector,
};
use super::log_mean::{SERIES_LIMIT, close_mean, exceeds_series};
use super::riemann::{Fluid, fluid_flux};
use super::state::{Extended, State};
use super::surface_flux::RiemannSolver;
use super::system::{System, rotate_vector};
use super::variables::Quantity;
use crate::simd::{Mask, Real, ln};

/// In `D` dimensions, with a velocity of `C` components.
#[derive(Clone, Copy)]
pub struct LocallyIsothermalGas<const D: usize, const C: usize = D>;

impl<const D: usize, const C: usize> LocallyIsothermalGas<D, C> {
    /// Among the conserved variables, in the place that the pressure has among the others.
    const SOUND_SQUARED: usize = Self::PRESSURE;

    #[inline(always)]
    fn without_flux_of_sound<R: Real>(mut flux: <Self as System>::State<R>) -> <Self as System>::State<R> {
        flux[Self::SOUND_SQUARED] = flux[DENSITY].splat(0.0);
        flux
    }

    /// `(ρ, factor · ρv, p)`.
    #[inline(always)]
    fn with_pressure<R: Real>(
        u: <Self as System>::State<R>,
        factor: R,
    ) -> WithSound<R, <Self as System>::State<R>> {
        let mut values: <Self as System>::State<R> = with_scaled_vector::<Self, R, _>(&u, factor);
        values[Self::PRESSURE] = u[DENSITY] * u[Self::SOUND_SQUARED];
        WithSound { values, sound_squared: u[Self::SOUND_SQUARED] }
    }
}

impl<const D: usize, const C: usize> System for LocallyIsothermalGas<D, C> {
    const DIM: usize = D;
    const COMPONENTS: usize = C;
    /// `(ρ, ρv, c²)`.
    type State<R: Real> = Extended<R, [R; C], 2>;

    #[inline(always)]
    fn rotated(axis: usize, variable: usize) -> usize {
        rotate_vector::<C>(MOMENTUM, axis, variable)
    }
}

impl<const D: usize, const C: usize> Equations for LocallyIsothermalGas<D, C> {
    const QUANTITIES: &'static [Quantity] = &[
        Quantity::DENSITY,
        Quantity::VELOCITY,
        Quantity { conserved: &["squared sound speed"], ..Quantity::PRESSURE },
    ];
    const ENERGY: Option<usize> = None;
    const PRESSURE: usize = VELOCITY + C;

    /// `(ρ, v, p)`.
    type Primitive<R: Real> = Self::State<R>;
    /// `(ρ, v/2, p)`.
    type Parameters<R: Real> = Self::State<R>;
    /// Of `(ρ, p)`.
    type Logarithms<R: Real> = [R; 2];
    type FaceField<R: Real> = [R; 0];

    #[inline(always)]
    fn conserved<R: Real>(&self, given: Self::State<R>) -> Self::State<R> {
        let mut u: Self::State<R> = with_scaled_vector::<Self, R, _>(&given, given[DENSITY]);
        u[Self::SOUND_SQUARED] = given[Self::PRESSURE] / given[DENSITY];
        u
    }

    #[inline(always)]
    fn primitive<R: Real>(&self, u: Self::State<R>, inverse_density: R) -> WithSound<R, Self::Primitive<R>> {
        Self::with_pressure(u, inverse_density)
    }

    #[inline(always)]
    fn conserved_from_primitive<R: Real>(&self, w: Self::Primitive<R>) -> Self::State<R> {
        self.conserved(w)
    }

    /// A limiter moves mass, and the sound speed stays where it is.
    #[inline(always)]
    fn with_field_of<R: Real>(&self, mut fluid: Self::State<R>, u: Self::State<R>) -> Self::State<R> {
        fluid[Self::SOUND_SQUARED] = u[Self::SOUND_SQUARED];
        fluid
    }

    /// Without the factor `c²`, which an interpolation may leave negative until it is set anew. It must be finite.
    #[inline(always)]
    fn density_times_pressure<R: Real>(&self, u: Self::State<R>) -> R {
        u[Self::SOUND_SQUARED].mul_add(0.0, u[DENSITY] * u[DENSITY])
    }

    /// The work of compression, from a density of 1.
    #[inline(always)]
    fn internal_energy<R: Real>(&self, u: Self::State<R>) -> R {
        u[DENSITY] * ln(u[DENSITY]) * u[Self::SOUND_SQUARED]
    }

    #[inline(always)]
    fn with_internal_energy<R: Real>(&self, u: Self::State<R>, _: R) -> Self::State<R> {
        u
    }

    #[inline(always)]
    fn energies<R: Real>(&self, u: Self::State<R>, w: Self::Primitive<R>) -> Energies<R> {
        Energies { kinetic: kinetic_energy_of_primitive::<Self, R>(&w), internal: self.internal_energy(u) }
    }

    /// It carries only kinetic energy.
    #[inline(always)]
    fn energy_at_unit_speed(&self) -> f64 {
        0.5
    }

    /// As for any isothermal gas.
    #[inline(always)]
    fn energy_per_pressure(&self) -> f64 {
        1.0
    }

    /// It keeps its velocity.
    #[inline(always)]
    fn without_mass<R: Real>(&self, u: Self::State<R>, share: R) -> Self::State<R> {
        self.with_field_of(u.mul_add(-share, u), u)
    }

    #[inline(always)]
    fn flux<R: Real>(&self, u: Self::State<R>, velocity: R, pressure: R) -> Self::State<R> {
        Self::without_flux_of_sound(flow_flux::<Self, R>(u, velocity, pressure))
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
        Self::with_pressure(u, u[DENSITY].recip() * 0.5)
    }

    #[inline(always)]
    fn primitive_from_parameters<R: Real>(&self, parameters: Self::Parameters<R>) -> Self::Primitive<R> {
        let mut w: Self::Primitive<R> =
            with_scaled_vector::<Self, R, _>(&parameters, parameters[DENSITY].splat(2.0));
        w[Self::PRESSURE] = parameters[Self::PRESSURE];
        w
    }

    #[inline(always)]
    fn logarithm_arguments<R: Real>(&self, parameters: Self::Parameters<R>) -> [R; 2] {
        [parameters[DENSITY], parameters[Self::PRESSURE]]
    }

    #[inline(always)]
    fn needs_logarithms<R: Real>(&self, lowest: [R; 2], highest: [R; 2]) -> bool {
        (exceeds_series(lowest[0], highest[0]) | exceeds_series(lowest[1], highest[1])).any()
    }

    #[inline(always)]
    fn logarithms<R: Real>(&self, _: Self::Parameters<R>, [density, pressure]: [R; 2]) -> [R; 2] {
        [ln(density), ln(pressure)]
    }

    /// The flux of mass is `p {v/c²}`, with the logarithmic mean of `p`. For one `c` that is an isothermal gas's. At one `p` it is `{ρv}`,
    /// without which sound would grow where `c` changes.
    #[inline(always)]
    fn two_point_flux<R: Real>(
        &self,
        _: VolumeFlux,
        has_logarithms: bool,
        a: &TwoPointNode<R, Self>,
        b: &TwoPointNode<R, Self>,
    ) -> Self::State<R> {
        let sum = a.parameters.add(b.parameters);
        let [p_a, p_b] = [a.parameters[Self::PRESSURE], b.parameters[Self::PRESSURE]];
        let f = (p_a - p_b) / sum[Self::PRESSURE];
        let mut pressure = close_mean(sum[Self::PRESSURE], f * f);
        if has_logarithms {
            let quotient = (p_a - p_b) / (a.logarithms[1] - b.logarithms[1]);
            pressure = (f * f).less(SERIES_LIMIT).select(pressure, quotient);
        }
        let half_momentum_a = a.parameters[DENSITY] * a.parameters[VELOCITY];
        let half_momentum_b = b.parameters[DENSITY] * b.parameters[VELOCITY];
        let mass = (half_momentum_a * p_b + half_momentum_b * p_a) * (pressure / (p_a * p_b));
        Self::without_flux_of_sound(carried_by::<Self, R>(mass, &sum, sum[Self::PRESSURE] * 0.5))
    }
}

impl<const D: usize, const C: usize> Fluid for LocallyIsothermalGas<D, C> {
    #[inline(always)]
    fn weighted_flux<R: Real>(&self, side: &Side<R, Self>, speed: R, weight: R) -> Self::State<R> {
        let flux = carried_by::<Self, R>(side.density() * speed, &side.primitive, weight * side.pressure());
        Self::without_flux_of_sound(flux)
    }

    #[inline(always)]
    fn hllc<R: Real>(&self, left: &Side<R, Self>, right: &Side<R, Self>, waves: Waves<R>) -> Self::State<R> {
        hll_with_upwind_shear(self, left, right, waves)
    }
}
