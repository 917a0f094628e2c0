//! What can be said of a value in a box of space and time without sampling it: its range, and its variation along
//! some of the box's directions. Each operation of a formula has a rule here.

use super::interval::Interval;
use super::operation::{Binary, Unary};
use super::table::Section;
use super::variation::{Coefficients, Variation};
use std::array::from_fn;
use std::f64::consts::{LN_10, PI};

/// `1/k!`.
const INVERSE_FACTORIALS: Coefficients = [1.0, 1.0 / 2.0, 1.0 / 6.0, 1.0 / 24.0];
/// Those of `tanh`, over its slope.
const TANH_COEFFICIENTS: Coefficients = [1.0, 1.0, 2.0 / 3.0, 1.0 / 3.0];
/// Those of a function with a jump or a pole.
const SINGULAR: Coefficients = [f64::INFINITY; 4];

#[derive(Clone, Copy, Debug)]
pub struct Bounds {
    pub range: Interval,
    pub variation: Variation,
}

impl Bounds {
    /// A coordinate that has some fixed value within the range.
    pub fn fixed(range: Interval) -> Bounds {
        Bounds { range, variation: Variation::NONE }
    }

    /// A coordinate that runs through the range.
    pub fn running(range: Interval) -> Bounds {
        Bounds { range, variation: Variation::linear(range.width() / 2.0) }
    }

    /// Nothing varies by more than the width of its range.
    fn new(range: Interval, variation: Variation) -> Bounds {
        let is_informative = variation.rough < range.width();
        let is_constant = variation == Variation::NONE;
        let variation =
            if is_informative || is_constant { variation } else { Variation::arbitrary(range.width()) };
        Bounds { range, variation }
    }

    fn magnitude(self) -> f64 {
        self.range.abs().high
    }

    fn negated(self) -> Bounds {
        Bounds { range: -self.range, ..self }
    }

    fn plus(self, other: Bounds) -> Bounds {
        Bounds::new(self.range + other.range, self.variation + other.variation)
    }

    fn minus(self, other: Bounds) -> Bounds {
        self.plus(other.negated())
    }

    fn times(self, other: Bounds) -> Bounds {
        let of_each = self.variation * other.magnitude() + other.variation * self.magnitude();
        Bounds::new(self.range * other.range, of_each + self.variation * other.variation)
    }

    /// The opposite of a condition.
    fn inverted(self) -> Bounds {
        Bounds { range: Interval::point(1.0) - self.range, ..self }
    }
}

/// The rules of the operations.
#[derive(Clone, Copy)]
pub struct Rules {
    /// A function counts as linear if its argument varies by at most this share of its range. The rest of that range
    /// comes from the fixed coordinates, so this overlooks a pattern that only shifts a little within the box.
    pub shift: f64,
}

impl Rules {
    pub fn unary(self, operation: Unary, a: Bounds) -> Bounds {
        let x = a.range;
        let nearest_zero = x.abs().low;
        let of_exponential = |peak: f64| INVERSE_FACTORIALS.map(|factor| factor * peak);
        let apply = |value: f64| operation.apply(value);
        match operation {
            Unary::Negate => a.negated(),
            Unary::Not => self.truth(a).inverted(),
            Unary::Sin => self.function(a, x.sin(), INVERSE_FACTORIALS),
            Unary::Cos => self.function(a, x.cos(), INVERSE_FACTORIALS),
            Unary::Tan => {
                let least_cosine = x.cos().abs().low;
                let range = if least_cosine > 0.0 { x.map(apply) } else { Interval::ALL };
                self.function(a, range, near_singularity(least_cosine.powi(-2), least_cosine))
            }
            Unary::Asin | Unary::Acos => {
                let within = x.clamp(-1.0, 1.0);
                let distance = 1.0 - within.abs().high;
                self.function(a, within.map(apply), near_singularity(distance.sqrt().recip(), distance))
            }
            Unary::Atan => {
                let distance = nearest_zero.hypot(1.0);
                self.function(a, x.map(apply), near_singularity(distance.powi(-2), distance))
            }
            Unary::Sinh => self.function(a, x.map(apply), of_exponential(a.magnitude().cosh())),
            Unary::Cosh => self.function(a, x.abs().map(apply), of_exponential(a.magnitude().cosh())),
            Unary::Tanh => {
                let slope = nearest_zero.cosh().powi(-2);
                self.function(a, x.map(apply), TANH_COEFFICIENTS.map(|factor| factor * slope))
            }
            Unary::Exp => {
                let range = x.map(apply);
                self.function(a, range, of_exponential(range.high))
            }
            Unary::Log | Unary::Log10 => {
                let positive = x.clamp(0.0, f64::INFINITY);
                let distance = positive.low.abs();
                let base = if operation == Unary::Log { 1.0 } else { LN_10 };
                self.function(a, positive.map(apply), near_singularity((base * distance).recip(), distance))
            }
            Unary::Sqrt => self.power_law(a, 0.5, x.clamp(0.0, f64::INFINITY).map(apply)),
            Unary::Abs => Bounds { range: x.abs(), ..self.max(a, a.negated()) },
            Unary::Floor => self.function(a, x.map(apply), SINGULAR),
        }
    }

