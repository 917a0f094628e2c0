//! What the gas solver needs to know of a gas, and what all gases share. Along x, a gas obeys `∂u/∂t + ∂f(u)/∂x = 0`. For the Euler
//! equations `u = (ρ, ρv, E)` and `f = (ρvₓ, ρv vₓ + p eₓ, (E + p) vₓ)`.

use super::state::{State, each_variable};
use super::surface_flux::RiemannSolver;
use super::system::{System, dot};
use super::variables::{MAX_VARIABLES, Quantity, Variables};
use crate::simd::Real;

/// Every gas starts its conserved variables with the density and the momentum, and its primitive ones with the density
/// and the velocity. All other places are its own choice.
pub const DENSITY: usize = 0;
pub const MOMENTUM: usize = 1;
pub const VELOCITY: usize = 1;
/// A magnetised gas goes on with `B` and the `ψ` that cleans its divergence, in both.
pub const FIELD: usize = 4;
pub const CLEANING: usize = 7;
/// For loops in kernels, which would not be unrolled over an inclusive range.
pub const FIELD_AND_CLEANING: std::ops::Range<usize> = FIELD..CLEANING + 1;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum VolumeFlux {
    Chandrashekar,
    Ranocha,
}

/// A gas. `u` is a conserved state and `w` a primitive one. Every method that takes vectors is `#[inline(always)]`.
pub trait Equations: System {
    // Its variables.

    /// In their order. See [`Variables`].
    const QUANTITIES: &'static [Quantity];
    /// The place of the total energy among the conserved variables, if it is one of them.
    const ENERGY: Option<usize>;
    /// The place of the pressure among the primitive variables.
    const PRESSURE: usize;

    /// Whether that place holds a given `c²` among the conserved variables.
    const HOLDS_SOUND_SPEED: bool = Self::DESCRIPTION.holds_sound_speed();

    /// All that, for code that is not compiled for one gas.
    const DESCRIPTION: Variables = {
        let primitive = <Self::Primitive<f64> as State<f64>>::LEN;
        assert!(primitive <= MAX_VARIABLES);
        Variables {
            quantities: Self::QUANTITIES,
            components: Self::COMPONENTS,
            conserved: Self::VARIABLES,
            primitive,
            energy: Self::ENERGY,
            pressure: Self::PRESSURE,
            has_field: Self::HAS_FIELD,
        }
    };

    /// It rotates like a conserved state.
    type Primitive<R: Real>: State<R>;

    /// From the primitive variables that a user gives.
    fn conserved<R: Real>(&self, given: Self::State<R>) -> Self::State<R>;
    /// The caller supplies `1/ρ`, since one division can serve several states.
    fn primitive<R: Real>(&self, u: Self::State<R>, inverse_density: R) -> WithSound<R, Self::Primitive<R>>;
    fn conserved_from_primitive<R: Real>(&self, w: Self::Primitive<R>) -> Self::State<R>;

    /// As formulas and snapshots have them.
    #[inline(always)]
    fn in_users_units<R: Real>(&self, w: Self::Primitive<R>) -> Self::Primitive<R> {
        w
    }

    /// The primitive variables that [`Equations::conserved`] takes.
    #[inline(always)]
    fn given<R: Real>(&self, w: Self::Primitive<R>) -> Self::State<R> {
        let w = self.in_users_units(w);
        let mut given = Self::State::<R>::filled(w[DENSITY]);
        for variable in 0..Self::VARIABLES {
            given[variable] = w[variable];
        }
        given
    }

    /// The *fluid* alone: the state without a magnetic field and its energy. What is left moves with the mass, so this is what a
    /// limiter or a sink may scale.
    #[inline(always)]
    fn without_field<R: Real>(&self, u: Self::State<R>) -> Self::State<R> {
        u
    }

    /// Undoes that, for a `fluid` that may have changed.
    #[inline(always)]
    fn with_field_of<R: Real>(&self, fluid: Self::State<R>, _u: Self::State<R>) -> Self::State<R> {
        fluid
    }

