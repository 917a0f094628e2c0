//! Properties that every gas and every flux must have. Each flux that a parameter file can name is tested.

use super::barotropic_gas::BarotropicGas;
use super::euler::{CLEANING, DENSITY, Equations, FIELD, MOMENTUM, TwoPointNode, VELOCITY};
use super::field::Reflection;
use super::ideal_gas::IdealGas;
use super::locally_isothermal_gas::LocallyIsothermalGas;
use super::magnetised_gas::Magnetised;
use super::riemann::sides_of;
use super::state::State;
use super::surface_flux::{RiemannSolver, SurfaceFlux};
use super::system::System;
use crate::config::{SURFACE_FLUXES, VOLUME_FLUXES};

/// So that HLLC is pure in some of the random cases, and blended in others.
const HIGHEST_PRESSURE: f64 = 1.4;

fn state<E: Equations>(values: impl Fn(usize) -> f64) -> E::State<f64> {
    let mut state = E::State::filled(0.0);
    (0..E::VARIABLES).for_each(|variable| state[variable] = values(variable));
    state
}

/// The variables that a user gives, up to a Mach number of about 10.
fn random_primitives<E: Equations>(random: &mut fastrand::Rng) -> E::State<f64> {
    let draws: Vec<_> = (0..E::VARIABLES).map(|_| 6.0 * random.f64()).collect();
    state::<E>(|variable| {
        draws[variable] + if E::DESCRIPTION.quantity_of(variable).field.is_positive { 0.1 } else { -3.0 }
    })
}

