//! Runs a program on packs, with the processor's vectors. The common functions come from `simd`, and differ from the
//! system's in the last bits; the system's serve the rare arguments that those do not take.

use super::evaluation::{Inputs, Shortcuts, Values};
use super::operation::{Binary, Unary};
use super::program::Formulas;
use super::split::MOST_KEPT;
use crate::simd::{self, LANES, Mask, Pack, Real, Simd, vectorised};
use arrayvec::ArrayVec;

/// Below this, the exponential is zero.
const VANISHING_POWER: f64 = -746.0;

/// The inputs at some points, each as `[variable][point]`.
#[derive(Clone, Copy)]
pub struct Points<'a> {
    /// In packs.
    pub count: usize,
    pub position: &'a [Pack],
    /// The variables that the formulas do not read may hold anything.
    pub state: &'a [Pack],
    pub time: f64,
}

/// How outputs lie in memory.
#[derive(Clone, Copy)]
pub enum Order {
    /// `[point][output]`.
    ByPoint,
    /// `[output][point]`.
    ByOutput,
}

impl Formulas {
    /// The packs of scratch that [`Formulas::evaluate_packs`] needs.
    pub fn scratch_packs(&self) -> usize {
        self.scratch_len().div_ceil(LANES)
    }

    pub fn evaluate_packs(&self, points: Points, order: Order, out: &mut [Pack], scratch: &mut [Pack]) {
        vectorised!(self.evaluate_on(points, order, out, scratch));
    }

    #[inline(always)]
    fn evaluate_on<S: Simd>(
        &self,
        simd: S,
        points: Points,
        order: Order,
        out: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        let position: ArrayVec<&[f64], MOST_KEPT> =
            points.position.chunks_exact(points.count).map(bytemuck::cast_slice).collect();
        let inputs = Inputs {
            len: points.count * LANES,
            position: &position,
            state: bytemuck::cast_slice(points.state),
            time: points.time,
        };
        let [point_stride, output_stride] = match order {
            Order::ByPoint => [self.outputs, 1],
            Order::ByOutput => [1, points.count],
        };
        self.run(
            OnVectors(simd),
            inputs,
            bytemuck::cast_slice_mut(scratch),
            #[inline(always)]
            |output, block, values| {
                let out = &mut out[output * output_stride + block.start / LANES * point_stride..];
                for index in 0..block.len() / LANES {
                    simd.store(OnVectors(simd).load(values, index), &mut out[index * point_stride]);
                }
            },
        );
    }
}

#[derive(Clone, Copy)]
struct OnVectors<S>(S);

impl<S: Simd> Shortcuts for OnVectors<S> {
    #[inline(always)]
    fn unary(self, operation: Unary, a: Values, target: &mut [f64]) -> bool {
        if !matches!(
            operation,
            Unary::Exp | Unary::Log | Unary::Log10 | Unary::Sin | Unary::Cos | Unary::Tanh
        ) {
            return false;
        }
        for (index, lanes) in target.chunks_exact_mut(LANES).enumerate() {
            let x = self.load(a, index);
            let (result, is_valid) = match operation {
                Unary::Exp => exponential(x),
                Unary::Log => (simd::ln(x), is_normal(x)),
                Unary::Log10 => (simd::ln(x) * std::f64::consts::LOG10_E, is_normal(x)),
                Unary::Sin => (simd::sin(x), x.abs().less(simd::LARGEST_ANGLE)),
                Unary::Cos => (simd::cos(x), x.abs().less(simd::LARGEST_ANGLE)),
                _ => (simd::tanh(x), x.abs().less(f64::INFINITY)),
            };
            result.write(lanes);
            if (!is_valid).any() {
                let exact = |lane: usize| operation.apply(a.at(index * LANES + lane));
                replace_invalid(is_valid.select(1.0, x.splat(0.0)).to_pack(), lanes, &exact);
            }
        }
        true
    }

    #[inline(always)]
    fn binary(self, operation: Binary, [a, b]: [Values; 2], target: &mut [f64]) -> bool {
        if operation != Binary::Power {
            return false;
        }
        for (index, lanes) in target.chunks_exact_mut(LANES).enumerate() {
            let base = self.load(a, index);
            let (result, is_in_range) = exponential(simd::ln(base) * self.load(b, index));
            let is_valid = is_in_range & is_normal(base);
            result.write(lanes);
            if (!is_valid).any() {
                let exact = |lane: usize| a.at(index * LANES + lane).powf(b.at(index * LANES + lane));
                replace_invalid(is_valid.select(1.0, base.splat(0.0)).to_pack(), lanes, &exact);
            }
        }
        true
    }
}

impl<S: Simd> OnVectors<S> {
    /// The pack of this `index`.
    #[inline(always)]
    fn load(self, values: Values, index: usize) -> S::Real {
        match values {
            Values::Uniform(value) => self.0.splat(value),
            Values::Varying(values) => self.0.splat(0.0).read(&values[index * LANES..][..LANES]),
        }
    }
}

/// With the lanes in which it is valid.
#[inline(always)]
fn exponential<R: Real>(x: R) -> (R, R::Mask) {
    let vanishes = x.less(VANISHING_POWER);
    (vanishes.select(0.0, simd::exp(x)), vanishes | x.abs().less(simd::LARGEST_POWER))
}

#[inline(always)]
fn is_normal<R: Real>(x: R) -> R::Mask {
    x.greater(f64::MIN_POSITIVE) & x.less(f64::INFINITY)
}

#[cold]
fn replace_invalid(is_valid: Pack, lanes: &mut [f64], exact: &dyn Fn(usize) -> f64) {
    for lane in (0..LANES).filter(|&lane| is_valid.0[lane] == 0.0) {
        lanes[lane] = exact(lane);
    }
}
