//! Flexible conjugate gradients (Notay, 2000), which allow a preconditioner that is not a fixed symmetric matrix:
//!
//! ```text
//! z = V-cycle(r)
//! β = -z·Ap / p·Ap,    p = z + βp        (at first, p = z)
//! α = z·r / p·Ap,      λ += αp,    r -= αAp
//! ```
//!
//! `Ap` follows the same recurrence as `p`, and all inner products are taken before `p` changes. So an iteration adds
//! to the V-cycle one product with `A`, one global sum, and the norm.

use super::system::FaceSystem;
use super::v_cycle::{Effort, VCycle};
use super::vectors::{add_scaled, inner_products, size_of_field, update_and_add_scaled};
use crate::dg::Field;
use crate::gravity::convergence::Outcome;
use crate::gravity::problem::Problem;

/// A residual below this share of the last one that was progress is progress again.
const PROGRESS: f64 = 0.9;
/// After so many iterations without progress, the true residual is taken and the directions start afresh.
const STALLED_ITERATIONS: u64 = 12;
/// Below this share of its first value, the recursive residual says nothing about the true one.
const TRUSTED_SHARE: f64 = 1e-13;

/// A face vector `x`, with `-Ax`: the operator computes residuals, and that is the one for `b = 0`.
#[derive(Default)]
pub struct WithProduct {
    pub vector: Field,
    pub negated_product: Field,
}

/// The working vectors, which are kept so that a solve need not allocate.
#[derive(Default)]
pub struct SearchVectors {
    /// `z`, the preconditioned residual.
    pub correction: WithProduct,
    /// `p`, the search direction.
    pub direction: WithProduct,
}

/// Iterates until the recursive residual meets the goal, stalls, or can no longer be trusted. Collective.
pub fn conjugate_gradients(
    problem: &Problem,
    system: &mut FaceSystem,
    v_cycle: &mut VCycle,
    search: &mut SearchVectors,
    outcome: &mut Outcome,
) {
    let Problem { comm, grid, goal, .. } = *problem;
    let least_trusted = TRUSTED_SHARE * outcome.residual;
    let mut last_progress = Outcome { residual: f64::INFINITY, ..*outcome };
    let mut curvature = None;
    loop {
        let z = &mut search.correction;
        v_cycle.apply(
            problem,
            system,
            Effort::Thorough,
            outcome.residual,
            &mut z.vector,
            &mut z.negated_product,
        );
        system.operator.negated_product(comm, grid, &mut z.vector, &mut z.negated_product);

        let unit = 1.0 / outcome.residual;
        let step = match curvature {
            None => first_step(problem, system, search, unit),
            Some(curvature) => conjugate_step(problem, system, search, unit, curvature),
        };
        curvature = Some(step.curvature);
        let correction = goal.field.map(|_| size_of_field(grid, step.gain, unit));
        outcome.count_iteration(system.residual_norm(problem), correction);

        if outcome.residual < PROGRESS * last_progress.residual {
            last_progress = *outcome;
        }
        let is_done = outcome.residual <= least_trusted || goal.is_met_by(*outcome) || step.alpha == 0.0;
        let is_stalled = outcome.iterations - last_progress.iterations >= STALLED_ITERATIONS;
        if is_done || is_stalled || !outcome.residual.is_finite() || outcome.iterations >= goal.max_iterations
        {
            return;
        }
    }
}

/// A step to the least error along a direction `p`.
struct Step {
    alpha: f64,
    /// `-p·Ap`.
    curvature: f64,
    /// `α² p·Ap`, times `unit²`.
    gain: f64,
}

impl Step {
    /// From `z·r` and `-p·Ap`, both times `unit²`.
    fn new(slope: f64, curvature: f64, unit: f64) -> Step {
        let alpha = if curvature == 0.0 { 0.0 } else { -slope / curvature };
        Step { alpha, curvature: curvature / (unit * unit), gain: alpha * slope }
    }
}

/// Steps along `p = z`. Inner products take each factor times `unit`, to stay in range. Collective.
fn first_step(problem: &Problem, system: &mut FaceSystem, search: &mut SearchVectors, unit: f64) -> Step {
    let space = &system.operator.space;
    std::mem::swap(&mut search.direction, &mut search.correction);
    let p = &search.direction;
    let pairs = [(&p.vector, &system.residual), (&p.vector, &p.negated_product)];
    let [slope, curvature] = inner_products(problem.comm, space, unit, pairs);
    let step = Step::new(slope, curvature, unit);
    add_scaled(space, step.alpha, &p.vector, &mut system.solution);
    add_scaled(space, step.alpha, &p.negated_product, &mut system.residual);
    step
}

/// Steps along `z + βp`, given the last step's `curvature`. With that `β`, the new `p·Ap` is `z·Az + β p·Az`.
/// Collective.
fn conjugate_step(
    problem: &Problem,
    system: &mut FaceSystem,
    search: &mut SearchVectors,
    unit: f64,
    curvature: f64,
) -> Step {
    let space = &system.operator.space;
    let z = &search.correction;
    let p = &mut search.direction;
    let pairs = [
        (&z.vector, &system.residual),
        (&z.vector, &z.negated_product),
        (&z.vector, &p.negated_product),
        (&p.vector, &z.negated_product),
    ];
    let [slope, minus_z_az, minus_z_ap, minus_p_az] = inner_products(problem.comm, space, unit, pairs);
    let beta = -minus_z_ap / (curvature * unit * unit);
    let step = Step::new(slope, minus_z_az + beta * minus_p_az, unit);
    update_and_add_scaled(space, &z.vector, beta, &mut p.vector, step.alpha, &mut system.solution);
    update_and_add_scaled(
        space,
        &z.negated_product,
        beta,
        &mut p.negated_product,
        step.alpha,
        &mut system.residual,
    );
    step
}
