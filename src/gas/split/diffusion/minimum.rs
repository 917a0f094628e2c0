//! Conduction never makes a gas colder than the coldest within its reach. A polynomial does, ahead of a front, and would there make the
//! temperature negative. Two corrections restore that minimum principle, and both conserve the heat:
//!
//! 1. An element whose mean has fallen below the bound takes back as much of what has left through its faces.
//! 2. A node below it is raised, at the cost of the others in its element (after Zhang and Shu, 2010, doi:10.1016/j.jcp.2009.12.030).

use super::coefficients::Setting;
use super::process::fixed_groups;
use crate::dg::diffusion::{Problem, Solution};
use crate::dg::faces::Chunk;
use crate::dg::{Grid, with_scratch};
use crate::mesh::{Neighbour, ghost_values, spread_least};
use crate::parallel::{Comm, Rows, threads};
use crate::simd::{Mask, Pack, Real, Simd, vectorised};

/// A mean may lie this share below its bound.
const SLACK: f64 = 1e-6;
/// What one element takes back, another may then lack. So that this ends, each round takes twice the multiple of the lack that the last did.
const MOST_ROUNDS: u32 = 16;

/// Amends the `solution`. Returns whether that was enough; if not, the substep was too long. Collective.
pub fn keep_above_minimum(
    comm: &Comm,
    setting: &Setting,
    problem: &Problem,
    solution: &mut Solution,
) -> bool {
    let grid = setting.grid;
    let bounds = coldest_in_reach(comm, setting, problem);
    let step = Conducted { grid, problem, bounds: &bounds };
    for round in 0..=MOST_ROUNDS {
        let is_short = |batch: usize| vectorised!(step.lack(batch, solution.change.row(batch))) != Pack::ZERO;
        let any_short = threads::map_reduce(
            grid.batches(),
            grid.grain(),
            (),
            |mut batches, ()| batches.any(is_short),
            |a, b| a || b,
        );
        if !comm.any(any_short) {
            break;
        }
        if round == MOST_ROUNDS {
            return false;
        }
        step.take_back(comm, f64::from(1 << round), solution);
        problem.find_change(comm, grid, solution);
    }
    threads::for_each(grid.batches(), grid.grain(), solution.change.rows(), |batches, mut rows| {
        batches.enumerate().for_each(|(row, batch)| vectorised!(step.raise_nodes(batch, rows.row(row))));
    });
    true
}

/// By batch, the least temperature before the substep. Collective.
fn coldest_in_reach(comm: &Comm, setting: &Setting, problem: &Problem) -> Vec<Pack> {
    let Grid { forest, layout, faces, .. } = setting.grid;
    let least_of = |values: &[Pack]| values.iter().fold(values[0], |least, &value| least.min(value));
    let own = Vec::from_iter((0..layout.batches.len()).map(|batch| least_of(problem.values.row(batch))));
    let mut least = Vec::from_iter((0..forest.leaves.len() as u32).map(|leaf| layout.of_leaf(&own, leaf)));
    for index in fixed_groups(setting.grid, &setting.gas.settings) {
        let [at_start, at_end] = problem.mean_outside().map(|(_, held)| least_of(held.row(index)));
        for (leaf, held) in faces.boundary(index).elements[0].into_iter().zip(at_start.min(at_end).0) {
            least[leaf as usize] = least[leaf as usize].min(held);
        }
    }
    let reach = problem.operator.stiffness.reach(&setting.grid.basis, problem.stiffness * problem.duration);
    spread_least(comm, forest, &mut least, reach.ceil() as usize, |_| 0.0);
    layout.leaf_of_slot.iter().map(|leaves| Pack(leaves.map(|leaf| least[leaf as usize]))).collect()
}

struct Conducted<'a> {
    grid: &'a Grid,
    problem: &'a Problem<'a>,
    bounds: &'a [Pack],
}

