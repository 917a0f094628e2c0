//! The temperature of cold, fast gas.

use super::*;
use crate::dg::tests::{random_change, random_grid};

const PRESSURE: usize = 3;

#[test]
fn a_cold_expansion_follows_its_adiabat() {
    const DT: f64 = 0.02;
    let exact = "rho = '1 / (1 + t)', vx = 'x / (1 + t)', p = '1e-12 / (1 + t)^gamma'";
    let settings = format!("[gas]\ngamma = 1.4\nboundary = 'fixed'\ninitial = {{ {exact} }}");
    let mut element = Element::new(3, false, &settings);
    assert!(element.advance(DT).counts.cold_elements > 0);
    assert_close(&element.primitives(PRESSURE), [1e-12 / (1.0 + DT).powf(GAMMA); 16], 1e-15);
}

#[test]
fn warm_gas_keeps_its_energy_equation() {
    let mut element =
        Element::new(3, false, "gas = { gamma = 1.4, initial = { rho = 1, vx = '100 + x', p = 1 } }");
    assert_eq!(element.advance(1e-4).counts.cold_elements, 0);
}

#[test]
fn a_new_mesh_keeps_the_pressure_of_cold_shear() {
    let comm = Comm::solo();
    let grid = random_grid(&comm, Domain::new(2, [0.0; 3], 1.0, [2, 2, 1], [false; 3]), 1, 3);
    let mut gas = gas_with(&grid, IDEAL, |[_, y, _], variable| [1.0, y * y, 0.0, 1e-9][variable]);
    let (next, transfer) = random_change(&comm, &grid, 1, 5).unwrap();
    assert!(gas.transfer(&comm, &next, &transfer));
    assert_close(&gas.diagnostics(&comm, &next, START).p, [1e-9; 2], 1e-11);
}

#[test]
fn a_hypersonic_front_cools_no_gas() {
    let initial = "rho = '1 + 20 * (x > 0.5)', vx = '60 * (x < 0.5)', p = '1 + 20 * (x > 0.5)'";
    let mut element =
        Element::new(3, false, &format!("[gas]\ngamma = 1.4\nboundary = 'fixed'\ninitial = {{ {initial} }}"));
    for _ in 0..3 {
        element.advance(2e-3);
        let nodes = element.primitives(PRESSURE).into_iter().zip(element.primitives(0));
        let coldest = nodes.map(|(pressure, density)| pressure / density).fold(f64::INFINITY, f64::min);
        assert!(coldest > 1.0 - 1e-6, "{coldest}");
    }
}
