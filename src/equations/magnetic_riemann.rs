//! The flux through a face of a magnetised gas, in two parts. The seven waves of magnetohydrodynamics need one normal field, so
//! both sides take the mean. Its jump is then left to the two waves that clean the divergence.
//!
//! In the first part, `ψ` is one more component of the field along the face, which has pressure but no tension.

use super::euler::{CLEANING, DENSITY, Equations, FIELD, MOMENTUM, Side, VELOCITY, Waves, carried_by};
use super::field::field_product;
use super::riemann::HllPart;
use super::state::State;
use super::surface_flux::{NearbyShock, SurfaceFlux};
use super::system::dot;
use crate::simd::{Mask, Real};

/// How much of a nearby rise of pressure counts towards HLL. More smears slow shocks, and half as much lets a strong one crumple.
const SHOCK_WEIGHT: f64 = 0.5;
/// From the first to the second, HLL takes over. The errors of so strong a field empty nodes, which HLLD's contact would never fill again.
const LOW_BETAS: [f64; 2] = [0.05, 0.005];

/// From left to right. `highest_pressure` is that of the gas in the elements around, if the scheme knows it.
#[inline(always)]
pub fn magnetic_flux<R: Real, E: Equations>(
    gas: &E,
    kind: SurfaceFlux,
    left: &Side<R, E>,
    right: &Side<R, E>,
    highest_pressure: Option<R>,
) -> E::State<R> {
    let fan = Fan::between(gas, left, right);
    let flux = match kind {
        SurfaceFlux::Hllc | SurfaceFlux::Hlld => fan.blended(highest_pressure),
        SurfaceFlux::Hll => fan.hll(fan.waves()),
        SurfaceFlux::LaxFriedrichs => {
            let Waves { left, right } = fan.waves();
            let fastest = left.abs().max(right.abs());
            fan.hll(Waves { left: -fastest, right: fastest })
        }
    };
    with_cleaning::<R, E>(
        flux,
        [left.primitive, right.primitive],
        [fan.left.fast_speed, fan.right.fast_speed],
    )
}

/// A state in the fan, or on one side of it.
#[derive(Clone, Copy)]
struct Region<R: Real, E: Equations> {
    /// Its pressure is the total one, `P = p + (B² + ψ²)/2`.
    w: E::Primitive<R>,
    /// The total, if the gas has an energy equation.
    energy: R,
}

impl<R: Real, E: Equations> Region<R, E> {
    /// The energy that its stress carries, `P vₓ - Bₓ v·B`.
    #[inline(always)]
    fn work(&self) -> R {
        self.w[E::PRESSURE].mul_add(self.w[VELOCITY], -self.w[FIELD] * self.velocity_dot_field())
    }

    #[inline(always)]
    fn velocity_dot_field(&self) -> R {
        let w = &self.w;
        let along = w[VELOCITY + 1].mul_add(w[FIELD + 1], w[VELOCITY + 2] * w[FIELD + 2]);
        w[VELOCITY].mul_add(w[FIELD], along)
    }

    /// `speed · u + weight · (f(u) - vₓ u)`, which is its own flux for `vₓ` and 1. The normal field has none.
    #[inline(always)]
    fn weighted_flux(&self, speed: R, weight: R) -> E::State<R> {
        let w = &self.w;
        let tension = -w[FIELD] * weight;
        let mut flux = carried_by::<E, R>(w[DENSITY] * speed, w, w[E::PRESSURE] * weight);
        for k in 0..3 {
            flux[MOMENTUM + k] = tension.mul_add(w[FIELD + k], flux[MOMENTUM + k]);
            flux[FIELD + k] = tension.mul_add(w[VELOCITY + k], w[FIELD + k] * speed);
        }
        flux[FIELD] = speed.splat(0.0);
        flux[CLEANING] = w[CLEANING] * speed;
        if let Some(energy) = E::ENERGY {
            flux[energy] = self.energy.mul_add(speed, self.work() * weight);
        } else if const { E::HOLDS_SOUND_SPEED } {
            flux[E::PRESSURE] = speed.splat(0.0);
        }
        flux
    }
}

