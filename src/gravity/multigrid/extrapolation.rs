//! The weights that extrapolate earlier solutions to a new Runge-Kutta stage.
//!
//! A stage is not the solution at its time: it is `u + m₁u' + m₂u'' + ...` with *moments* `m` that the scheme fixes.
//! Matching those, and not just the times, makes the extrapolation high-order.

use super::dense;
use crate::dg::MAX_NODES;
use crate::dg::matrix::square;
use crate::dg::runge_kutta::{CK45, STAGES, StageTime};

const MOMENTS: usize = 5;
/// The weights are the best for an oscillation whose phase advances by this much per step.
const PHASE: f64 = 0.3;
/// The relative error of a solution is taken to be this many tolerances, within the two limits.
const NOISE_IN_TOLERANCES: f64 = 8.0;
const LEAST_NOISE: f64 = 1e-7;
const MOST_NOISE: f64 = 1e-2;

type Moments = [f64; MOMENTS];

/// How the weights fit the moments.
#[derive(Clone, Copy)]
pub enum Fit {
    /// As many as there are weights, exactly. A field that stands in for a solve needs that for its order in time.
    Exact,
    /// All of them by least squares, damped by the noise that solutions of this relative tolerance amplify. That gives
    /// the best first guess.
    Damped(f64),
}

/// The `a_i` in the guess `λ₀ + Σ a_i (λ_i - λ_{i+1})` for `target`, where `λ_i` is the solution at
/// `earlier[i]`, newest first.
pub fn weights(earlier: &[StageTime], target: StageTime, fit: Fit) -> [f64; MAX_NODES] {
    let count = earlier.len().saturating_sub(1);
    if count == 0 {
        return [0.0; MAX_NODES];
    }
    let since_latest = (target.start - earlier[0].start).abs();
    let gaps = earlier.windows(2).map(|pair| pair[0].start - pair[1].start);
    let steps = earlier.iter().map(|instant| instant.dt).chain(gaps);
    let longest_step = steps.fold(since_latest.max(target.dt), f64::max);
    let unit = longest_step / PHASE;
    if unit == 0.0 {
        return [0.0; MAX_NODES];
    }

    let (highest_order, noise) = match fit {
        Fit::Exact => (count, LEAST_NOISE),
        Fit::Damped(tolerance) => (MOMENTS, (NOISE_IN_TOLERANCES * tolerance).clamp(LEAST_NOISE, MOST_NOISE)),
    };
    let difference = |later: StageTime, sooner: StageTime| -> Moments {
        let later = moments(later, target.time(), unit);
        let sooner = moments(sooner, target.time(), unit);
        std::array::from_fn(|order| if order <= highest_order { later[order] - sooner[order] } else { 0.0 })
    };
    let mut known = [[0.0; MOMENTS]; MAX_NODES];
    for (known, pair) in known.iter_mut().zip(earlier.windows(2)) {
        *known = difference(pair[0], pair[1]);
    }
    let wanted = difference(target, earlier[0]);

    let normal_matrix = square(count, |i, j| dot(&known[i], &known[j]) + noise * noise * covariance(i, j));
    dense::solve(normal_matrix, known.map(|known| dot(&known, &wanted)), count)
}

/// What a stage makes of `((t - origin)/unit)^k / k!`, for each order `k`.
fn moments(instant: StageTime, origin: f64, unit: f64) -> Moments {
    // About the start of its step, each power is the scheme's own integral of the one before.
    let mut about_start = [0.0; MOMENTS];
    let mut per_stage = [1.0; STAGES];
    for (order, moment) in about_start.iter_mut().enumerate() {
        *moment = per_stage[instant.stage] * (instant.dt / unit).powi(order as i32);
        let integrals = CK45.integrate(per_stage);
        per_stage.copy_from_slice(&integrals[..STAGES]);
    }

    // About the origin, they are `Σ m_k shift^(order - k)/(order - k)!`, here by Horner's rule.
    let shift = (instant.start - origin) / unit;
    std::array::from_fn(|order| {
        let mut sum = 0.0;
        for k in 0..=order {
            sum = about_start[k] + sum * shift / (order + 1 - k) as f64;
        }
        sum
    })
}

/// Of the differences `i` and `j` between successive solutions, whose errors are independent and of variance 1.
fn covariance(i: usize, j: usize) -> f64 {
    match i.abs_diff(j) {
        0 => 2.0,
        1 => -1.0,
        _ => 0.0,
    }
}

fn dot(a: &Moments, b: &Moments) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}