fn surface_flux<E: Equations>(
    gas: E,
    kind: SurfaceFlux,
    left: E::State<f64>,
    right: E::State<f64>,
) -> E::State<f64> {
    let [left, right] = sides_of(&gas, gas.conserved(left), gas.conserved(right));
    gas.riemann_flux(RiemannSolver { kind, widens_waves: true }, &left, &right, Some(HIGHEST_PRESSURE))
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

fn check_description<E: Equations>() {
    let variables = E::DESCRIPTION;
    assert_eq!(variables.conserved_names().len(), E::VARIABLES);
    assert_eq!(variables.primitive_names().len(), E::Primitive::<f64>::LEN);
    assert_eq!(variables.primitive_names()[E::PRESSURE], "p");
    assert_eq!(variables.conserved_names().iter().position(|&name| name == "energy"), E::ENERGY);
    for (quantity, places) in variables.places() {
        let along_y = if quantity.is_vector() { places.start + 1 } else { places.start };
        assert_eq!(E::rotated(1, places.start), along_y, "{} rotates wrongly", quantity.field.name);
    }
}

fn check_energy_and_mass<E: Equations>(gas: E, u: E::State<f64>) {
    let primitive = |u: E::State<f64>| gas.primitive(u, 1.0 / u[DENSITY]).values;
    let w = primitive(u);
    assert!((gas.energies(u, w).internal - gas.internal_energy(u)).abs() < 1e-12);
    assert_close(gas.with_field_of(gas.without_field(u), u), u, "the fluid and its field");

    let mut heated = w;
    if E::ENERGY.is_some() {
        heated[E::PRESSURE] *= 2.0;
    }
    assert_close(primitive(gas.with_internal_energy(u, 2.0 * gas.internal_energy(u))), heated, "heating");

    let left = primitive(gas.without_mass(u, 0.25));
    let mut thinned = w;
    thinned[DENSITY] *= 0.75;
    thinned[E::PRESSURE] = match E::ENERGY {
        Some(_) => w[E::PRESSURE] * 0.75f64.powf(1.0 + 1.0 / gas.energy_per_pressure()),
        None => left[E::PRESSURE],
    };
    assert_close(left, thinned, "removing mass");
}

fn check_gas<E: Equations>(gas: E) {
    check_description::<E>();
    let mirrored = |state| Reflection::Tangent.of::<E, f64>(state, 0);
    let mut random = fastrand::Rng::with_seed(4);
    for _ in 0..200 {
        let a = random_primitives::<E>(&mut random);
        let b = random_primitives::<E>(&mut random);
        let u = gas.conserved(a);
        let w = gas.primitive(u, 1.0 / u[DENSITY]).values;
        assert_close(gas.given(w), a, "primitive variables");
        assert_close(gas.conserved_from_primitive(w), u, "conserved variables");
        assert_close(gas.primitive_from_parameters(gas.parameters(u).values), w, "two-point parameters");

        check_energy_and_mass(gas, u);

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
    check_gas(Magnetised::new(IdealGas::<2, 3>::new(1.4), 1.0));
    check_gas(Magnetised::new(IdealGas::<3>::new(1.4), 1.0));
    check_gas(Magnetised::new(BarotropicGas::<3>::new(1.0, 2.0, 1.4), 1.0));
    check_gas(BarotropicGas::<2, 3>::isothermal(2.0));
    check_gas(BarotropicGas::<2>::isothermal(2.0));
    check_gas(LocallyIsothermalGas::<2>);
    check_gas(Magnetised::new(LocallyIsothermalGas::<3>, 1.0));
    check_gas(BarotropicGas::<3>::new(1.0, 2.0, 1.4));
}

/// Mirrored states put the contact exactly on the face.
#[test]
fn nothing_passes_a_wall() {
    let gas = IdealGas::<3>::new(1.4);
    let mut random = fastrand::Rng::with_seed(5);
    for (name, kind) in SURFACE_FLUXES.repeat(100) {
        let inside = random_primitives::<IdealGas<3>>(&mut random);
        let flux = surface_flux(gas, kind, inside, Reflection::Tangent.of::<IdealGas<3>, f64>(inside, 0));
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

type Mhd = Magnetised<IdealGas<3>>;

/// Each is the flux of the state that lies on the face, as if nothing were beside it.
#[test]
fn hlld_keeps_a_contact_and_a_tangential_and_a_rotational_discontinuity() {
    let gas = Mhd::new(IdealGas::new(1.4), 1.0);
    // `(ρ, v, B, ψ, p)`.
    let pairs = [
        ([1.0, 0.0, 0.3, 0.1, 0.7, 0.5, 0.2, 0.0, 1.0], [1e-4, 0.0, 0.3, 0.1, 0.7, 0.5, 0.2, 0.0, 1.0]),
        ([1.0, 0.0, 0.3, 0.1, 0.0, 1.0, 0.0, 0.0, 1.0], [3.0, 0.0, -0.5, 0.4, 0.0, 0.0, 0.0, 0.0, 1.5]),
        ([4.0, 0.2, 0.5, 0.0, 1.0, 1.0, 0.0, 0.0, 1.0], [4.0, 0.2, 0.0, 0.5, 1.0, 0.0, 1.0, 0.0, 1.0]),
    ];
    for (index, (left, right)) in pairs.into_iter().enumerate() {
        let [left, right] = [left, right].map(|values| state::<Mhd>(|variable| values[variable]));
        // The rotation runs to the left.
        let expected = surface_flux(gas, SurfaceFlux::Hlld, right, right);
        assert_close(surface_flux(gas, SurfaceFlux::Hlld, left, right), expected, &format!("pair {index}"));
        let smeared = surface_flux(gas, SurfaceFlux::Hll, left, right).sub(expected);
        assert!((0..Mhd::VARIABLES).any(|variable| smeared[variable].abs() > 0.1));
    }
}

#[test]
fn neither_mass_nor_energy_passes_a_wall_in_a_field() {
    let gas = Mhd::new(IdealGas::new(1.4), 1.0);
    let mut random = fastrand::Rng::with_seed(6);
    for (name, kind) in SURFACE_FLUXES.repeat(100) {
        for reflection in [Reflection::Tangent, Reflection::Normal, Reflection::LineTied] {
            let inside = random_primitives::<Mhd>(&mut random);
            let flux = surface_flux(gas, kind, inside, reflection.of::<Mhd, f64>(inside, 0));
            assert!(
                flux[DENSITY].abs() < 1e-12 && flux[Mhd::PRESSURE].abs() < 1e-11,
                "{name}, {reflection:?}"
            );
        }
    }
}

/// Where HLLD usually divides zero by zero: the field is normal, and its Alfvén speed is the fast speed or the sound speed.
#[test]
fn hlld_is_continuous_where_its_waves_coincide() {
    let gas = Mhd::new(IdealGas::new(2.0), 1.0);
    for normal in [0.0, 1e-200, 1.0, 1e4] {
        let flux = |along: f64| {
            let mut left =
                state::<Mhd>(|variable| [1.0, 0.1, 0.0, 0.0, normal, along, 0.0, 0.0, 0.5][variable]);
            let right = left;
            left[DENSITY] = 1.001;
            left[FIELD + 1] = 0.0;
            surface_flux(gas, SurfaceFlux::Hlld, left, right)
        };
        let change = flux(1e-12).sub(flux(0.0));
        assert!((0..=CLEANING).all(|variable| change[variable].abs() < 1e-7), "{normal}");
    }
}
