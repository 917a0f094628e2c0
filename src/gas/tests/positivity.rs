//! The limiter, on one element.

use super::*;
use crate::equations::{DENSITY, MOMENTUM};

const ENERGY: usize = 3;
const PRESSURE: usize = 3;

fn element() -> Element {
    Element::new(
        3,
        true,
        "gas = { gamma = 1.4, initial = { rho = '1 + x', vx = 'y', vy = -1, p = '1 + x * y' } }",
    )
}

fn limit(Element { gas, grid, .. }: &mut Element, old: &crate::dg::Field) {
    gas.kernels.limit(&gas.settings, &grid.basis, &old.packs, &mut gas.state.packs, old.width);
}

/// Changes one value of a node in all lanes, and limits the result.
fn spoil_and_limit(element: &mut Element, variable: usize, value: f64) {
    let old = element.gas.state.clone();
    element.gas.state.packs[5 * 4 + variable] = Pack([value; _]);
    assert!(element.gas.find_inadmissible(&element.grid).is_some_and(|bad| bad.node == 5));
    let means =
        |element: &Element| Vec::from_iter((0..4).map(|variable| element.mean(&element.values(variable))));
    let before = means(element);
    limit(element, &old);
    assert_eq!(element.gas.find_inadmissible(&element.grid), None);
    assert_close(&means(element), before, 1e-14);
}

#[test]
fn an_admissible_element_keeps_its_bits() {
    let mut element = element();
    let old = element.gas.state.clone();
    limit(&mut element, &old);
    assert!(element.gas.state.packs == old.packs);
}

#[test]
fn a_negative_density_is_mended_with_all_totals_kept() {
    spoil_and_limit(&mut element(), DENSITY, -0.5);
}

#[test]
fn a_negative_pressure_is_mended_without_moving_the_gas() {
    let mut element = element();
    let flow = |element: &Element| [DENSITY, MOMENTUM].map(|variable| element.values(variable));
    let before = flow(&element);
    spoil_and_limit(&mut element, ENERGY, 0.0);
    assert_eq!(flow(&element), before);
    assert!(element.primitives(PRESSURE).iter().all(|&pressure| pressure > 0.0));
}

#[test]
fn an_inadmissible_node_is_blamed_on_its_first_bad_variable() {
    for (variable, value) in [(DENSITY, 0.0), (MOMENTUM + 1, f64::NAN), (ENERGY, -1.0)] {
        let mut element = element();
        element.gas.state.packs[7 * 4 + variable] = Pack([value; _]);
        let bad = element.gas.find_inadmissible(&element.grid).unwrap();
        assert_eq!([bad.node, bad.variable], [7, variable]);
    }
}
