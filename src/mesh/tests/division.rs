//! The parts of a divided mesh, on several ranks.

use super::random::{random_domain, random_forest};
use super::serial_model::SerialModel;
use crate::mesh::domain::Cell;
use crate::mesh::{Division, Part, ghost_values};
use crate::parallel::thread_ranks::on_ranks;

const PARTS: usize = 3;

fn part_of(cell: Cell) -> usize {
    (xxhash_rust::xxh3::xxh3_64(&cell.key.to_le_bytes()) % PARTS as u64) as usize
}

/// Across each face, the elements of the same part are the `model`'s, and the others are outsiders of the right part.
fn assert_neighbours(Part { forest, .. }: &Part, model: &SerialModel) {
    for (leaf, &cell) in forest.leaves.iter().enumerate() {
        for face in 0..forest.domain.faces() {
            let found = forest.neighbour(leaf, face).elements();
            let expected = model.touching(cell, face);
            assert_eq!(found.len(), expected.len());
            for (&element, other) in found.iter().zip(expected) {
                let Some(outsider) = forest.outsider(element) else {
                    assert_eq!((forest.cell(element), part_of(other)), (other, part_of(cell)));
                    continue;
                };
                assert_eq!(outsider.place.part(), part_of(other));
                assert_eq!(outsider.is_later, part_of(other) > part_of(cell));
            }
        }
    }
}

#[test]
fn each_part_is_shared_evenly_along_the_curve_and_knows_its_neighbours() {
    const ROUNDS: u64 = 4;
    for (seed, ranks) in (0..16).zip([1, 2, 3, 7].into_iter().cycle()) {
        let domain = random_domain(seed);
        let mut model = SerialModel::new(&domain);
        (0..ROUNDS).for_each(|round| model.adapt(|cell| super::random::random_request(seed, round, cell)));
        let per_rank = on_ranks(ranks, |comm| {
            let whole = random_forest(comm, domain.clone(), seed, ROUNDS);
            let chosen = Vec::from_iter(whole.leaves.iter().map(|&cell| part_of(cell) as u8));
            let Division { parts, .. } = whole.divide(comm, &chosen, PARTS);
            for part in &parts {
                assert_neighbours(part, &model);
                let forest = &part.forest;
                let keys = ghost_values(comm, &forest.peers, &forest.border, |leaf| forest.leaves[leaf].key);
                assert!(keys.into_iter().eq(forest.ghosts.iter().map(|ghost| ghost.key)), "seed {seed}");
            }
            (whole.leaves, parts)
        });
        for part in 0..PARTS {
            let shares = Vec::from_iter(per_rank.iter().map(|(_, parts)| &parts[part]));
            let cells = Vec::from_iter(shares.iter().flat_map(|share| share.forest.leaves.iter().copied()));
            assert!(
                cells.iter().eq(model.leaves.iter().filter(|&&cell| part_of(cell) == part)),
                "seed {seed}"
            );
            let homes = shares.iter().flat_map(|share| &share.homes);
            assert!(homes.map(|home| &per_rank[home.rank].0[home.leaf as usize]).eq(&cells), "seed {seed}");
            let largest = shares.iter().map(|share| share.forest.leaves.len()).max().unwrap();
            assert!(largest <= cells.len().div_ceil(ranks).max(8), "seed {seed}");
        }
    }
}
