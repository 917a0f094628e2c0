//! One Runge-Kutta stage of the hyperbolic gravity system on the DG core.

use super::Problem;
use crate::dg::face_fluxes::{FaceKernel, Riemann};
use crate::dg::runge_kutta::{CK45, Coefficients, Idle, STAGES, StageUpdate};
use crate::dg::sweep::{BatchWork, ChunkWork, PackWork, Stage, Sweep};
use crate::dg::volume::{WeakDerivative, prefetch_state};
use crate::dg::{Field, Grid, Shape, each_axis, specialised, with_scratch};
use crate::equations::{HyperbolicDiffusion, Vars};
use crate::simd::{Pack, Peak, Real, Vector, prefetch, strict_max};

pub struct RelaxationStage<'a> {
    pub grid: &'a Grid,
    pub source: &'a Field,
    pub outer: &'a Field,
    pub equations: HyperbolicDiffusion,
    pub coefficients: Coefficients,
}

/// `∂φ/∂τ` at the nodes. The state stays as it is.
pub fn potential_rate(problem: &Problem, equations: HyperbolicDiffusion, state: &mut Field) -> Field {
    let (Problem { comm, grid, source, outer, .. }, vars) = (*problem, problem.grid.basis.dim + 1);
    // A first stage of no length leaves the rates in the register.
    let mut registers = [Field::new(grid.batches(), state.width), Field::default()];
    let stage = RelaxationStage { grid, source, outer, equations, coefficients: CK45.stage(0, 0.0) };
    Sweep::new(grid, vars, 0).run(comm, grid, &stage, state, &mut registers);
    let of_batch = |batch: usize| {
        registers[0].batch(batch).iter().step_by(vars).map(move |&rate| rate * (-2.0 / grid.side(batch)))
    };
    Field { width: grid.basis.nodes, packs: (0..grid.batches()).flat_map(of_batch).collect() }
}

impl Stage for RelaxationStage<'_> {
    /// The largest `|∂φ/∂τ|`, in the last stage.
    type Report = f64;

    fn merge(first: f64, second: f64) -> f64 {
        strict_max(first, second)
    }

    fn scratch(&self) -> usize {
        self.grid.basis.nodes * (self.grid.basis.dim + 1)
    }

    fn sweep_chunk(&self, work: ChunkWork, residual: &mut f64) {
        let (basis, len) = (&self.grid.basis, self.scratch());
        with_scratch(2 * len, |scratch| {
            let idle = Idle::new(scratch, len);
            specialised!(basis, |zero, shape| work.run(
                self.faces(zero, shape),
                #[inline(always)]
                |batch| self.advance((zero, shape), batch, &idle, residual)
            ))
        })
    }

    fn sweep_packs(&self, work: PackWork, residual: &mut f64) {
        specialised!(self.grid.basis, |zero, shape| work.run(self.faces(zero, shape), self, residual))
    }

    fn outer_trace(&self, boundary: usize, _: &dyn Fn(&mut [Pack]), _: &[Pack], outer: &mut [Pack]) {
        outer.copy_from_slice(self.outer.batch(boundary));
    }
}

impl Riemann for HyperbolicDiffusion {
    const IS_LONG: bool = false;

    #[inline(always)]
    fn flux<R: Real, const D: usize>(&self, left: &Vars<R>, right: &Vars<R>) -> Vars<R> {
        self.riemann::<R, D>(left, right)
    }
}

