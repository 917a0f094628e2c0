//! The fields of a snapshot: from the nodes to its equispaced points, in the precision asked for.

use crate::config::Precision;
use crate::dg::tensor::{AnySize, TensorProduct};
use crate::dg::{Grid, with_scratch};
use crate::equations::FieldDescription;
use crate::parallel::Comm;
use crate::simd::{LANES, Pack};
use hdf5_metno::H5Type;
use std::ops::Range;

/// Single precision holds these magnitudes, with room for a polynomial's overshoot.
const SINGLE_RANGE: Range<f64> = 1e-36..1e36;
/// Of a field that reaches zero, values below this share of the largest are round-off.
const NEGLIGIBLE: f64 = 1e-7;

/// A real as a file holds it.
pub trait Stored: H5Type + Copy {
    fn rounded(value: f64) -> Self;
}

impl Stored for f64 {
    fn rounded(value: f64) -> f64 {
        value
    }
}

impl Stored for f32 {
    fn rounded(value: f64) -> f32 {
        value as f32
    }
}

/// Some quantities at the nodes.
#[derive(Clone, Copy)]
pub struct NodalData<'a> {
    pub variables: usize,
    /// Writes a batch as `[node][variable]`.
    pub values: &'a dyn Fn(usize, &mut [Pack]),
}

/// Some of those under one name; more than one makes a vector.
pub struct PointField<'a> {
    pub name: &'a str,
    /// A passive scalar has none, and nor has a field of the sinks.
    pub description: Option<FieldDescription>,
    pub data: NodalData<'a>,
    pub variables: Range<usize>,
}

impl<'a> PointField<'a> {
    pub fn of(description: FieldDescription, data: NodalData<'a>, variables: Range<usize>) -> Self {
        PointField { name: description.name, description: Some(description), data, variables }
    }

    /// One for each variable of the `data`, which the user has named.
    pub fn named(names: impl Iterator<Item = &'a str>, data: NodalData<'a>) -> impl Iterator<Item = Self> {
        names.enumerate().map(move |(index, name)| PointField {
            name,
            description: None,
            data,
            variables: index..index + 1,
        })
    }

    /// Vectors have three components.
    pub fn width(&self) -> usize {
        if self.variables.len() > 1 { 3 } else { 1 }
    }

    /// The one `asked` for, unless the field's units take it beyond the range of that. Collective.
    pub fn precision(&self, comm: &Comm, grid: &Grid, asked: Precision) -> Precision {
        if asked == Precision::Double {
            return asked;
        }
        let mut least = f64::INFINITY;
        let mut largest = 0.0f64;
        let mut nodal = vec![Pack::ZERO; grid.basis.nodes * self.data.variables];
        for batch in 0..grid.batches() {
            (self.data.values)(batch, &mut nodal);
            let packs =
                nodal.chunks_exact(self.data.variables).flat_map(|node| &node[self.variables.clone()]);
            for value in packs.flat_map(|pack| pack.0) {
                least = least.min(value);
                largest = largest.max(value.abs());
            }
        }
        let [negated_least, largest] = comm.max([-least, largest]);
        let least = -negated_least;
        let is_positive = self.description.is_some_and(|field| field.is_positive) && least > 0.0;
        let smallest = if is_positive { least } else { NEGLIGIBLE * largest };
        let fits = largest == 0.0 || SINGLE_RANGE.contains(&smallest) && SINGLE_RANGE.contains(&largest);
        if fits { Precision::Single } else { Precision::Double }
    }

    /// Writes the values at the points of some `leaves`, which must ascend.
    pub fn at_points<T: Stored>(&self, grid: &Grid, leaves: &[usize], out: &mut Vec<T>) {
        let basis = &grid.basis;
        let width = self.width();
        let all = self.data.variables;
        let points: Vec<f64> = (0..basis.n).map(|i| 2.0 * i as f64 / (basis.n - 1) as f64 - 1.0).collect();
        let matrix = basis.rule.interpolation(&points);
        out.resize(leaves.len() * basis.nodes * width, T::rounded(0.0));
        let mut batches: Vec<usize> =
            leaves.iter().map(|&leaf| grid.layout.slot_of_leaf[leaf] as usize / LANES).collect();
        batches.sort_unstable();
        batches.dedup();
        with_scratch(4 * basis.nodes * all, |scratch| {
            let (nodal, scratch) = scratch.split_at_mut(basis.nodes * all);
            let (even, scratch) = scratch.split_at_mut(basis.nodes * all);
            for batch in batches {
                (self.data.values)(batch, nodal);
                TensorProduct::of(&matrix, basis.dim)
                    .with_variables(all)
                    .apply(AnySize, nodal, even, scratch);
                let members = grid.layout.leaf_of_slot[batch].iter().map(|&leaf| leaf as usize).enumerate();
                for (lane, leaf) in members {
                    let Ok(place) = leaves.binary_search(&leaf) else { continue };
                    let rows = out[place * basis.nodes * width..].chunks_exact_mut(width);
                    for (row, node) in rows.zip(even.chunks_exact(all)) {
                        for (value, pack) in row.iter_mut().zip(&node[self.variables.clone()]) {
                            *value = T::rounded(pack.0[lane]);
                        }
                    }
                }
            }
        });
    }
}
