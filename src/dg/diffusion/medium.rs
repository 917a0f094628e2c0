//! The coefficients on a mesh.

use super::face_sums::{FaceSums, Operands};
use crate::dg::faces::{Chunk, FaceGroup};
use crate::dg::traces::TraceMap;
use crate::dg::{Field, Grid, Kernel, specialised, with_scratch};
use crate::equations::Scalar;
use crate::parallel::{Comm, Rows};
use crate::simd::{Pack, Real};

/// Each side's part of `σ`, in units of its coefficient over the width of its outermost node. It adds a tenth to the stiffness.
pub(super) const PENALTY: f64 = 0.025;
/// No node may have a coefficient that gives another on its lines more than this multiple of their diffusivities.
const LARGEST_CONTRAST: f64 = 30.0;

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
    pub(super) shown: Field,
    pub(super) faces: FaceSums,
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
}

/// Beyond the boundary lies the same medium.
pub(super) fn with_image(_: usize, _: &FaceGroup, trace: &mut [Pack]) {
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
