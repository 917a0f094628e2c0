//! Random meshes for tests, and properties of the transfer between them.

use super::basis::Basis;
use super::field::Field;
use super::grid::Grid;
use super::layout::Layout;
use super::transfer::{Nodal, Transfer};
use crate::config::Config;
use crate::mesh::tests::{random_domain, random_forest, random_migration};
use crate::mesh::{Cell, Domain};
use crate::parallel::Comm;
use crate::parallel::thread_ranks::on_ranks;
use crate::simd::Pack;
use std::sync::Arc;

pub fn random_grid(comm: &Comm, domain: Domain, seed: u64, degree: usize) -> Grid {
    let basis = Arc::new(Basis::new(domain.dim, degree));
    let rounds = if domain.dim == 2 { 5 } else { 3 };
    let forest = random_forest(comm, domain, seed, rounds);
    let layout = random_layout(comm, &forest.leaves, seed);
    Grid::new(forest, basis, layout)
}

/// On several ranks it has several regions, so that every test of the partition covers those of threads too.
fn random_layout(comm: &Comm, leaves: &[Cell], seed: u64) -> Layout {
    Layout::in_regions(leaves, if comm.size() == 1 { 1 } else { 1 + (seed as usize + comm.rank()) % 5 })
}

/// The parameters of `tables` on a domain.
pub fn config_on(domain: &Domain, tables: &str) -> Config {
    let dim = domain.dim;
    let min = &domain.min[..dim];
    let max: Vec<_> = (0..dim).map(|axis| domain.min[axis] + domain.length(axis)).collect();
    let roots = &domain.roots[..dim];
    let periodic = &domain.periodic[..dim];
    let text = format!(
        "mesh = {{ min = {min:?}, max = {max:?}, roots = {roots:?}, periodic = {periodic:?}, level = 0 }}\n{tables}"
    );
    Config::parse(text.as_bytes(), "test".as_ref(), &[], &|_, path| crate::config::read_table(path)).unwrap()
}

/// Writes `value(position, variable)` for a batch.
pub fn fill_batch(grid: &Grid, batch: usize, values: &mut [Pack], value: impl Fn([f64; 3], usize) -> f64) {
    let cells = grid.cells(batch);
    let variables = values.len() / grid.basis.nodes;
    for (index, pack) in values.iter_mut().enumerate() {
        pack.0 = cells.map(|cell| {
            value(grid.position(cell, &grid.basis.rule.points, index / variables), index % variables)
        });
    }
}

/// Between -1 and 1, and unrelated from point to point.
pub fn noise(position: [f64; 3], variable: usize) -> f64 {
    let hash = xxhash_rust::xxh3::xxh3_64_with_seed(bytemuck::cast_slice(&position), variable as u64);
    (hash >> 11) as f64 / (1u64 << 52) as f64 - 1.0
}

/// A rank's elements in key order.
pub fn bits(grid: &Grid, field: &Field, len: usize) -> Vec<u64> {
    grid.layout
        .slot_of_leaf
        .iter()
        .flat_map(|&slot| field.element(slot as usize).take(len))
        .map(f64::to_bits)
        .collect()
}

/// The next random mesh, and the transfer to it.
pub fn random_change(comm: &Comm, grid: &Grid, seed: u64, round: u64) -> Option<(Grid, Transfer)> {
    let migration = random_migration(comm, &grid.forest, seed, round)?;
    let layout = random_layout(comm, &migration.leaves, seed + round);
    let transfer = Transfer::plan(grid.basis.dim, &migration, &grid.layout, &layout);
    Some((
        Grid::new(migration.forest(comm, &grid.forest).with_neighbours(), grid.basis.clone(), layout),
        transfer,
    ))
}

#[test]
fn transfer_conserves_any_field_keeps_polynomials_and_ignores_the_partition() {
    for seed in 0..14 {
        let degree = 1 + seed as usize / 2;
        let value = |[x, y, z]: [f64; 3], var: usize| {
            if var == 0 { noise([x, y, z], 0) } else { (0.3 * x * y - 0.2 * z).powi(degree as i32) }
        };
        let run = |comm: &Comm| {
            let sample = |grid: &Grid| {
                let mut field = Field::new(grid.batches(), 2 * grid.basis.nodes);
                (0..grid.batches()).for_each(|batch| fill_batch(grid, batch, field.rows().row(batch), value));
                field
            };
            let mut grid = random_grid(comm, random_domain(seed), seed, degree);
            let mut field = sample(&grid);
            let mean = grid.mean(comm, &field, 2);
            for round in 5..8 {
                if let Some((next, transfer)) = random_change(comm, &grid, seed, round) {
                    transfer.apply(
                        comm,
                        &Nodal { basis: &next.basis, variables: 2 },
                        &field.clone(),
                        &mut field,
                    );
                    grid = next;
                }
            }
            assert!((grid.mean(comm, &field, 2) - mean).abs() < 1e-14, "seed {seed}");
            for (found, exact) in field.packs.iter().zip(&sample(&grid).packs).skip(1).step_by(2) {
                assert!(
                    found
                        .0
                        .iter()
                        .zip(exact.0)
                        .all(|(found, exact)| (found - exact).abs() < 1e-10 * (1.0 + exact.abs())),
                    "seed {seed}"
                );
            }
            bits(&grid, &field, field.width)
        };
        assert!(on_ranks(1, run).concat() == on_ranks(5, run).concat(), "seed {seed}");
    }
}
