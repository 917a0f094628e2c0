//! Gravity's work.

use super::*;

/// The change of the total energy in a step of a closed box, in which gas with a jump starts to fall.
fn energy_error(scheme: &str) -> f64 {
    let settings = format!(
        "gravity.external = 'y^2'\n[gas]\ngamma = 1.4\nboundary = 'reflecting'\n{scheme}\n\
         initial = {{ rho = '1 + 3 * (y > 0.5)', vy = 'y * (y - 1)', p = 1 }}"
    );
    let mut element = Element::new(3, false, &settings);
    let total =
        |element: &Element| element.gas.diagnostics(&Comm::solo(), &element.grid, START).total_energy();
    let before = total(&element);
    element.advance(0.01);
    (total(&element) - before).abs()
}

#[test]
fn the_corrected_work_is_the_potential_energy_that_the_fluxes_release() {
    assert!(energy_error("") < 1e-14);
    assert!(energy_error("positivity = false") > 1e-6, "the nodes' work alone is not");
}
