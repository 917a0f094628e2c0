//! A polynomial that stands for `exp(z)` where `z = τL` has its eigenvalues, from `-X` to 0.
//!
//! In the Chebyshev polynomials `T_k(1 + 2z/X)`, the exponential has weights that fall like `exp(-k²/X)` (Tal-Ezer, 1989).
//! So a degree of a few `sqrt(X)` is enough, as in other super time stepping. But those methods only keep the fast
//! modes from growing, and this one damps each as it should.

/// The weights are found up to this multiple of `sqrt(X)`, and so many more. Beyond that they are below round-off.
const WIDTH: f64 = 7.0;
const MARGIN: usize = 16;
/// A step is taken to be at least so stiff, which keeps the weights within the range of the reals.
const LEAST_STIFFNESS: f64 = 1e-3;

/// Of `φ` in `exp(z) = 1 + z + z² φ(z)`. A mode that starts with the rate `r` departs from its first value by `τ φ r` in the mean.
pub struct Series {
    /// `X`.
    pub stiffness: f64,
    pub weights: Vec<f64>,
}

impl Series {
    /// The shortest one of this `order` in `z` that nowhere errs by more than the `tolerance`.
    pub fn new(stiffness: f64, order: usize, tolerance: f64) -> Series {
        let stiffness = stiffness.max(LEAST_STIFFNESS);
        let exact = weights_of_exponential(stiffness);
        let error = |weights: &[f64]| {
            let kept = weights.iter().chain(std::iter::repeat(&0.0));
            exact.iter().zip(kept).map(|(exact, kept)| (exact - kept).abs()).sum::<f64>()
        };
        let degrees = order.max(stiffness.sqrt() as usize)..exact.len();
        let mut candidates = degrees.map(|degree| with_order(&exact[..=degree], stiffness, order));
        let weights = candidates.find(|weights| error(weights) <= tolerance).unwrap_or(exact.clone());
        Series { stiffness, weights: over_z(&over_z(&weights, stiffness), stiffness) }
    }

    /// Those of `(φ(z) - ½)/z`.
    pub fn weights_over_z(&self) -> Vec<f64> {
        over_z(&self.weights, self.stiffness)
    }
}

/// They are Bessel functions, `2 exp(-X/2) I_k(X/2)`, whose recurrence is stable downwards. Their sum is 1.
fn weights_of_exponential(stiffness: f64) -> Vec<f64> {
    let last = (WIDTH * stiffness.sqrt()) as usize + MARGIN;
    let mut weights = vec![0.0; last + 2];
    weights[last] = 1.0;
    for k in (1..=last).rev() {
        weights[k - 1] = weights[k + 1] + 4.0 * k as f64 / stiffness * weights[k];
    }
    weights[0] /= 2.0;
    let sum: f64 = weights.iter().sum();
    weights.iter().map(|weight| weight / sum).collect()
}

/// The nearest weights with which the value and the first `order` derivatives are 1 at `z = 0`.
fn with_order(weights: &[f64], stiffness: f64, order: usize) -> Vec<f64> {
    let dot = |a: &[f64], b: &[f64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<f64>();
    let mut weights = weights.to_vec();
    let mut derivatives = vec![1.0; weights.len()];
    let mut directions: Vec<Vec<f64>> = Vec::new();
    for j in 0..=order {
        // This direction leaves the lower derivatives alone.
        let mut direction = derivatives.clone();
        for earlier in &directions {
            let share = dot(&direction, earlier) / dot(earlier, earlier);
            direction.iter_mut().zip(earlier).for_each(|(own, earlier)| *own -= share * earlier);
        }
        let shift = (1.0 - dot(&weights, &derivatives)) / dot(&direction, &derivatives);
        weights.iter_mut().zip(&direction).for_each(|(weight, step)| *weight += shift * step);
        directions.push(direction);
        for (k, derivative) in derivatives.iter_mut().enumerate() {
            *derivative *= ((k * k) as f64 - (j * j) as f64) / (2 * j + 1) as f64 * 2.0 / stiffness;
        }
    }
    weights
}

/// Those of `(P(z) - P(0))/z`. The coefficient of `T_j` in `(T_k(x) - 1)/(x - 1)` is `2(k - j)`, but half that of `T_0`.
fn over_z(weights: &[f64], stiffness: f64) -> Vec<f64> {
    let mut quotient = vec![0.0; weights.len() - 1];
    let mut sum = 0.0;
    let mut sum_of_sums = 0.0;
    for j in (0..quotient.len()).rev() {
        sum += weights[j + 1];
        sum_of_sums += sum;
        quotient[j] = sum_of_sums * 4.0 / stiffness;
    }
    quotient.iter_mut().take(1).for_each(|first| *first /= 2.0);
    quotient
}

#[cfg(test)]
mod tests {
    use super::*;

    /// How often a step applies `L`.
    fn degree(series: Series) -> f64 {
        series.weights.len() as f64 + 1.0
    }

    fn amplification(series: &Series, z: f64) -> f64 {
        let angle = (1.0 + 2.0 * z / series.stiffness).max(-1.0).acos();
        let terms = series.weights.iter().enumerate().map(|(k, weight)| weight * (k as f64 * angle).cos());
        1.0 + z + z * z * terms.sum::<f64>()
    }

    #[test]
    fn every_mode_decays_as_it_should_and_none_grows() {
        for stiffness in [1e-9, 0.01, 0.3, 1.0, 2.0, 7.0, 200.0, 4e4] {
            for (order, tolerance) in [(2, 0.3), (2, 0.1), (3, 0.1), (3, 1e-3), (3, 1e-5)] {
                let series = Series::new(stiffness, order, tolerance);
                for z in (0..=3000).map(|index| -stiffness * (f64::from(index) / 3000.0).powi(2)) {
                    let found = amplification(&series, z);
                    assert!((found - z.exp()).abs() <= tolerance, "{stiffness} {tolerance} {z}");
                    assert!(found.abs() <= 1.0, "{stiffness} {tolerance} {z}");
                    assert!((found - z.exp()).abs() <= 0.2 * z.abs().powi(order as i32 + 1) + 1e-10, "{z}");
                }
            }
        }
    }

    #[test]
    fn the_degree_grows_like_the_root_of_the_stiffness() {
        assert_eq!(degree(Series::new(0.5, 2, 0.3)), 2.0);
        for stiffness in [200.0_f64, 2e4] {
            assert!(degree(Series::new(stiffness, 2, 0.3)) < 1.7 * stiffness.sqrt());
            assert!(degree(Series::new(stiffness, 3, 1e-4)) < 3.3 * stiffness.sqrt());
        }
    }
}
