//! Properties that every gas and every flux must have. Each flux that a parameter file can name is tested.

use super::barotropic_gas::BarotropicGas;
use super::euler::{DENSITY, Equations, MOMENTUM, TwoPointNode, VELOCITY};
use super::ideal_gas::IdealGas;
use super::riemann::{RiemannSolver, sides_of};
use super::state::State;
use super::system::{System, rotate_vector};
use crate::config::{SURFACE_FLUXES, SurfaceFlux, VOLUME_FLUXES};

/// So that HLLC is pure in some of the random cases, and blended in others.
const HIGHEST_PRESSURE: f64 = 1.4;

fn state<E: Equations>(values: impl Fn(usize) -> f64) -> E::State<f64> {
    let mut state = E::State::filled(0.0);
    (0..E::VARIABLES).for_each(|variable| state[variable] = values(variable));
    state
}

/// Primitive variables, up to a Mach number of about 10.
fn random_primitives<E: Equations>(random: &mut fastrand::Rng) -> E::State<f64> {
    let draws: Vec<_> = (0..E::VARIABLES).map(|_| 6.0 * random.f64()).collect();
    state::<E>(|variable| {
        draws[variable] + if (VELOCITY..E::PRESSURE).contains(&variable) { -3.0 } else { 0.1 }
    })
}

fn mirrored<S: State<f64>>(mut state: S) -> S {
    state[MOMENTUM] = -state[MOMENTUM];
    state
}

fn surface_flux<E: Equations>(
    gas: E,
    kind: SurfaceFlux,
    left: E::State<f64>,
    right: E::State<f64>,
) -> E::State<f64> {
    let [left, right] = sides_of(&gas, gas.conserved(left), gas.conserved(right));
    RiemannSolver { kind, widens_waves: true }.flux(&gas, &left, &right, Some(HIGHEST_PRESSURE))
}

fn two_point_node<E: Equations>(gas: E, given: E::State<f64>) -> TwoPointNode<f64, E> {
    let parameters = gas.parameters(gas.conserved(given)).values;
    TwoPointNode { parameters, logarithms: gas.logarithms(parameters, gas.logarithm_arguments(parameters)) }
}

fn assert_close<S: State<f64>>(found: S, expected: S, what: &str) {
    for variable in 0..S::LEN {
        let error = found[variable] - expected[variable];
        assert!(error.abs() < 1e-12, "{what}: variable {variable} is off by {error:e}");
    }
}

fn check_gas<E: Equations>(gas: E) {
    assert_eq!(gas.conserved_names().len(), E::VARIABLES);
    assert_eq!(gas.primitive_names().len(), E::VARIABLES);
    let mut random = fastrand::Rng::with_seed(4);
    for _ in 0..200 {
        let a = random_primitives::<E>(&mut random);
        let b = random_primitives::<E>(&mut random);
        let u = gas.conserved(a);
        let w = gas.primitive(u, 1.0 / u[DENSITY]).values;
        assert_close(gas.independent(w), a, "primitive variables");
        assert_close(gas.side(w, 1.0).conserved, u, "a side");
        assert_close(gas.primitive_from_parameters(gas.parameters(u).values), w, "two-point parameters");

        let physical = gas.flux(u, w[VELOCITY], w[E::PRESSURE]);
        for &(name, kind) in SURFACE_FLUXES {
            assert_close(surface_flux(gas, kind, a, a), physical, &format!("{name} between equal states"));
            let backwards = mirrored(surface_flux(gas, kind, mirrored(b), mirrored(a))).mul(-1.0);
            assert_close(surface_flux(gas, kind, a, b), backwards, &format!("{name} in a mirror"));
        }
        for &(name, kind) in VOLUME_FLUXES {
            let flux =
                |a, b| gas.two_point_flux(kind, true, &two_point_node(gas, a), &two_point_node(gas, b));
            assert_close(flux(a, a), physical, &format!("{name} between equal states"));
            assert_close(flux(a, b), flux(b, a), &format!("{name} with its nodes swapped"));
        }
    }
}

#[test]
fn conversions_agree_and_fluxes_are_consistent_and_symmetric() {
    check_gas(IdealGas::<2>::new(1.4));
    check_gas(IdealGas::<3>::new(1.4));
    check_gas(BarotropicGas::<2>::isothermal(2.0));
    check_gas(BarotropicGas::<3>::new(1.0, 2.0, 1.4));
}

/// Mirrored states put the contact exactly on the face.
#[test]
fn nothing_passes_a_wall() {
    let gas = IdealGas::<3>::new(1.4);
    let mut random = fastrand::Rng::with_seed(5);
    for (name, kind) in SURFACE_FLUXES.repeat(100) {
        let inside = random_primitives::<IdealGas<3>>(&mut random);
        let flux = surface_flux(gas, kind, inside, mirrored(inside));
        let mut passing = (0..IdealGas::<3>::VARIABLES).filter(|&variable| variable != MOMENTUM);
        assert!(passing.all(|variable| flux[variable].abs() < 1e-13), "{name}");
    }
}

#[test]
fn hllc_keeps_a_contact_and_hll_sees_a_shock_against_the_stream() {
    const ENERGY: usize = 4;
    let gas = IdealGas::<3>::new(1.4);
    let along_x = |rho, v, p| state::<IdealGas<3>>(|variable| [rho, v, 0.0, 0.0, p][variable]);
    let contact = surface_flux(gas, SurfaceFlux::Hllc, along_x(1.0, 0.0, 1.0), along_x(1e-8, 0.0, 1.0));
    assert!(contact[DENSITY].abs() < 1e-15);
    assert!((contact[MOMENTUM] - 1.0).abs() < 1e-14);
    assert!(contact[ENERGY].abs() < 1e-14);
    let wall = surface_flux(gas, SurfaceFlux::Hll, along_x(1.0, 1.0, 1e-6), along_x(1.0, -1.0, 1e-6));
    assert!(wall[DENSITY].abs() < 1e-15 && wall[MOMENTUM] > 1.0);
}

/// As magnetohydrodynamics has them: `(ρ, ρv, E, B, ψ)`.
#[test]
fn two_vectors_rotate_together_and_scalars_stay() {
    let rotated = |axis, variable| rotate_vector::<3>(5, axis, rotate_vector::<3>(MOMENTUM, axis, variable));
    let order = |axis| Vec::from_iter((0..9).map(|variable| rotated(axis, variable)));
    assert_eq!(order(0), [0, 1, 2, 3, 4, 5, 6, 7, 8]);
    assert_eq!(order(1), [0, 2, 3, 1, 4, 6, 7, 5, 8]);
    assert_eq!(order(2), [0, 3, 1, 2, 4, 7, 5, 6, 8]);
}
