//! Multipole moments and their fields, in solid harmonics `R_lm = (x + iy)^m Q_lm(z, r²)`.
//!
//! They are normalised so that `1/|x - y| = Σ conj(R_lm(y)) R_lm(x*)/|x|` with `x* = x/|x|²`. In 2D the same
//! sum over `l = m` alone, weighted by `1/m`, gives `ln|x| - ln|x - y|`.

use super::boxes::{Boxes, Expansion};
use crate::simd::{Pack, Vector, exp, ln, vectorised};

/// In 2D and in 3D.
pub const MAX_ORDER: [usize; 2] = [40, 22];

/// The share of a box's error budget below which a term is left out.
const NEGLIGIBLE_TERM: f64 = 0.02;

pub struct Harmonics {
    dim: usize,
    /// `Q_mm`.
    sectoral: Vec<f64>,
    /// By `m` and `l - m`: `Q_lm = a z Q_(l-1)m + b r² Q_(l-2)m`.
    recurrence: Vec<Vec<[f64; 2]>>,
}

impl Harmonics {
    pub fn new(dim: usize) -> Harmonics {
        let highest = MAX_ORDER[dim - 2];
        let sectoral = |m: usize| {
            (1..=m).map(|k| if dim == 3 { 1.0 - 0.5 / k as f64 } else { 1.0 }).product::<f64>().sqrt()
        };
        let step = |l: f64, m: f64| {
            [2.0 * l - 1.0, -((l - 1.0).powi(2) - m * m).sqrt()].map(|term| term / (l * l - m * m).sqrt())
        };
        let recurrence = (0..=highest)
            .map(|m| (m + 1..=highest + 1).map(|l| step(l as f64, m as f64)).collect())
            .collect();
        Harmonics { dim, sectoral: (0..=highest).map(sectoral).collect(), recurrence }
    }

    /// How many reals an expansion has: a real and an imaginary part for each `m`, then `l`.
    pub fn moments(&self, order: usize) -> usize {
        (order + 1) * if self.dim == 2 { 2 } else { order + 2 }
    }

    #[inline(always)]
    fn degrees(&self, order: usize, m: usize) -> &[[f64; 2]] {
        &self.recurrence[m][..if self.dim == 2 { 1 } else { order + 1 - m }]
    }

    /// Adds each lane's moments, rounded to the grid of `rounder`, to the same lane of `sums`.
    #[inline(always)]
    pub fn accumulate<V: Vector>(
        &self,
        expansion: &Expansion,
        rounder: f64,
        position: [V; 3],
        charge: V,
        sums: &mut [Pack],
    ) {
        let zero = charge.splat(0.0);
        let [x, y, z] = relative(expansion, position);
        let square = x.fma(x, y.fma(y, z * z));
        let (mut real, mut imaginary, mut sums) = (charge, zero, sums.as_chunks_mut::<2>().0.iter_mut());
        for m in 0..=expansion.order {
            let (mut q, mut previous) = (zero.splat(self.sectoral[m]), zero);
            for ([a, b], [real_sum, imaginary_sum]) in self.degrees(expansion.order, m).iter().zip(&mut sums)
            {
                *real_sum = (zero.load(real_sum) + (real.fma(q, zero.splat(rounder)) - rounder)).pack();
                *imaginary_sum =
                    (zero.load(imaginary_sum) + (imaginary.fma(q, zero.splat(rounder)) - rounder)).pack();
                if self.dim == 3 {
                    (q, previous) = ((z * *a).fma(q, square * *b * previous), q);
                }
            }
            (real, imaginary) = (real.fma(x, -(imaginary * y)), real.fma(y, imaginary * x));
        }
    }

    /// Finds how far each order matters, from the moments as they are: most of the boundary is far from most
    /// boxes, and the moments are far below their bound.
    pub fn measure_reach(&self, expansion: &mut Expansion, moments: &[f64]) {
        let mut squares = [0.0; MAX_ORDER[0] + 1];
        let orders = (0..=expansion.order).flat_map(|m| m..m + self.degrees(expansion.order, m).len());
        orders
            .zip(moments.as_chunks::<2>().0)
            .for_each(|(l, [real, imaginary])| squares[l] += real * real + imaginary * imaginary);
        let (negligible, mut reach) = (NEGLIGIBLE_TERM * expansion.budget, 0.0f64);
        for l in (1..=expansion.order).rev() {
            let excess = squares[l] / (negligible * negligible);
            reach = reach.max(if excess > 1e-30 { exp(ln(excess) / l as f64) } else { 0.0 });
            expansion.reach[l] = reach;
        }
    }

    /// Writes the potential of all boxes for the kernel `-ln r` or `1/r`, then its gradient.
    pub fn field(&self, boxes: &Boxes, target: &[Pack; 3], values: &mut [Pack]) {
        vectorised!(|zero| {
            let (position, mut sums) =
                ([zero.load(&target[0]), zero.load(&target[1]), zero.load(&target[2])], [zero; 4]);
            for expansion in &boxes.expansions {
                let part = self.box_field(expansion, &boxes.moments[expansion.moments.clone()], position);
                for k in 0..4 {
                    sums[k] = sums[k] + part[k];
                }
            }
            for (value, sum) in values.iter_mut().zip(sums) {
                *value = sum.pack();
            }
        })
    }

