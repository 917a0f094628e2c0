//! The sums, from the largest cubes down to the nodes. Each term is added on the first cube that can take it.

use super::terms::{Term, Terms};
use crate::config::UserField;
use crate::dg::{Field, Grid, Kernel, MAX_NODES, specialised, with_scratch};
use crate::equations::Scalar;
use crate::formula::Profile;
use crate::parallel::{Rows, threads};
use crate::simd::{LANES, Mask, Pack, Real, Simd};
use crate::sinks::images::shortest_along;
use crate::sinks::solver::Sinks;
use crate::sinks::tree::cubes::{Cubes, Row, set_aside, side_of};
use crate::sinks::tree::interpolation::{Lattice, inherit};
use std::ops::Range;

/// The cubes above one mesh.
#[derive(Default)]
pub struct FieldTree {
    cubes: Cubes,
    /// The [`Grid::serial`] that those belong to.
    mesh: Option<u64>,
    tiers: Vec<Sums>,
}

/// On the cubes of one level.
#[derive(Default)]
struct Sums {
    /// Of the terms that are far enough.
    values: Field,
    /// Per cube, the others.
    near: Vec<Vec<u32>>,
}

impl Sinks {
    /// Makes `values` all fields on a `grid`, as `[field][node]`. They are those of a `lead` after the sinks' present `time`, if these
    /// drift on. No rank needs another for that.
    pub fn sum_fields(&self, tree: &mut FieldTree, grid: &Grid, [time, lead]: [f64; 2], values: &mut Field) {
        values.reshape(grid.batches(), grid.basis.nodes * self.settings.fields.len());
        let positions =
            Vec::from_iter(self.present().iter().map(|sink| sink.position + sink.velocity * lead));
        let point_masses = self.law.point_masses(self.present(), &positions);
        let all =
            Vec::from_iter(point_masses.iter().map(|own| Term { position: own.position, sink: own.sink }));
        let symmetries = &self.law.symmetries;
        let farthest = (0..grid.basis.dim).map(|axis| symmetries.reach(axis).powi(2)).sum::<f64>().sqrt();

        for (index, UserField { profile, .. }) in self.settings.fields.iter().enumerate() {
            let states = self.present().iter().map(|sink| self.subject(sink, time + lead).state());
            let coefficients = states.map(|state| profile.coefficients(time + lead, &state)).collect();
            let terms =
                Terms::new(&all, symmetries, (profile, coefficients), [self.settings.radius, farthest]);
            tree.descend(grid, &terms);
            tree.sum_on_leaves(grid, &terms, index, values);
        }
    }
}

impl FieldTree {
    fn descend(&mut self, grid: &Grid, terms: &Terms) {
        if self.mesh.replace(grid.serial) != Some(grid.serial) {
            self.cubes = Cubes::above(grid, f64::INFINITY);
            self.tiers.resize_with(self.cubes.tiers.len(), Sums::default);
        }
        if terms.interpolated.is_empty() {
            return;
        }
        let lattice = &Lattice::of_cubes(grid.basis.dim);
        for (index, level) in (0..self.tiers.len()).zip(self.cubes.top..) {
            let (sums, coarser) = self.tiers[..=index].split_last_mut().expect("the tier exists");
            let rows = &self.cubes.tiers[index].rows;
            let rough = terms.rough_distances(side_of(grid.domain(), level));
            sums.values.reshape(rows.len(), lattice.len());
            sums.near.resize(LANES * rows.len(), Vec::new());
            let on_rows = |part: Range<usize>, (mut values, mut near): (Rows<Pack>, Rows<Vec<u32>>)| {
                let mut adder = Adder::new(terms, lattice);
                for (place, row) in rows[part].iter().enumerate() {
                    adder.begin(row, coarser.last(), values.row(place));
                    let is_near = |term, lane| terms.is_near(term, (row.centre(lane), row.side), &rough);
                    set_aside(&mut adder.pending, near.row(place), is_near);
                    adder.add_pending(row, values.row(place));
                }
            };
            threads::for_each(rows.len(), 2, (sums.values.rows(), Rows::new(&mut sums.near, LANES)), on_rows);
        }
    }

