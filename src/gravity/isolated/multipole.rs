//! The field of the multipole expansions.
//!
//! Let `x` be the offset from a box's centre in units of its radius `a`, with `r = |x|` and the *image* `x* = x/r²`.
//! With the box's charge `M_00`, and the polynomial `P(x*) = Σ conj(M_lm) R_lm(x*)` of its other moments,
//!
//! ```text
//! φ = P - M_00 ln(a r)  in 2D,        φ = (P + M_00)/(a r)  in 3D.
//! ```

use super::expansion::Expansion;
use super::harmonics::{Complex, Harmonics, Step, dot};
use crate::equations::{GRADIENT, POTENTIAL};
use crate::simd::{Mask, Pack, Real, Simd, ln, vectorised};

/// Within this `r²`, a softened box acts by its charge alone.
const MONOPOLE_ONLY: f64 = 1.5;

/// Writes the potential of all boxes at eight points, then its gradient.
pub fn field(
    harmonics: &Harmonics,
    expansions: &[Expansion],
    moments: &[f64],
    target: &[Pack; 3],
    values: &mut [Pack],
) {
    vectorised!(sum_over_boxes(harmonics, expansions, moments, target, values));
}

/// A function's value and gradient. In 2D, nothing depends on z.
#[derive(Clone, Copy)]
struct WithGradient<R> {
    value: R,
    gradient: [R; 3],
}

#[inline(always)]
fn sum_over_boxes<S: Simd>(
    simd: S,
    harmonics: &Harmonics,
    expansions: &[Expansion],
    moments: &[f64],
    target: &[Pack; 3],
    values: &mut [Pack],
) {
    let position = [simd.load(&target[0]), simd.load(&target[1]), simd.load(&target[2])];
    let mut potential = simd.splat(0.0);
    let mut gradient = [simd.splat(0.0); 3];
    for expansion in expansions {
        let multipole = Multipole { harmonics, expansion, moments: &moments[expansion.moments.clone()] };
        let part = multipole.potential(position);
        potential = potential + part.value;
        for axis in 0..3 {
            gradient[axis] = gradient[axis] + part.gradient[axis];
        }
    }
    simd.store(potential, &mut values[POTENTIAL]);
    for (target, component) in values[GRADIENT..].iter_mut().zip(gradient) {
        simd.store(component, target);
    }
}

/// One box with its moments.
#[derive(Clone, Copy)]
struct Multipole<'a> {
    harmonics: &'a Harmonics,
    expansion: &'a Expansion,
    moments: &'a [f64],
}