    #[inline(always)]
    fn box_field<V: Vector>(&self, expansion: &Expansion, moments: &[f64], position: [V; 3]) -> [V; 4] {
        let (offset, radius, charge) = (relative(expansion, position), expansion.radius, moments[0]);
        let square = offset[0].fma(offset[0], offset[1].fma(offset[1], offset[2] * offset[2]));
        // Within a softened charge the field is that of a uniform ball.
        let core = square.splat((expansion.softening / radius).powi(2));
        let outside = square.max(core);
        let inverse = outside.recip();
        let image = [offset[0] * inverse, offset[1] * inverse, offset[2] * inverse];
        let too_near = square.less(square.splat(if expansion.softening > 0.0 { 1.5 } else { 0.0 }));
        let [value, slope @ ..] = self.polynomial(
            (expansion, moments),
            square.splat(f64::INFINITY).or_else(too_near, square),
            image,
            inverse,
        );
        let radial = slope[0].fma(offset[0], slope[1].fma(offset[1], slope[2] * offset[2])) * inverse * -2.0;
        let depth = (outside - square) * inverse * (charge / 2.0);
        let (potential, outward, scale) = if self.dim == 2 {
            (
                (value + depth).plus(ln(outside * (radius * radius)), -charge / 2.0),
                radial - charge,
                inverse * (1.0 / radius),
            )
        } else {
            let kernel = inverse.sqrt() * (1.0 / radius);
            ((value + depth + charge) * kernel, radial - value - charge, inverse * kernel * (1.0 / radius))
        };
        let mut field = [potential; 4];
        for axis in 0..3 {
            field[1 + axis] = outward.fma(offset[axis], slope[axis]) * scale;
        }
        field
    }

    /// The sum over all but the monopole at an image point with the given `r²`, and its gradient. Each lane takes
    /// the orders that reach its own squared `distance`.
    #[inline(always)]
    fn polynomial<V: Vector>(
        &self,
        (expansion, mut moments): (&Expansion, &[f64]),
        distance: V,
        [x, y, z]: [V; 3],
        square: V,
    ) -> [V; 4] {
        let zero = x.splat(0.0);
        let mut order = 0;
        while order < expansion.order && zero.any(distance.less(zero.splat(expansion.reach[order + 1]))) {
            order += 1;
        }
        // The value, its derivatives through `(x + iy)^m` and through `z`, and the one through `r²`.
        let (mut sums, mut by_square) = ([zero; 4], zero);
        let (mut power, mut lower) = ([zero.splat(1.0), zero], [zero; 2]);
        for m in 0..=order {
            // `Q`, `∂Q/∂z` and `∂Q/∂r²`, and their sums with the real and the imaginary moments.
            let (mut q, mut previous, mut parts) =
                ([zero.splat(self.sectoral[m]), zero, zero], [zero; 3], [[zero; 2]; 3]);
            let own;
            (own, moments) = moments.split_at(2 * self.degrees(expansion.order, m).len());
            for (([a, b], moment), &reach) in
                self.degrees(order, m).iter().zip(own.as_chunks::<2>().0).zip(&expansion.reach[m..])
            {
                let matters = distance.less(zero.splat(reach));
                let moment = [
                    zero.splat(moment[0]).or_else(matters, zero),
                    zero.splat(moment[1]).or_else(matters, zero),
                ];
                for k in 0..3 {
                    parts[k] = [q[k].fma(moment[0], parts[k][0]), q[k].fma(moment[1], parts[k][1])];
                }
                let (along, back) = (z * *a, square * *b);
                let next = [
                    along.fma(q[0], back * previous[0]),
                    along.fma(q[1], back * previous[1]).plus(q[0], *a),
                    along.fma(q[2], back * previous[2]).plus(previous[0], *b),
                ];
                (q, previous) = (next, q);
            }
            let weight = match (self.dim, m) {
                (_, 0) => 1.0,
                (2, _) => 1.0 / m as f64,
                _ => 2.0,
            };
            sums[0] = sums[0].plus(parts[0][0].fma(power[0], parts[0][1] * power[1]), weight);
            sums[1] = sums[1].plus(parts[0][0].fma(lower[0], parts[0][1] * lower[1]), weight * m as f64);
            sums[2] = sums[2].plus(parts[0][1].fma(lower[0], -(parts[0][0] * lower[1])), weight * m as f64);
            sums[3] = sums[3].plus(parts[1][0].fma(power[0], parts[1][1] * power[1]), weight);
            by_square = by_square.plus(parts[2][0].fma(power[0], parts[2][1] * power[1]), 2.0 * weight);
            (power, lower) = ([power[0].fma(x, -(power[1] * y)), power[0].fma(y, power[1] * x)], power);
        }
        [sums[0], by_square.fma(x, sums[1]), by_square.fma(y, sums[2]), by_square.fma(z, sums[3])]
    }
}

/// A position from the centre, in units of the radius.
#[inline(always)]
fn relative<V: Vector>(expansion: &Expansion, [x, y, z]: [V; 3]) -> [V; 3] {
    let (centre, scale) = (expansion.centre, 1.0 / expansion.radius);
    [(x - centre[0]) * scale, (y - centre[1]) * scale, (z - centre[2]) * scale]
}
