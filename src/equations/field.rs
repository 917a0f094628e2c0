//! The magnetic field of any gas, in units in which its pressure is `B²/2`. Without a field, all of this costs nothing.

use super::euler::{CLEANING, DENSITY, Equations, FIELD, MOMENTUM, WithSound};
use super::state::State;
use super::system::dot;
use crate::simd::Real;

/// The scalar product of two states' `(B, ψ)`.
#[inline(always)]
pub fn field_product<E: Equations, R: Real>(a: &impl State<R>, b: &impl State<R>) -> R {
    a[CLEANING].mul_add(b[CLEANING], dot::<E, R>(FIELD, a, b))
}

/// `(B² + ψ²)/2`, which is both the field's energy and its pressure.
#[inline(always)]
pub fn magnetic_energy<E: Equations, R: Real>(state: &impl State<R>) -> R {
    if const { E::HAS_FIELD } { field_product::<E, R>(state, state) * 0.5 } else { state[DENSITY].splat(0.0) }
}

/// The square of the Alfvén speed.
#[inline(always)]
pub fn alfven_squared<E: Equations, R: Real>(state: &impl State<R>) -> R {
    if const { E::HAS_FIELD } {
        field_product::<E, R>(state, state) * state[DENSITY].recip()
    } else {
        state[DENSITY].splat(0.0)
    }
}

/// The square of the fastest wave's speed in any direction: `c² + B²/ρ`.
#[inline(always)]
pub fn fast_squared<E: Equations, R: Real>(w: &WithSound<R, impl State<R>>) -> R {
    if const { E::HAS_FIELD } { w.sound_squared + alfven_squared::<E, R>(&w.values) } else { w.sound_squared }
}

/// How a field meets a wall. A mirror has only the first two.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, serde::Serialize, serde::Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Reflection {
    /// The field lies in the plane, and its normal component is odd.
    #[default]
    Tangent,
    /// It crosses the plane at a right angle, and its other components are odd.
    Normal,
    /// It is frozen into a conductor, along which the gas therefore cannot slip.
    LineTied,
}

impl Reflection {
    /// The state beyond a wall across `axis`.
    #[inline(always)]
    pub fn of<E: Equations, R: Real>(self, mut u: E::State<R>, axis: usize) -> E::State<R> {
        u[MOMENTUM + axis] = -u[MOMENTUM + axis];
        if const { E::HAS_FIELD } {
            let along = [(axis + 1) % 3, (axis + 2) % 3];
            match self {
                Reflection::Tangent => u[FIELD + axis] = -u[FIELD + axis],
                Reflection::Normal => {
                    for variable in [FIELD + along[0], FIELD + along[1], CLEANING] {
                        u[variable] = -u[variable];
                    }
                }
                Reflection::LineTied => {
                    for variable in [MOMENTUM + along[0], MOMENTUM + along[1], CLEANING] {
                        u[variable] = -u[variable];
                    }
                }
            }
        }
        u
    }
}

/// What a magnetised run takes from its initial state, and keeps.
#[derive(Clone, Copy, Default, serde::Serialize, serde::Deserialize)]
pub struct FieldFrame {
    /// By side of the box.
    pub reflections: [Reflection; 6],
    /// The mean velocity of the gas, which carries the field's divergence.
    pub drift: [f64; 3],
}