impl Conducted<'_> {
    /// The mean heat that each element lacks for its bound. It is zero unless that is more than the [`SLACK`].
    #[inline(always)]
    fn lack<S: Simd>(&self, simd: S, batch: usize, changes: &[Pack]) -> Pack {
        let bound = simd.load(&self.bounds[batch]);
        let mut lack = simd.splat(0.0);
        let mut capacity = simd.splat(0.0);
        for (node, change) in changes.iter().enumerate() {
            let part = self.part_of_capacity(simd, batch, node);
            lack = (bound - simd.load(&self.problem.values.row(batch)[node]) - simd.load(change))
                .mul_add(part, lack);
            capacity = capacity + part;
        }
        lack.greater(capacity * bound.abs() * SLACK).select(lack, simd.splat(0.0)).to_pack()
    }

    /// A node's, in the mean capacity of its element.
    #[inline(always)]
    fn part_of_capacity<S: Simd>(&self, simd: S, batch: usize, node: usize) -> S::Real {
        simd.splat(self.grid.basis.node_shares[node])
            / simd.load(&self.problem.medium.inverse_capacities.row(batch)[node])
    }

    /// Lessens the flux on each face through which such an element loses heat, to regain a `multiple` of its lack. Collective.
    fn take_back(&self, comm: &Comm, multiple: f64, solution: &mut Solution) {
        let Grid { forest, layout, .. } = self.grid;
        let faces = self.grid.domain().faces();
        let mut amendments = self.mean_fluxes(solution);
        let outwards = |face: usize| if face % 2 == 1 { 1.0 } else { -1.0 };
        let share_of = |(batch, fluxes): (usize, &[Pack])| {
            let lack = vectorised!(self.lack(batch, solution.change.row(batch)));
            let outflows = fluxes.iter().enumerate().map(|(face, &flux)| (flux * outwards(face)).max(0.0));
            let outflow = outflows.fold(Pack::ZERO, |sum, outflow| sum + outflow);
            let loss = outflow * (self.problem.duration / self.grid.side(batch));
            loss.greater(0.0).select((lack * multiple / loss).min(1.0), Pack::ZERO)
        };
        let by_batch = Vec::from_iter(amendments.chunks_exact(faces).enumerate().map(share_of));
        let mut shares =
            Vec::from_iter((0..forest.leaves.len() as u32).map(|leaf| layout.of_leaf(&by_batch, leaf)));
        shares.extend(ghost_values(comm, &forest.peers, &forest.border, |leaf| shares[leaf]));

        for (place, amendment) in amendments.iter_mut().enumerate() {
            let face = place % faces;
            for (flux, leaf) in amendment.0.iter_mut().zip(layout.leaf_of_slot[place / faces]) {
                let is_leaving = *flux * outwards(face) > 0.0;
                // On a mortar the fine side does it. The coarse one would take heat from parts that have had none.
                let share = match (forest.neighbour(leaf as usize, face), is_leaving) {
                    (Neighbour::Coarser(&donor), false) => shares[donor as usize],
                    (Neighbour::Finer(_), _) | (_, false) => 0.0,
                    (_, true) => shares[leaf as usize],
                };
                *flux *= -share;
            }
        }
        solution.fluxes.amend(self.grid, &amendments);
    }

    /// By batch and face.
    fn mean_fluxes(&self, solution: &Solution) -> Vec<Pack> {
        let shares = &self.grid.basis.face_shares;
        let faces = self.grid.domain().faces();
        let mean_of = |fluxes: &[Pack]| {
            fluxes.iter().zip(shares).fold(Pack::ZERO, |sum, (&flux, &share)| sum + flux * share)
        };
        let mut means = vec![Pack::ZERO; self.grid.batches() * faces];
        let on_chunk = |chunk: &Chunk, mut rows: Rows<Pack>, ()| {
            with_scratch(faces * shares.len(), |fluxes| {
                for (row, batch) in chunk.batches.clone().enumerate() {
                    self.problem.operator.on_faces(&solution.fluxes, (chunk, batch), fluxes);
                    for (mean, fluxes) in rows.row(row).iter_mut().zip(fluxes.chunks_exact(shares.len())) {
                        *mean = mean_of(fluxes);
                    }
                }
            })
        };
        self.grid.faces.in_parallel(Rows::new(&mut means, faces), (), on_chunk, |(), ()| ());
        means
    }

    #[inline(always)]
    fn raise_nodes<S: Simd>(&self, simd: S, batch: usize, changes: &mut [Pack]) {
        let values = self.problem.values.row(batch);
        let bound = simd.load(&self.bounds[batch]);
        let mut is_below = simd.mask(0);
        for (value, change) in values.iter().zip(&*changes) {
            is_below = is_below | (simd.load(value) + simd.load(change)).less(bound);
        }
        if !is_below.any() {
            return;
        }
        let [mut capacity, mut net, mut surplus] = [simd.splat(0.0); 3];
        for (node, (value, change)) in values.iter().zip(&*changes).enumerate() {
            let part = self.part_of_capacity(simd, batch, node);
            let above = simd.load(value) - bound + simd.load(change);
            capacity = capacity + part;
            net = above.mul_add(part, net);
            surplus = above.max(0.0).mul_add(part, surplus);
        }
        let mean_above = net / capacity;
        for (node, (value, change)) in values.iter().zip(&*changes).enumerate() {
            let headroom = simd.load(value) - bound;
            net = net
                - raised(headroom, headroom + simd.load(change), mean_above)
                    * self.part_of_capacity(simd, batch, node);
        }
        let scale = net.greater(0.0).select(net / surplus, simd.splat(0.0));
        for (value, change) in values.iter().zip(changes) {
            let headroom = simd.load(value) - bound;
            let above = headroom + simd.load(change);
            let limited =
                above.max(0.0).mul_add(scale, raised(headroom, above, mean_above) + mean_above.min(0.0));
            simd.store(is_below.select(limited - headroom, simd.load(change)), change);
        }
    }
}

/// How far above the bound a node is put that would be below it: as far as it would be below, but not beyond where it was, or its element's
/// mean. On the bound itself it would lose all heat of compression and keep all cooling of expansion, and so sink from step to step.
#[inline(always)]
fn raised<R: Real>(before: R, after: R, mean: R) -> R {
    (-after).min(before).min(mean).max(0.0)
}
