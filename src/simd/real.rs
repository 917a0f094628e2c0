//! Lane-wise arithmetic, for a plain `f64` and for registers of any width.

use super::{LANES, Pack};
use std::ops::{Add, Div, Mul, Neg, Sub};

pub trait Real:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    const WIDTH: usize;
    type Mask: Copy;

    /// A constant. `self` only proves that the instruction set is present.
    fn splat(self, value: f64) -> Self;
    fn read(self, lanes: &[f64]) -> Self;
    fn write(self, lanes: &mut [f64]);
    /// `self * factor + addend`, rounded once.
    fn fma(self, factor: Self, addend: Self) -> Self;
    fn sqrt(self) -> Self;
    fn abs(self) -> Self;
    /// Either operand may come back when one is NaN; see [`super::Peak`].
    fn max(self, other: Self) -> Self;
    fn min(self, other: Self) -> Self;
    fn less(self, other: Self) -> Self::Mask;
    /// `self` where the mask is set.
    fn or_else(self, mask: Self::Mask, otherwise: Self) -> Self;
    fn any(self, mask: Self::Mask) -> bool;

    /// `self + value * factor`, rounded once.
    #[inline(always)]
    fn plus(self, value: Self, factor: f64) -> Self {
        value.fma(self.splat(factor), self)
    }

    #[inline(always)]
    fn recip(self) -> Self {
        self.splat(1.0) / self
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
    fn fma(self, factor: f64, addend: f64) -> f64 {
        self.mul_add(factor, addend)
    }
    fn sqrt(self) -> f64 {
        f64::sqrt(self)
    }
    fn abs(self) -> f64 {
        f64::abs(self)
    }
    fn max(self, other: f64) -> f64 {
        if self > other { self } else { other }
    }
    fn min(self, other: f64) -> f64 {
        if self < other { self } else { other }
    }
    fn less(self, other: f64) -> bool {
        self < other
    }
    fn or_else(self, mask: bool, otherwise: f64) -> f64 {
        if mask { self } else { otherwise }
    }
    fn any(self, mask: bool) -> bool {
        mask
    }
}

/// One hardware register, with the token that proves its instructions exist. As a vector of its own, it holds a
/// pack's lanes from `FIRST` on.
#[derive(Clone, Copy)]
pub struct Register<S: pulp::Simd, const FIRST: usize = 0>(pub(super) S, pub(super) S::f64s);

/// Two narrower vectors side by side.
#[derive(Clone, Copy)]
pub struct Pair<R>(pub R, pub R);

macro_rules! binary_operator {
    ($trait:ident, $method:ident, $instruction:ident) => {
        impl<S: pulp::Simd, const FIRST: usize> $trait for Register<S, FIRST> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Register(self.0, self.0.$instruction(self.1, other.1))
            }
        }
        impl<S: pulp::Simd, const FIRST: usize> $trait<f64> for Register<S, FIRST> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.splat(other))
            }
        }
        impl<R: Real> $trait for Pair<R> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                Pair(self.0.$method(other.0), self.1.$method(other.1))
            }
        }
        impl<R: Real> $trait<f64> for Pair<R> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: f64) -> Self {
                self.$method(self.splat(other))
            }
        }
        impl $trait for Pack {
            type Output = Self;
            #[inline(never)]
            fn $method(self, other: Self) -> Self {
                lane_wise(|i| self.0[i].$method(other.0[i]))
            }
        }
        impl $trait<f64> for Pack {
            type Output = Self;
            #[inline(never)]
            fn $method(self, other: f64) -> Self {
                lane_wise(|i| self.0[i].$method(other))
            }
        }
    };
}
binary_operator!(Add, add, add_f64s);
binary_operator!(Sub, sub, sub_f64s);
binary_operator!(Mul, mul, mul_f64s);
binary_operator!(Div, div, div_f64s);

// The crate's own negation and absolute value are not always inlined, and then run without the instruction set.
impl<S: pulp::Simd, const FIRST: usize> Neg for Register<S, FIRST> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Register(self.0, self.0.xor_f64s(self.1, self.0.splat_f64s(-0.0)))
    }
}