impl RelaxationStage<'_> {
    #[inline(always)]
    fn faces<V: Vector, const D: usize, const N: usize>(
        &self,
        zero: V,
        shape: Shape<D, N>,
    ) -> FaceKernel<V, D, N, HyperbolicDiffusion> {
        FaceKernel { zero, shape, vars: D + 1, tail: 0, riemann: self.equations }
    }

    /// The weak form. A component of `q` has a flux along its own axis only, so it is finished there; only the
    /// rate of `φ` is carried from axis to axis.
    #[inline(always)]
    fn advance<V: Vector, const D: usize, const N: usize>(
        &self,
        (zero, shape): (V, Shape<D, N>),
        BatchWork { batch, fluxes, state, registers: [slope, _], scratch }: BatchWork,
        idle: &Idle,
        residual: &mut f64,
    ) {
        let (vars, n, nodes, record) = (D + 1, shape.n(), shape.nodes(), shape.face_nodes() * (D + 1));
        let (half_side, lift, is_last) = (
            self.grid.side(batch) / 2.0,
            self.grid.basis.inverse_weights[0],
            self.coefficients.index == STAGES - 1,
        );
        let (state, carried, source) =
            (&mut state[..nodes * vars], &mut scratch[..nodes], &self.source.batch(batch)[..nodes]);
        // Rates lack the fluxes' constant factors and `2/h`.
        let phi_stage =
            StageUpdate::new(self.coefficients, (nodes, vars), slope, idle).scaled(-1.0 / half_side);
        let q_stage = phi_stage.scaled(self.equations.speed * self.equations.speed);
        let (mut derivative, mut peak) =
            (WeakDerivative::new((zero, shape), &self.grid.basis, 2), Peak::new(zero));
        each_axis!(D, |axis| {
            let (low, high) = (&fluxes[2 * axis][..record], &fluxes[2 * axis + 1][..record]);
            for line in 0..shape.face_nodes() {
                let (start, stride) = (shape.line_start(axis, line), shape.stride(axis));
                derivative.load(
                    #[inline(always)]
                    |j| {
                        [
                            zero.load(&state[(start + j * stride) * vars + 1 + axis]),
                            zero.load(&state[(start + j * stride) * vars]),
                            zero,
                            zero,
                            zero,
                        ]
                    },
                );
                // The line's place across each other axis, and whether it lies on a face there.
                let places = if D == 2 { [line, 0] } else { [line % n, line / n] };
                derivative.apply(
                    #[inline(always)]
                    |i, [mut phi_rate, mut q_rate, ..]| {
                        let node = start + i * stride;
                        if i == 0 || i == n - 1 {
                            let (flux, lift) = if i == 0 {
                                (&low[line * vars..][..2], lift)
                            } else {
                                (&high[line * vars..][..2], -lift)
                            };
                            (phi_rate, q_rate) = (
                                phi_rate.plus(zero.load(&flux[0]), lift),
                                q_rate.plus(zero.load(&flux[1]), lift),
                            );
                        }
                        for across in 0..D - 1 {
                            if places[across] == 0 || places[across] == n - 1 {
                                let (other, side) =
                                    (across + usize::from(across >= axis), usize::from(places[across] > 0));
                                let on_face = if D == 2 {
                                    i
                                } else if axis < 3 - axis - other {
                                    i + n * places[1 - across]
                                } else {
                                    places[1 - across] + n * i
                                };
                                let flux =
                                    &fluxes[2 * other + side][on_face * vars + 1 + (axis + D - other) % D];
                                q_rate = q_rate.plus(zero.load(flux), if side == 0 { lift } else { -lift });
                            }
                        }
                        q_stage.apply(
                            node * vars + 1 + axis,
                            q_rate.plus(zero.load(&state[node * vars + 1 + axis]), half_side),
                            state,
                        );
                        phi_rate = if axis == 0 {
                            phi_rate.plus(zero.load(&source[node]), -half_side)
                        } else {
                            phi_rate + zero.load(&carried[node])
                        };
                        if axis < D - 1 {
                            carried[node] = phi_rate.pack();
                        } else {
                            phi_stage.apply(node * vars, phi_rate, state);
                            if is_last {
                                peak.include(phi_rate);
                            }
                        }
                        if axis == 0 {
                            prefetch(source.as_ptr(), nodes + node);
                            phi_stage.prefetch(node);
                        } else if axis == 1 {
                            prefetch_state(state, line * n + i, vars);
                        }
                    },
                );
            }
        });
        if is_last {
            *residual = strict_max(*residual, peak.value() / half_side);
        }
    }
}
