//! The masses of the gas, from the nodes up to the points of every cube.

use super::pass::{Pass, TierValues};
use crate::dg::{Field, specialised, with_scratch};
use crate::equations::Scalar;
use crate::parallel::{Comm, threads};
use crate::simd::{LANES, Pack, vectorised};
use crate::sinks::tree::cubes::Child;
use crate::sinks::tree::interpolation::bequeath;

impl Pass<'_> {
    /// Writes each leaf's share of the masses at its parent's points.
    pub fn share_leaves(&self, shares: &mut Field) {
        let grid = self.targets.grid;
        let lattice = &self.of_leaves;
        shares.reshape(grid.batches(), self.of_cubes.len());
        threads::for_each(grid.batches(), grid.grain(), shares.rows(), |batches, mut shares| {
            with_scratch(lattice.len() + lattice.scratch_len(), |scratch| {
                let (masses, scratch) = scratch.split_at_mut(lattice.len());
                for (place, batch) in batches.enumerate() {
                    vectorised!(self.node_masses(batch, masses));
                    let row = &self.cubes.leaves[batch];
                    specialised!(Scalar, lattice, bequeath(lattice, row, masses, shares.row(place), scratch));
                }
            });
        });
    }

    /// Sums the masses of the first of the `tiers`, which has this `index`, from its children in their order. Collective.
    pub fn gather_masses(&self, comm: &Comm, index: usize, leaf_shares: &Field, tiers: &mut [TierValues]) {
        let tier = &self.cubes.tiers[index];
        let (values, finer) = tiers.split_first_mut().expect("the tier exists");
        let lattice = &self.of_cubes;
        let nothing = Field::new(1, lattice.len());
        let own_share = |child: Child| match child {
            Child::Leaf(slot) => leaf_shares.element(slot as usize),
            Child::Cube(slot) => finer[0].shares.element(slot as usize),
            Child::Absent => nothing.element(0),
            Child::Received(_) => unreachable!("it is another rank's"),
        };
        let sent: Vec<f64> = tier.sent.iter().flat_map(|&child| own_share(child)).collect();
        let mut received = vec![0.0; tier.received * lattice.len()];
        comm.exchange(&tier.peers, lattice.len(), &sent, &mut received, || ());

        values.masses.reshape(tier.rows.len(), lattice.len());
        values.shares.reshape(tier.rows.len(), lattice.len());
        let data = [values.masses.rows(), values.shares.rows()];
        threads::for_each(
            tier.rows.len(),
            self.targets.grid.grain(),
            data,
            |rows, [mut masses, mut shares]| {
                for (place, row) in rows.enumerate() {
                    let masses = masses.row(place);
                    masses.fill(Pack::ZERO);
                    for (lane, children) in tier.children[LANES * row..].iter().take(LANES).enumerate() {
                        for &child in children {
                            if let Child::Received(record) = child {
                                add_to_lane(
                                    received[record as usize * lattice.len()..].iter().copied(),
                                    lane,
                                    masses,
                                );
                            } else {
                                add_to_lane(own_share(child), lane, masses);
                            }
                        }
                    }
                    with_scratch(lattice.scratch_len(), |scratch| {
                        specialised!(
                            Scalar,
                            lattice,
                            bequeath(lattice, &tier.rows[row], masses, shares.row(place), scratch)
                        )
                    });
                }
            },
        );
    }
}

fn add_to_lane(values: impl Iterator<Item = f64>, lane: usize, sums: &mut [Pack]) {
    for (sum, value) in sums.iter_mut().zip(values) {
        sum.0[lane] += value;
    }
}
