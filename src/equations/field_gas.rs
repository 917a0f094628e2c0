//! A gas for tests, which has all that the solver must not assume away. It is an ideal gas in a plane with three
//! components of velocity, and two variables after its energy:
//!
//! - a field `b` that stands still, and whose energy `b²/2` is part of the total;
//! - a field `c` that follows the non-conservative `∂c/∂t + v·∇c = 0`.
//!
//! Neither acts on the gas, so its flow must be that of the ideal gas alone.

use super::euler::{Energies, Equations, Side, TwoPointNode, VELOCITY, VolumeFlux, Waves, WithSound};
use super::ideal_gas::IdealGas;
use super::state::{Extended, State};
use super::system::System;
use super::variables::{FieldDescription, Quantity};
use crate::simd::Real;

type Fluid = IdealGas<2, 3>;
type FluidState<R> = <Fluid as System>::State<R>;
/// The fluid's variables, and then `b` and `c`.
type WithFields<R, Head> = Extended<R, Head, 2>;

const ENERGY: usize = 4;

#[derive(Clone, Copy)]
pub struct FieldGas(pub Fluid);

impl FieldGas {
    pub const STILL: usize = 5;
    pub const CARRIED: usize = 6;
}

const fn field(name: &'static [&'static str]) -> Quantity {
    Quantity {
        field: FieldDescription {
            name: name[0],
            long_name: name[0],
            unit_powers: [0.5, -0.5, -1.0],
            is_positive: false,
        },
        primitive: name,
        conserved: name,
        primitive_scale: |gas| gas.pressure.sqrt(),
        conserved_scale: |gas| gas.pressure.sqrt(),
    }
}

#[inline(always)]
fn fluid_of<R: Real>(u: WithFields<R, FluidState<R>>) -> FluidState<R> {
    let mut fluid = u.head;
    fluid[ENERGY] = fluid[ENERGY] - u.more[0] * u.more[0] * 0.5;
    fluid
}

#[inline(always)]
fn joined<R: Real>(mut fluid: FluidState<R>, fields: [R; 2]) -> WithFields<R, FluidState<R>> {
    fluid[ENERGY] = fluid[ENERGY] + fields[0] * fields[0] * 0.5;
    Extended { head: fluid, more: fields }
}

/// The fields have no flux.
#[inline(always)]
fn alone<R: Real>(fluid: FluidState<R>) -> WithFields<R, FluidState<R>> {
    Extended { head: fluid, more: [fluid[0].splat(0.0); 2] }
}

#[inline(always)]
fn fluid_side<R: Real>(side: &Side<R, FieldGas>) -> Side<R, Fluid> {
    Side {
        conserved: fluid_of(side.conserved),
        primitive: side.primitive.head,
        sound_speed: side.sound_speed,
    }
}

impl System for FieldGas {
    const DIM: usize = 2;
    const COMPONENTS: usize = 3;
    type State<R: Real> = WithFields<R, FluidState<R>>;

    #[inline(always)]
    fn rotated(axis: usize, variable: usize) -> usize {
        Fluid::rotated(axis, variable)
    }
}

impl Equations for FieldGas {
    const QUANTITIES: &'static [Quantity] =
        &[Quantity::DENSITY, Quantity::VELOCITY, Quantity::PRESSURE, field(&["b"]), field(&["c"])];
    const ENERGY: Option<usize> = Some(ENERGY);
    const PRESSURE: usize = ENERGY;

    type Primitive<R: Real> = Self::State<R>;
    type Parameters<R: Real> = WithFields<R, <Fluid as Equations>::Parameters<R>>;
    type Logarithms<R: Real> = [R; 2];
    type Differentiated<R: Real> = [R; 1];

    #[inline(always)]
    fn conserved<R: Real>(&self, given: Self::State<R>) -> Self::State<R> {
        joined(self.0.conserved(given.head), given.more)
    }

    #[inline(always)]
    fn primitive<R: Real>(&self, u: Self::State<R>, inverse_density: R) -> WithSound<R, Self::Primitive<R>> {
        let WithSound { values, sound_squared } = self.0.primitive(fluid_of(u), inverse_density);
        WithSound { values: Extended { head: values, more: u.more }, sound_squared }
    }

    #[inline(always)]
    fn side<R: Real>(&self, w: Self::Primitive<R>, sound_speed: R) -> Side<R, Self> {
        Side {
            conserved: joined(self.0.side(w.head, sound_speed).conserved, w.more),
            primitive: w,
            sound_speed,
        }
    }

    #[inline(always)]
    fn without_fields<R: Real>(&self, u: Self::State<R>) -> Self::State<R> {
        alone(fluid_of(u))
    }

