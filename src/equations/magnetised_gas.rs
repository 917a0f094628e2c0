//! Ideal magnetohydrodynamics: any fluid, with a field `B` and a variable `ψ` that cleans its divergence.
//!
//! ```text
//! ∂(ρv)/∂t + ∇·(fluid's + (B² + ψ²)/2 - BB)  = 0
//! ∂E/∂t    + ∇·(fluid's + S·(B, ψ))          = 0
//! ∂B/∂t    + ∇·(vB - Bv + c_h ψ)             = -u ∇·B
//! ∂ψ/∂t    + ∇·(vψ)                          = -c_h ∇·B - damping
//! ```
//!
//! `S` is the flux of `(B, ψ)`, and `S·(B, ψ)` is Poynting's. `E` includes `(B² + ψ²)/2`. The cleaning speed `c_h` is the local
//! fast speed, so it needs no shorter step (after Tricco, Price and Bate, 2016, doi:10.1016/j.jcp.2016.06.053). The right-hand sides are
//! in `gas::terms::divergence`.

use super::euler::{
    CLEANING, DENSITY, Energies, Equations, FIELD, MOMENTUM, Side, TwoPointNode, VELOCITY, VolumeFlux,
    WithSound,
};
use super::field::{fast_squared, field_product, magnetic_energy};
use super::magnetic_riemann::magnetic_flux;
use super::riemann::Fluid;
use super::state::{Extended, State, WithField};
use super::surface_flux::RiemannSolver;
use super::system::{System, rotate_vector};
use super::variables::Quantity;
use crate::simd::Real;

/// The fluid's energy is taken as at least this share of the field's, below which it is round-off.
const FLUID_ROUND_OFF: f64 = 1e-14;

/// The fluid must have three components of velocity.
#[derive(Clone, Copy)]
pub struct Magnetised<F> {
    fluid: F,
    /// The field whose pressure is ½, in the user's units.
    unit: f64,
}

impl<F: Fluid> Magnetised<F> {
    /// The place of the total energy or of the pressure, among the fluid's own variables.
    const IN_FLUID: usize = FIELD;

    pub fn new(fluid: F, unit: f64) -> Self {
        const { assert!(F::COMPONENTS == 3) };
        Magnetised { fluid, unit }
    }

    /// Its energy may be negative.
    #[inline(always)]
    fn fluid_of<R: Real>(u: <Self as System>::State<R>) -> F::State<R> {
        let mut fluid = u.fluid;
        if const { F::ENERGY.is_some() } {
            fluid[Self::IN_FLUID] = field_product::<Self, R>(&u, &u).mul_add(-0.5, fluid[Self::IN_FLUID]);
        }
        fluid
    }

    /// With enough energy for a positive pressure.
    #[inline(always)]
    fn warm_fluid_of<R: Real>(u: <Self as System>::State<R>) -> F::State<R> {
        let mut fluid = Self::fluid_of(u);
        if const { F::ENERGY.is_some() } {
            let round_off = field_product::<Self, R>(&u, &u) * FLUID_ROUND_OFF;
            fluid[Self::IN_FLUID] = fluid[Self::IN_FLUID].max(round_off);
        }
        fluid
    }

    #[inline(always)]
    fn joined<R: Real>(fluid: F::State<R>, field: [R; 4]) -> <Self as System>::State<R> {
        let mut u = WithField { fluid, field };
        if let Some(energy) = Self::ENERGY {
            u[energy] = field_product::<Self, R>(&u, &u).mul_add(0.5, u[energy]);
        }
        u
    }

    /// `S/2` of a node, whose parameters hold `v/2`.
    #[inline(always)]
    fn half_field_flux<R: Real>(&self, node: <Self as Equations>::Parameters<R>) -> [R; 4] {
        let half_velocity = node[VELOCITY];
        let normal = -node[FIELD];
        [
            self.cleaning_speed(node) * node[CLEANING] * 0.5,
            half_velocity.mul_add(node[FIELD + 1], node[VELOCITY + 1] * normal),
            half_velocity.mul_add(node[FIELD + 2], node[VELOCITY + 2] * normal),
            half_velocity * node[CLEANING],
        ]
    }

