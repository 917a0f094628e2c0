//! A bound `λ` on the fastest decay in a medium. A series is stable only up to that.

use super::face_sums::Operands;
use super::medium::{Medium, PENALTY, with_image};
use crate::dg::faces::Chunk;
use crate::dg::matrix::{Square, square};
use crate::dg::traces::TraceMap;
use crate::dg::{Basis, Grid, Kernel, MAX_NODES, specialised, unroll, with_scratch};
use crate::equations::Scalar;
use crate::parallel::{Comm, Rows};
use crate::simd::{LANES, Pack, Real, strict_max};

const E_FOLDINGS_IN_REACH: f64 = 7.0;
/// They bring the mode of [`Couplings`] to round-off.
const POWER_ITERATIONS: usize = 40;

/// For a law on a basis.
pub struct Stiffness {
    gain: f64,
    couplings: Couplings,
}

impl Stiffness {
    pub(super) fn new(gain: f64, basis: &Basis) -> Stiffness {
        Stiffness { gain, couplings: Couplings::of(basis) }
    }

    /// That of elements of this `side`, in a medium of one `diffusivity`.
    pub fn if_uniform(&self, basis: &Basis, diffusivity: f64, side: f64) -> f64 {
        self.gain * basis.dim as f64 * self.couplings.rate_at(0, basis.n) * diffusivity * 4.0 / (side * side)
    }

    /// The layers of elements beyond which a step has no effect above about 1e-3, along a diagonal too, if their `τλ` is this `stiffness`.
    pub fn reach(&self, basis: &Basis, stiffness: f64) -> f64 {
        // That of `exp(-x²/4χτ)`, in sides.
        let width_squared = 4.0 * stiffness / self.if_uniform(basis, 1.0, 1.0);
        // A polynomial passes some on through any one element.
        1.0 + (E_FOLDINGS_IN_REACH * basis.dim as f64 * width_squared).sqrt().max(1.0)
    }

    /// Gives each element its stiffness in a uniform medium. It spares a sweep, where a rough bound will do.
    pub fn take_as_uniform(&self, grid: &Grid, diffusivity: f64, medium: &mut Medium) {
        medium.stiffness.reshape(grid.batches(), 1);
        for (batch, stiffness) in medium.stiffness.packs.iter_mut().enumerate() {
            *stiffness = Pack([self.if_uniform(&grid.basis, diffusivity, grid.side(batch)); LANES]);
        }
    }

    /// Finds that of each element. Returns the largest on all ranks. Collective.
    pub fn find(&self, comm: &Comm, grid: &Grid, medium: &mut Medium) -> f64 {
        comm.max([specialised!(Scalar, grid.basis, self.find_with(comm, grid, medium))])[0]
    }

    #[inline(never)]
    fn find_with<K: Kernel>(&self, kernel: K, comm: &Comm, grid: &Grid, medium: &mut Medium) -> f64 {
        let faces = &mut medium.faces;
        let count = medium.coefficients.width / kernel.nodes();
        medium.shown.reshape(grid.batches(), kernel.nodes());
        let show = |chunk: &Chunk, mut rows: Rows<Pack>, ()| {
            kernel.vectorised(
                #[inline(always)]
                || {
                    for (row, batch) in chunk.batches.clone().enumerate() {
                        let per_half_side = 2.0 / grid.side(batch);
                        let first = medium.coefficients.row(batch).iter().step_by(count);
                        for (shown, coefficient) in rows.row(row).iter_mut().zip(first) {
                            kernel.store(kernel.load(coefficient) * per_half_side, shown);
                        }
                    }
                },
            )
        };
        grid.faces.in_parallel(medium.shown.rows(), (), show, |(), ()| ());

        let map = TraceMap::nodal(&grid.basis, 1, false);
        let shown = Operands { field: &medium.shown, map: &map, upper_sign: 1.0 };
        faces.find(kernel, comm, grid, shown, &with_image);
        let on_chunk = |chunk: &Chunk, rows: Rows<Pack>, ()| {
            with_scratch(2 * K::DIM * kernel.face_nodes() + kernel.nodes(), |scratch| {
                let (pulls, sums) = scratch.split_at_mut(kernel.nodes());
                kernel.vectorised(
                    #[inline(always)]
                    || {
                        let mut largest = kernel.zero();
                        for (stiffness, batch) in rows.values.iter_mut().zip(chunk.batches.clone()) {
                            faces.of_batch::<K, false>(kernel, shown, (chunk, batch), sums);
                            self.couplings.apply(kernel, shown.field.row(batch), sums, pulls);
                            let mut fastest = kernel.zero();
                            for (pull, inverse) in pulls.iter().zip(medium.inverse_capacities.row(batch)) {
                                fastest = fastest.max(kernel.load(pull) * kernel.load(inverse));
                            }
                            fastest = fastest * (self.gain * 2.0 / grid.side(batch));
                            largest = largest.max(fastest);
                            kernel.store(fastest, stiffness);
                        }
                        largest.to_pack().0.into_iter().fold(0.0, strict_max)
                    },
                )
            })
        };
        medium.stiffness.reshape(grid.batches(), 1);
        grid.faces.in_parallel(medium.stiffness.rows(), (), on_chunk, strict_max)
    }
}

