//! Adds `δv = A (f - f̄)` to the velocity, where `f̄` is the mass-weighted mean of the pattern, so that the momentum
//! stays. The pressure stays too, and the kinetic energy gains
//!
//! ```text
//! ΔE = A² a/2 + A b,    a = ∫ρ|f - f̄|²,    b = ∫ρv·(f - f̄).
//! ```
//!
//! Solving that for `A` in each step would give it the sign of `b`, and so amplify whatever flow there is. The `throttle` sets it instead.

use super::pattern::Pattern;
use super::synthesis::Synthesis;
use crate::dg::{Grid, with_scratch};
use crate::equations::{DENSITY, MOMENTUM, Variables};
use crate::gas::solver::Gas;
use crate::gas::split::kick::Kick;
use crate::parallel::{Comm, ExactSum, Rows, threads};
use crate::simd::{LANES, Pack, Real, Simd, vectorised};
use std::ops::Range;

/// The places of the integrals of `ρ`, `ρ|f|²` and `ρv·f`, and of the vectors `ρv` and `ρf`.
const MASS: usize = 0;
const SQUARE: usize = 1;
const ALIGNMENT: usize = 2;
const FLOW: usize = 3;
const PUSH: usize = 6;
const INTEGRALS: usize = 9;

/// The draw of the initial field. Driving takes the following ones.
const INITIAL_DRAW: u64 = 0;

struct Overlap {
    mass: f64,
    mean: [f64; 3],
    a: f64,
    b: f64,
}

impl Gas {
    /// Adds the initial field, if there is one. Collective.
    pub fn stir(&mut self, comm: &Comm, grid: &Grid) {
        let Some(settings) = self.settings.turbulence.as_ref().filter(|settings| settings.speed > 0.0) else {
            return;
        };
        let speed = settings.speed;
        let pattern = Pattern::random(settings, grid.domain(), INITIAL_DRAW);
        let overlap = self.overlap(comm, grid, &pattern);
        if overlap.a > 0.0 {
            self.kick_by_pattern(grid, speed * (overlap.mass / overlap.a).sqrt(), overlap.mean);
        }
    }

    /// Drives the gas after the step of this number and length. Returns what this adds on this rank. Collective.
    pub fn drive(&mut self, comm: &Comm, grid: &Grid, step: u64, dt: f64) -> Option<Kick> {
        let settings = self.settings.turbulence.as_ref().filter(|settings| settings.power > 0.0)?;
        let mut pattern = std::mem::take(&mut self.driving.pattern);
        pattern.evolve(settings, grid.domain(), INITIAL_DRAW + 1 + step, dt);
        let Overlap { mass, mean, a, b } = self.overlap(comm, grid, &pattern);
        let settings = self.settings.turbulence.as_ref()?;
        self.driving.pattern = pattern;
        if a <= 0.0 {
            return None;
        }
        let throttle = &mut self.driving.throttle;
        let amplitude = throttle.amplitude(settings, grid.domain(), dt, a / mass);
        throttle.count(settings, grid.domain(), dt, amplitude * (amplitude * a / 2.0 + b) / mass);
        Some(self.kick_by_pattern(grid, amplitude, mean))
    }

    /// Leaves the pattern's field in the spare register. Collective.
    fn overlap(&mut self, comm: &Comm, grid: &Grid, pattern: &Pattern) -> Overlap {
        let waves = self.settings.turbulence.as_ref().map_or(&[][..], |settings| &settings.waves);
        let synthesis = Synthesis::new(grid, waves, pattern);
        let nodes = Nodes { grid, variables: self.variables };
        let on_batches = |batches: Range<usize>, mut fields: Rows<Pack>| {
            with_scratch(INTEGRALS * batches.len(), |terms| {
                for (row, batch) in batches.clone().enumerate() {
                    synthesis.on_batch(batch, fields.row(row));
                    let integrals =
                        vectorised!(nodes.integrate(batch, self.state.row(batch), fields.row(row)));
                    for (index, integral) in integrals.into_iter().enumerate() {
                        terms[index * batches.len() + row] = integral;
                    }
                }
                let mut sums = [ExactSum::default(); INTEGRALS];
                for (index, sum) in sums.iter_mut().enumerate() {
                    sum.add_packs(&mut terms[index * batches.len()..][..batches.len()]);
                }
                sums
            })
        };
        let fields = self.registers.spare();
        fields.reshape(grid.batches(), grid.basis.nodes * self.variables.conserved);
        let sums = threads::map_reduce(grid.batches(), 1, fields.rows(), on_batches, ExactSum::merged);
        let totals = ExactSum::totals(comm, sums);

        let mean: [f64; 3] = std::array::from_fn(|axis| totals[PUSH + axis] / totals[MASS]);
        let along_mean = |first: usize| (0..3).map(|axis| totals[first + axis] * mean[axis]).sum::<f64>();
        Overlap {
            mass: totals[MASS],
            mean,
            a: totals[SQUARE] - along_mean(PUSH),
            b: totals[ALIGNMENT] - along_mean(FLOW),
        }
    }

    fn kick_by_pattern(&mut self, grid: &Grid, amplitude: f64, mean: [f64; 3]) -> Kick {
        let pattern = std::mem::take(self.registers.spare());
        let kick = self.kick(grid, |batch, node, axis| {
            (pattern.row(batch)[axis * grid.basis.nodes + node] - Pack([mean[axis]; LANES])) * amplitude
        });
        *self.registers.spare() = pattern;
        kick
    }
}

#[derive(Clone, Copy)]
struct Nodes<'a> {
    grid: &'a Grid,
    variables: Variables,
}

impl Nodes<'_> {
    #[inline(always)]
    fn integrate<S: Simd>(self, simd: S, batch: usize, state: &[Pack], field: &[Pack]) -> [Pack; INTEGRALS] {
        let basis = &self.grid.basis;
        let mut means = [simd.splat(0.0); INTEGRALS];
        for (node, (u, &share)) in
            state.chunks_exact(self.variables.conserved).zip(&basis.node_shares).enumerate()
        {
            let mass = simd.load(&u[DENSITY]) * share;
            means[MASS] = means[MASS] + mass;
            for axis in 0..basis.dim.min(3) {
                let push = simd.load(&field[axis * basis.nodes + node]);
                let momentum = simd.load(&u[MOMENTUM + axis]) * share;
                means[SQUARE] = (mass * push).mul_add(push, means[SQUARE]);
                means[ALIGNMENT] = momentum.mul_add(push, means[ALIGNMENT]);
                means[FLOW + axis] = means[FLOW + axis] + momentum;
                means[PUSH + axis] = mass.mul_add(push, means[PUSH + axis]);
            }
        }
        let volumes = simd.load(&self.grid.volumes(batch));
        let mut integrals = [Pack::ZERO; INTEGRALS];
        for (integral, mean) in integrals.iter_mut().zip(means) {
            simd.store(mean * volumes, integral);
        }
        integrals
    }
}