    /// Adds the field's part to the fluid's flux between two nodes. With `{}` their mean, and `b = (B, ψ)`, it is
    ///
    /// ```text
    /// momentum: (b_a·b_b eₓ - Bₓ_a B_b - Bₓ_b B_a)/2,    field: {S},    energy: (S_a·b_b + S_b·b_a)/2.
    /// ```
    ///
    /// This is the flux of Hindenlang and Gassner (2019). It changes no node's internal energy, however strong the field is.
    #[inline(always)]
    fn with_field_flux<R: Real>(
        &self,
        fluid: F::State<R>,
        a: <Self as Equations>::Parameters<R>,
        b: <Self as Equations>::Parameters<R>,
    ) -> <Self as System>::State<R> {
        let of_a = self.half_field_flux(a);
        let of_b = self.half_field_flux(b);
        let mut flux = WithField { fluid, field: of_a.add(of_b) };

        let mut twice_stress = a[CLEANING].mul_add(b[CLEANING], -a[FIELD] * b[FIELD]);
        for k in 1..3 {
            twice_stress = a[FIELD + k].mul_add(b[FIELD + k], twice_stress);
            flux[MOMENTUM + k] = (a[FIELD] * -0.5).mul_add(b[FIELD + k], flux[MOMENTUM + k]);
            flux[MOMENTUM + k] = (b[FIELD] * -0.5).mul_add(a[FIELD + k], flux[MOMENTUM + k]);
        }
        flux[MOMENTUM] = twice_stress.mul_add(0.5, flux[MOMENTUM]);

        if let Some(energy) = Self::ENERGY {
            let mut poynting = of_a[0].mul_add(b[FIELD], of_b[0] * a[FIELD]);
            for k in 1..4 {
                poynting = of_a[k].mul_add(b[FIELD + k], of_b[k].mul_add(a[FIELD + k], poynting));
            }
            flux[energy] = flux[energy] + poynting;
        }
        flux
    }
}

impl<F: Fluid> System for Magnetised<F> {
    const DIM: usize = F::DIM;
    const COMPONENTS: usize = 3;
    /// `(ρ, ρv, B, ψ)`, and then any `E`.
    type State<R: Real> = WithField<R, F::State<R>>;

    #[inline(always)]
    fn rotated(axis: usize, variable: usize) -> usize {
        rotate_vector::<3>(FIELD, axis, F::rotated(axis, variable))
    }
}