    // Its energy.

    /// Per volume.
    fn internal_energy<R: Real>(&self, u: Self::State<R>) -> R;
    /// The same gas with another internal energy. One without an energy equation stays as it is.
    fn with_internal_energy<R: Real>(&self, u: Self::State<R>, internal: R) -> Self::State<R>;
    /// The fluid's energies, where both forms of the state are at hand.
    fn energies<R: Real>(&self, u: Self::State<R>, w: Self::Primitive<R>) -> Energies<R>;
    /// `1/(γ - 1)`.
    fn energy_per_pressure(&self) -> f64;
    /// `ρp` up to a constant factor, without a division. It is positive in an admissible state.
    fn density_times_pressure<R: Real>(&self, u: Self::State<R>) -> R;
    /// The most energy per mass that a state can have if its fastest signal has the speed 1.
    fn energy_at_unit_speed(&self) -> f64;

    /// What is left when a sink takes a `share` of the mass.
    fn without_mass<R: Real>(&self, u: Self::State<R>, share: R) -> Self::State<R>;

    // Its fluxes.

    /// The physical flux `f(u)`, given the velocity along it and the pressure.
    fn flux<R: Real>(&self, u: Self::State<R>, velocity: R, pressure: R) -> Self::State<R>;
    /// The flux from left to right, on the faces of elements and of subcells alike. `highest_pressure` is that of the
    /// elements around, if the scheme knows it.
    fn riemann_flux<R: Real>(
        &self,
        solver: RiemannSolver,
        left: &Side<R, Self>,
        right: &Side<R, Self>,
        highest_pressure: Option<R>,
    ) -> Self::State<R>;

    // Its split form.

    /// What the two-point flux needs of a node, besides logarithms. It rotates like a conserved state.
    type Parameters<R: Real>: State<R>;
    /// The first is `ln ρ`.
    type Logarithms<R: Real>: State<R>;

    fn parameters<R: Real>(&self, u: Self::State<R>) -> WithSound<R, Self::Parameters<R>>;
    fn primitive_from_parameters<R: Real>(&self, parameters: Self::Parameters<R>) -> Self::Primitive<R>;
    /// The positive values that [`Equations::logarithms`] takes.
    fn logarithm_arguments<R: Real>(&self, parameters: Self::Parameters<R>) -> Self::Logarithms<R>;
    /// Whether the two-point flux needs logarithms where their arguments vary within this range.
    fn needs_logarithms<R: Real>(&self, lowest: Self::Logarithms<R>, highest: Self::Logarithms<R>) -> bool;
    /// Only differences between nodes count, so the arguments may be in any units.
    fn logarithms<R: Real>(
        &self,
        node: Self::Parameters<R>,
        arguments: Self::Logarithms<R>,
    ) -> Self::Logarithms<R>;
    /// The symmetric, entropy-conservative flux `f#(a, b)` of the split form. It reads the nodes' logarithms only
    /// if they have been taken.
    fn two_point_flux<R: Real>(
        &self,
        kind: VolumeFlux,
        has_logarithms: bool,
        a: &TwoPointNode<R, Self>,
        b: &TwoPointNode<R, Self>,
    ) -> Self::State<R>;

    // Its magnetic field.

    /// What a face records of that, besides its flux: two values, or `[R; 0]` if there is none.
    type FaceField<R: Real>: State<R>;
    const HAS_FIELD: bool = <Self::FaceField<f64> as State<f64>>::LEN > 0;

    /// That of the waves which carry a divergence away.
    #[inline(always)]
    fn cleaning_speed<R: Real>(&self, parameters: Self::Parameters<R>) -> R {
        parameters[DENSITY].splat(0.0)
    }
}

/// Per volume.
#[derive(Clone, Copy)]
pub struct Energies<R> {
    pub kinetic: R,
    pub internal: R,
}

