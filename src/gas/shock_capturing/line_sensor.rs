//! The line sensor: how much of the subcell scheme each line of nodes needs. From the line's nodes and the traces of
//! its two neighbours, it measures the *roughness* of a quantity `w`,
//!
//! ```text
//! r(w) = sqrt(N/3) (|top mode| + weight · jumps) / (variation + noise),
//! ```
//!
//! which is small wherever the polynomial resolves `w`, however steep that is (`profile`). Then
//!
//! ```text
//! α = max( ½ ramp(r(ln ρ)),                            a contact
//!          ½ s ramp(r(v)) (1 + min(1, closing/3c)),    a shock
//!          ramp(Σ|Δ ln ρ|) ramp(closing/c),            a pile-up, however smooth
//!          those three of any line of the element - ½,
//!          1 - C ρ_min/ρ_max ),                        a contrast
//! ```
//!
//! with `v` the velocity along the line, `closing` the sum of its falls, and `c` the line's RMS sound speed. Only
//! ratios and differences of velocity enter, so `α` is blind to units and to a bulk velocity.
//!
//! With a field, `c` is the fast speed, a shock takes ¾ of the above, and `0.4 ramp(r(B))` joins the list.
//!
//! Gravity keeps up a shear for good, as in a disc, and that compresses nothing. So in a potential, `closing` leaves out what the
//! element opens along the other axes, and is multiplied by the switch `s` of `strain`. Elsewhere `s` is 1.

use super::profile::Profile;
use super::strain::Strain;
use crate::dg::face_fluxes::FaceFluxes;
use crate::dg::{Basis, Kernel, unroll};
use crate::equations::{DENSITY, Equations, FIELD, VELOCITY};
use crate::gas::faces::jumps::{FaceField, Jumps};
use crate::gas::kernel::node_values::{LogDensities, NodeReader, NodeValues};
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Mask, Pack, Real};

/// How a quantity's roughness is measured, and turned into a ramp from 0 to 1.
struct Gauge {
    jump_weight: f64,
    /// Variations below this hardly count. That of a velocity is in units of `c + Δv`, and that of a field in units of itself.
    noise: f64,
    /// The roughness at which the ramp starts, and that at which it ends.
    least: f64,
    full: f64,
}

const CONTACTS: Gauge = Gauge { jump_weight: 1.0, noise: 0.1, least: 0.05, full: 0.2 };
const SHOCKS: Gauge = Gauge { jump_weight: 0.5, noise: 0.03, least: 0.04, full: 0.09 };
const KINKS: Gauge = Gauge { jump_weight: 1.0, noise: 0.03, least: 0.02, full: 0.2 };
/// A field whose square is below this share of the pressure hardly counts.
pub const FAINT_FIELD: f64 = 1e-4;
/// The degree at which the gauges were set.
const GAUGED_DEGREE: f64 = 3.0;

/// The largest `α` at a contact, and at a rough velocity that does not close. Neither steepens by itself.
pub const GENTLE_SHARE: f64 = 0.5;
/// The largest `α` at a kink of the field.
const KINK_SHARE: f64 = 0.4;
/// The magnetic Riemann solver has faster outer waves, and so damps a shock more by itself.
const MAGNETISED_SHOCK_SHARE: f64 = 0.75;
/// The closing, in sound speeds, at which a shock takes the subcell scheme alone.
const STRONG_CLOSING: f64 = 3.0;
/// High-order fluxes couple a thin node to a dense one at a rate that grows with their contrast, until no time
/// step is stable. Beyond this contrast within a line, their share falls in proportion.
const LARGEST_CONTRAST: f64 = 100.0;
/// Before that they drain the thin node, which in a magnetic field shortens the step.
const LARGEST_CONTRAST_WITH_FIELD: f64 = 10.0;
/// The most by which the lines of an element differ in `α`. Unblended lines along a strong shock let it crumple.
const LARGEST_SPREAD: f64 = 0.5;

/// Gas that runs supersonically into a dense layer makes high-order fluxes unstable at any usual step, even where the
/// top mode happens to vanish. These are the ends of two ramps.
struct PileUp {
    log_contrast: [f64; 2],
    /// In sound speeds.
    closing: [f64; 2],
}

const PILE_UP: PileUp = PileUp { log_contrast: [1.4, 2.1], closing: [1.0, STRONG_CLOSING] };
/// Above [`GAUGED_DEGREE`], the nodes near the ends lie closer, and the instability sets in sooner.
const HIGH_DEGREE_PILE_UP: PileUp = PileUp { log_contrast: [1.0, 1.4], closing: [0.3, 1.0] };

