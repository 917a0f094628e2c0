//! How much a value can vary along a path, and how much of that is smooth.
//!
//! With `s` running from -1 to 1 along the path, the value is a cubic and a remainder,
//!
//! ```text
//! f(s) = c₀ + c₁ s + c₂ s² + c₃ s³ + e(s).
//! ```
//!
//! Only bounds on the magnitudes are kept. Whatever samples of `f` could miss, such as a jump or a narrow peak, is in `e`.

use super::interval::product;
use std::array::from_fn;
use std::ops::{Add, Mul};

pub const DEGREE: usize = 3;
/// The rough part of a formula may be this share of its smooth variation. A step then spans about one radian of a
/// wave, or one e-folding of an exponential.
const ROUGH_SHARE: f64 = 3e-3;

/// Bounds on `|g⁽ᵏ⁾|/k!` of a function `g`, for `k` from 1 to 4.
pub type Coefficients = [f64; DEGREE + 1];

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Variation {
    /// Bounds on `|c₁|`, `|c₂|` and `|c₃|`.
    terms: [f64; DEGREE],
    /// A bound on `|e|`.
    pub rough: f64,
}

impl Variation {
    pub const NONE: Variation = Variation { terms: [0.0; DEGREE], rough: 0.0 };

    pub fn linear(radius: f64) -> Variation {
        Variation { terms: [radius, 0.0, 0.0], rough: 0.0 }
    }

    /// That of a value of which only the width of its range is known.
    pub fn arbitrary(width: f64) -> Variation {
        Variation { rough: width, ..Variation::NONE }
    }

    /// A bound on the cubic's variation.
    pub fn smooth(self) -> f64 {
        self.terms.iter().sum()
    }

    /// The most that a time step can follow.
    pub fn allowed_roughness(self) -> f64 {
        ROUGH_SHARE * self.smooth()
    }

    /// A bound on `|f - c₀|`.
    pub fn total(self) -> f64 {
        self.smooth() + self.rough
    }

    /// One that bounds either.
    pub fn max(self, other: Variation) -> Variation {
        Variation {
            terms: from_fn(|k| self.terms[k].max(other.terms[k])),
            rough: self.rough.max(other.rough),
        }
    }

    /// That of `g(f)`, by Taylor's theorem: `g₁ d + g₂ d² + g₃ d³` and at most `g₄ d⁴` more, with `d = f - c₀`.
    pub fn through(self, [g1, g2, g3, g4]: Coefficients) -> Variation {
        let square = self * self;
        let remainder = Variation::arbitrary(product(g4, self.total().powi(4)));
        self * g1 + square * g2 + square * self * g3 + remainder
    }
}

impl Add for Variation {
    type Output = Variation;
    fn add(self, other: Variation) -> Variation {
        Variation { terms: from_fn(|k| self.terms[k] + other.terms[k]), rough: self.rough + other.rough }
    }
}

impl Mul<f64> for Variation {
    type Output = Variation;
    fn mul(self, factor: f64) -> Variation {
        Variation { terms: self.terms.map(|term| product(term, factor)), rough: product(self.rough, factor) }
    }
}

/// The product of two values less their `c₀`.
impl Mul for Variation {
    type Output = Variation;
    fn mul(self, other: Variation) -> Variation {
        let mut result =
            Variation::arbitrary(product(self.rough, other.total()) + product(self.smooth(), other.rough));
        for (i, &left) in self.terms.iter().enumerate() {
            for (j, &right) in other.terms.iter().enumerate() {
                // Term `i` belongs to the power `i + 1`.
                match result.terms.get_mut(i + j + 1) {
                    Some(term) => *term += product(left, right),
                    None => result.rough += product(left, right),
                }
            }
        }
        result
    }
}
