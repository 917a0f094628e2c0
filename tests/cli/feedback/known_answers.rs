//! The solutions of Sedov and of Weaver et al., and the momentum of a remnant that has cooled.

use crate::harness::{Case, assert_close};
use std::f64::consts::PI;

const PARSEC: f64 = 3.085_677_6e18;
const YEAR: f64 = 3.155_76e7;
const SOLAR_MASS: f64 = 1.988_41e33;
const DENSITY: f64 = 1.4 * 1.672_62e-24;
/// The volume within the outer shock. The threshold must lie below all the pressures there.
const SHOCKED: &str = "output.history.shocked=p > threshold";

fn radius_of_octant(volume: f64) -> f64 {
    (6.0 * volume / PI).cbrt()
}

#[test]
fn a_remnant_without_cooling_follows_sedov() {
    let time = 1e5 * YEAR;
    let radius = 1.1517 * (1e51 * time * time / DENSITY).powf(0.2);
    let behind_shock = 0.75 * DENSITY * (0.4 * radius / time).powi(2);
    let case =
        Case::shipped("supernova").set(&["gas.cooling=", "gas.initial.p=1e-15", "output.every=", SHOCKED]);
    // The pressure in the middle is 0.31 of that.
    let run = case.with("time.end", time).with("define.threshold", 0.25 * behind_shock).run();
    assert_close("the radius", radius_of_octant(run.last("shocked")), radius, 0.03);
    assert_close("the kinetic energy", 8.0 * run.last("kinetic"), 0.283e51, 0.05);
}

#[test]
fn a_wind_blows_weavers_bubble() {
    let time = 3e4 * YEAR;
    let power = 0.5 * 1e-6 * SOLAR_MASS / YEAR * 4e16;
    let radius = 0.88 * (power * time.powi(3) / DENSITY).powf(0.2);
    assert!(radius < 5.0 * PARSEC);
    let behind_shock = 0.75 * DENSITY * (0.6 * radius / time).powi(2);
    let case = Case::shipped("wind_bubble").set(&["amr=", "output.every=", SHOCKED]);
    let run = case.with("define.threshold", 0.5 * behind_shock).run();
    assert_close("the radius", radius_of_octant(run.last("shocked")), radius, 0.05);
}

#[test]
fn a_remnant_ends_with_the_known_momentum_or_the_run_warns() {
    // Kim and Ostriker (2015), for one atom per cm³.
    let expected = 2.8e5 * SOLAR_MASS * 1e5;
    let case = Case::shipped("supernova").set(&["amr=", "output.every="]);
    let run = case.run();
    assert_close("the momentum", 8.0 * run.last("radial_momentum"), expected, 0.15);
    assert_eq!(run.warnings(&["remnant"]), 0);

    let dense = case.set(&["define.n0=100", "time.end=1e3 * yr"]).ranks(2).run();
    assert_eq!(dense.warnings(&["remnant of sink 1", "will cool", "raise mesh.level by"]), 1, "{dense}");
}
