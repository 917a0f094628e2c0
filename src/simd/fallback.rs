//! The path for any processor: a [`Pack`] is its own vector. Its operations stay out of line, which keeps the
//! build short. Code outside kernels may use them too.

use super::pack::{LANES, Pack, Route};
use super::path::Simd;
use super::real::{Mask, Operand, Real};
use std::ops::{Add, BitAnd, BitOr, Div, Mul, Neg, Not, Sub};

#[derive(Clone, Copy, Debug)]
pub struct Fallback;

/// One bit per lane.
#[derive(Clone, Copy)]
pub struct LaneBits(u8);

impl Simd for Fallback {
    type Real = Pack;
    type Shuffle = Route;
    type Half = Self;

    /// Out of line, so that its large stack frame stays out of the function that chooses the path.
    #[cold]
    #[inline(never)]
    fn vectorised<T>(self, body: impl FnOnce() -> T) -> T {
        body()
    }

    fn halves(self) -> impl Iterator<Item = Self> {
        std::iter::once(self)
    }

    fn splat(self, value: f64) -> Pack {
        Pack::ZERO.splat(value)
    }

    fn mask(self, bits: u8) -> LaneBits {
        LaneBits(bits)
    }

    fn shuffle(self, route: &Route) -> Route {
        *route
    }

    #[inline(never)]
    fn merge(self, target: Pack, source: &Pack, route: Route) -> Pack {
        let routed = lane_wise(|lane| source.0[usize::from(route.lanes[lane])]);
        LaneBits(route.mask).select(routed, target)
    }
}

fn lane_wise(value: impl Fn(usize) -> f64) -> Pack {
    Pack(std::array::from_fn(value))
}

macro_rules! binary_operator {
    ($trait:ident, $method:ident) => {
        impl<Other: Operand<Pack>> $trait<Other> for Pack {
            type Output = Self;
            #[inline(never)]
            fn $method(self, other: Other) -> Self {
                let other = other.like(self);
                lane_wise(|lane| self.0[lane].$method(other.0[lane]))
            }
        }
    };
}
binary_operator!(Add, add);
binary_operator!(Sub, sub);
binary_operator!(Mul, mul);
binary_operator!(Div, div);

impl Neg for Pack {
    type Output = Self;
    #[inline(never)]
    fn neg(self) -> Self {
        lane_wise(|lane| -self.0[lane])
    }
}

impl Operand<Pack> for Pack {
    #[inline(always)]
    fn like(self, _: Pack) -> Pack {
        self
    }
}

impl Real for Pack {
    const WIDTH: usize = LANES;
    type Mask = LaneBits;

    #[inline(never)]
    fn splat(self, value: f64) -> Self {
        Pack([value; LANES])
    }
    #[inline(never)]
    fn read(self, lanes: &[f64]) -> Self {
        lane_wise(|lane| lanes[lane])
    }
    #[inline(never)]
    fn write(self, lanes: &mut [f64]) {
        lanes.copy_from_slice(&self.0);
    }
    #[inline(never)]
    fn mul_add(self, factor: impl Operand<Self>, addend: Self) -> Self {
        let factor = factor.like(self);
        lane_wise(|lane| self.0[lane].mul_add(factor.0[lane], addend.0[lane]))
    }
    #[inline(never)]
    fn sqrt(self) -> Self {
        lane_wise(|lane| self.0[lane].sqrt())
    }
    #[inline(never)]
    fn abs(self) -> Self {
        lane_wise(|lane| self.0[lane].abs())
    }
    #[inline(never)]
    fn max(self, other: impl Operand<Self>) -> Self {
        let other = other.like(self);
        lane_wise(|lane| Real::max(self.0[lane], other.0[lane]))
    }
    #[inline(never)]
    fn min(self, other: impl Operand<Self>) -> Self {
        let other = other.like(self);
        lane_wise(|lane| Real::min(self.0[lane], other.0[lane]))
    }
    #[inline(never)]
    fn less(self, other: impl Operand<Self>) -> LaneBits {
        let other = other.like(self);
        LaneBits((0..LANES).map(|lane| u8::from(self.0[lane] < other.0[lane]) << lane).sum())
    }
}

impl Mask for LaneBits {
    type Real = Pack;

    #[inline(never)]
    fn select(self, if_true: impl Operand<Pack>, if_false: Pack) -> Pack {
        let if_true = if_true.like(if_false);
        lane_wise(|lane| if self.0 >> lane & 1 == 1 { if_true.0[lane] } else { if_false.0[lane] })
    }
    fn any(self) -> bool {
        self.0 != 0
    }
}

impl BitAnd for LaneBits {
    type Output = Self;
    fn bitand(self, other: Self) -> Self {
        LaneBits(self.0 & other.0)
    }
}

impl BitOr for LaneBits {
    type Output = Self;
    fn bitor(self, other: Self) -> Self {
        LaneBits(self.0 | other.0)
    }
}

impl Not for LaneBits {
    type Output = Self;
    fn not(self) -> Self {
        LaneBits(!self.0)
    }
}
