//! [`Real`] for one hardware register.

use super::real::{Mask, Operand, Real};
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

/// Every bit of a real but its sign.
const MAGNITUDE_BITS: f64 = f64::from_bits(u64::MAX >> 1);

/// Whether the instructions are those that [`Real::max`] asks for. NEON's pass any NaN on, and put -0 below 0.
const HAS_PLAIN_EXTREMA: bool = cfg!(target_arch = "x86_64");

/// A register, with the token that proves its instructions exist.
#[derive(Clone, Copy)]
pub struct Register<S: pulp::Simd> {
    token: S,
    pub(super) lanes: S::f64s,
}

#[derive(Clone, Copy)]
pub struct RegisterMask<S: pulp::Simd> {
    pub(super) token: S,
    pub(super) lanes: S::m64s,
}

impl<S: pulp::Simd> Register<S> {
    #[inline(always)]
    pub(super) fn filled(token: S, value: f64) -> Self {
        Register { token, lanes: token.splat_f64s(value) }
    }

    #[inline(always)]
    pub(super) fn with(self, lanes: S::f64s) -> Self {
        Register { token: self.token, lanes }
    }
}

macro_rules! binary_operator {
    ($trait:ident, $method:ident, $instruction:ident) => {
        impl<S: pulp::Simd, Other: Operand<Self>> $trait<Other> for Register<S> {
            type Output = Self;
            #[inline(always)]
            fn $method(self, other: Other) -> Self {
                self.with(self.token.$instruction(self.lanes, other.like(self).lanes))
            }
        }
    };
}
binary_operator!(Add, add, add_f64s);
binary_operator!(Sub, sub, sub_f64s);
binary_operator!(Mul, mul, mul_f64s);
binary_operator!(Div, div, div_f64s);

// pulp's own negation and absolute value are not always inlined, and then run without the instruction set.
impl<S: pulp::Simd> Neg for Register<S> {
    type Output = Self;
    #[inline(always)]
    fn neg(self) -> Self {
        self.with(self.token.xor_f64s(self.lanes, self.token.splat_f64s(-0.0)))
    }
}

impl<S: pulp::Simd> Operand<Self> for Register<S> {
    #[inline(always)]
    fn like(self, _: Self) -> Self {
        self
    }
}

impl<S: pulp::Simd> Real for Register<S> {
    const WIDTH: usize = S::F64_LANES;
    type Mask = RegisterMask<S>;

    #[inline(always)]
    fn splat(self, value: f64) -> Self {
        Register::filled(self.token, value)
    }
    #[inline(always)]
    fn read(self, lanes: &[f64]) -> Self {
        self.with(S::as_simd_f64s(lanes).0[0])
    }
    #[inline(always)]
    fn write(self, lanes: &mut [f64]) {
        S::as_mut_simd_f64s(lanes).0[0] = self.lanes;
    }
    #[inline(always)]
    fn mul_add(self, factor: impl Operand<Self>, addend: Self) -> Self {
        self.with(self.token.mul_add_f64s(self.lanes, factor.like(self).lanes, addend.lanes))
    }
    #[inline(always)]
    fn sqrt(self) -> Self {
        self.with(self.token.sqrt_f64s(self.lanes))
    }
    #[inline(always)]
    fn abs(self) -> Self {
        self.with(self.token.and_f64s(self.lanes, self.token.splat_f64s(MAGNITUDE_BITS)))
    }
    #[inline(always)]
    fn max(self, other: impl Operand<Self>) -> Self {
        let other = other.like(self);
        if HAS_PLAIN_EXTREMA {
            self.with(self.token.max_f64s(self.lanes, other.lanes))
        } else {
            other.less(self).select(self, other)
        }
    }
    #[inline(always)]
    fn min(self, other: impl Operand<Self>) -> Self {
        let other = other.like(self);
        if HAS_PLAIN_EXTREMA {
            self.with(self.token.min_f64s(self.lanes, other.lanes))
        } else {
            self.less(other).select(self, other)
        }
    }
    #[inline(always)]
    fn less(self, other: impl Operand<Self>) -> RegisterMask<S> {
        let lanes = self.token.less_than_f64s(self.lanes, other.like(self).lanes);
        RegisterMask { token: self.token, lanes }
    }
}

impl<S: pulp::Simd> Mask for RegisterMask<S> {
    type Real = Register<S>;

    #[inline(always)]
    fn select(self, if_true: impl Operand<Register<S>>, if_false: Register<S>) -> Register<S> {
        if_false.with(self.token.select_f64s(self.lanes, if_true.like(if_false).lanes, if_false.lanes))
    }
    #[inline(always)]
    fn any(self) -> bool {
        self.token.first_true_m64s(self.lanes) < S::F64_LANES
    }
}

impl<S: pulp::Simd> BitAnd for RegisterMask<S> {
    type Output = Self;
    #[inline(always)]
    fn bitand(self, other: Self) -> Self {
        RegisterMask { lanes: self.token.and_m64s(self.lanes, other.lanes), ..self }
    }
}

impl<S: pulp::Simd> BitOr for RegisterMask<S> {
    type Output = Self;
    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        RegisterMask { lanes: self.token.or_m64s(self.lanes, other.lanes), ..self }
    }
}

impl<S: pulp::Simd> Not for RegisterMask<S> {
    type Output = Self;
    #[inline(always)]
    fn not(self) -> Self {
        RegisterMask { lanes: self.token.not_m64s(self.lanes), ..self }
    }
}
