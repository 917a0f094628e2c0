//! Means, extrema and error norms of nodal fields, the same on any partition.

use super::basis::Rule;
use super::matrix::tensor;
use super::{Field, Grid, with_scratch};
use crate::mesh::Cell;
use crate::parallel::{Comm, ExactSum, threads};
use crate::simd::{LANES, Pack, Real, Vector, strict_max, vectorised};

#[derive(Clone, Copy, Debug)]
pub struct Norms {
    pub l2: f64,
    pub linf: f64,
}

impl Grid {
    /// The mean over the domain of the first of `vars` variables.
    pub fn mean(&self, comm: &Comm, field: &Field, vars: usize) -> f64 {
        let work = |batches: std::ops::Range<usize>, ()| {
            let mut sum = ExactSum::default();
            with_scratch(batches.len(), |terms| {
                vectorised!(|zero| for (term, batch) in terms.iter_mut().zip(batches) {
                    let (values, mut total) = (field.batch(batch), zero);
                    for (node, &share) in self.basis.node_shares.iter().enumerate() {
                        total = total.plus(zero.load(&values[node * vars]), share);
                    }
                    *term = (total * zero.load(&self.volumes(batch))).pack();
                });
                sum.add_packs(terms);
            });
            [sum]
        };
        let sums = threads::map_reduce(self.batches(), self.grain(), (), work, ExactSum::merged);
        ExactSum::totals(comm, sums)[0] / self.domain().volume()
    }

    /// Adds a constant to the first of `vars` variables of a field without a tail.
    pub fn shift(&self, field: &mut Field, vars: usize, amount: f64) {
        threads::for_each(self.batches(), 4 * self.grain(), field.rows(), |_, rows| {
            vectorised!(|zero| for node in rows.values.chunks_exact_mut(vars) {
                node[0] = (zero.load(&node[0]) + amount).pack();
            })
        });
    }

    /// Errors on twice as many Lobatto nodes. `exact` fills in `[point][variable]` for eight cells.
    pub fn errors(
        &self,
        comm: &Comm,
        (field, vars): (&Field, usize),
        exact: impl Fn(&[Cell; LANES], &[f64], &mut [Pack]),
    ) -> Vec<Norms> {
        let (basis, fine) = (&self.basis, Rule::lobatto(2 * self.basis.n));
        let (interpolation, shares) = (basis.rule.interpolation(&fine.points), fine.shares(basis.dim));
        let len = shares.len() * vars;
        let (mut found, mut wanted, mut scratch) =
            (vec![Pack::ZERO; len], vec![Pack::ZERO; len], vec![Pack::ZERO; len]);
        let (mut sums, mut peaks) = (vec![ExactSum::default(); vars], vec![0.0; vars]);
        for batch in 0..self.batches() {
            let values = &field.batch(batch)[..basis.nodes * vars];
            tensor::<false>(basis.dim, |_| &interpolation, vars, values, &mut found, &mut scratch);
            exact(&self.cells(batch), &fine.points, &mut wanted);
            for (var, lane) in (0..vars).flat_map(|var| (0..LANES).map(move |lane| (var, lane))) {
                let mut square = 0.0;
                for (point, share) in shares.iter().enumerate() {
                    let error = found[point * vars + var].0[lane] - wanted[point * vars + var].0[lane];
                    square += share * error * error;
                    peaks[var] = strict_max(peaks[var], error.abs());
                }
                sums[var].add(square * self.volumes(batch).0[lane]);
            }
        }
        let norms = |(sum, peak)| Norms {
            l2: (ExactSum::totals(comm, [sum])[0] / self.domain().volume()).sqrt(),
            linf: comm.max([peak])[0],
        };
        sums.into_iter().zip(peaks).map(norms).collect()
    }
}

impl Field {
    /// The least and the greatest of the first of `vars` variables, over all ranks, of a field without a tail.
    pub fn extrema(&self, comm: &Comm, vars: usize) -> [f64; 2] {
        let values = self.packs.iter().step_by(vars).flat_map(|pack| pack.0);
        let own =
            values.fold([f64::NEG_INFINITY; 2], |[low, high], x| [strict_max(low, -x), strict_max(high, x)]);
        let [low, high] = comm.max(own);
        [-low, high]
    }
}
