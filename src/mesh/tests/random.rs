//! Random meshes that depend on a seed, and not on the partition.

use crate::mesh::balance::Changes;
use crate::mesh::change::Change;
use crate::mesh::domain::{Cell, Domain};
use crate::mesh::forest::Forest;
use crate::mesh::migration::Migration;
use crate::parallel::Comm;

/// The chance that a root asks to refine. It halves with each level.
const ROOT_REFINE_PERCENT: u64 = 50;
/// The chance that a leaf asks for any change. It is high, as a merge needs a whole family.
const CHANGE_PERCENT: u64 = 95;
const MAX_LEVEL: u8 = 5;
/// The rounds before this one only grow the mesh.
const FIRST_MERGING_ROUND: u64 = 2;

/// A box of a few roots with some periodic axes: 2D for an even seed, and 3D for an odd one.
pub fn random_domain(seed: u64) -> Domain {
    let mut random = fastrand::Rng::with_seed(seed);
    let dim = 2 + (seed % 2) as usize;
    let most_roots = if dim == 2 { 3 } else { 2 };
    let roots = std::array::from_fn(|axis| if axis < dim { random.u32(1..=most_roots) } else { 1 });
    let periodic = std::array::from_fn(|axis| axis < dim && random.bool());
    Domain::new(dim, [-1.0, 0.5, 0.0], 1.5, roots, periodic)
}

/// What a leaf asks for in a round of adaptation. Depends on the cell alone, hence not on the partition.
pub fn random_request(seed: u64, round: u64, cell: Cell) -> Change {
    let words = [seed, round, cell.key, cell.level.into()];
    let percentile = xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(&words)) % 100;
    if percentile < (ROOT_REFINE_PERCENT >> cell.level) && cell.level < MAX_LEVEL {
        Change::Refine
    } else if percentile < CHANGE_PERCENT && cell.level > 0 && round >= FIRST_MERGING_ROUND {
        Change::Merge
    } else {
        Change::Stay
    }
}

/// One round of random requests, balanced and migrated with uneven costs. Collective.
pub fn random_migration(comm: &Comm, forest: &Forest, seed: u64, round: u64) -> Option<Migration> {
    let requests: Vec<Change> = forest.leaves.iter().map(|&leaf| random_request(seed, round, leaf)).collect();
    let mut changes = Changes::from(requests);
    forest.balance(comm, &mut changes);
    forest.migrate(comm, &changes, |leaf| 1 + forest.leaves[leaf].key % 3)
}

/// The root cells after some rounds of [`random_migration`]. Collective.
pub fn random_forest(comm: &Comm, domain: Domain, seed: u64, rounds: u64) -> Forest {
    let mut forest = Forest::uniform(comm, domain, 0);
    for round in 0..rounds {
        if let Some(migration) = random_migration(comm, &forest, seed, round) {
            forest = migration.forest(comm, &forest).with_neighbours();
        }
    }
    forest
}