    pub fn binary(self, operation: Binary, a: Bounds, b: Bounds) -> Bounds {
        match operation {
            Binary::Add => a.plus(b),
            Binary::Subtract => a.minus(b),
            Binary::Multiply => a.times(b),
            Binary::Divide => {
                let inverse = self.power_law(b, -1.0, Interval::point(1.0) / b.range);
                Bounds::new(a.range / b.range, a.times(inverse).variation)
            }
            Binary::Power => self.power(a, b),
            Binary::Less => self.less(a, b),
            Binary::Greater => self.less(b, a),
            Binary::LessOrEqual => self.less(b, a).inverted(),
            Binary::GreaterOrEqual => self.less(a, b).inverted(),
            Binary::NotEqual => self.truth(a.minus(b)),
            Binary::Equal => self.truth(a.minus(b)).inverted(),
            Binary::And => both(self.truth(a), self.truth(b)),
            Binary::Or => both(self.truth(a).inverted(), self.truth(b).inverted()).inverted(),
            Binary::Atan2 => self.angle(a, b),
            Binary::Min => self.max(a.negated(), b.negated()).negated(),
            Binary::Max => self.max(a, b),
        }
    }

    /// Tighter than the product of two values that might differ.
    pub fn square(self, a: Bounds) -> Bounds {
        self.function(a, a.range.abs().map(|value| value * value), [2.0 * a.magnitude(), 1.0, 0.0, 0.0])
    }

    pub fn select(self, condition: Bounds, then: Bounds, otherwise: Bounds) -> Bounds {
        let condition = self.truth(condition);
        if condition.range.is_zero() {
            return otherwise;
        }
        if !condition.range.contains(0.0) {
            return then;
        }
        let of_switch = condition.variation * then.minus(otherwise).magnitude();
        Bounds::new(then.range.hull(otherwise.range), then.variation.max(otherwise.variation) + of_switch)
    }

    /// A table of which `a` reads this `section`.
    pub fn tabulated(self, a: Bounds, section: Section) -> Bounds {
        if a.variation == Variation::NONE || self.only_shifts(a) {
            return self.function(a, section.range, SINGULAR);
        }
        Bounds::new(section.range, a.variation * section.slope + Variation::arbitrary(section.departure))
    }

    /// 1 where a value is not zero, and else 0.
    pub fn truth(self, a: Bounds) -> Bounds {
        self.function(a, Interval::of_condition(!a.range.contains(0.0), !a.range.is_zero()), SINGULAR)
    }

    /// A function of `a` that has this range and these coefficients.
    fn function(self, a: Bounds, range: Interval, coefficients: Coefficients) -> Bounds {
        if a.variation == Variation::NONE {
            return Bounds::fixed(range);
        }
        let variation = if self.only_shifts(a) {
            a.variation * (range.width() / a.range.width())
        } else {
            a.variation.through(coefficients)
        };
        Bounds::new(range, variation)
    }

    fn only_shifts(self, a: Bounds) -> bool {
        a.range.is_finite() && a.variation.total() < self.shift * a.range.width()
    }

    fn less(self, a: Bounds, b: Bounds) -> Bounds {
        let range = Interval::of_condition(a.range.high < b.range.low, a.range.low < b.range.high);
        self.function(a.minus(b), range, SINGULAR)
    }

    fn max(self, a: Bounds, b: Bounds) -> Bounds {
        if a.range.high <= b.range.low {
            return b;
        }
        let range = a.range.at_corners(b.range, f64::max);
        let is_crossed = a.range.low < b.range.high;
        if is_crossed && self.only_shifts(a.minus(b)) {
            return Bounds::new(range, a.variation.max(b.variation));
        }
        Bounds::new(range, self.select(self.less(a, b), b, a).variation)
    }

    fn power(self, base: Bounds, exponent: Bounds) -> Bounds {
        if exponent.range.width() == 0.0 {
            let exponent = exponent.range.low;
            return self.power_law(base, exponent, base.range.powf(exponent));
        }
        if base.range.low < 0.0 {
            return self.function(base.plus(exponent), Interval::ALL, SINGULAR);
        }
        self.unary(Unary::Exp, exponent.times(self.unary(Unary::Log, base)))
    }

    /// `a^p`, whose coefficients are `binomial(p, k) a^(p - k)`.
    fn power_law(self, a: Bounds, p: f64, range: Interval) -> Bounds {
        if a.variation == Variation::NONE {
            return Bounds::fixed(range);
        }
        let is_whole = p.fract() == 0.0;
        let size = if is_whole { a.range.abs() } else { a.range.clamp(0.0, f64::INFINITY).abs() };
        let mut binomial = 1.0;
        let coefficients = from_fn(|index| {
            let k = index as f64 + 1.0;
            binomial *= (p - k + 1.0) / k;
            let largest = if p < k { size.low } else { size.high };
            if binomial == 0.0 { 0.0 } else { binomial.abs() * largest.powf(p - k) }
        });
        self.function(a, range, coefficients)
    }

    /// `atan2(y, x)`, which jumps on the negative x axis.
    fn angle(self, y: Bounds, x: Bounds) -> Bounds {
        let position = x.plus(y);
        if x.range.low <= 0.0 && y.range.contains(0.0) {
            return self.function(position, Interval::between(-PI, PI), SINGULAR);
        }
        let distance = x.range.abs().low.hypot(y.range.abs().low);
        let range = y.range.at_corners(x.range, f64::atan2);
        self.function(position, range, near_singularity(distance.recip(), distance))
    }
}

/// The coefficients of a function with at most this `slope`, at a `distance` from a pole or a branch point.
fn near_singularity(slope: f64, distance: f64) -> Coefficients {
    from_fn(|index| slope / distance.powi(index as i32))
}

/// Whether two conditions hold.
fn both(a: Bounds, b: Bounds) -> Bounds {
    Bounds::new(a.range * b.range, a.variation.max(b.variation))
}
