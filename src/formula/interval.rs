//! Interval arithmetic: the range of an operation, given the ranges of its operands.
//!
//! The ends go through the same operations as a point does, so a switch flips at the same bits in both. What is
//! undefined on part of a range is left out.

use std::f64::consts::{PI, TAU};
use std::ops::{Add, Div, Mul, Neg, Sub};

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const ALL: Interval = Interval { low: f64::NEG_INFINITY, high: f64::INFINITY };

    /// The ends may come in either order. If one is NaN, nothing is known.
    pub fn between(a: f64, b: f64) -> Interval {
        if a.is_nan() || b.is_nan() { Interval::ALL } else { Interval { low: a.min(b), high: a.max(b) } }
    }

    pub fn point(value: f64) -> Interval {
        Interval::between(value, value)
    }

    pub fn around(centre: f64, radius: f64) -> Interval {
        Interval::between(centre - radius, centre + radius)
    }

    /// The values, 0 and 1, that a condition can have.
    pub fn of_condition(is_certain: bool, is_possible: bool) -> Interval {
        Interval { low: f64::from(is_certain), high: f64::from(is_possible) }
    }

    pub fn width(self) -> f64 {
        if self.low == self.high { 0.0 } else { self.high - self.low }
    }

    pub fn centre(self) -> f64 {
        (self.low + self.high) / 2.0
    }

    pub fn is_finite(self) -> bool {
        self.low.is_finite() && self.high.is_finite()
    }

    pub fn is_zero(self) -> bool {
        self.low == 0.0 && self.high == 0.0
    }

    pub fn contains(self, value: f64) -> bool {
        self.low <= value && value <= self.high
    }

    /// The least interval that holds both.
    pub fn hull(self, other: Interval) -> Interval {
        Interval { low: self.low.min(other.low), high: self.high.max(other.high) }
    }

    pub fn clamp(self, low: f64, high: f64) -> Interval {
        self.map(|value| value.clamp(low, high))
    }

    /// For a function that only rises, or only falls.
    pub fn map(self, monotone: impl Fn(f64) -> f64) -> Interval {
        Interval::between(monotone(self.low), monotone(self.high))
    }

    /// For a function of two values whose extremes lie in the corners.
    pub fn at_corners(self, other: Interval, function: impl Fn(f64, f64) -> f64) -> Interval {
        let at_low = other.map(|value| function(self.low, value));
        let at_high = other.map(|value| function(self.high, value));
        at_low.hull(at_high)
    }

    pub fn abs(self) -> Interval {
        let ends = self.map(f64::abs);
        if self.contains(0.0) { Interval { low: 0.0, ..ends } } else { ends }
    }

    pub fn sin(self) -> Interval {
        self.wave(f64::sin, PI / 2.0)
    }

    pub fn cos(self) -> Interval {
        self.wave(f64::cos, 0.0)
    }

    fn wave(self, function: fn(f64) -> f64, crest: f64) -> Interval {
        let reaches = |phase: f64| ((self.low - phase) / TAU).ceil() <= (self.high - phase) / TAU;
        let ends = self.map(function);
        let range = Interval {
            low: if reaches(crest + PI) { -1.0 } else { ends.low },
            high: if reaches(crest) { 1.0 } else { ends.high },
        };
        range.clamp(-1.0, 1.0)
    }

    pub fn powf(self, exponent: f64) -> Interval {
        let power = |base: f64| base.powf(exponent);
        if exponent.fract() != 0.0 {
            self.clamp(0.0, f64::INFINITY).map(power)
        } else if exponent % 2.0 == 0.0 {
            self.abs().map(power)
        } else if exponent < 0.0 && self.contains(0.0) {
            Interval::ALL
        } else {
            self.map(power)
        }
    }
}

/// A product in which zero wins over infinity, since an infinite bound only stands for a large one.
pub fn product(a: f64, b: f64) -> f64 {
    if a == 0.0 || b == 0.0 { 0.0 } else { a * b }
}

impl Neg for Interval {
    type Output = Interval;
    fn neg(self) -> Interval {
        Interval { low: -self.high, high: -self.low }
    }
}

impl Add for Interval {
    type Output = Interval;
    fn add(self, other: Interval) -> Interval {
        Interval::between(self.low + other.low, self.high + other.high)
    }
}

impl Sub for Interval {
    type Output = Interval;
    fn sub(self, other: Interval) -> Interval {
        self + -other
    }
}

impl Mul for Interval {
    type Output = Interval;
    fn mul(self, other: Interval) -> Interval {
        self.at_corners(other, product)
    }
}

impl Div for Interval {
    type Output = Interval;
    fn div(self, divisor: Interval) -> Interval {
        if !divisor.contains(0.0) {
            self.at_corners(divisor, |a, b| a / b)
        } else if divisor.low == 0.0 && divisor.high > 0.0 {
            self * Interval::between(1.0 / divisor.high, f64::INFINITY)
        } else {
            self * Interval::ALL
        }
    }
}
