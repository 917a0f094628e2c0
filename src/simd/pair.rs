//! Two vectors side by side, as one wider vector.

use super::real::{Mask, Operand, Real};
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

/// The low lanes, then the high ones. A pair of masks is the mask of a pair.
#[derive(Clone, Copy)]
pub struct Pair<A, B = A>(pub A, pub B);

macro_rules! binary_operator {
    ($trait:ident, $method:ident) => {
        impl<A: Real, B: Real, Other: Operand<Self>> $trait<Other> for Pair<A, B> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Other) -> Self {
                let other = other.like(self);
                Pair(self.0.$method(other.0), self.1.$method(other.1))
            }
        }
    };
}
binary_operator!(Add, add);
binary_operator!(Sub, sub);
binary_operator!(Mul, mul);
binary_operator!(Div, div);

impl<A: Real, B: Real> Neg for Pair<A, B> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Pair(-self.0, -self.1)
    }
}

impl<A: Real, B: Real> Operand<Self> for Pair<A, B> {
    #[inline(always)]
    fn like(self, _: Self) -> Self {
        self
    }
}

impl<A: Real, B: Real> Real for Pair<A, B> {
    const WIDTH: usize = A::WIDTH + B::WIDTH;
    type Mask = Pair<A::Mask, B::Mask>;

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Pair(self.0.splat(value), self.1.splat(value))
    }
    #[inline(always)]
    fn read(self, lanes: &[f64]) -> Self {
        let (low, high) = lanes.split_at(A::WIDTH);
        Pair(self.0.read(low), self.1.read(high))
    }
    #[inline(always)]
    fn write(self, lanes: &mut [f64]) {
        let (low, high) = lanes.split_at_mut(A::WIDTH);
        self.0.write(low);
        self.1.write(high);
    }
    #[inline(always)]
    fn mul_add(self, factor: impl Operand<Self>, addend: Self) -> Self {
        let factor = factor.like(self);
        Pair(self.0.mul_add(factor.0, addend.0), self.1.mul_add(factor.1, addend.1))
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Pair(self.0.sqrt(), self.1.sqrt())
    }
    #[inline(always)]
    fn abs(self) -> Self {
        Pair(self.0.abs(), self.1.abs())
    }
    #[inline(always)]
    fn max(self, other: impl Operand<Self>) -> Self {
        let other = other.like(self);
        Pair(self.0.max(other.0), self.1.max(other.1))
    }
    #[inline(always)]
    fn min(self, other: impl Operand<Self>) -> Self {
        let other = other.like(self);
        Pair(self.0.min(other.0), self.1.min(other.1))
    }
    #[inline(always)]
    fn less(self, other: impl Operand<Self>) -> Self::Mask {
        let other = other.like(self);
        Pair(self.0.less(other.0), self.1.less(other.1))
    }
}

impl<A: Mask, B: Mask> Mask for Pair<A, B> {
    type Real = Pair<A::Real, B::Real>;

    #[inline(always)]
    fn select(self, if_true: impl Operand<Self::Real>, if_false: Self::Real) -> Self::Real {
        let if_true = if_true.like(if_false);
        Pair(self.0.select(if_true.0, if_false.0), self.1.select(if_true.1, if_false.1))
    }
    #[inline(always)]
    fn any(self) -> bool {
        self.0.any() | self.1.any()
    }
}

impl<A: Mask, B: Mask> BitAnd for Pair<A, B> {
    type Output = Self;
    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Pair(self.0 & other.0, self.1 & other.1)
    }
}

impl<A: Mask, B: Mask> BitOr for Pair<A, B> {
    type Output = Self;
    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Pair(self.0 | other.0, self.1 | other.1)
    }
}

impl<A: Mask, B: Mask> Not for Pair<A, B> {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Pair(!self.0, !self.1)
    }
}
