//! The rules for boundaries and mortars.

use super::*;
use crate::equations::DENSITY;
use crate::gas::faces::mortar::{bound_and_restore, separate_internal_energy};

const ENERGY: usize = 3;

/// The mass that leaves in a short step, per time, by the element's own change. The ledger must agree.
fn outflow(boundary: &str, velocity: f64) -> f64 {
    const DT: f64 = 1e-7;
    let sides = format!("x_min = 'reflecting', x_max = '{boundary}', y_min = 'mirror', y_max = 'reflecting'");
    let settings = format!(
        "[gas]\ngamma = 1.4\nboundary = {{ {sides} }}\ninitial = {{ rho = 2, vx = {velocity}, vy = 0.1, p = 1 }}"
    );
    let mut element = Element::new(3, false, &settings);
    let counted = element.advance(DT).sums.over_ranks(&Comm::solo()).mass_outflow;
    let lost = 2.0 - element.mean(&element.values(DENSITY));
    assert!((counted - lost).abs() < 1e-14, "{boundary}: {counted} is counted of {lost}");
    lost / DT
}

#[test]
fn each_side_lets_through_what_it_should() {
    for (boundary, leaving, entering) in
        [("reflecting", 0.0, 0.0), ("outflow", 0.6, -0.6), ("fixed", 0.6, -0.6), ("one_way", 0.6, 0.0)]
    {
        assert_close(&[outflow(boundary, 0.3), outflow(boundary, -0.3)], [leaving, entering], 1e-4);
    }
}

/// A coarse trace of this `state` along the face, and the same on the lower half of its mortar.
fn through_mortar(state: fn(f64) -> [f64; 4]) -> [Vec<Pack>; 2] {
    let basis = Basis::new(2, 3);
    let mut coarse =
        Vec::from_iter(basis.rule.points.iter().flat_map(|&x| state(x)).map(|value| Pack([value; _])));
    crate::gas::kernel::conversion::to_conserved(kernel(), &mut coarse);
    separate_internal_energy(kernel(), &mut coarse);
    let at_fine_node = |index: usize| {
        let x = (basis.rule.points[index / 4] - 1.0) / 2.0;
        (0..4).fold(Pack::ZERO, |sum, j| sum + coarse[4 * j + index % 4] * basis.rule.lagrange(j, x))
    };
    let mut fine = Vec::from_iter((0..16).map(at_fine_node));
    bound_and_restore(kernel(), &coarse, &mut fine);
    [coarse, fine]
}

#[test]
fn a_mortar_keeps_the_pressure_of_cold_shear() {
    let [_, fine] = through_mortar(|x| [1.0, x * x * x, 0.0, 1e-8]);
    let pressures = fine.chunks(4).map(|u| (u[ENERGY] - u[1] * u[1] / u[DENSITY] * 0.5).0[0] * (GAMMA - 1.0));
    assert_close(&Vec::from_iter(pressures), [1e-8; 4], 1e-15);
}

#[test]
fn a_mortar_keeps_the_density_positive_where_the_polynomial_rings() {
    let [_, fine] = through_mortar(|x| [if x > 0.0 { 1.0 } else { 1e-6 }, 0.0, 0.0, 1.0]);
    assert!(column(&fine, 4, DENSITY).iter().all(|&density| density > 1e-7));
}
