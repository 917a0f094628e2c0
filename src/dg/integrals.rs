//! Means, extrema and error norms of nodal fields, the same on any partition.

use super::field::Field;
use super::grid::Grid;
use super::quadrature::Rule;
use super::scratch::with_scratch;
use super::tensor::{AnySize, TensorProduct};
use crate::mesh::Cell;
use crate::parallel::{Comm, ExactSum, threads};
use crate::simd::{LANES, Pack, Real, Simd, strict_max, vectorised};
use std::ops::Range;

/// How much lighter adding a constant is than other light loops.
const SHIFT_GRAINS: usize = 4;

#[derive(Clone, Copy, Debug)]
pub struct Norms {
    pub l2: f64,
    pub linf: f64,
}

impl Grid {
    /// The mean over the domain of the first of a field's `variables`. Collective.
    pub fn mean(&self, comm: &Comm, field: &Field, variables: usize) -> f64 {
        let work = |batches: Range<usize>, ()| {
            let mut sum = ExactSum::default();
            with_scratch(batches.len(), |integrals| {
                vectorised!(self.integrate(field, variables, batches, integrals));
                sum.add_packs(integrals);
            });
            [sum]
        };
        let sums = threads::map_reduce(self.batches(), self.grain(), (), work, ExactSum::merged);
        let [integral] = ExactSum::totals(comm, sums);
        integral / self.domain().volume()
    }

    #[inline(always)]
    fn integrate<S: Simd>(
        &self,
        simd: S,
        field: &Field,
        variables: usize,
        batches: Range<usize>,
        integrals: &mut [Pack],
    ) {
        for (integral, batch) in integrals.iter_mut().zip(batches) {
            let values = field.row(batch);
            let mut mean = simd.splat(0.0);
            for (node, &share) in self.basis.node_shares.iter().enumerate() {
                mean = simd.load(&values[node * variables]).mul_add(share, mean);
            }
            simd.store(mean * simd.load(&self.volumes(batch)), integral);
        }
    }

    /// Adds a constant to the first of the `variables` of a field without an indicator.
    pub fn shift(&self, field: &mut Field, variables: usize, amount: f64) {
        threads::for_each(self.batches(), SHIFT_GRAINS * self.grain(), field.rows(), |_, rows| {
            vectorised!(add_to_first(rows.values, variables, amount))
        });
    }

    /// Each variable's errors on twice as many Lobatto nodes, with `L2 = sqrt(∫e²/volume)`. `exact` fills in
    /// `[point][variable]` for eight cells and the points of one direction. Collective.
    pub fn errors(
        &self,
        comm: &Comm,
        field: &Field,
        variables: usize,
        exact: impl Fn(&[Cell; LANES], &[f64], &mut [Pack]),
    ) -> Vec<Norms> {
        let basis = &self.basis;
        let fine = Rule::lobatto(2 * basis.n);
        let interpolation = basis.rule.interpolation(&fine.points);
        let to_fine = TensorProduct::of(&interpolation, basis.dim).with_variables(variables);
        let shares = fine.shares(basis.dim);
        let mut found = vec![Pack::ZERO; shares.len() * variables];
        let mut wanted = found.clone();
        let mut scratch = found.clone();
        let mut squares = vec![ExactSum::default(); variables];
        let mut peaks = vec![0.0; variables];
        for batch in 0..self.batches() {
            to_fine.apply(AnySize, &field.row(batch)[..basis.nodes * variables], &mut found, &mut scratch);
            exact(&self.cells(batch), &fine.points, &mut wanted);
            for variable in 0..variables {
                for (lane, volume) in self.volumes(batch).0.into_iter().enumerate() {
                    let mut mean_square = 0.0;
                    for (point, share) in shares.iter().enumerate() {
                        let index = point * variables + variable;
                        let error = found[index].0[lane] - wanted[index].0[lane];
                        mean_square += share * error * error;
                        peaks[variable] = strict_max(peaks[variable], error.abs());
                    }
                    squares[variable].add(mean_square * volume);
                }
            }
        }
        let norms = |(square, peak)| Norms {
            l2: (ExactSum::totals(comm, [square])[0] / self.domain().volume()).sqrt(),
            linf: comm.max([peak])[0],
        };
        squares.into_iter().zip(peaks).map(norms).collect()
    }
}

#[inline(always)]
fn add_to_first<S: Simd>(simd: S, packs: &mut [Pack], variables: usize, amount: f64) {
    for node in packs.chunks_exact_mut(variables) {
        simd.store(simd.load(&node[0]) + amount, &mut node[0]);
    }
}

impl Field {
    /// The least and the greatest of the first of the `variables` of a field without an indicator. Collective.
    pub fn extrema(&self, comm: &Comm, variables: usize) -> [f64; 2] {
        let mut negated_least = f64::NEG_INFINITY;
        let mut greatest = f64::NEG_INFINITY;
        for value in self.packs.iter().step_by(variables).flat_map(|pack| pack.0) {
            negated_least = strict_max(negated_least, -value);
            greatest = strict_max(greatest, value);
        }
        let [negated_least, greatest] = comm.max([negated_least, greatest]);
        [-negated_least, greatest]
    }
}
