//! The coefficients on a mesh, and how fast they let anything decay.

use super::face_sums::{FaceSums, Operands};
use crate::dg::faces::{Chunk, FaceGroup};
use crate::dg::matrix::{Square, square};
use crate::dg::traces::TraceMap;
use crate::dg::{Basis, Field, Grid, Kernel, MAX_NODES, specialised, unroll, with_scratch};
use crate::equations::Scalar;
use crate::parallel::{Comm, Rows};
use crate::simd::{Pack, Real, strict_max};

/// Each side's part of `σ`, in units of its coefficient over the width of its outermost node. It adds a tenth to the stiffness.
pub(super) const PENALTY: f64 = 0.025;
/// No node may have a coefficient that gives another on its lines more than this multiple of their diffusivities.
const LARGEST_CONTRAST: f64 = 30.0;
/// They bring the mode of [`Couplings`] to round-off.
const POWER_ITERATIONS: usize = 40;

/// All by batch.
#[derive(Default)]
pub struct Medium {
    /// The law's, at each node.
    pub coefficients: Field,
    /// `1/c`, likewise.
    pub inverse_capacities: Field,
    /// A bound on the fastest rate of decay in each element.
    pub stiffness: Field,
    /// One value at each node, of which the faces are to be summed.
    shown: Field,
    faces: FaceSums,
}

impl Medium {
    pub(super) fn new(coefficients: Field, inverse_capacities: Field) -> Medium {
        Medium { coefficients, inverse_capacities, ..Medium::default() }
    }

    /// A polynomial ties each node to all others on its lines. Beside one of a million times its capacity, a node would so diffuse a
    /// million times too fast. Finite volumes avoid that by a harmonic mean; here the larger coefficient is cut. `contrast` is that of
    /// all capacities, and the law must have one coefficient. Collective.
    pub fn limit_contrast(&mut self, comm: &Comm, grid: &Grid, contrast: f64) {
        if contrast > LARGEST_CONTRAST {
            specialised!(Scalar, grid.basis, self.limit_with(comm, grid));
        }
    }

    #[inline(never)]
    fn limit_with<K: Kernel>(&mut self, kernel: K, comm: &Comm, grid: &Grid) {
        let faces = &mut self.faces;
        let kernel = kernel.any_degree();
        let map = TraceMap::nodal(&grid.basis, 1, false);
        self.shown.clone_from(&self.coefficients);
        let mut across = FaceSums::default();
        let inverses = Operands { field: &self.inverse_capacities, map: &map, upper_sign: 1.0 };
        let coefficients = Operands { field: &self.shown, ..inverses };
        faces.find(kernel, comm, grid, inverses, &with_image);
        across.find(kernel, comm, grid, coefficients, &with_image);
        let on_chunk = |chunk: &Chunk, mut rows: Rows<Pack>, ()| {
            with_scratch(4 * K::DIM * kernel.face_nodes(), |scratch| {
                let (inverse_sums, sums) = scratch.split_at_mut(scratch.len() / 2);
                for (row, batch) in chunk.batches.clone().enumerate() {
                    kernel.vectorised(
                        #[inline(always)]
                        || {
                            faces.of_batch::<_, false>(kernel, inverses, (chunk, batch), inverse_sums);
                            across.of_batch::<_, false>(kernel, coefficients, (chunk, batch), sums);
                            let at_nodes = [coefficients.field.row(batch), inverses.field.row(batch)];
                            limit_lines(kernel, at_nodes, [sums, inverse_sums], rows.row(row));
                        },
                    );
                }
            })
        };
        grid.faces.in_parallel(self.coefficients.rows(), (), on_chunk, |(), ()| ());
    }

    /// Finds the stiffness, for a law of this `gain`. Returns the largest on all ranks. Collective.
    pub fn bound_stiffness(&mut self, comm: &Comm, grid: &Grid, gain: f64) -> f64 {
        comm.max([specialised!(Scalar, grid.basis, self.bound_with(comm, grid, gain))])[0]
    }

