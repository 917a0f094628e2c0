//! Any gas, with mass fractions `s` that it carries along: `∂(ρs)/∂t + ∇·(ρs v) = 0`.
//!
//! No parameter selects this yet. The tests run it through the whole gas solver, to show that more variables need
//! only an implementation of [`Equations`].

use super::euler::{DENSITY, Equations, Side, TwoPointNode, Waves, WithSound};
use super::state::{Extended, State};
use super::system::System;
use crate::config::VolumeFlux;
use crate::simd::Real;

/// Each kind of state is the gas's own, followed by `ρs` if it is conserved, and else by `s`.
#[derive(Clone, Copy)]
pub struct PassiveScalars<E, const COUNT: usize> {
    pub gas: E,
    pub names: [&'static str; COUNT],
}

impl<E: Equations, const COUNT: usize> PassiveScalars<E, COUNT> {
    #[inline(always)]
    fn without_scalars<R: Real>(side: &Side<R, Self>) -> Side<R, E> {
        Side { conserved: side.conserved.head, primitive: side.primitive.head, sound_speed: side.sound_speed }
    }
}

/// A state or flux of the gas, followed by its mass times the `fractions`.
#[inline(always)]
fn carrying<R: Real, S: State<R>, const COUNT: usize>(
    head: S,
    fractions: [R; COUNT],
) -> Extended<R, S, COUNT> {
    Extended { head, more: fractions.mul(head[DENSITY]) }
}

#[inline(always)]
fn with_fractions<R, S, const COUNT: usize>(
    gas: WithSound<R, S>,
    more: [R; COUNT],
) -> WithSound<R, Extended<R, S, COUNT>> {
    WithSound { values: Extended { head: gas.values, more }, sound_squared: gas.sound_squared }
}

impl<E: Equations, const COUNT: usize> System for PassiveScalars<E, COUNT> {
    const DIM: usize = E::DIM;
    type State<R: Real> = Extended<R, E::State<R>, COUNT>;

    #[inline(always)]
    fn rotated(axis: usize, variable: usize) -> usize {
        E::rotated(axis, variable)
    }
}

impl<E: Equations, const COUNT: usize> Equations for PassiveScalars<E, COUNT> {
    const ENERGY: Option<usize> = E::ENERGY;
    type Primitive<R: Real> = Extended<R, E::Primitive<R>, COUNT>;
    type Parameters<R: Real> = Extended<R, E::Parameters<R>, COUNT>;
    type Logarithms<R: Real> = E::Logarithms<R>;

    fn conserved_names(&self) -> Vec<&'static str> {
        [&self.gas.conserved_names()[..], &self.names].concat()
    }

    fn primitive_names(&self) -> Vec<&'static str> {
        [&self.gas.primitive_names()[..], &self.names].concat()
    }

    #[inline(always)]
    fn conserved<R: Real>(&self, given: Self::State<R>) -> Self::State<R> {
        carrying(self.gas.conserved(given.head), given.more)
    }

    #[inline(always)]
    fn primitive<R: Real>(&self, u: Self::State<R>, inverse_density: R) -> WithSound<R, Self::Primitive<R>> {
        with_fractions(self.gas.primitive(u.head, inverse_density), u.more.mul(inverse_density))
    }

    #[inline(always)]
    fn side<R: Real>(&self, w: Self::Primitive<R>, sound_speed: R) -> Side<R, Self> {
        let conserved = carrying(self.gas.side(w.head, sound_speed).conserved, w.more);
        Side { conserved, primitive: w, sound_speed }
    }

    #[inline(always)]
    fn density_times_pressure<R: Real>(&self, u: Self::State<R>) -> R {
        self.gas.density_times_pressure(u.head)
    }

    #[inline(always)]
    fn internal_energy<R: Real>(&self, u: Self::State<R>, w: Self::Primitive<R>, kinetic: R) -> R {
        self.gas.internal_energy(u.head, w.head, kinetic)
    }

    #[inline(always)]
    fn energy_at_unit_speed(&self) -> f64 {
        self.gas.energy_at_unit_speed()
    }

    #[inline(always)]
    fn heat_per_pressure(&self) -> f64 {
        self.gas.heat_per_pressure()
    }

    #[inline(always)]
    fn flux<R: Real>(&self, u: Self::State<R>, velocity: R, pressure: R) -> Self::State<R> {
        Extended { head: self.gas.flux(u.head, velocity, pressure), more: u.more.mul(velocity) }
    }

    #[inline(always)]
    fn weighted_flux<R: Real>(&self, side: &Side<R, Self>, speed: R, weight: R) -> Self::State<R> {
        carrying(self.gas.weighted_flux(&Self::without_scalars(side), speed, weight), side.primitive.more)
    }

    /// The mass flux carries the upwind side's fractions.
    #[inline(always)]
    fn hllc<R: Real>(&self, left: &Side<R, Self>, right: &Side<R, Self>, waves: Waves<R>) -> Self::State<R> {
        let flux = self.gas.hllc(&Self::without_scalars(left), &Self::without_scalars(right), waves);
        carrying(flux, State::select(flux[DENSITY].greater(0.0), left.primitive.more, right.primitive.more))
    }

    #[inline(always)]
    fn parameters<R: Real>(&self, u: Self::State<R>) -> WithSound<R, Self::Parameters<R>> {
        with_fractions(self.gas.parameters(u.head), u.more.mul(u[DENSITY].recip()))
    }

    #[inline(always)]
    fn primitive_from_parameters<R: Real>(&self, parameters: Self::Parameters<R>) -> Self::Primitive<R> {
        Extended { head: self.gas.primitive_from_parameters(parameters.head), more: parameters.more }
    }

    #[inline(always)]
    fn logarithm_arguments<R: Real>(&self, parameters: Self::Parameters<R>) -> Self::Logarithms<R> {
        self.gas.logarithm_arguments(parameters.head)
    }

    #[inline(always)]
    fn needs_logarithms<R: Real>(&self, lowest: Self::Logarithms<R>, highest: Self::Logarithms<R>) -> bool {
        self.gas.needs_logarithms::<R>(lowest, highest)
    }

    #[inline(always)]
    fn logarithms<R: Real>(
        &self,
        node: Self::Parameters<R>,
        arguments: Self::Logarithms<R>,
    ) -> Self::Logarithms<R> {
        self.gas.logarithms(node.head, arguments)
    }

    /// The mass flux carries the mean fractions.
    #[inline(always)]
    fn two_point_flux<R: Real>(
        &self,
        kind: VolumeFlux,
        has_logarithms: bool,
        a: &TwoPointNode<R, Self>,
        b: &TwoPointNode<R, Self>,
    ) -> Self::State<R> {
        let gas_a = TwoPointNode { parameters: a.parameters.head, logarithms: a.logarithms };
        let gas_b = TwoPointNode { parameters: b.parameters.head, logarithms: b.logarithms };
        let flux = self.gas.two_point_flux(kind, has_logarithms, &gas_a, &gas_b);
        carrying(flux, a.parameters.more.add(b.parameters.more).mul(0.5))
    }
}
