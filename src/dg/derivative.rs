//! Derivatives along a line of nodes, in even-odd form.

use super::kernel::{CUBIC_N, Kernel, unroll_line};
use super::matrix::{EvenOdd, MAX_NODES};
use crate::equations::State;

/// Differentiates one line of `S` after the other. Its own copy of the matrix can stay in registers.
pub struct Derivative<K, S> {
    kernel: K,
    matrix: EvenOdd,
    /// Of each node of the line's lower half and its mirror image. A middle node counts as a sum.
    sums: [S; MAX_NODES / 2],
    differences: [S; MAX_NODES / 2],
}

impl<K: Kernel, S: State<K::Real>> Derivative<K, S> {
    #[inline(always)]
    pub fn new(kernel: K, matrix: &EvenOdd) -> Self {
        let zeros = [S::filled(kernel.zero()); MAX_NODES / 2];
        Derivative { kernel, matrix: *matrix, sums: zeros, differences: zeros }
    }

    /// Takes in the value at each node of a line.
    #[inline(always)]
    pub fn load(&mut self, value: impl Fn(usize) -> S) {
        let n = self.kernel.n();
        let pairs = n / 2;
        unroll_line!(for j in 0..pairs {
            let low = value(j);
            let high = value(n - 1 - j);
            self.sums[j] = low.add(high);
            self.differences[j] = low.sub(high);
        });
        if n % 2 == 1 {
            self.sums[pairs] = value(pairs);
        }
    }

    /// Calls `visit` with each node `i` of that line and `Σ_j matrix_ij value_j`, from the ends inwards.
    #[inline(always)]
    pub fn apply(&self, mut visit: impl FnMut(usize, S)) {
        // Written out, so that only the rounds that run are compiled.
        let n = if const { K::IS_CUBIC } { CUBIC_N } else { self.kernel.n() };
        let half = n - n / 2;
        unroll_line!(for i in 0..half {
            let mut even = self.sums[0].mul(self.matrix.even[i][0]);
            let mut odd = self.differences[0].mul(self.matrix.odd[i][0]);
            for j in 1..half {
                even = self.sums[j].mul_add(self.matrix.even[i][j], even);
                odd = self.differences[j].mul_add(self.matrix.odd[i][j], odd);
            }
            visit(i, odd.add(even));
            let mirrored = n - 1 - i;
            if mirrored != i {
                visit(mirrored, odd.sub(even));
            }
        });
    }
}
