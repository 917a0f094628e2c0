//! Arithmetic on Morton keys.

use super::random::random_domain;
use crate::mesh::face::opposite;

#[test]
fn keys_and_coordinates_are_inverse_at_every_level() {
    let mut random = fastrand::Rng::with_seed(3);
    for seed in 0..20 {
        let domain = random_domain(seed);
        for level in 0..=domain.finest_level() {
            let mut coordinates = [0; 3];
            for axis in 0..domain.dim {
                coordinates[axis] = random.u32(..domain.roots[axis] << level);
            }
            let cell = domain.cell(level, coordinates);
            assert_eq!(domain.coordinates(cell), coordinates);
            for face in 0..domain.faces() {
                if let Some(other) = domain.across(cell, face) {
                    assert_eq!(domain.across(other, opposite(face)), Some(cell));
                }
            }
        }
    }
}
