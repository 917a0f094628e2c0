//! The potentials that the gas lies in: its own, which is solved for; the external one, which is a formula; and the sinks'.

use super::types::{GasKernel, LineNode};
use crate::dg::{Basis, Field, Grid, Kernel, OnMesh};
use crate::equations::{GRADIENT, POTENTIAL};
use crate::simd::{Pack, Real, prefetch_range};

/// The gravity that has been solved for.
#[derive(Clone, Copy)]
pub struct Potential<'a> {
    /// `(φ, q)`.
    pub field: &'a Field,
    /// If its `q` has been evolved since the last solve, one whose `q` is the gradient of its `φ`: that expected midway to the next.
    pub midway: Option<&'a Field>,
    /// The constant that its `φ` lacks.
    pub offset: f64,
    /// The density that does not gravitate.
    pub background: f64,
}

#[derive(Clone, Copy)]
pub struct SinksGravity<'a> {
    /// `(φ, q)`.
    pub field: &'a Field,
    /// What must be taken from that `q`.
    pub mean_gradient: [f64; 3],
}

#[derive(Clone, Copy, Default)]
pub struct Potentials<'a> {
    pub solved: Option<Potential<'a>>,
    pub external: Option<&'a OnMesh>,
    pub sinks: Option<SinksGravity<'a>>,
}

impl Potentials<'_> {
    #[inline(always)]
    pub fn has_any(&self) -> bool {
        self.solved.is_some() || self.external.is_some() || self.sinks.is_some()
    }
}

/// Their `(φ, q)` on one batch, as `[node][variable]`.
#[derive(Clone, Copy)]
pub struct BatchGravity<'a> {
    pub solved: Option<&'a [Pack]>,
    pub external: Option<&'a [Pack]>,
    pub sinks: Option<&'a [Pack]>,
    pub total: &'a [Pack],
}

impl<'a> BatchGravity<'a> {
    /// The packs of scratch that it needs.
    pub fn len<K: Kernel>(kernel: K) -> usize {
        2 * kernel.nodes() * (GRADIENT + K::DIM)
    }

    /// `None` without any potential.
    pub fn on_batch<K: Kernel>(
        kernel: K,
        potentials: Potentials<'a>,
        grid: &Grid,
        batch: usize,
        time: f64,
        scratch: &'a mut [Pack],
    ) -> Option<Self> {
        let solved = potentials.solved.map(|solved| solved.field.row(batch));
        let sinks = potentials.sinks.map(|sinks| sinks.field.row(batch));
        let (evaluated, sum) =
            scratch[..BatchGravity::len(kernel)].split_at_mut(BatchGravity::len(kernel) / 2);
        let external = potentials.external.map(|formulas| {
            formulas.fixed(batch).unwrap_or_else(|| {
                formulas.evaluate(grid, batch, time, &[], evaluated);
                evaluated
            })
        });
        let total = match (solved, external, sinks) {
            (None, None, None) => return None,
            (Some(only), None, None) | (None, Some(only), None) => only,
            _ => {
                let excess = potentials.sinks.map_or([0.0; 3], |sinks| sinks.mean_gradient);
                add_up(kernel, [solved, external, sinks], excess, sum);
                sum
            }
        };
        Some(BatchGravity { solved, external, sinks, total })
    }
}

/// Writes the `sum` of the fields, less an `excess` of its gradient.
fn add_up<K: Kernel>(kernel: K, fields: [Option<&[Pack]>; 3], excess: [f64; 3], sum: &mut [Pack]) {
    let width = GRADIENT + K::DIM;
    kernel.vectorised(
        #[inline(always)]
        || {
            for (node, sum) in sum.chunks_exact_mut(width).enumerate() {
                let mut values = [kernel.zero(); GRADIENT + 3];
                for axis in 0..K::DIM {
                    values[GRADIENT + axis] = kernel.splat(-excess[axis]);
                }
                for field in fields.into_iter().flatten() {
                    prefetch_range(field.as_ptr(), field.len() + node * width, width);
                    for (value, term) in values.iter_mut().zip(&field[node * width..][..width]) {
                        *value = *value + kernel.load(term);
                    }
                }
                for (sum, value) in sum.iter_mut().zip(values) {
                    kernel.store(value, sum);
                }
            }
        },
    );
}

/// Reads one such `(φ, q)` within a kernel.
#[derive(Clone, Copy)]
pub struct BatchField<'a, K> {
    kernel: K,
    values: &'a [Pack],
}

impl<'a, K: GasKernel> BatchField<'a, K> {
    const WIDTH: usize = GRADIENT + K::DIM;

    #[inline(always)]
    pub fn new(kernel: K, values: &'a [Pack]) -> Self {
        BatchField { kernel, values: &values[..kernel.nodes() * Self::WIDTH] }
    }

    #[inline(always)]
    pub fn potential(self, node: usize) -> K::Real {
        self.kernel.load(&self.values[node * Self::WIDTH + POTENTIAL])
    }

    #[inline(always)]
    pub fn gradient(self, node: usize, axis: usize) -> K::Real {
        self.kernel.load(&self.values[node * Self::WIDTH + GRADIENT + axis])
    }

    /// The largest `|q|` of each element.
    #[inline(always)]
    pub fn strongest(self) -> K::Real {
        let mut largest = self.kernel.zero();
        for node in 0..self.kernel.nodes() {
            let mut squared = self.kernel.zero();
            for axis in 0..K::DIM {
                squared = self.gradient(node, axis).mul_add(self.gradient(node, axis), squared);
            }
            largest = largest.max(squared);
        }
        largest.sqrt()
    }

    /// The potential `λ` that both sides of a face see, at an `end` of a line, if the field has been solved for. It follows
    /// from the element's own values, since the solver's `(h/2) q = -Wφ ± λ/w₀` there.
    #[inline(always)]
    pub fn solved_on_face(self, basis: &Basis, half_side: f64, end: LineNode) -> K::Real {
        let node = |i: usize| self.kernel.node_on_line(end.axis, end.line, i);
        let mut lifted = self.gradient(node(end.i), end.axis) * half_side;
        for i in 0..self.kernel.n() {
            lifted = self.potential(node(i)).mul_add(basis.weak[end.i][i], lifted);
        }
        lifted * if end.i == 0 { -basis.rule.weights[0] } else { basis.rule.weights[0] }
    }
}