/// One side, and the outer wave that runs into it.
#[derive(Clone, Copy)]
struct Upstream<R: Real, E: Equations> {
    /// With the total pressure.
    w: E::Primitive<R>,
    thermal_pressure: R,
    /// `1/ρ`.
    volume: R,
    fast_speed: R,
    /// The flux of mass through the wave, `m = ρ (S - vₓ)`.
    swept: R,
}

impl<R: Real, E: Equations> Upstream<R, E> {
    /// Its wave is as yet one of small amplitude, and runs to the right.
    #[inline(always)]
    fn new(side: &Side<R, E>, normal_field: R, volume: R) -> Self {
        let mut w = side.primitive;
        w[FIELD] = normal_field;
        let field_squared = field_product::<E, R>(&w, &w);
        w[E::PRESSURE] = field_squared.mul_add(0.5, side.pressure());
        let fast_speed = field_squared.mul_add(volume, side.sound_squared).sqrt();
        Upstream { w, thermal_pressure: side.pressure(), volume, fast_speed, swept: w[DENSITY] * fast_speed }
    }

    #[inline(always)]
    fn select(mask: R::Mask, if_true: &Self, if_false: &Self) -> Self {
        Upstream {
            w: State::select(mask, if_true.w, if_false.w),
            thermal_pressure: mask.select(if_true.thermal_pressure, if_false.thermal_pressure),
            volume: mask.select(if_true.volume, if_false.volume),
            fast_speed: mask.select(if_true.fast_speed, if_false.fast_speed),
            swept: mask.select(if_true.swept, if_false.swept),
        }
    }

    #[inline(always)]
    fn wave(&self) -> R {
        self.swept.mul_add(self.volume, self.w[VELOCITY])
    }

    #[inline(always)]
    fn region(&self, energy_per_pressure: f64) -> Region<R, E> {
        let w = self.w;
        let without_motion = self.thermal_pressure.mul_add(energy_per_pressure - 1.0, w[E::PRESSURE]);
        Region { w, energy: dot::<E, R>(VELOCITY, &w, &w).mul_add(w[DENSITY] * 0.5, without_motion) }
    }

    /// `S - S*` and `d`, if the wave changes `vₓ` by so much.
    #[inline(always)]
    fn divisors(&self, change: R) -> [R; 2] {
        let gap = self.swept.mul_add(self.volume, -change);
        [gap, self.swept.mul_add(gap, -self.w[FIELD] * self.w[FIELD])]
    }

    /// The gas behind its wave, given the `inverses` of those. With `δ` the change of `vₓ`,
    ///
    /// ```text
    /// ρ* = m/(S - S*),    P* = P + m δ,    v* = v - Bₓ B δ/d,    B* = B (1 + m δ/d),    d = m (S - S*) - Bₓ².
    /// ```
    #[inline(always)]
    fn behind_wave(&self, change: R, inverses: [R; 2], energy_per_pressure: f64) -> Region<R, E> {
        let before = self.region(energy_per_pressure);
        let [inverse_gap, inverse_divisor] = inverses;
        let shear = change * inverse_divisor;

        let mut w = before.w;
        w[DENSITY] = self.swept * inverse_gap;
        w[VELOCITY] = w[VELOCITY] + change;
        w[E::PRESSURE] = self.swept.mul_add(change, w[E::PRESSURE]);
        for k in 1..3 {
            w[VELOCITY + k] = (-w[FIELD] * shear).mul_add(w[FIELD + k], w[VELOCITY + k]);
            w[FIELD + k] = (self.swept * shear).mul_add(w[FIELD + k], w[FIELD + k]);
        }
        let compression = w[DENSITY] * self.volume;
        w[CLEANING] = w[CLEANING] * compression;
        let work = Region::<R, E> { w, ..before }.work() - before.work();
        Region { w, energy: before.energy.mul_add(compression, work * inverse_gap) }
    }
}

/// The inverses of four numbers, by one division.
#[inline(always)]
fn invert<R: Real>([a, b]: [R; 2], [c, d]: [R; 2]) -> [[R; 2]; 2] {
    let inverse = ((a * b) * (c * d)).recip();
    let of_first = inverse * (c * d);
    let of_second = inverse * (a * b);
    [[of_first * b, of_first * a], [of_second * d, of_second * c]]
}

