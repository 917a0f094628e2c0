//! The sensors and the reconstruction, on one line of nodes.

use super::*;
use crate::equations::{DENSITY, Extended, State};
use crate::gas::shock_capturing::hydrostatic::{Column, HydrostaticPart};
use crate::gas::shock_capturing::profile::Profile;
use crate::gas::shock_capturing::reconstruction::face_values;

type Primitive = Extended<Pack, [Pack; 2], 2>;
const PRESSURE: usize = 3;

fn primitive(values: [f64; 4]) -> Primitive {
    let mut w = Primitive::filled(Pack::ZERO);
    (0..4).for_each(|variable| w[variable] = Pack([values[variable]; _]));
    w
}

fn blending(sensor: &str, initial: &str) -> f64 {
    let settings = format!(
        "[gas]\ngamma = 1.4\nboundary = 'fixed'\nshock_sensor = '{sensor}'\ninitial = {{ {initial} }}"
    );
    let mut element = Element::new(3, false, &settings);
    element.gas.blending(&Comm::solo(), &element.grid, 0.0)[0]
}

#[test]
fn the_line_sensor_tells_steep_from_rough_in_any_units_and_frame() {
    assert_eq!(blending("line", "rho = 'exp(4 * x)', p = 'exp(4 * x)', vx = 'x'"), 0.0);
    assert!((0.2..=0.5).contains(&blending("line", "rho = '1 + (x > 0.5)', p = 1")));
    assert_eq!(blending("line", "rho = 1, p = 1, vx = '10 * (x < 0.5)'"), 1.0);

    let weak_shock = blending("line", "rho = 1, p = 1, vx = '0.02 * (x < 0.5)'");
    let rescaled = blending("line", "rho = 1e-20, p = 1e-10, vx = '1e5 * (30 + 0.02 * (x < 0.5))'");
    assert!(weak_shock > 0.0 && weak_shock < 0.5, "{weak_shock}");
    assert!((rescaled - weak_shock).abs() < 1e-9, "{rescaled}");
}

#[test]
fn the_modal_sensor_sees_a_jump_and_not_a_slope() {
    assert_eq!(blending("modal", "rho = 1, p = '1 + 0.01 * x'"), 0.0);
    assert_eq!(blending("modal", "rho = 1, p = '1 + 9 * (x > 0.5)'"), 0.5);
}

#[test]
fn a_profile_resolves_all_but_the_top_mode_and_the_jumps() {
    let basis = Basis::new(2, 3);
    let profile = |value: fn(f64) -> f64, jump: f64| {
        let mut profile = Profile::start(value(-1.0), jump, 0.0);
        (1..4).for_each(|i| profile.include(&basis, i, value(basis.rule.points[i])));
        profile
    };
    assert!(profile(|x| 1e3 + x - 3.0 * x * x, 0.0).unresolved(1.0, 1.0) < 1e-12);
    let orthonormal_cubic = |x: f64| 3.5f64.sqrt() * (2.5 * x * x * x - 1.5 * x);
    assert!((profile(orthonormal_cubic, 0.0).unresolved(1.0, 1.0) - 1.0).abs() < 1e-14);
    let falling = profile(|x| -x, 0.5);
    assert_close(&[falling.unresolved(1.0, 2.0), falling.variation, falling.fall()], [1.0, 2.5, 2.0], 1e-14);
}

#[test]
fn reconstruction_makes_no_new_extremum_and_is_symmetric() {
    let mut random = fastrand::Rng::with_seed(24);
    for _ in 0..500 {
        let mut draw =
            || primitive([random.f64() + 1e-3, random.f64() - 0.5, random.f64(), random.f64() + 1e-3]);
        let [below, own, above] = [draw(), draw(), draw()];
        let sound_squared = own[PRESSURE] / own[DENSITY] * GAMMA;
        let [low, high] = face_values(kernel(), [below, own, above], sound_squared);
        let [mirrored_low, _] = face_values(kernel(), [above, own, below], sound_squared);
        for variable in 0..Primitive::LEN {
            let [below, own, above, low, high] = [below, own, above, low, high].map(|w| w[variable].0[0]);
            assert!((low - own) * (below - low) >= -1e-16 && (high - own) * (above - high) >= -1e-16);
            assert_eq!(mirrored_low[variable].0[0], high);
        }
    }
}

#[test]
fn hydrostatic_reconstruction_finds_what_the_weight_explains_and_adds_no_net_force() {
    let basis = Basis::new(2, 3);
    let part_of = |pressure_slope: f64| {
        let at_node =
            |i: usize| primitive([2.0, 0.0, 0.0, 10.0 + pressure_slope * basis.rule.points[i.min(3)]]);
        let column = Column {
            primitives: &std::array::from_fn(at_node),
            sound_speeds: &[Pack([1.0; _]); _],
            accelerations: &[Pack([-1.5; _]); _],
        };
        let mut part = HydrostaticPart::none(Pack::ZERO);
        part.find(kernel(), &basis, &column);
        assert!(super::column(&part.forces, 1, 0).iter().sum::<f64>().abs() < 1e-14);
        super::column(&part.pressure[..3], 1, 0)
    };
    let weights = || basis.rule.points.windows(2).map(|pair| -3.0 * (pair[1] - pair[0]));
    assert_close(&part_of(-3.0), weights(), 1e-14);
    assert_close(&part_of(-5.0), weights(), 1e-14);
    // Gas that falls freely has none.
    assert_close(&part_of(0.0), [0.0; 3], 0.0);
}
