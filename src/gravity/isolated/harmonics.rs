//! Solid harmonics `R_lm = (x + iy)^m Q_lm(z, r²)`, and the multipole moments `M_lm = Σ charge R_lm(position)`.
//!
//! They are normalised so that `1/|x - y| = Σ conj(R_lm(y)) R_lm(x*)/|x|` with `x* = x/|x|²`. In 2D the same
//! sum over `l = m` alone, weighted by `1/m`, gives `ln|x| - ln|x - y|`.
//!
//! An expansion's moments lie as `[m][l - m][real, imaginary]`, for `m ≥ 0` only.

use super::expansion::{Expansion, ZERO_PER_ORDER, max_order};
use crate::simd::{Pack, Real, Simd, exp, ln};

/// The share of a box's error budget below which a term is left out.
const NEGLIGIBLE_TERM: f64 = 0.02;
/// A smaller squared ratio of a term to that share counts as zero, which keeps it within the range of `ln`.
const SMALLEST_EXCESS: f64 = 1e-30;

/// The tables from which the harmonics are built.
pub struct Harmonics {
    pub dim: usize,
    /// `Q_mm`.
    pub sectoral: Vec<f64>,
    /// By `m` and `l - m`, the step from `l` to `l + 1`.
    steps: Vec<Vec<Step>>,
}

/// Of the recurrence `Q_lm = a z Q_(l-1)m + b r² Q_(l-2)m`.
#[derive(Clone, Copy)]
pub struct Step {
    pub a: f64,
    pub b: f64,
}

impl Step {
    /// `a = (2l - 1)/sqrt(l² - m²)` and `b = -sqrt((l - 1)² - m²)/sqrt(l² - m²)`.
    fn to(l: f64, m: f64) -> Step {
        let norm = (l * l - m * m).sqrt();
        Step { a: (2.0 * l - 1.0) / norm, b: -((l - 1.0).powi(2) - m * m).sqrt() / norm }
    }
}

/// `Q_mm = sqrt(Π_k (1 - 1/2k))` for `k` from 1 to `m` in 3D, and 1 in 2D.
fn sectoral(dim: usize, m: usize) -> f64 {
    if dim == 2 { 1.0 } else { (1..=m).map(|k| 1.0 - 0.5 / k as f64).product::<f64>().sqrt() }
}

impl Harmonics {
    pub fn new(dim: usize) -> Harmonics {
        let highest = max_order(dim);
        let steps_of = |m: usize| (m + 1..=highest + 1).map(|l| Step::to(l as f64, m as f64)).collect();
        Harmonics {
            dim,
            sectoral: (0..=highest).map(|m| sectoral(dim, m)).collect(),
            steps: (0..=highest).map(steps_of).collect(),
        }
    }

    /// How many reals the moments up to an order take.
    pub fn moments_len(&self, order: usize) -> usize {
        if self.dim == 2 { 2 * (order + 1) } else { (order + 1) * (order + 2) }
    }

    /// One for each `l` that goes with `m`, up to an order.
    #[inline(always)]
    pub fn steps(&self, order: usize, m: usize) -> &[Step] {
        let count = if self.dim == 2 { 1 } else { order + 1 - m };
        &self.steps[m][..count]
    }

    /// Adds the moments of each lane's charge to the same lane of `sums`. Each is first rounded to the spacing of the
    /// reals around `rounder`.
    #[inline(always)]
    pub fn add_moments<S: Simd>(
        &self,
        simd: S,
        expansion: &Expansion,
        rounder: f64,
        position: [S::Real; 3],
        charge: S::Real,
        sums: &mut [Pack],
    ) {
        let zero = simd.splat(0.0);
        let offset = expansion.offset_of(position);
        let [x, y, z] = offset;
        let square = dot(offset, offset);
        let mut sums = sums.as_chunks_mut::<2>().0.iter_mut();
        // `charge (x + iy)^m`.
        let mut power = Complex { real: charge, imaginary: zero };
        for m in 0..=expansion.order {
            let mut q = simd.splat(self.sectoral[m]);
            let mut previous = zero;
            for (step, [real_sum, imaginary_sum]) in self.steps(expansion.order, m).iter().zip(&mut sums) {
                simd.store(simd.load(real_sum) + rounded_product(power.real, q, rounder), real_sum);
                simd.store(
                    simd.load(imaginary_sum) + rounded_product(power.imaginary, q, rounder),
                    imaginary_sum,
                );
                if self.dim == 3 {
                    let next = (z * step.a).mul_add(q, square * step.b * previous);
                    previous = q;
                    q = next;
                }
            }
            power = power.times(Complex { real: x, imaginary: y });
        }
    }

    /// Finds how far each order matters, from the moments as they are: most of the boundary is far from most
    /// boxes, and the moments are far below their bound. Order `l` contributes about `|M_l|/r^l`, which is negligible
    /// beyond `r² = (|M_l|²/negligible²)^(1/l)`.
    pub fn measure_reach(&self, expansion: &mut Expansion, moments: &[f64]) {
        let mut squares = ZERO_PER_ORDER;
        let mut moments = moments.as_chunks::<2>().0.iter();
        for m in 0..=expansion.order {
            let degrees = m..m + self.steps(expansion.order, m).len();
            for (l, [real, imaginary]) in degrees.zip(&mut moments) {
                squares[l] += real * real + imaginary * imaginary;
            }
        }
        let negligible = NEGLIGIBLE_TERM * expansion.budget;
        let mut reach = 0.0f64;
        for l in (1..=expansion.order).rev() {
            let excess = squares[l] / (negligible * negligible);
            let own_reach = if excess > SMALLEST_EXCESS { exp(ln(excess) / l as f64) } else { 0.0 };
            reach = reach.max(own_reach);
            expansion.reach[l] = reach;
        }
    }
}

/// Adding a much larger number drops the product's low bits, and taking it away again is exact.
#[inline(always)]
fn rounded_product<R: Real>(a: R, b: R, rounder: f64) -> R {
    a.mul_add(b, a.splat(rounder)) - rounder
}

/// The scalar product.
#[inline(always)]
pub fn dot<R: Real>(a: [R; 3], b: [R; 3]) -> R {
    a[0].mul_add(b[0], a[1].mul_add(b[1], a[2] * b[2]))
}

#[derive(Clone, Copy)]
pub struct Complex<R> {
    pub real: R,
    pub imaginary: R,
}

impl<R: Real> Complex<R> {
    #[inline(always)]
    pub fn times(self, other: Self) -> Self {
        Complex {
            real: self.real.mul_add(other.real, -(self.imaginary * other.imaginary)),
            imaginary: self.real.mul_add(other.imaginary, self.imaginary * other.real),
        }
    }

    /// `self + factor other`.
    #[inline(always)]
    pub fn add_scaled(self, factor: R, other: Self) -> Self {
        Complex {
            real: factor.mul_add(other.real, self.real),
            imaginary: factor.mul_add(other.imaginary, self.imaginary),
        }
    }

    /// `self conj(other)`.
    #[inline(always)]
    pub fn times_conjugate(self, other: Self) -> Self {
        Complex {
            real: self.real.mul_add(other.real, self.imaginary * other.imaginary),
            imaginary: self.imaginary.mul_add(other.real, -(self.real * other.imaginary)),
        }
    }
}