struct Fan<R: Real, E: Equations> {
    left: Upstream<R, E>,
    right: Upstream<R, E>,
    energy_per_pressure: f64,
}

impl<R: Real, E: Equations> Fan<R, E> {
    /// Each outer wave is faster than the fast speed by a bound on the compression behind it (after Bouchut, Klingenberg and Waagan, 2010,
    /// doi:10.1007/s00211-010-0289-4). So it never meets an Alfvén wave, and HLLD needs no special case.
    #[inline(always)]
    fn between(gas: &E, left: &Side<R, E>, right: &Side<R, E>) -> Self {
        let normal_field = (left.primitive[FIELD] + right.primitive[FIELD]) * 0.5;
        let inverse_product = (left.density() * right.density()).recip();
        let closing = (left.velocity() - right.velocity()).max(0.0);
        let mut fan = Fan {
            left: Upstream::new(left, normal_field, inverse_product * right.density()),
            right: Upstream::new(right, normal_field, inverse_product * left.density()),
            energy_per_pressure: gas.energy_per_pressure(),
        };
        let push = fan.pressure_jump() / (fan.left.swept + fan.right.swept);
        fan.left.swept = -left.density().mul_add(closing + push.max(0.0), fan.left.swept);
        fan.right.swept = right.density().mul_add(closing - push.min(0.0), fan.right.swept);
        fan
    }

    #[inline(always)]
    fn pressure_jump(&self) -> R {
        self.right.w[E::PRESSURE] - self.left.w[E::PRESSURE]
    }

    #[inline(always)]
    fn waves(&self) -> Waves<R> {
        Waves { left: self.left.wave(), right: self.right.wave() }
    }

    #[inline(always)]
    fn hll(&self, waves: Waves<R>) -> E::State<R> {
        let left = self.left.region(self.energy_per_pressure);
        let right = self.right.region(self.energy_per_pressure);
        let [of_left, of_right] = HllPart::of(waves, left.w[VELOCITY], right.w[VELOCITY]);
        let from_left = left.weighted_flux(of_left.speed, of_left.weight);
        let from_right = right.weighted_flux(of_right.speed, of_right.weight);
        from_left.add(from_right)
    }

    /// HLLD, but HLL beside a shock and at low beta.
    #[inline(always)]
    fn blended(&self, highest_pressure: Option<R>) -> E::State<R> {
        let Fan { left, right, .. } = self;
        let total = left.w[E::PRESSURE].min(right.w[E::PRESSURE]);
        let thermal = left.thermal_pressure.min(right.thermal_pressure);
        let magnetic =
            (left.w[E::PRESSURE] - left.thermal_pressure).max(right.w[E::PRESSURE] - right.thermal_pressure);
        // A shock is strong only if it is so beside the total pressure.
        let rise = highest_pressure.unwrap_or(thermal) - thermal;
        let shock = NearbyShock::beside(total, rise.mul_add(SHOCK_WEIGHT, total));
        let [start, end] = LOW_BETAS;
        let is_cold = thermal.less(magnetic * start);
        let needs_hll = shock.is_present() | is_cold;
        let needs_hlld = !thermal.less(magnetic * end);

        let zero = total.splat(0.0);
        let sharp = if needs_hlld.any() { self.hlld() } else { State::filled(zero) };
        if !needs_hll.any() {
            return sharp;
        }
        let of_cold = is_cold.select((-(thermal / magnetic) + start) * (1.0 / (start - end)), zero);
        let share = shock.is_present().select(shock.share_of_hll(), zero).max(of_cold);
        let diffusive = self.hll(self.waves());
        let blended = State::select(needs_hlld, diffusive.sub(sharp).mul_add(share, sharp), diffusive);
        State::select(needs_hll, blended, sharp)
    }

