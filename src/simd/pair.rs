//! Two vectors side by side, as one of twice the width.

use super::real::{Mask, Operand, Real};
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

/// The low lanes, then the high ones. A pair of masks is the mask of a pair.
#[derive(Clone, Copy)]
pub struct Pair<T>(pub T, pub T);

macro_rules! binary_operator {
    ($trait:ident, $method:ident) => {
        impl<R: Real, Other: Operand<Self>> $trait<Other> for Pair<R> {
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

impl<R: Real> Neg for Pair<R> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Pair(-self.0, -self.1)
    }
}

impl<R: Real> Operand<Self> for Pair<R> {
    #[inline(always)]
    fn like(self, _: Self) -> Self {
        self
    }
}

impl<R: Real> Real for Pair<R> {
    const WIDTH: usize = 2 * R::WIDTH;
    type Mask = Pair<R::Mask>;

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        let half = self.0.splat(value);
        Pair(half, half)
    }
    #[inline(always)]
    fn read(self, lanes: &[f64]) -> Self {
        let (low, high) = lanes.split_at(R::WIDTH);
        Pair(self.0.read(low), self.0.read(high))
    }
    #[inline(always)]
    fn write(self, lanes: &mut [f64]) {
        let (low, high) = lanes.split_at_mut(R::WIDTH);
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

impl<M: Mask> Mask for Pair<M> {
    type Real = Pair<M::Real>;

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

impl<M: Mask> BitAnd for Pair<M> {
    type Output = Self;
    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        Pair(self.0 & other.0, self.1 & other.1)
    }
}

impl<M: Mask> BitOr for Pair<M> {
    type Output = Self;
    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Pair(self.0 | other.0, self.1 | other.1)
    }
}

impl<M: Mask> Not for Pair<M> {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        Pair(!self.0, !self.1)
    }
}
