//! How rough a quantity is along a line of nodes.

use crate::dg::Basis;
use crate::simd::Real;

/// Takes in the values of a quantity `w` from one neighbour's trace to the other's.
#[derive(Clone, Copy)]
pub struct Profile<R> {
    /// The coefficient of the highest orthonormal Legendre polynomial.
    top_mode: R,
    /// The magnitudes of the jumps at both ends.
    jumps: R,
    /// The sum of all changes, jumps included, and of their magnitudes.
    rise: R,
    pub variation: R,
    last: R,
}

impl<R: Real> Profile<R> {
    /// From the first node's value, and the jumps at the low and the high end.
    #[inline(always)]
    pub fn start(first: R, low_jump: R, high_jump: R) -> Self {
        let jumps = low_jump.abs() + high_jump.abs();
        Profile {
            top_mode: first.splat(0.0),
            jumps,
            rise: low_jump + high_jump,
            variation: jumps,
            last: first,
        }
    }

    /// Takes node `i`, from 1 on. It works on differences, so that a constant, however large, leaves no round-off.
    #[inline(always)]
    pub fn include(&mut self, basis: &Basis, i: usize, value: R) {
        let change = value - self.last;
        self.top_mode = change.mul_add(basis.changes_to_top_mode[i - 1], self.top_mode);
        self.rise = self.rise + change;
        self.variation = self.variation + change.abs();
        self.last = value;
    }

    /// That of two components of one vector, once both are complete.
    #[inline(always)]
    pub fn together_with(self, other: Self) -> Self {
        Profile {
            top_mode: self.top_mode.abs() + other.top_mode.abs(),
            jumps: self.jumps + other.jumps,
            variation: self.variation + other.variation,
            ..self
        }
    }

    /// What the polynomial does not resolve: `mode_weight · |top mode| + jump_weight · jumps`.
    #[inline(always)]
    pub fn unresolved(&self, mode_weight: f64, jump_weight: f64) -> R {
        self.jumps.mul_add(jump_weight, self.top_mode.abs() * mode_weight)
    }

    /// The sum of the falls.
    #[inline(always)]
    pub fn fall(&self) -> R {
        (self.variation - self.rise) * 0.5
    }
}