    /// Miyoshi and Kusano (2005, doi:10.1016/j.jcp.2005.02.017): the physical flux of the state at the face. The fan has two outer
    /// waves, two Alfvén waves and a contact.
    #[inline(always)]
    fn hlld(&self) -> E::State<R> {
        let Fan { left, right, energy_per_pressure } = self;
        let velocity_jump = right.w[VELOCITY] - left.w[VELOCITY];
        let left_change =
            right.swept.mul_add(velocity_jump, -self.pressure_jump()) / (right.swept - left.swept);
        let contact = left.w[VELOCITY] + left_change;

        let from_left = contact.greater(0.0);
        let upwind = Upstream::select(from_left, left, right);
        let downwind = Upstream::select(from_left, right, left);
        let has_passed = from_left.select(left.wave(), -right.wave()).less(0.0);
        let up_change = has_passed.select(contact - upwind.w[VELOCITY], contact.splat(0.0));
        let down_change = contact - downwind.w[VELOCITY];
        let [up_inverses, down_inverses] = invert(upwind.divisors(up_change), downwind.divisors(down_change));
        let at_face = behind_alfven_wave_if_passed(
            from_left,
            upwind.behind_wave(up_change, up_inverses, *energy_per_pressure),
            downwind.behind_wave(down_change, down_inverses, *energy_per_pressure).w,
        );
        let flux = at_face.weighted_flux(at_face.w[VELOCITY], contact.splat(1.0));

        // The contact has upwinded `ψ` with the flow, but its waves are faster.
        let cleaning = [left.w[CLEANING], right.w[CLEANING]];
        with_damped_jump::<R, E>(flux, CLEANING, cleaning, left.fast_speed.max(right.fast_speed))
    }
}

/// Of the upwind one of two regions that meet at the contact. Between the Alfvén waves, `v` and `B` along the face are the same on both
/// sides of that.
#[inline(always)]
fn behind_alfven_wave_if_passed<R: Real, E: Equations>(
    from_left: R::Mask,
    before: Region<R, E>,
    downwind: E::Primitive<R>,
) -> Region<R, E> {
    let normal_field = before.w[FIELD];
    // 1 if the field points downwind, and else -1.
    let sign = from_left.select(normal_field, -normal_field).less(0.0).select(-1.0, normal_field.splat(1.0));
    let root = before.w[DENSITY].sqrt();
    let far_root = downwind[DENSITY].sqrt();
    let has_passed = (before.w[VELOCITY].abs() * root).less(normal_field.abs());

    // Across the upwind wave, `δB = ±√ρ δv`. The other wave takes the rest of each jump.
    let turning = sign * root;
    let share = has_passed.select((root + far_root).recip(), root.splat(0.0));
    let jump = downwind.sub(before.w);
    let mut after = before;
    for k in 1..3 {
        let change = far_root.mul_add(jump[VELOCITY + k], sign * jump[FIELD + k]) * share;
        after.w[VELOCITY + k] = before.w[VELOCITY + k] + change;
        after.w[FIELD + k] = turning.mul_add(change, before.w[FIELD + k]);
    }
    after.energy = turning.mul_add(after.velocity_dot_field() - before.velocity_dot_field(), before.energy);
    after
}

/// Adds the flux `c_h ψ` of the normal field, and damps its jump.
#[inline(always)]
fn with_cleaning<R: Real, E: Equations>(
    mut flux: E::State<R>,
    [left, right]: [E::Primitive<R>; 2],
    [left_speed, right_speed]: [R; 2],
) -> E::State<R> {
    let from_left = left_speed * left[CLEANING];
    let from_right = right_speed * right[CLEANING];
    flux[FIELD] = (from_left + from_right) * 0.5;
    if let Some(energy) = E::ENERGY {
        flux[energy] = from_left.mul_add(right[FIELD], from_right * left[FIELD]).mul_add(0.5, flux[energy]);
    }
    let fastest = left[VELOCITY].abs().max(right[VELOCITY].abs()) + left_speed.max(right_speed);
    with_damped_jump::<R, E>(flux, FIELD, [left[FIELD], right[FIELD]], fastest)
}

/// Adds the diffusion of a wave of this `speed` to one component of the field. The energy that it takes heats the two sides alike.
#[inline(always)]
fn with_damped_jump<R: Real, E: Equations>(
    mut flux: E::State<R>,
    variable: usize,
    [left, right]: [R; 2],
    speed: R,
) -> E::State<R> {
    let diffusion = (left - right) * (speed * 0.5);
    flux[variable] = flux[variable] + diffusion;
    if let Some(energy) = E::ENERGY {
        flux[energy] = diffusion.mul_add((left + right) * 0.5, flux[energy]);
    }
    flux
}
