//! Balance, migration and neighbours on several ranks.

use super::random::{random_domain, random_forest, random_request};
use super::serial_model::SerialModel;
use crate::mesh::balance::Changes;
use crate::mesh::change::Change;
use crate::mesh::domain::{Cell, Domain};
use crate::mesh::forest::Forest;
use crate::parallel::thread_ranks::on_ranks;

fn assert_same_neighbours(forest: &Forest, model: &SerialModel, seed: u64) {
    for (leaf, &cell) in forest.leaves.iter().enumerate() {
        for face in 0..forest.domain.faces() {
            let elements = forest.neighbour(leaf, face).elements();
            let found: Vec<Cell> = elements.iter().map(|&element| forest.cell(element)).collect();
            assert_eq!(found, model.touching(cell, face), "seed {seed}");
        }
    }
}

#[test]
fn adaptation_and_neighbours_match_the_serial_model_on_any_partition() {
    const ROUNDS: u64 = 6;
    const RANK_COUNTS: [usize; 5] = [1, 2, 3, 7, 11];
    let mut merges = 0;
    for seed in 0..24 {
        let domain = random_domain(seed);
        let mut model = SerialModel::new(&domain);
        for round in 0..ROUNDS {
            let before = model.leaves.clone();
            model.adapt(|cell| random_request(seed, round, cell));
            merges += model.leaves.iter().filter(|&&cell| before.contains(&domain.child(cell, 0))).count();
        }
        let ranks = RANK_COUNTS[seed as usize % RANK_COUNTS.len()];
        let leaves_per_rank = on_ranks(ranks, |comm| {
            let forest = random_forest(comm, domain.clone(), seed, ROUNDS);
            assert_same_neighbours(&forest, &model, seed);
            forest.leaves
        });
        assert_eq!(leaves_per_rank.concat(), Vec::from_iter(model.leaves), "seed {seed}");
    }
    assert!(merges > 100, "the meshes hardly coarsen");
}

#[test]
fn the_partition_evens_out_cost() {
    const RANKS: usize = 5;
    let square = Domain::new(2, [0.0; 3], 1.0, [1; 3], [false; 3]);
    // Of the 1024 leaves, the 64 within the first cell of level 2 are dear.
    let cost = |cell: Cell| if cell.key < square.span(2) { 10 } else { 1 };
    let mean_load = (64 * 10 + 960) / RANKS as u64;
    let loads = on_ranks(RANKS, |comm| {
        let repartition = |forest: &Forest| {
            let changes = Changes::from(vec![Change::Stay; forest.leaves.len()]);
            forest.migrate(comm, &changes, |leaf| cost(forest.leaves[leaf]))
        };
        let uneven = Forest::uniform(comm, square.clone(), 5);
        let even = repartition(&uneven).unwrap().forest(comm, &uneven).with_neighbours();
        assert!(repartition(&even).is_none());
        even.leaves.into_iter().map(cost).sum::<u64>()
    });
    assert!(loads.iter().all(|load| load.abs_diff(mean_load) < 10), "{loads:?}");
}