/// How much each coefficient on a line adds to the bound at each node.
///
/// With `|L|` the operator whose entries all have one sign, no rate exceeds the largest `(|L|x)_i / x_i`, for any positive `x` (Collatz,
/// 1942). Here `x` is the fastest mode of `|L|` in a uniform medium, which makes the bound tight.
struct Couplings {
    within: Square,
    /// Of the sum of a face's two coefficients, to the node on that face; and what the node's own must be discounted by.
    of_sum: f64,
    of_own: f64,
}

impl Couplings {
    fn of(basis: &Basis) -> Couplings {
        let n = basis.n;
        let weights = &basis.rule.weights;
        let at_end = |i: usize| f64::from(i == 0 || i == n - 1);
        let lift = basis.inverse_weights[0] / 2.0;
        // The drop cancels the ends of the diagonal, and the rest of it is zero.
        let fall = square(n, |k, j| if k == j { 0.0 } else { basis.derivative[k][j].abs() });
        let of_penalty = 2.0 * PENALTY / (weights[0] * weights[0]);
        let couplings_for = |mode: &[f64]| {
            let fall_at =
                |k: usize| (0..n).map(|j| fall[k][j] * mode[j]).sum::<f64>() + at_end(k) * lift * mode[0];
            let falls: [f64; MAX_NODES] = std::array::from_fn(|k| if k < n { fall_at(k) } else { 0.0 });
            let within = square(n, |i, k| fall[k][i] * weights[k] * falls[k] / (weights[i] * mode[i]));
            let of_own = lift * falls[0] / mode[0];
            Couplings { within, of_sum: of_own + of_penalty, of_own }
        };
        let mut mode = vec![1.0; n];
        for _ in 0..POWER_ITERATIONS {
            let couplings = couplings_for(&mode);
            mode.iter_mut()
                .enumerate()
                .for_each(|(i, value)| *value *= couplings.rate_at(i, n) / couplings.rate_at(0, n));
        }
        couplings_for(&mode)
    }

    /// At node `i` of `n`, in a uniform medium.
    fn rate_at(&self, i: usize, n: usize) -> f64 {
        let across = if i == 0 || i == n - 1 { 2.0 * self.of_sum - self.of_own } else { 0.0 };
        self.within[i].iter().sum::<f64>() + across
    }

    /// Writes the sum over all lines at each node.
    #[inline(always)]
    fn apply<K: Kernel>(&self, kernel: K, coefficients: &[Pack], sums: &[Pack], pulls: &mut [Pack]) {
        let coefficients = &coefficients[..kernel.nodes()];
        let pulls = &mut pulls[..kernel.nodes()];
        unroll!(for axis in 0..K::DIM {
            for line in 0..kernel.face_nodes() {
                for i in 0..kernel.n() {
                    let node = kernel.node_on_line(axis, line, i);
                    let mut pull = if axis == 0 { kernel.zero() } else { kernel.load(&pulls[node]) };
                    for k in 0..kernel.n() {
                        let coefficient = kernel.load(&coefficients[kernel.node_on_line(axis, line, k)]);
                        pull = coefficient.mul_add(self.within[i][k], pull);
                    }
                    if i == 0 || i == kernel.n() - 1 {
                        let own = kernel.load(&coefficients[node]);
                        let sum =
                            kernel.load(&sums[(2 * axis + usize::from(i > 0)) * kernel.face_nodes() + line]);
                        pull = sum.abs().max(own).mul_add(self.of_sum, own.mul_add(-self.of_own, pull));
                    }
                    kernel.store(pull, &mut pulls[node]);
                }
            }
        });
    }
}