    #[inline(always)]
    fn with_fields_of<R: Real>(&self, fluid: Self::State<R>, u: Self::State<R>) -> Self::State<R> {
        joined(fluid.head, u.more)
    }

    #[inline(always)]
    fn internal_energy<R: Real>(&self, u: Self::State<R>) -> R {
        self.0.internal_energy(fluid_of(u))
    }

    #[inline(always)]
    fn with_internal_energy<R: Real>(&self, u: Self::State<R>, internal: R) -> Self::State<R> {
        joined(self.0.with_internal_energy(u.head, internal), u.more)
    }

    #[inline(always)]
    fn energies<R: Real>(&self, u: Self::State<R>, w: Self::Primitive<R>) -> Energies<R> {
        self.0.energies(fluid_of(u), w.head)
    }

    #[inline(always)]
    fn energy_per_pressure(&self) -> f64 {
        self.0.energy_per_pressure()
    }

    #[inline(always)]
    fn density_times_pressure<R: Real>(&self, u: Self::State<R>) -> R {
        self.0.density_times_pressure(fluid_of(u))
    }

    #[inline(always)]
    fn energy_at_unit_speed(&self) -> f64 {
        self.0.energy_at_unit_speed()
    }

    #[inline(always)]
    fn reflected<R: Real>(&self, u: Self::State<R>, axis: usize) -> Self::State<R> {
        Extended { head: self.0.reflected(u.head, axis), more: u.more }
    }

    #[inline(always)]
    fn without_mass<R: Real>(&self, u: Self::State<R>, share: R) -> Self::State<R> {
        joined(self.0.without_mass(fluid_of(u), share), u.more)
    }

    #[inline(always)]
    fn flux<R: Real>(&self, u: Self::State<R>, velocity: R, pressure: R) -> Self::State<R> {
        alone(self.0.flux(fluid_of(u), velocity, pressure))
    }

    #[inline(always)]
    fn weighted_flux<R: Real>(&self, side: &Side<R, Self>, speed: R, weight: R) -> Self::State<R> {
        alone(self.0.weighted_flux(&fluid_side(side), speed, weight))
    }

    #[inline(always)]
    fn hllc<R: Real>(&self, left: &Side<R, Self>, right: &Side<R, Self>, waves: Waves<R>) -> Self::State<R> {
        alone(self.0.hllc(&fluid_side(left), &fluid_side(right), waves))
    }

    #[inline(always)]
    fn parameters<R: Real>(&self, u: Self::State<R>) -> WithSound<R, Self::Parameters<R>> {
        let WithSound { values, sound_squared } = self.0.parameters(fluid_of(u));
        WithSound { values: Extended { head: values, more: u.more }, sound_squared }
    }

    #[inline(always)]
    fn primitive_from_parameters<R: Real>(&self, parameters: Self::Parameters<R>) -> Self::Primitive<R> {
        Extended { head: self.0.primitive_from_parameters(parameters.head), more: parameters.more }
    }

    #[inline(always)]
    fn logarithm_arguments<R: Real>(&self, parameters: Self::Parameters<R>) -> [R; 2] {
        self.0.logarithm_arguments(parameters.head)
    }

    #[inline(always)]
    fn needs_logarithms<R: Real>(&self, lowest: [R; 2], highest: [R; 2]) -> bool {
        self.0.needs_logarithms(lowest, highest)
    }

    #[inline(always)]
    fn logarithms<R: Real>(&self, node: Self::Parameters<R>, arguments: [R; 2]) -> [R; 2] {
        self.0.logarithms(node.head, arguments)
    }

    #[inline(always)]
    fn two_point_flux<R: Real>(
        &self,
        kind: VolumeFlux,
        has_logarithms: bool,
        a: &TwoPointNode<R, Self>,
        b: &TwoPointNode<R, Self>,
    ) -> Self::State<R> {
        let a = TwoPointNode { parameters: a.parameters.head, logarithms: a.logarithms };
        let b = TwoPointNode { parameters: b.parameters.head, logarithms: b.logarithms };
        alone(self.0.two_point_flux(kind, has_logarithms, &a, &b))
    }

    #[inline(always)]
    fn differentiated<R: Real>(&self, w: Self::Primitive<R>) -> [R; 1] {
        [w[FieldGas::CARRIED]]
    }

    #[inline(always)]
    fn nonconservative_term<R: Real>(&self, w: Self::Primitive<R>, [derivative]: [R; 1]) -> Self::State<R> {
        let mut term = Self::State::<R>::filled(derivative.splat(0.0));
        term[FieldGas::CARRIED] = w[VELOCITY] * derivative;
        term
    }
}
