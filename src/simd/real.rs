//! Lane-wise arithmetic, for a plain `f64` and for vectors of any width.

use super::pack::{LANES, Pack};
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

/// One real per lane. Physics that is written for this trait runs on every path, and on `f64` in tests.
pub trait Real:
    Copy
    + Operand<Self>
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    /// The number of lanes.
    const WIDTH: usize;
    type Mask: Mask<Real = Self>;

    /// A constant in every lane. `self` only proves that the instruction set is present.
    fn splat(self, value: f64) -> Self;
    /// The first `WIDTH` values of a slice. `self` is again only a proof.
    fn read(self, lanes: &[f64]) -> Self;
    fn write(self, lanes: &mut [f64]);
    /// `self * factor + addend`, rounded once.
    fn mul_add(self, factor: impl Operand<Self>, addend: Self) -> Self;
    fn sqrt(self) -> Self;
    fn abs(self) -> Self;
    /// `other` unless `self` is greater, so also if either is NaN or both are zeros. [`super::Peak`] never loses a NaN.
    fn max(self, other: impl Operand<Self>) -> Self;
    fn min(self, other: impl Operand<Self>) -> Self;
    /// False where either operand is NaN.
    fn less(self, other: impl Operand<Self>) -> Self::Mask;

    #[inline(always)]
    fn greater(self, other: impl Operand<Self>) -> Self::Mask {
        other.like(self).less(self)
    }

    #[inline(always)]
    fn recip(self) -> Self {
        self.splat(1.0) / self
    }

    #[inline(always)]
    fn to_pack(self) -> Pack {
        const { assert!(Self::WIDTH == LANES, "half a vector can only be stored") };
        let mut pack = Pack::ZERO;
        self.write(&mut pack.0);
        pack
    }
}

/// One truth value per lane. Lanes cannot branch apart, so [`Mask::select`] takes the place of `if`.
pub trait Mask: Copy + BitAnd<Output = Self> + BitOr<Output = Self> + Not<Output = Self> {
    type Real: Real;

    /// `if_true` where the mask is set, and `if_false` elsewhere.
    fn select(self, if_true: impl Operand<Self::Real>, if_false: Self::Real) -> Self::Real;
    fn any(self) -> bool;
}

/// A vector, or a constant that stands for one.
pub trait Operand<R>: Copy {
    /// As a vector of the same kind as `model`.
    fn like(self, model: R) -> R;
}

impl<R: Real> Operand<R> for f64 {
    #[inline(always)]
    fn like(self, model: R) -> R {
        model.splat(self)
    }
}

impl Real for f64 {
    const WIDTH: usize = 1;
    type Mask = bool;

    fn splat(self, value: f64) -> f64 {
        value
    }
    fn read(self, lanes: &[f64]) -> f64 {
        lanes[0]
    }
    fn write(self, lanes: &mut [f64]) {
        lanes[0] = self;
    }
    fn mul_add(self, factor: impl Operand<f64>, addend: f64) -> f64 {
        f64::mul_add(self, factor.like(self), addend)
    }
    fn sqrt(self) -> f64 {
        f64::sqrt(self)
    }
    fn abs(self) -> f64 {
        f64::abs(self)
    }
    fn max(self, other: impl Operand<f64>) -> f64 {
        let other = other.like(self);
        if self > other { self } else { other }
    }
    fn min(self, other: impl Operand<f64>) -> f64 {
        let other = other.like(self);
        if self < other { self } else { other }
    }
    fn less(self, other: impl Operand<f64>) -> bool {
        self < other.like(self)
    }
}

impl Mask for bool {
    type Real = f64;

    fn select(self, if_true: impl Operand<f64>, if_false: f64) -> f64 {
        if self { if_true.like(if_false) } else { if_false }
    }
    fn any(self) -> bool {
        self
    }
}
