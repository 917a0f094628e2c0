//! Derivatives along a line of nodes. Mirror symmetry halves their multiplications.

use super::{MAX_NODES, Shape, each_node};
use crate::equations::{MAX_VARS, Vars};
use crate::simd::Vector;

type Quarter = [[f64; MAX_NODES / 2]; MAX_NODES / 2];

/// The first half of the rows of a derivative matrix, as they act on the sums and on the differences of mirrored nodes.
#[derive(Clone, Copy)]
pub struct Mirrored {
    even: Quarter,
    odd: Quarter,
}

impl Mirrored {
    pub fn new(n: usize, entry: impl Fn(usize, usize) -> f64) -> Mirrored {
        let [even, odd] = [1.0, -1.0].map(|sign| {
            let folded =
                |i, j| if i < n && j < n { (entry(i, j) + sign * entry(i, n - 1 - j)) / 2.0 } else { 0.0 };
            std::array::from_fn(|i| std::array::from_fn(|j| folded(i, j)))
        });
        Mirrored { even, odd }
    }
}

/// For `vars` values per node. Its own copy of the matrix can stay in registers.
pub struct Derivative<V, const D: usize, const N: usize> {
    shape: Shape<D, N>,
    matrix: Mirrored,
    vars: usize,
    /// Of mirrored nodes.
    sums: [Vars<V>; MAX_NODES / 2],
    differences: [Vars<V>; MAX_NODES / 2],
}

impl<V: Vector, const D: usize, const N: usize> Derivative<V, D, N> {
    #[inline(always)]
    pub fn new((zero, shape): (V, Shape<D, N>), matrix: &Mirrored, vars: usize) -> Self {
        let zeros = [[zero; MAX_VARS]; MAX_NODES / 2];
        Derivative { shape, matrix: *matrix, vars, sums: zeros, differences: zeros }
    }

    #[inline(always)]
    pub fn load(&mut self, flux: impl Fn(usize) -> Vars<V>) {
        let n = self.shape.n();
        each_node!(N, 0..n / 2, |j| {
            let (low, high) = (flux(j), flux(n - 1 - j));
            for var in 0..self.vars {
                (self.sums[j][var], self.differences[j][var]) = (low[var] + high[var], low[var] - high[var]);
            }
        });
        if n % 2 == 1 {
            self.sums[n / 2] = flux(n / 2);
        }
    }

    /// Calls `visit` with each node of the line that was loaded, and its result.
    #[inline(always)]
    pub fn apply(&self, mut visit: impl FnMut(usize, Vars<V>)) {
        let (n, vars, sums, differences) = (self.shape.n(), self.vars, &self.sums, &self.differences);
        each_node!(N, 0..n.div_ceil(2), |i| {
            let (even, odd) = (&self.matrix.even[i], &self.matrix.odd[i]);
            let (mut low, mut high) = (sums[0], sums[0]);
            for var in 0..vars {
                (low[var], high[var]) = (sums[0][var] * even[0], differences[0][var] * odd[0]);
            }
            for j in 1..n.div_ceil(2) {
                for var in 0..vars {
                    low[var] = low[var].plus(sums[j][var], even[j]);
                    high[var] = high[var].plus(differences[j][var], odd[j]);
                }
            }
            for var in 0..vars {
                (low[var], high[var]) = (high[var] + low[var], high[var] - low[var]);
            }
            visit(i, low);
            if 2 * i + 1 < n {
                visit(n - 1 - i, high);
            }
        });
    }
}
