//! What the gas solver needs to know of a gas that obeys the Euler equations,
//!
//! ```text
//! ∂ρ/∂t + ∇·(ρv) = 0,    ∂(ρv)/∂t + ∇·(ρv⊗v) + ∇p = 0,    ∂E/∂t + ∇·((E + p) v) = 0,
//! ```
//!
//! and the parts of them that all gases share.

use super::state::State;
use super::system::{System, dot};
use crate::config::VolumeFlux;
use crate::simd::Real;

/// Every gas starts its conserved variables with the density and the momentum, and its primitive ones with the
/// density, the velocity and [`Equations::PRESSURE`].
pub const DENSITY: usize = 0;
pub const MOMENTUM: usize = 1;
pub const VELOCITY: usize = 1;

/// A gas: its variables, fluxes and speeds. `u` is a conserved state and `w` a primitive one. Every method that takes
/// vectors is `#[inline(always)]`.
pub trait Equations: System {
    /// The place of the total energy among the conserved variables, if it is one of them.
    const ENERGY: Option<usize>;
    /// The place of the pressure among the primitive variables.
    const PRESSURE: usize = VELOCITY + Self::DIM;

    type Primitive<R: Real>: State<R>;
    /// What the two-point flux needs of a node, besides logarithms. It rotates like a primitive state.
    type Parameters<R: Real>: State<R>;
    /// The first is `ln ρ`.
    type Logarithms<R: Real>: State<R>;

    /// The conserved variables, as parameter files and summaries name them.
    fn conserved_names(&self) -> Vec<&'static str>;
    /// The primitive variables that [`Equations::conserved`] takes, likewise.
    fn primitive_names(&self) -> Vec<&'static str>;

    /// From the primitive variables, without the pressure if it follows from the density.
    fn conserved<R: Real>(&self, given: Self::State<R>) -> Self::State<R>;
    /// The caller supplies `1/ρ`, since one division can serve several states.
    fn primitive<R: Real>(&self, u: Self::State<R>, inverse_density: R) -> WithSound<R, Self::Primitive<R>>;
    /// The side of a face that has a reconstructed primitive state.
    fn side<R: Real>(&self, w: Self::Primitive<R>, sound_speed: R) -> Side<R, Self>;

    /// `ρp` up to a constant factor, without a division. It is positive in a physical state.
    fn density_times_pressure<R: Real>(&self, u: Self::State<R>) -> R;
    /// Per volume, given the kinetic energy.
    fn internal_energy<R: Real>(&self, u: Self::State<R>, w: Self::Primitive<R>, kinetic: R) -> R;
    /// `1/(γ - 1)`.
    fn heat_per_pressure(&self) -> f64;
    /// The most energy per mass that a state can have if `|v| + c` is at most 1.
    fn energy_at_unit_speed(&self) -> f64;

    /// The physical flux `f(u)`, given the velocity along it and the pressure.
    fn flux<R: Real>(&self, u: Self::State<R>, velocity: R, pressure: R) -> Self::State<R>;
    /// `speed · u + weight · (f(u) - v u)`: what one side adds to an HLL flux.
    fn weighted_flux<R: Real>(&self, side: &Side<R, Self>, speed: R, weight: R) -> Self::State<R>;
    /// The HLLC flux, which adds the contact to the two outer waves.
    fn hllc<R: Real>(&self, left: &Side<R, Self>, right: &Side<R, Self>, waves: Waves<R>) -> Self::State<R>;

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

    /// The primitive variables that [`Equations::conserved`] takes.
    #[inline(always)]
    fn independent<R: Real>(&self, w: Self::Primitive<R>) -> Self::State<R> {
        let mut given = Self::State::<R>::filled(w[DENSITY]);
        for variable in VELOCITY..Self::VARIABLES {
            let skips_pressure = Self::ENERGY.is_none() && variable >= Self::PRESSURE;
            given[variable] = w[variable + usize::from(skips_pressure)];
        }
        given
    }

    /// The fastest signal in any direction, `|v| + c`.
    #[inline(always)]
    fn signal_speed<R: Real>(&self, w: &WithSound<R, Self::Primitive<R>>) -> R {
        dot::<Self, R>(VELOCITY, &w.values, &w.values).sqrt() + w.sound_squared.sqrt()
    }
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
    pub sound_speed: R,
}

impl<R: Real, E: Equations> Side<R, E> {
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

/// The name of the density, and those of a vector's components.
pub(super) fn flow_names(dim: usize, components: [&'static str; 3]) -> Vec<&'static str> {
    [&["rho"], &components[..dim]].concat()
}

/// A state that starts with the density of `flow` and its vector times `factor`. The caller fills in the rest.
#[inline(always)]
pub(super) fn with_scaled_vector<E: Equations, R: Real, S: State<R>>(flow: &impl State<R>, factor: R) -> S {
    let mut scaled = S::filled(flow[DENSITY]);
    for k in VELOCITY..VELOCITY + E::DIM {
        scaled[k] = flow[k] * factor;
    }
    scaled
}

/// The fluxes of mass and momentum, `(F, F v + p eₓ)`, given the mass flux `F` and a state that holds the velocity.
/// The caller fills in the rest.
#[inline(always)]
pub(super) fn carried_by<E: Equations, R: Real>(mass_flux: R, w: &impl State<R>, pressure: R) -> E::State<R> {
    let mut flux = E::State::<R>::filled(mass_flux);
    flux[MOMENTUM] = mass_flux.mul_add(w[VELOCITY], pressure);
    for k in 1..E::DIM {
        flux[MOMENTUM + k] = mass_flux * w[VELOCITY + k];
    }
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