/// Writes `α` for each line. Returns whether any is positive.
pub fn sense_lines<K: GasKernel>(
    kernel: K,
    basis: &Basis,
    nodes: &NodeValues,
    faces: &FaceFluxes,
    discounts_shear: bool,
    factors: &mut [Pack],
) -> bool {
    kernel.vectorised(
        #[inline(always)]
        || {
            let mut is_any_positive = false;
            for half in kernel.halves() {
                let nodes = nodes.reader(half);
                let log_densities = nodes.log_densities();
                let velocity_range = nodes.corner_velocity_range_squared().sqrt();
                let mut sensor = Sensor {
                    kernel: half,
                    basis,
                    nodes,
                    log_densities,
                    velocity_range,
                    strain: None,
                    faces,
                    discounts_shear,
                };
                let mut largest = half.zero();
                let mut strongest_front = half.zero();
                unroll!(for axis in 0..K::DIM {
                    for line in 0..kernel.face_nodes() {
                        let Factors { of_fronts, of_contrast } = sensor.factor(axis, line);
                        let factor = of_fronts.max(of_contrast);
                        half.store(factor, &mut factors[axis * kernel.face_nodes() + line]);
                        strongest_front = strongest_front.max(of_fronts);
                        largest = largest.max(factor);
                    }
                });
                if strongest_front.greater(LARGEST_SPREAD).any() {
                    for factor in &mut factors[..K::DIM * kernel.face_nodes()] {
                        half.store(half.load(factor).max(strongest_front - LARGEST_SPREAD), factor);
                    }
                }
                is_any_positive |= largest.greater(0.0).any();
            }
            is_any_positive
        },
    )
}

struct Sensor<'a, K: GasKernel> {
    kernel: K,
    basis: &'a Basis,
    nodes: NodeReader<'a, K>,
    log_densities: LogDensities<'a, K>,
    /// Within the element. In cold gas it takes the sound speed's place as the scale of what matters.
    velocity_range: K::Real,
    /// Once a line has needed it.
    strain: Option<Strain<K::Real>>,
    faces: &'a FaceFluxes<'a>,
    discounts_shear: bool,
}

impl<K: GasKernel> Sensor<'_, K> {
    #[inline(always)]
    fn factor(&mut self, axis: usize, line: usize) -> Factors<K::Real> {
        let Sensor { kernel, basis, nodes, log_densities, velocity_range, faces, .. } = *self;
        let [low, high] = Jumps::at_ends(kernel, faces, axis, line);
        let first = kernel.node_on_line(axis, line, 0);
        let mut log_density = Profile::start(log_densities.at(first), low.log_density, high.log_density);
        let mut velocity =
            Profile::start(nodes.primitive(first, axis)[VELOCITY], low.velocity, high.velocity);
        let mut sound_squared = nodes.sound_squared(first) * (basis.rule.weights[0] / 2.0);
        let mut fast_squared = nodes.fast_squared(first) * (basis.rule.weights[0] / 2.0);
        let mut thinnest = nodes.density(first);
        let mut densest = thinnest;
        for i in 1..kernel.n() {
            let node = kernel.node_on_line(axis, line, i);
            log_density.include(basis, i, log_densities.at(node));
            velocity.include(basis, i, nodes.primitive(node, axis)[VELOCITY]);
            sound_squared = nodes.sound_squared(node).mul_add(basis.rule.weights[i] / 2.0, sound_squared);
            fast_squared = nodes.fast_squared(node).mul_add(basis.rule.weights[i] / 2.0, fast_squared);
            thinnest = thinnest.min(nodes.density(node));
            densest = densest.max(nodes.density(node));
        }
        let sound = fast_squared.sqrt();
        let contact = CONTACTS.ramp(kernel, &log_density, kernel.splat(1.0));
        let shock = SHOCKS.ramp(kernel, &velocity, sound + velocity_range);
        let kink = self.kink(axis, line, thinnest * sound_squared.mul_add(FAINT_FIELD - 1.0, fast_squared));
        let contrast = contrast_ramp(kernel, thinnest, densest);
        let pile_up = if (kernel.n() - 1) as f64 > GAUGED_DEGREE { HIGH_DEGREE_PILE_UP } else { PILE_UP };
        let layer = Ramp::between(pile_up.log_contrast, kernel.splat(1.0), log_density.variation);
        let fall = Ramp::between(pile_up.closing, sound, velocity.fall());

        // Most lines are smooth, and are spared the divisions.
        let mut any_rise = contact.rise.max(shock.rise).max(contrast.rise).max(layer.rise.min(fall.rise));
        if let Some(kink) = kink {
            any_rise = any_rise.max(kink.rise);
        }
        if !any_rise.greater(0.0).any() {
            return Factors { of_fronts: kernel.zero(), of_contrast: kernel.zero() };
        }
        let mut closing = velocity.fall();
        let mut switch = kernel.splat(1.0);
        if self.discounts_shear {
            let strain = match self.strain {
                Some(strain) => strain,
                None => *self.strain.insert(Strain::of(kernel, nodes, basis)),
            };
            switch = strain.ducros_switch(fast_squared);
            closing = (closing - strain.spreading[axis].max(0.0)).max(0.0) * switch;
        }
        let impact = Ramp::between(pile_up.closing, sound, closing);
        let strength = (closing / (sound * STRONG_CLOSING)).min(1.0);
        let shock_share = strength.mul_add(1.0 - GENTLE_SHARE, kernel.splat(GENTLE_SHARE)) * switch;
        let of_contact = contact.value() * GENTLE_SHARE;
        let of_shock = shock.value() * shock_share;
        let by_roughness = match kink {
            None => of_contact.max(of_shock),
            Some(kink) => of_contact.max(of_shock * MAGNETISED_SHOCK_SHARE).max(kink.value() * KINK_SHARE),
        };
        Factors { of_fronts: by_roughness.max(layer.value() * impact.value()), of_contrast: contrast.value() }
    }

    /// The roughness of the field across the line, if there is one. Current sheets and rotational discontinuities show in nothing else.
    #[inline(always)]
    fn kink(&self, axis: usize, line: usize, field_squared: K::Real) -> Option<Ramp<K::Real>> {
        if const { !K::System::HAS_FIELD } {
            return None;
        }
        let Sensor { kernel, basis, nodes, faces, .. } = *self;
        let low = FaceField::at(kernel, faces, 2 * axis, line).jump_along;
        let high = FaceField::at(kernel, faces, 2 * axis + 1, line).jump_along;
        let w = nodes.primitive(kernel.node_on_line(axis, line, 0), axis);
        let mut first = Profile::start(w[FIELD + 1], low, high);
        let mut second = Profile::start(w[FIELD + 2], kernel.zero(), kernel.zero());
        for i in 1..kernel.n() {
            let w = nodes.primitive(kernel.node_on_line(axis, line, i), axis);
            first.include(basis, i, w[FIELD + 1]);
            second.include(basis, i, w[FIELD + 2]);
        }
        Some(KINKS.ramp(kernel, &first.together_with(second), field_squared.sqrt()))
    }
}

