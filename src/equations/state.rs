//! The values of a node, and arithmetic on all of them at once.

use crate::simd::{Mask, Operand, Real};
use std::ops::{Index, IndexMut};

/// Writes out a loop over the variables of a state. A kernel inlines thousands of these, and the compiler's time would grow
/// with the square of their number if they were loops.
macro_rules! each_variable {
    (for $index:ident in 0..$end:path $body:block) => {
        $crate::equations::each_variable!(@rounds $index, $end, $body, 0 1 2 3 4 5 6 7 8 9 10 11)
    };
    (@rounds $index:ident, $end:expr, $body:block, $($round:literal)+) => {{
        const { assert!($end <= [$($round),+].len()) };
        $(if const { $round < $end } {
            let $index: usize = $round;
            $body
        })+
    }};
}
pub(crate) use each_variable;

/// Whatever an integrator can advance.
pub trait Linear: Copy {
    /// `self + factor · other`.
    fn plus_scaled(self, factor: f64, other: Self) -> Self;
}

impl<R: Real> Linear for R {
    #[inline(always)]
    fn plus_scaled(self, factor: f64, other: R) -> R {
        other.mul_add(factor, self)
    }
}

impl<R: Real, const LEN: usize> Linear for [R; LEN] {
    #[inline(always)]
    fn plus_scaled(self, factor: f64, other: Self) -> Self {
        other.mul_add(factor, self)
    }
}

impl<R: Real, Head: State<R>, const MORE: usize> Linear for Extended<R, Head, MORE> {
    #[inline(always)]
    fn plus_scaled(self, factor: f64, other: Self) -> Self {
        other.mul_add(factor, self)
    }
}

/// A fixed number of reals: a node's variables, or their fluxes or rates. Each system has a type of its own length.
pub trait State<R: Real>: Linear + Index<usize, Output = R> + IndexMut<usize> {
    const LEN: usize;

    fn filled(value: R) -> Self;

    #[inline(always)]
    fn add(mut self, other: Self) -> Self {
        each_variable!(for variable in 0..Self::LEN {
            self[variable] = self[variable] + other[variable];
        });
        self
    }

    #[inline(always)]
    fn sub(mut self, other: Self) -> Self {
        each_variable!(for variable in 0..Self::LEN {
            self[variable] = self[variable] - other[variable];
        });
        self
    }

    #[inline(always)]
    fn mul(mut self, factor: impl Operand<R>) -> Self {
        let factor = factor.like(self[0]);
        each_variable!(for variable in 0..Self::LEN {
            self[variable] = self[variable] * factor;
        });
        self
    }

    /// `self * factor + addend`, rounded once.
    #[inline(always)]
    fn mul_add(mut self, factor: impl Operand<R>, addend: Self) -> Self {
        let factor = factor.like(self[0]);
        each_variable!(for variable in 0..Self::LEN {
            self[variable] = self[variable].mul_add(factor, addend[variable]);
        });
        self
    }

    /// `if_true` in the lanes where the mask is set, and `if_false` in the others.
    #[inline(always)]
    fn select(mask: R::Mask, mut if_true: Self, if_false: Self) -> Self {
        each_variable!(for variable in 0..Self::LEN {
            if_true[variable] = mask.select(if_true[variable], if_false[variable]);
        });
        if_true
    }
}

impl<R: Real, const LEN: usize> State<R> for [R; LEN] {
    const LEN: usize = LEN;

    #[inline(always)]
    fn filled(value: R) -> Self {
        [value; LEN]
    }
}

/// A state followed by `MORE` values. `Extended<R, [R; D], 2>` stands for `[R; D + 2]`, which Rust cannot write yet.
#[derive(Clone, Copy)]
pub struct Extended<R, Head, const MORE: usize> {
    pub head: Head,
    pub more: [R; MORE],
}

impl<R: Real, Head: State<R>, const MORE: usize> State<R> for Extended<R, Head, MORE> {
    const LEN: usize = Head::LEN + MORE;

    #[inline(always)]
    fn filled(value: R) -> Self {
        Extended { head: Head::filled(value), more: [value; MORE] }
    }
}

impl<R: Real, Head: State<R>, const MORE: usize> Index<usize> for Extended<R, Head, MORE> {
    type Output = R;

    #[inline(always)]
    fn index(&self, variable: usize) -> &R {
        if variable < Head::LEN { &self.head[variable] } else { &self.more[variable - Head::LEN] }
    }
}

impl<R: Real, Head: State<R>, const MORE: usize> IndexMut<usize> for Extended<R, Head, MORE> {
    #[inline(always)]
    fn index_mut(&mut self, variable: usize) -> &mut R {
        if variable < Head::LEN { &mut self.head[variable] } else { &mut self.more[variable - Head::LEN] }
    }
}

/// A fluid's state with four more values, `(B, ψ)`, which follow its density and its three components.
#[derive(Clone, Copy)]
pub struct WithField<R, Fluid> {
    pub fluid: Fluid,
    pub field: [R; 4],
}

impl<R: Real, Fluid: State<R>> Linear for WithField<R, Fluid> {
    #[inline(always)]
    fn plus_scaled(self, factor: f64, other: Self) -> Self {
        other.mul_add(factor, self)
    }
}

impl<R: Real, Fluid: State<R>> State<R> for WithField<R, Fluid> {
    const LEN: usize = Fluid::LEN + 4;

    #[inline(always)]
    fn filled(value: R) -> Self {
        WithField { fluid: Fluid::filled(value), field: [value; 4] }
    }
}

impl<R: Real, Fluid: State<R>> Index<usize> for WithField<R, Fluid> {
    type Output = R;

    #[inline(always)]
    fn index(&self, variable: usize) -> &R {
        match variable {
            ..4 => &self.fluid[variable],
            4..8 => &self.field[variable - 4],
            8.. => &self.fluid[variable - 4],
        }
    }
}

impl<R: Real, Fluid: State<R>> IndexMut<usize> for WithField<R, Fluid> {
    #[inline(always)]
    fn index_mut(&mut self, variable: usize) -> &mut R {
        match variable {
            ..4 => &mut self.fluid[variable],
            4..8 => &mut self.field[variable - 4],
            8.. => &mut self.fluid[variable - 4],
        }
    }
}