impl<S: pulp::Simd, const FIRST: usize> Real for Register<S, FIRST> {
    const WIDTH: usize = S::F64_LANES;
    type Mask = S::m64s;

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Register(self.0, self.0.splat_f64s(value))
    }
    #[inline(always)]
    fn read(self, lanes: &[f64]) -> Self {
        Register(self.0, S::as_simd_f64s(lanes).0[0])
    }
    #[inline(always)]
    fn write(self, lanes: &mut [f64]) {
        S::as_mut_simd_f64s(lanes).0[0] = self.1;
    }
    #[inline(always)]
    fn fma(self, factor: Self, addend: Self) -> Self {
        Register(self.0, self.0.mul_add_f64s(self.1, factor.1, addend.1))
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        Register(self.0, self.0.sqrt_f64s(self.1))
    }
    #[inline(always)]
    fn abs(self) -> Self {
        Register(self.0, self.0.and_f64s(self.1, self.0.splat_f64s(f64::from_bits(u64::MAX >> 1))))
    }
    #[inline(always)]
    fn max(self, other: Self) -> Self {
        Register(self.0, self.0.max_f64s(self.1, other.1))
    }
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Register(self.0, self.0.min_f64s(self.1, other.1))
    }
    #[inline(always)]
    fn less(self, other: Self) -> S::m64s {
        self.0.less_than_f64s(self.1, other.1)
    }
    #[inline(always)]
    fn or_else(self, mask: S::m64s, otherwise: Self) -> Self {
        Register(self.0, self.0.select_f64s(mask, self.1, otherwise.1))
    }
    #[inline(always)]
    fn any(self, mask: S::m64s) -> bool {
        self.0.first_true_m64s(mask) < Self::WIDTH
    }
}

impl<R: Real> Neg for Pair<R> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        Pair(-self.0, -self.1)
    }
}

impl<R: Real> Real for Pair<R> {
    const WIDTH: usize = 2 * R::WIDTH;
    type Mask = (R::Mask, R::Mask);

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
    fn fma(self, factor: Self, addend: Self) -> Self {
        Pair(self.0.fma(factor.0, addend.0), self.1.fma(factor.1, addend.1))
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
    fn max(self, other: Self) -> Self {
        Pair(self.0.max(other.0), self.1.max(other.1))
    }
    #[inline(always)]
    fn min(self, other: Self) -> Self {
        Pair(self.0.min(other.0), self.1.min(other.1))
    }
    #[inline(always)]
    fn less(self, other: Self) -> Self::Mask {
        (self.0.less(other.0), self.1.less(other.1))
    }
    #[inline(always)]
    fn or_else(self, mask: Self::Mask, otherwise: Self) -> Self {
        Pair(self.0.or_else(mask.0, otherwise.0), self.1.or_else(mask.1, otherwise.1))
    }
    #[inline(always)]
    fn any(self, mask: Self::Mask) -> bool {
        self.0.any(mask.0) | self.0.any(mask.1)
    }
}

fn lane_wise(lane: impl Fn(usize) -> f64) -> Pack {
    Pack(std::array::from_fn(lane))
}

impl Neg for Pack {
    type Output = Self;
    #[inline(never)]
    fn neg(self) -> Self {
        lane_wise(|i| -self.0[i])
    }
}

/// The fallback. Its operations stay out of line, which keeps the build short.
impl Real for Pack {
    const WIDTH: usize = LANES;
    type Mask = [bool; LANES];

    #[inline(never)]
    fn splat(self, value: f64) -> Self {
        Pack([value; LANES])
    }
    #[inline(never)]
    fn read(self, lanes: &[f64]) -> Self {
        lane_wise(|i| lanes[i])
    }
    #[inline(never)]
    fn write(self, lanes: &mut [f64]) {
        lanes.copy_from_slice(&self.0);
    }
    #[inline(never)]
    fn fma(self, factor: Self, addend: Self) -> Self {
        lane_wise(|i| self.0[i].mul_add(factor.0[i], addend.0[i]))
    }
    #[inline(never)]
    fn sqrt(self) -> Self {
        lane_wise(|i| self.0[i].sqrt())
    }
    #[inline(never)]
    fn abs(self) -> Self {
        lane_wise(|i| self.0[i].abs())
    }
    #[inline(never)]
    fn max(self, other: Self) -> Self {
        lane_wise(|i| Real::max(self.0[i], other.0[i]))
    }
    #[inline(never)]
    fn min(self, other: Self) -> Self {
        lane_wise(|i| Real::min(self.0[i], other.0[i]))
    }
    #[inline(never)]
    fn less(self, other: Self) -> Self::Mask {
        std::array::from_fn(|i| self.0[i] < other.0[i])
    }
    #[inline(never)]
    fn or_else(self, mask: Self::Mask, otherwise: Self) -> Self {
        lane_wise(|i| if mask[i] { self.0[i] } else { otherwise.0[i] })
    }
    fn any(self, mask: Self::Mask) -> bool {
        mask.contains(&true)
    }
}