/// What a line needs of the subcell scheme.
struct Factors<R> {
    of_fronts: R,
    of_contrast: R,
}

/// `rise/run`, clamped to `[0, 1]`.
#[derive(Clone, Copy)]
struct Ramp<R> {
    rise: R,
    run: R,
}

impl<R: Real> Ramp<R> {
    /// Rises as `value` goes from one multiple of a `unit` to another.
    #[inline(always)]
    fn between([start, end]: [f64; 2], unit: R, value: R) -> Self {
        Ramp { rise: unit.mul_add(-start, value), run: unit * (end - start) }
    }

    #[inline(always)]
    fn value(self) -> R {
        (self.rise / self.run).max(0.0).min(1.0)
    }
}

impl Gauge {
    /// `(r - least)/(full - least)`, where the noise has this `unit`.
    #[inline(always)]
    fn ramp<K: Kernel>(&self, kernel: K, profile: &Profile<K::Real>, unit: K::Real) -> Ramp<K::Real> {
        // The more nodes a line has, the less of a jump falls to its top mode.
        let sensitivity = ((kernel.n() - 1) as f64 / GAUGED_DEGREE).sqrt();
        // Below degree 3 the top mode is the slope or the curvature, which dominate near any smooth extremum.
        let mode_weight = if kernel.n() > 3 { 1.0 } else { 0.0 };
        let scale = unit.mul_add(self.noise, profile.variation);
        Ramp {
            rise: scale.mul_add(-self.least / sensitivity, profile.unresolved(mode_weight, self.jump_weight)),
            run: scale * ((self.full - self.least) / sensitivity),
        }
    }
}

/// `1 - C ρ_min/ρ_max`.
#[inline(always)]
fn contrast_ramp<K: GasKernel>(kernel: K, thinnest: K::Real, densest: K::Real) -> Ramp<K::Real> {
    // A line of more nodes spans more of a gradient, and takes shorter steps.
    let length = ((kernel.n() - 1) as f64 / GAUGED_DEGREE).max(1.0);
    let contrast = if K::System::HAS_FIELD { LARGEST_CONTRAST_WITH_FIELD } else { LARGEST_CONTRAST };
    let largest = contrast * length * length * length;
    Ramp { rise: thinnest.mul_add(-largest, densest), run: densest }
}

/// Without shock capturing: writes the `α` that each line's contrast calls for. Returns whether any is positive.
pub fn sense_contrasts<K: GasKernel>(kernel: K, state: &[Pack], factors: &mut [Pack]) -> bool {
    kernel.vectorised(
        #[inline(always)]
        || {
            let state = &state[..kernel.batch_len()];
            let mut is_any_positive = false;
            unroll!(for axis in 0..K::DIM {
                for line in 0..kernel.face_nodes() {
                    let mut thinnest = kernel.splat(f64::INFINITY);
                    let mut densest = kernel.zero();
                    for i in 0..kernel.n() {
                        let node = kernel.node_on_line(axis, line, i);
                        let density = kernel.load(&state[node * K::VARIABLES + DENSITY]);
                        thinnest = thinnest.min(density);
                        densest = densest.max(density);
                    }
                    let contrast = contrast_ramp(kernel, thinnest, densest);
                    let is_positive = contrast.rise.greater(0.0).any();
                    let factor = if is_positive { contrast.value() } else { kernel.zero() };
                    kernel.store(factor, &mut factors[axis * kernel.face_nodes() + line]);
                    is_any_positive |= is_positive;
                }
            });
            is_any_positive
        },
    )
}
