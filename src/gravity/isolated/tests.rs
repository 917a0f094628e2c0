//! The outer state against sums over images.

use super::blocks::Axis;
use super::gaussians::{bell, gaussians, greens_function, open_axes};
use super::{Demand, Isolated};
use crate::dg::{Basis, Field, Grid};
use crate::mesh::{Domain, Forest};
use crate::parallel::Comm;
use crate::simd::LANES;
use std::f64::consts::{PI, TAU};
use std::sync::Arc;

#[test]
fn the_gaussians_add_up_to_greens_function() {
    for periodic in [[false; 3], [true, false, false], [true, true, false]] {
        let axes = Axis::all_of(&Domain::new(3, [0.0; 3], 1.0, [1; 3], periodic));
        let open = open_axes(&axes);
        for accuracy in [1e-4, 1e-6, 1e-8] {
            let terms = gaussians(&axes, 0.25, accuracy);
            for distance in [0.03, 0.1, 0.37, 0.8, 1.0] {
                let sum: f64 = terms.iter().map(|term| term.weight * bell(term.sharpness * distance)).sum();
                let scale = greens_function(open, distance / 2.0) - greens_function(open, distance);
                let error = (sum - greens_function(open, distance)) / scale;
                assert!(
                    error.abs() < 3.0 * accuracy,
                    "{open} open axes, {accuracy}, at {distance}: {error:e}"
                );
            }
        }
    }
}

const WIDTH: f64 = 0.06;
const LENGTH: f64 = 0.2;

#[test]
fn the_walls_have_the_field_of_a_cloud_and_its_images() {
    let mut random = fastrand::Rng::with_seed(1);
    for round in 0..8 {
        let dim = 2 + round % 2;
        let mut domain = Domain::new(dim, [0.0; 3], 1.0, [1; 3], [false; 3]);
        let centre: [f64; 3] =
            std::array::from_fn(|axis| if axis < dim { 0.4 + 0.2 * random.f64() } else { 0.0 });
        let mut images = vec![centre];
        for axis in 0..dim {
            let end = random.usize(0..3);
            if end < 2 {
                domain.mirrors[2 * axis + end] = true;
                for mut image in images.clone() {
                    image[axis] = 2.0 * end as f64 - image[axis];
                    images.push(image);
                }
            }
        }
        let comm = Comm::solo();
        let grid = Grid::of(Forest::uniform(&comm, domain, 3), Arc::new(Basis::new(dim, 7)));
        let mut isolated = Isolated::new(grid.domain(), LENGTH, 1e-8);
        isolated.adopt(&comm, &grid);
        let mut outer = Field::default();
        isolated.outer_state(
            &comm,
            &grid,
            Demand { source: &cloud(&grid, centre), accuracy: 1e-8 },
            &mut outer,
        );

        for index in 0..grid.faces.boundaries.len() {
            let group = grid.faces.boundary(index);
            let side = usize::from(group.face);
            if !grid.domain().is_open(side) {
                continue;
            }
            for (place, node) in outer.row(index).chunks_exact(dim + 1).enumerate() {
                let cell = grid.boundary_cells(group)[0];
                let point =
                    grid.position(cell, &grid.basis.rule.points, grid.basis.node_on_face(side, place));
                let of_image = |image: &[f64; 3]| {
                    let r = distance(point, *image);
                    let slope = -1.0 / (TAU * (dim - 1) as f64 * r.powi(dim as i32 - 1));
                    greens_function(dim, r)
                        + LENGTH * slope * group.outward() * (point[side / 2] - image[side / 2]) / r
                };
                let error = node[0].0[0] - images.iter().map(of_image).sum::<f64>();
                assert!(error.abs() < 2e-7, "round {round}, at {point:?}: {error:e}");
            }
        }
    }
}

/// A Gaussian of unit charge.
fn cloud(grid: &Grid, centre: [f64; 3]) -> Field {
    let basis = &grid.basis;
    let mut source = Field::new(grid.batches(), basis.nodes);
    for (index, pack) in source.packs.iter_mut().enumerate() {
        let cells = grid.cells(index / basis.nodes);
        for lane in 0..LANES {
            let r = distance(grid.position(cells[lane], &basis.rule.points, index % basis.nodes), centre);
            pack.0[lane] = bell(r / WIDTH) / (PI.sqrt() * WIDTH).powi(basis.dim as i32);
        }
    }
    source
}

fn distance(a: [f64; 3], b: [f64; 3]) -> f64 {
    a.iter().zip(b).map(|(a, b)| (a - b).powi(2)).sum::<f64>().sqrt()
}