impl Multipole<'_> {
    /// The gradient follows from the chain rule: `∇_x P = (∇P - 2 (∇P·x) x/r²)/r²`.
    #[inline(always)]
    fn potential<R: Real>(self, position: [R; 3]) -> WithGradient<R> {
        let Expansion { radius, softening, .. } = *self.expansion;
        let charge = self.moments[0];
        let offset = self.expansion.offset_of(position);
        let square = dot(offset, offset);

        // A softened charge acts as a uniform ball, whose potential rises from its surface inwards.
        let outside_square = square.max((softening / radius).powi(2));
        let inverse_square = outside_square.recip();
        let rise = (outside_square - square) * inverse_square * (charge / 2.0);
        // No order reaches an infinite distance.
        let is_too_near = square.less(if softening > 0.0 { MONOPOLE_ONLY } else { 0.0 });
        let distance_square = is_too_near.select(f64::INFINITY, square);

        let image = [offset[0] * inverse_square, offset[1] * inverse_square, offset[2] * inverse_square];
        let polynomial = self.polynomial(image, inverse_square, distance_square);
        let radial = dot(polynomial.gradient, offset) * inverse_square * -2.0;

        // `∇φ = scale (∇P + outward x)`.
        let value;
        let outward;
        let scale;
        if self.harmonics.dim == 2 {
            value = ln(outside_square * (radius * radius)).mul_add(-charge / 2.0, polynomial.value + rise);
            outward = radial - charge;
            scale = inverse_square * (1.0 / radius);
        } else {
            let inverse_distance = inverse_square.sqrt() * (1.0 / radius);
            value = (polynomial.value + rise + charge) * inverse_distance;
            outward = radial - polynomial.value - charge;
            scale = inverse_square * inverse_distance * (1.0 / radius);
        }
        let mut gradient = polynomial.gradient;
        for axis in 0..3 {
            gradient[axis] = outward.mul_add(offset[axis], gradient[axis]) * scale;
        }
        WithGradient { value, gradient }
    }

    /// `P = Σ_m weight_m Re(C_m conj(x + iy)^m)` with `C_m = Σ_l M_lm Q_lm(z, r²)`, at an image whose `r²` is `square`.
    /// Each lane takes the orders that reach its own `distance_square`.
    #[inline(always)]
    fn polynomial<R: Real>(self, [x, y, z]: [R; 3], square: R, distance_square: R) -> WithGradient<R> {
        let Multipole { harmonics, expansion, mut moments } = self;
        let zero = x.splat(0.0);
        let complex_zero = Complex { real: zero, imaginary: zero };
        let order = self.order_that_reaches(distance_square);
        // The value, and its partial derivatives as if `r²` were a fourth variable.
        let mut value = zero;
        let mut by_x = zero;
        let mut by_y = zero;
        let mut by_z = zero;
        let mut twice_by_square = zero;
        // `(x + iy)^m` and `(x + iy)^(m-1)`.
        let mut power = Complex { real: x.splat(1.0), imaginary: zero };
        let mut lower_power = complex_zero;
        for m in 0..=order {
            let (own_moments, later_moments) =
                moments.split_at(2 * harmonics.steps(expansion.order, m).len());
            moments = later_moments;

            let mut q = Partials { value: x.splat(harmonics.sectoral[m]), by_z: zero, by_square: zero };
            let mut previous = Partials::filled(zero);
            let mut sum = Partials::filled(complex_zero);
            let terms = harmonics.steps(order, m).iter().zip(own_moments.as_chunks::<2>().0);
            for ((&step, &[real, imaginary]), &reach) in terms.zip(&expansion.reach[m..]) {
                let matters = distance_square.less(reach);
                let moment =
                    Complex { real: matters.select(real, zero), imaginary: matters.select(imaginary, zero) };
                sum = sum.add_term(q, moment);
                let next = q.next(previous, step, z, square);
                previous = q;
                q = next;
            }

            let weight = self.weight(m);
            let slope = sum.value.times_conjugate(lower_power);
            value = sum.value.times_conjugate(power).real.mul_add(weight, value);
            by_x = slope.real.mul_add(weight * m as f64, by_x);
            by_y = slope.imaginary.mul_add(weight * m as f64, by_y);
            by_z = sum.by_z.times_conjugate(power).real.mul_add(weight, by_z);
            twice_by_square =
                sum.by_square.times_conjugate(power).real.mul_add(2.0 * weight, twice_by_square);
            lower_power = power;
            power = power.times(Complex { real: x, imaginary: y });
        }
        let gradient = [
            twice_by_square.mul_add(x, by_x),
            twice_by_square.mul_add(y, by_y),
            twice_by_square.mul_add(z, by_z),
        ];
        WithGradient { value, gradient }
    }

    /// The highest order that matters in any lane.
    #[inline(always)]
    fn order_that_reaches<R: Real>(self, distance_square: R) -> usize {
        let mut order = 0;
        while order < self.expansion.order && distance_square.less(self.expansion.reach[order + 1]).any() {
            order += 1;
        }
        order
    }

    /// In 3D, each `m > 0` also stands for `-m`.
    #[inline(always)]
    fn weight(self, m: usize) -> f64 {
        if m == 0 {
            1.0
        } else if self.harmonics.dim == 2 {
            1.0 / m as f64
        } else {
            2.0
        }
    }
}

/// A function of `z` and `r²`, with its derivatives by each.
#[derive(Clone, Copy)]
struct Partials<T> {
    value: T,
    by_z: T,
    by_square: T,
}

impl<T: Copy> Partials<T> {
    #[inline(always)]
    fn filled(value: T) -> Self {
        Partials { value, by_z: value, by_square: value }
    }
}

impl<R: Real> Partials<R> {
    /// `Q_(l+1)m = a z Q_lm + b r² Q_(l-1)m`, where `self` is `Q_lm`.
    #[inline(always)]
    fn next(self, previous: Self, Step { a, b }: Step, z: R, square: R) -> Self {
        let a_z = z * a;
        let b_square = square * b;
        Partials {
            value: a_z.mul_add(self.value, b_square * previous.value),
            by_z: self.value.mul_add(a, a_z.mul_add(self.by_z, b_square * previous.by_z)),
            by_square: previous.value.mul_add(b, a_z.mul_add(self.by_square, b_square * previous.by_square)),
        }
    }
}

impl<R: Real> Partials<Complex<R>> {
    /// `self + moment q`.
    #[inline(always)]
    fn add_term(self, q: Partials<R>, moment: Complex<R>) -> Self {
        Partials {
            value: self.value.add_scaled(q.value, moment),
            by_z: self.by_z.add_scaled(q.by_z, moment),
            by_square: self.by_square.add_scaled(q.by_square, moment),
        }
    }
}