/// Values of a node, with the square of its sound speed.
#[derive(Clone, Copy)]
pub struct WithSound<R, Values> {
    pub values: Values,
    pub sound_squared: R,
}

/// The gas on one side of a face, rotated.
#[derive(Clone, Copy)]
pub struct Side<R: Real, E: Equations> {
    pub conserved: E::State<R>,
    pub primitive: E::Primitive<R>,
    /// Each solver reads one of these, and the compiler drops the other.
    pub sound_speed: R,
    pub sound_squared: R,
}

impl<R: Real, E: Equations> Side<R, E> {
    /// That of a reconstructed state, which keeps its node's sound speed.
    #[inline(always)]
    pub fn of_primitive(gas: &E, primitive: E::Primitive<R>, sound_speed: R) -> Self {
        let conserved = gas.conserved_from_primitive(primitive);
        Side { conserved, primitive, sound_speed, sound_squared: sound_speed * sound_speed }
    }

    #[inline(always)]
    pub fn density(&self) -> R {
        self.primitive[DENSITY]
    }

    /// Across the face, from left to right.
    #[inline(always)]
    pub fn velocity(&self) -> R {
        self.primitive[VELOCITY]
    }

    #[inline(always)]
    pub fn pressure(&self) -> R {
        self.primitive[E::PRESSURE]
    }
}

/// The speeds of the outermost waves of a Riemann problem.
#[derive(Clone, Copy)]
pub struct Waves<R> {
    pub left: R,
    pub right: R,
}

#[derive(Clone, Copy)]
pub struct TwoPointNode<R: Real, E: Equations> {
    pub parameters: E::Parameters<R>,
    pub logarithms: E::Logarithms<R>,
}

/// `|ρv|²`.
#[inline(always)]
pub fn momentum_squared<E: Equations, R: Real>(u: &E::State<R>) -> R {
    dot::<E, R>(MOMENTUM, u, u)
}

/// `|ρv|²/(2ρ)`.
#[inline(always)]
pub fn kinetic_energy<E: Equations, R: Real>(u: &E::State<R>) -> R {
    momentum_squared::<E, R>(u) / u[DENSITY] * 0.5
}

/// The same from primitive variables, without a division.
#[inline(always)]
pub(super) fn kinetic_energy_of_primitive<E: Equations, R: Real>(w: &E::Primitive<R>) -> R {
    w[DENSITY] * dot::<E, R>(VELOCITY, w, w) * 0.5
}

/// A state that starts with the density of `flow` and its vector times `factor`. The caller fills in the rest.
#[inline(always)]
pub(super) fn with_scaled_vector<E: Equations, R: Real, S: State<R>>(flow: &impl State<R>, factor: R) -> S {
    let mut scaled = S::filled(flow[DENSITY]);
    each_variable!(for k in 0..E::COMPONENTS {
        scaled[VELOCITY + k] = flow[VELOCITY + k] * factor;
    });
    scaled
}

/// The fluxes of mass and momentum, `(F, F v + p eₓ)`, given the mass flux `F` and a state that holds the velocity.
/// The caller fills in the rest.
#[inline(always)]
pub(super) fn carried_by<E: Equations, R: Real>(mass_flux: R, w: &impl State<R>, pressure: R) -> E::State<R> {
    let mut flux = E::State::<R>::filled(mass_flux);
    each_variable!(for k in 0..E::COMPONENTS {
        flux[MOMENTUM + k] = mass_flux * w[VELOCITY + k];
    });
    flux[MOMENTUM] = mass_flux.mul_add(w[VELOCITY], pressure);
    flux
}

/// The same from conserved variables: `(ρvₓ, ρv vₓ + p eₓ)`.
#[inline(always)]
pub(super) fn flow_flux<E: Equations, R: Real>(u: E::State<R>, velocity: R, pressure: R) -> E::State<R> {
    let mut flux = u.mul(velocity);
    flux[DENSITY] = u[MOMENTUM];
    flux[MOMENTUM] = u[MOMENTUM].mul_add(velocity, pressure);
    flux
}