    /// Writes the field of this `index`.
    fn sum_on_leaves(&self, grid: &Grid, terms: &Terms, index: usize, fields: &mut Field) {
        let lattice = &Lattice::new(grid.basis.dim, &grid.basis.rule.points);
        threads::for_each(grid.batches(), grid.grain(), fields.rows(), |batches, mut fields| {
            let mut adder = Adder::new(terms, lattice);
            for (place, row) in self.cubes.leaves[batches].iter().enumerate() {
                let values = &mut fields.row(place)[index * lattice.len()..][..lattice.len()];
                let parents = self.cubes.tier_above(row.level).filter(|_| !terms.interpolated.is_empty());
                adder.begin(row, parents.map(|tier| &self.tiers[tier]), values);
                if !terms.has_negative {
                    // The error of a faint tail must not change its sign.
                    values.iter_mut().for_each(|value| *value = value.less(0.0).select(0.0, *value));
                }
                adder.pending.extend(terms.exact.iter().map(|&term| (term, u8::MAX)));
                adder.add_pending(row, values);
            }
        });
    }
}

/// Adds terms at the points of rows.
struct Adder<'a> {
    terms: &'a Terms<'a>,
    lattice: &'a Lattice,
    profile: Profile,
    /// Those that the present row has yet to get, each with one bit for each of its lanes.
    pending: Vec<(u32, u8)>,
}

impl<'a> Adder<'a> {
    fn new(terms: &'a Terms, lattice: &'a Lattice) -> Self {
        Adder { terms, lattice, profile: terms.profile.clone(), pending: Vec::new() }
    }

    /// Starts the `values` of a row from those of its `parents`, and takes over the terms that they have left.
    fn begin(&mut self, row: &Row, parents: Option<&Sums>, values: &mut [Pack]) {
        let lattice = self.lattice;
        let Some(parents) = parents else {
            values.fill(Pack::ZERO);
            self.pending = self.terms.interpolated.iter().map(|&term| (term, u8::MAX)).collect();
            return;
        };
        with_scratch(lattice.scratch_len(), |scratch| {
            specialised!(Scalar, lattice, inherit(lattice, row, (&parents.values, 1), values, scratch))
        });
        row.take_over(&parents.near, &mut self.pending);
    }

    fn add_pending(&mut self, row: &Row, sums: &mut [Pack]) {
        let lattice = self.lattice;
        with_scratch(2 * lattice.len() + self.profile.scratch_packs(), |scratch| {
            specialised!(Scalar, lattice, self.add_each(row, sums, scratch))
        });
    }

    #[inline(always)]
    fn add_each<K: Kernel>(&mut self, kernel: K, row: &Row, sums: &mut [Pack], scratch: &mut [Pack]) {
        let n = kernel.n();
        let (squares, scratch) = scratch.split_at_mut(kernel.nodes());
        let (values, scratch) = scratch.split_at_mut(kernel.nodes());
        for &(term, lanes) in &self.pending {
            let Term { position, sink } = self.terms.all[term as usize];
            let mut along = [[kernel.zero(); MAX_NODES]; 3];
            for axis in 0..K::DIM {
                let of_centres = kernel.load(&row.centres[axis]) - position[axis];
                for i in 0..n {
                    let displacement = of_centres + self.lattice.points[i] * row.side / 2.0;
                    let shortest = shortest_along(displacement, self.terms.symmetries.periods[axis]);
                    along[axis][i] = shortest * shortest;
                }
            }
            for (line, squares) in squares.chunks_exact_mut(n).enumerate() {
                let across = along[1][line % n] + along[2][line / n];
                for i in 0..n {
                    kernel.store(along[0][i] + across, &mut squares[i]);
                }
            }

            self.profile.set_coefficients(&self.terms.coefficients[sink]);
            self.profile.evaluate(squares, values, scratch);
            let acts = kernel.simd().mask(lanes);
            for (sum, value) in sums.iter_mut().zip(&*values) {
                let old = kernel.load(sum);
                kernel.store(acts.select(old + kernel.load(value), old), sum);
            }
        }
    }
}