    #[inline(never)]
    fn bound_with<K: Kernel>(&mut self, kernel: K, comm: &Comm, grid: &Grid, gain: f64) -> f64 {
        let faces = &mut self.faces;
        let count = self.coefficients.width / kernel.nodes();
        self.shown.reshape(grid.batches(), kernel.nodes());
        let show = |chunk: &Chunk, mut rows: Rows<Pack>, ()| {
            kernel.vectorised(
                #[inline(always)]
                || {
                    for (row, batch) in chunk.batches.clone().enumerate() {
                        let per_half_side = 2.0 / grid.side(batch);
                        let first = self.coefficients.row(batch).iter().step_by(count);
                        for (shown, coefficient) in rows.row(row).iter_mut().zip(first) {
                            kernel.store(kernel.load(coefficient) * per_half_side, shown);
                        }
                    }
                },
            )
        };
        grid.faces.in_parallel(self.shown.rows(), (), show, |(), ()| ());

        let map = TraceMap::nodal(&grid.basis, 1, false);
        let shown = Operands { field: &self.shown, map: &map, upper_sign: 1.0 };
        faces.find(kernel, comm, grid, shown, &with_image);
        let couplings = Couplings::of(&grid.basis);
        let on_chunk = |chunk: &Chunk, rows: Rows<Pack>, ()| {
            with_scratch(2 * K::DIM * kernel.face_nodes() + kernel.nodes(), |scratch| {
                let (pulls, sums) = scratch.split_at_mut(kernel.nodes());
                kernel.vectorised(
                    #[inline(always)]
                    || {
                        let mut largest = kernel.zero();
                        for (stiffness, batch) in rows.values.iter_mut().zip(chunk.batches.clone()) {
                            faces.of_batch::<K, false>(kernel, shown, (chunk, batch), sums);
                            couplings.apply(kernel, shown.field.row(batch), sums, pulls);
                            let mut fastest = kernel.zero();
                            for (pull, inverse) in pulls.iter().zip(self.inverse_capacities.row(batch)) {
                                fastest = fastest.max(kernel.load(pull) * kernel.load(inverse));
                            }
                            fastest = fastest * (gain * 2.0 / grid.side(batch));
                            largest = largest.max(fastest);
                            kernel.store(fastest, stiffness);
                        }
                        largest.to_pack().0.into_iter().fold(0.0, strict_max)
                    },
                )
            })
        };
        self.stiffness.reshape(grid.batches(), 1);
        grid.faces.in_parallel(self.stiffness.rows(), (), on_chunk, strict_max)
    }
}

/// Beyond the boundary lies the same medium.
fn with_image(_: usize, _: &FaceGroup, trace: &mut [Pack]) {
    trace.iter_mut().for_each(|value| *value = *value * 2.0);
}

/// A line's end is also tied to the node across its face. Both are given as the coefficient and `1/c`, the latter as their sums.
#[inline(always)]
fn limit_lines<K: Kernel>(
    kernel: K,
    [coefficients, inverses]: [&[Pack]; 2],
    [sums, inverse_sums]: [&[Pack]; 2],
    limited: &mut [Pack],
) {
    for axis in 0..K::DIM {
        for line in 0..kernel.face_nodes() {
            let mut largest_inverse = kernel.zero();
            let mut diffusivity = kernel.zero();
            for node in (0..kernel.n()).map(|i| kernel.node_on_line(axis, line, i)) {
                largest_inverse = largest_inverse.max(kernel.load(&inverses[node]));
                diffusivity =
                    diffusivity.max(kernel.load(&coefficients[node]) * kernel.load(&inverses[node]));
            }
            let within = diffusivity / largest_inverse;
            for i in 0..kernel.n() {
                let node = kernel.node_on_line(axis, line, i);
                let mut allowed = within;
                if i == 0 || i == kernel.n() - 1 {
                    let place = (2 * axis + usize::from(i > 0)) * kernel.face_nodes() + line;
                    let inverse = kernel.load(&inverses[node]);
                    let other = kernel.load(&sums[place]) - kernel.load(&coefficients[node]);
                    let other_inverse = (kernel.load(&inverse_sums[place]).abs() - inverse).max(inverse);
                    allowed = allowed.min(other.max(diffusivity / other_inverse));
                }
                kernel.store(kernel.load(&limited[node]).min(allowed * LARGEST_CONTRAST), &mut limited[node]);
            }
        }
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
            let Couplings { within, of_sum, of_own } = couplings_for(&mode);
            let rate = |i: usize| within[i].iter().sum::<f64>() + at_end(i) * (2.0 * of_sum - of_own);
            mode.iter_mut().enumerate().for_each(|(i, value)| *value *= rate(i) / rate(0));
        }
        couplings_for(&mode)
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
