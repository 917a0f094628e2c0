//! Random meshes on several ranks against a slow, serial model.

use super::*;
use crate::parallel::Comm;
use crate::parallel::thread_ranks::on_ranks;
use std::collections::BTreeSet;

pub fn random_domain(seed: u64) -> Domain {
    let mut random = fastrand::Rng::with_seed(seed);
    let dim = 2 + (seed % 2) as usize;
    let roots = std::array::from_fn(|axis| if axis < dim { random.u32(1..=5 - dim as u32) } else { 1 });
    Domain::new(dim, [-1.0, 0.5, 0.0], 1.5, roots, std::array::from_fn(|axis| axis < dim && random.bool()))
}

/// Depends on the cell alone, hence not on the partition.
pub fn random_wish(seed: u64, round: u64, cell: Cell) -> Change {
    let bytes = [seed, round, cell.key, cell.level.into()];
    match xxhash_rust::xxh3::xxh3_64(bytemuck::cast_slice(&bytes)) % 100 {
        draw if draw < 50 >> cell.level && cell.level < 5 => Change::Refine,
        draw if draw < 95 && cell.level > 0 && round > 1 => Change::Merge,
        _ => Change::Stay,
    }
}

pub fn random_migration(comm: &Comm, forest: &Forest, seed: u64, round: u64) -> Option<Migration> {
    let mut changes =
        Changes::from(Vec::from_iter(forest.leaves.iter().map(|&leaf| random_wish(seed, round, leaf))));
    forest.balance(comm, &mut changes);
    forest.migrate(comm, &changes, |leaf| 1 + forest.leaves[leaf].key % 3)
}

pub fn random_forest(comm: &Comm, domain: Domain, seed: u64, rounds: u64) -> Forest {
    (0..rounds).fold(Forest::uniform(comm, domain, 0), |forest, round| {
        match random_migration(comm, &forest, seed, round) {
            Some(migration) => migration.forest(comm, &forest).with_neighbours(),
            None => forest,
        }
    })
}

/// The leaves that share a face with `cell`, found by coordinates.
fn touching(domain: &Domain, leaves: &BTreeSet<Cell>, cell: Cell, face: usize) -> Vec<Cell> {
    let (axis, mut coordinates) = (face / 2, domain.coordinates(cell));
    let extent = i64::from(domain.roots[axis]) << cell.level;
    let moved = i64::from(coordinates[axis]) + 2 * (face as i64 & 1) - 1;
    if !(0..extent).contains(&moved) && !domain.periodic[axis] {
        return vec![];
    }
    coordinates[axis] = moved.rem_euclid(extent) as u32;
    let other = domain.cell(cell.level, coordinates);
    if let Some(leaf) = (0..=cell.level).map(|l| domain.enclosing(other.key, l)).find(|c| leaves.contains(c))
    {
        return vec![leaf];
    }
    let (mut found, mut pending) = (vec![], vec![other]);
    while let Some(cell) = pending.pop() {
        if leaves.contains(&cell) {
            found.push(cell);
        } else {
            pending
                .extend((0..domain.children() / 2).map(|i| domain.child(cell, child_on_face(face ^ 1, i))));
        }
    }
    found.sort();
    found
}

/// Refines, balances, then merges the finest families first.
fn adapt_serially(domain: &Domain, leaves: &mut BTreeSet<Cell>, wish: impl Fn(Cell) -> Change) {
    let children = |cell| (0..domain.children()).map(move |number| domain.child(cell, number));
    let too_coarse = |leaves: &BTreeSet<Cell>, cell: Cell| {
        (0..domain.faces())
            .flat_map(|f| touching(domain, leaves, cell, f))
            .any(|other| other.level > cell.level + 1)
    };
    let willing: BTreeSet<_> = leaves.iter().copied().filter(|&leaf| wish(leaf) == Change::Merge).collect();
    let mut splitting: Vec<_> = leaves.iter().copied().filter(|&leaf| wish(leaf) == Change::Refine).collect();
    while !splitting.is_empty() {
        for cell in splitting {
            leaves.remove(&cell);
            leaves.extend(children(cell));
        }
        splitting = leaves.iter().copied().filter(|&leaf| too_coarse(leaves, leaf)).collect();
    }
    let parents: BTreeSet<_> = willing.iter().map(|&leaf| (leaf.level, domain.parent(leaf))).collect();
    for (_, parent) in parents.into_iter().rev() {
        if children(parent).all(|c| willing.contains(&c) && leaves.contains(&c))
            && !too_coarse(leaves, parent)
        {
            children(parent).for_each(|child| assert!(leaves.remove(&child)));
            leaves.insert(parent);
        }
    }
}

#[test]
fn adaptation_and_neighbours_match_the_serial_model_on_any_partition() {
    let mut merges = 0;
    for seed in 0..24 {
        let domain = random_domain(seed);
        let mut model: BTreeSet<_> = domain.root_cells().into_iter().collect();
        for round in 0..6 {
            let before = model.clone();
            adapt_serially(&domain, &mut model, |cell| random_wish(seed, round, cell));
            merges += model.iter().filter(|&&cell| before.contains(&domain.child(cell, 0))).count();
        }
        let shares = on_ranks([1, 2, 3, 7, 11][seed as usize % 5], |comm| {
            let forest = random_forest(comm, domain.clone(), seed, 6);
            for (leaf, &cell) in forest.leaves.iter().enumerate() {
                for face in 0..domain.faces() {
                    let found: Vec<_> =
                        forest.neighbour(leaf, face).elements().iter().map(|&i| forest.cell(i)).collect();
                    assert_eq!(found, touching(&domain, &model, cell, face), "seed {seed}");
                }
            }
            forest.leaves
        });
        assert_eq!(shares.concat(), Vec::from_iter(model), "seed {seed}");
    }
    assert!(merges > 100, "the meshes hardly coarsen");
}

#[test]
fn the_partition_evens_out_cost() {
    let cost = |cell: Cell| if cell.key == 0 || cell.key.ilog2() < 58 { 10 } else { 1 };
    let loads = on_ranks(5, |comm| {
        let forest = Forest::uniform(comm, Domain::new(2, [0.0; 3], 1.0, [1; 3], [false; 3]), 5);
        let changes = Changes::from(vec![Change::Stay; forest.leaves.len()]);
        let migration = forest.migrate(comm, &changes, |leaf| cost(forest.leaves[leaf])).unwrap();
        let even = migration.forest(comm, &forest).with_neighbours();
        let changes = Changes::from(vec![Change::Stay; even.leaves.len()]);
        assert!(even.migrate(comm, &changes, |leaf| cost(even.leaves[leaf])).is_none());
        even.leaves.into_iter().map(cost).sum::<u64>()
    });
    assert!(loads.iter().all(|load| load.abs_diff((64 * 10 + 960) / 5) < 10), "{loads:?}");
}

#[test]
fn keys_and_coordinates_are_inverse_at_every_level() {
    let mut random = fastrand::Rng::with_seed(3);
    for domain in (0..20).map(random_domain) {
        for level in 0..=domain.finest_level() {
            let coordinates = std::array::from_fn(|axis| {
                if axis < domain.dim { random.u32(..domain.roots[axis] << level) } else { 0 }
            });
            let cell = domain.cell(level, coordinates);
            assert_eq!(domain.coordinates(cell), coordinates);
            for face in 0..domain.faces() {
                assert!(
                    domain
                        .across(cell, face)
                        .is_none_or(|other| domain.across(other, face ^ 1) == Some(cell))
                );
            }
        }
    }
}