impl<F: Fluid> Equations for Magnetised<F> {
    const QUANTITIES: &'static [Quantity] = &[
        Quantity::DENSITY,
        Quantity::VELOCITY,
        Quantity::FIELD,
        Quantity::CLEANING,
        *F::QUANTITIES.last().expect("a fluid's pressure comes last"),
    ];
    const ENERGY: Option<usize> = if F::ENERGY.is_some() { Some(Self::PRESSURE) } else { None };
    const PRESSURE: usize = CLEANING + 1;

    /// `(ρ, v, B, ψ, p)`.
    type Primitive<R: Real> = WithField<R, F::Primitive<R>>;
    /// The fluid's with the field, and then `c_h`.
    type Parameters<R: Real> = Extended<R, WithField<R, F::Parameters<R>>, 1>;
    type Logarithms<R: Real> = F::Logarithms<R>;
    type FaceField<R: Real> = [R; 2];

    #[inline(always)]
    fn conserved<R: Real>(&self, given: Self::State<R>) -> Self::State<R> {
        Self::joined(self.fluid.conserved(given.fluid), given.field.mul(1.0 / self.unit))
    }

    #[inline(always)]
    fn in_users_units<R: Real>(&self, w: Self::Primitive<R>) -> Self::Primitive<R> {
        WithField { field: w.field.mul(self.unit), ..w }
    }

    #[inline(always)]
    fn primitive<R: Real>(&self, u: Self::State<R>, inverse_density: R) -> WithSound<R, Self::Primitive<R>> {
        let WithSound { values, sound_squared } =
            self.fluid.primitive(Self::warm_fluid_of(u), inverse_density);
        WithSound { values: WithField { fluid: values, field: u.field }, sound_squared }
    }

    #[inline(always)]
    fn conserved_from_primitive<R: Real>(&self, w: Self::Primitive<R>) -> Self::State<R> {
        Self::joined(self.fluid.conserved_from_primitive(w.fluid), w.field)
    }

    #[inline(always)]
    fn without_field<R: Real>(&self, u: Self::State<R>) -> Self::State<R> {
        WithField { fluid: Self::fluid_of(u), field: State::filled(u[DENSITY].splat(0.0)) }
    }

    /// It adds the change of the energy, so that a fluid which has not changed keeps its bits.
    #[inline(always)]
    fn with_field_of<R: Real>(&self, fluid: Self::State<R>, u: Self::State<R>) -> Self::State<R> {
        let mut new = WithField { fluid: self.fluid.with_field_of(fluid.fluid, u.fluid), field: u.field };
        if let Some(energy) = Self::ENERGY {
            new[energy] = u[energy] + (fluid[energy] - self.without_field(u)[energy]);
        }
        new
    }

    #[inline(always)]
    fn internal_energy<R: Real>(&self, u: Self::State<R>) -> R {
        self.fluid.internal_energy(Self::fluid_of(u))
    }

    #[inline(always)]
    fn with_internal_energy<R: Real>(&self, u: Self::State<R>, internal: R) -> Self::State<R> {
        Self::joined(self.fluid.with_internal_energy(u.fluid, internal), u.field)
    }

    #[inline(always)]
    fn energies<R: Real>(&self, u: Self::State<R>, w: Self::Primitive<R>) -> Energies<R> {
        self.fluid.energies(Self::fluid_of(u), w.fluid)
    }

    #[inline(always)]
    fn energy_per_pressure(&self) -> f64 {
        self.fluid.energy_per_pressure()
    }

    /// The fluid's own would not show a field that is not finite, unless it has an energy equation.
    #[inline(always)]
    fn density_times_pressure<R: Real>(&self, u: Self::State<R>) -> R {
        let product = self.fluid.density_times_pressure(Self::fluid_of(u));
        if const { F::ENERGY.is_some() } {
            product
        } else {
            magnetic_energy::<Self, R>(&u).mul_add(0.0, product)
        }
    }

    /// The field has the energy `v_A²/2` per mass, as a flow of that speed has.
    #[inline(always)]
    fn energy_at_unit_speed(&self) -> f64 {
        self.fluid.energy_at_unit_speed()
    }

    /// The field stays.
    #[inline(always)]
    fn without_mass<R: Real>(&self, u: Self::State<R>, share: R) -> Self::State<R> {
        Self::joined(self.fluid.without_mass(Self::warm_fluid_of(u), share), u.field)
    }

    #[inline(always)]
    fn flux<R: Real>(&self, u: Self::State<R>, velocity: R, pressure: R) -> Self::State<R> {
        let node = self.parameters(u).values;
        self.with_field_flux(self.fluid.flux(Self::fluid_of(u), velocity, pressure), node, node)
    }

    #[inline(always)]
    fn riemann_flux<R: Real>(
        &self,
        solver: RiemannSolver,
        left: &Side<R, Self>,
        right: &Side<R, Self>,
        highest_pressure: Option<R>,
    ) -> Self::State<R> {
        magnetic_flux(self, solver.kind, left, right, highest_pressure)
    }

    #[inline(always)]
    fn parameters<R: Real>(&self, u: Self::State<R>) -> WithSound<R, Self::Parameters<R>> {
        let WithSound { values, sound_squared } = self.fluid.parameters(Self::warm_fluid_of(u));
        let head = WithField { fluid: values, field: u.field };
        let cleaning_speed = fast_squared::<Self, R>(&WithSound { values: head, sound_squared }).sqrt();
        WithSound { values: Extended { head, more: [cleaning_speed] }, sound_squared }
    }

    #[inline(always)]
    fn primitive_from_parameters<R: Real>(&self, parameters: Self::Parameters<R>) -> Self::Primitive<R> {
        let WithField { fluid, field } = parameters.head;
        WithField { fluid: self.fluid.primitive_from_parameters(fluid), field }
    }

    #[inline(always)]
    fn cleaning_speed<R: Real>(&self, parameters: Self::Parameters<R>) -> R {
        parameters.more[0]
    }

    #[inline(always)]
    fn logarithm_arguments<R: Real>(&self, parameters: Self::Parameters<R>) -> Self::Logarithms<R> {
        self.fluid.logarithm_arguments(parameters.head.fluid)
    }

    #[inline(always)]
    fn needs_logarithms<R: Real>(&self, lowest: Self::Logarithms<R>, highest: Self::Logarithms<R>) -> bool {
        self.fluid.needs_logarithms(lowest, highest)
    }

    #[inline(always)]
    fn logarithms<R: Real>(
        &self,
        node: Self::Parameters<R>,
        arguments: Self::Logarithms<R>,
    ) -> Self::Logarithms<R> {
        self.fluid.logarithms(node.head.fluid, arguments)
    }

    #[inline(always)]
    fn two_point_flux<R: Real>(
        &self,
        kind: VolumeFlux,
        has_logarithms: bool,
        a: &TwoPointNode<R, Self>,
        b: &TwoPointNode<R, Self>,
    ) -> Self::State<R> {
        let fluid_a = TwoPointNode { parameters: a.parameters.head.fluid, logarithms: a.logarithms };
        let fluid_b = TwoPointNode { parameters: b.parameters.head.fluid, logarithms: b.logarithms };
        let fluid = self.fluid.two_point_flux(kind, has_logarithms, &fluid_a, &fluid_b);
        self.with_field_flux(fluid, a.parameters, b.parameters)
    }
}
