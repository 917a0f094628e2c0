//! Solves `dp/dt = f(p)` at each node, however stiff or rough `f` is.
//!
//! The solution is monotone, so it *marches* in `p` and not in time. A stride from `p₀` to `p₁` takes `f` as linear
//! between the two, for which
//!
//! ```text
//! p(t) = p₀ + f₀ t (e^z - 1)/z,    z = t (f₁ - f₀)/(p₁ - p₀),
//! ```
//!
//! and the march ends in the stride in which the time runs out. It never passes a zero of `f`. Where `f` is mild, one
//! stride covers the time, at second order.

use crate::dg::OnMesh;
use crate::formula::Points;
use crate::simd::{LANES, Mask, Pack, Real, Simd, exp, ln, vectorised};

/// A stride's length times the relative change of `f` along it may be this share of `p`. That times the march to about
/// a tenth of this, and finds a jump of `f` within it.
const TOLERANCE: f64 = 1e-3;
/// As shares of `p`.
const LONGEST_STRIDE: f64 = 0.1;
const SHORTEST_STRIDE: f64 = 1e-12;
/// A stride that would cover the time at its first rate is the last, unless the rate grows by this factor.
const LARGEST_SPEED_UP: f64 = 1.1;
/// The relative change of `p` from which `df/dp` is found.
const NUDGE: f64 = 1e-6;
/// Below this, `(e^z - 1)/z` and `ln(1 + z)/z` are series.
const SERIES_LIMIT: f64 = 1e-3;

/// What is known of each node. After these columns come what stands for its position, and its state.
pub const PRESSURE: usize = 0;
pub const FLOOR: usize = 1;
/// The part of `Λ` that does not count.
pub const EXEMPT: usize = 2;
const RATE: usize = 3;
/// At the start, the time for which it is to cool.
pub const TIME_LEFT: usize = 4;
const STRIDE: usize = 5;
/// The node's place in its batch, counted in reals.
const ORIGIN: usize = 6;
const LOSS: usize = 7;
pub const OWN_COLUMNS: usize = 8;

pub struct March<'a> {
    /// `Λ`, and the time at which it is taken.
    pub cooling: &'a OnMesh,
    pub time: f64,
    /// `γ - 1`.
    pub pressure_per_energy: f64,
    /// All of them, those up to the state, and the one that is the state's pressure.
    pub columns: usize,
    pub first_of_state: usize,
    pub probe: usize,
}

/// The nodes that are still on their way, as `[column][pack]`.
struct Nodes<'a> {
    packs: &'a mut [Pack],
    count: usize,
}

impl Nodes<'_> {
    #[inline(always)]
    fn get<S: Simd>(&self, simd: S, column: usize, index: usize) -> S::Real {
        simd.load(&self.packs[column * self.count + index])
    }

    #[inline(always)]
    fn set<S: Simd>(&mut self, simd: S, column: usize, index: usize, value: S::Real) {
        simd.store(value, &mut self.packs[column * self.count + index]);
    }

    fn column(&self, column: usize) -> &[f64] {
        bytemuck::cast_slice(&self.packs[column * self.count..][..self.count])
    }
}

impl March<'_> {
    /// `columns` holds the public ones, the position and the state. Writes the new `pressures`. Where `Λ` is not finite
    /// on the way, that is minus the pressure at which it is not.
    ///
    /// If asked for, the `stiffness` gets the inverse of each node's time scale at the start: the larger of `-df/dp` and `|f|/p`.
    pub fn run(&self, columns: &mut [Pack], pressures: &mut [Pack], stiffness: Option<&mut [Pack]>) {
        let mut nodes = Nodes { packs: columns, count: pressures.len() };
        match stiffness {
            Some(stiffness) => self.evaluate_with_stiffness(&mut nodes, stiffness),
            None => self.evaluate(&mut nodes),
        }
        let mut under_way = vectorised!(self.start(&mut nodes));
        let mut is_compacted = false;
        while under_way > 0 {
            if 2 * under_way.div_ceil(LANES) <= nodes.count {
                hand_back(&nodes, is_compacted, pressures);
                self.compact(&mut nodes, is_compacted);
                is_compacted = true;
            }
            self.evaluate(&mut nodes);
            under_way = vectorised!(self.stride(&mut nodes));
        }
        hand_back(&nodes, is_compacted, pressures);
    }

    fn evaluate(&self, nodes: &mut Nodes) {
        let count = nodes.count;
        let (own, inputs) = nodes.packs[..self.columns * count].split_at_mut(OWN_COLUMNS * count);
        let (position, state) = inputs.split_at((self.first_of_state - OWN_COLUMNS) * count);
        self.cooling
            .evaluate_at(Points { count, position, state, time: self.time }, &mut own[LOSS * count..]);
    }

    fn evaluate_with_stiffness(&self, nodes: &mut Nodes, stiffness: &mut [Pack]) {
        self.evaluate_at_multiple(nodes, 1.0 + NUDGE);
        stiffness.copy_from_slice(&nodes.packs[LOSS * nodes.count..][..nodes.count]);
        self.evaluate_at_multiple(nodes, 1.0);
        vectorised!(self.stiffness_from_nudged_losses(nodes, stiffness));
    }

    /// With the probe at `factor` times the pressure.
    fn evaluate_at_multiple(&self, nodes: &mut Nodes, factor: f64) {
        let count = nodes.count;
        for index in 0..count {
            nodes.packs[self.probe * count + index] = nodes.packs[PRESSURE * count + index] * factor;
        }
        self.evaluate(nodes);
    }

    #[inline(always)]
    fn stiffness_from_nudged_losses<S: Simd>(&self, simd: S, nodes: &Nodes, values: &mut [Pack]) {
        for (index, value) in values.iter_mut().enumerate() {
            let slope =
                (simd.load(value) - nodes.get(simd, LOSS, index)) * (self.pressure_per_energy / NUDGE);
            let fastest = slope.max(self.rate(simd, nodes, index).abs());
            simd.store(fastest / nodes.get(simd, PRESSURE, index), value);
        }
    }

    /// `f` at the probe.
    #[inline(always)]
    fn rate<S: Simd>(&self, simd: S, nodes: &Nodes, index: usize) -> S::Real {
        (nodes.get(simd, EXEMPT, index) - nodes.get(simd, LOSS, index)) * self.pressure_per_energy
    }

    /// Returns the number of nodes that have a way to go.
    #[inline(always)]
    fn start<S: Simd>(&self, simd: S, nodes: &mut Nodes) -> usize {
        let mut under_way = simd.splat(0.0);
        for index in 0..nodes.count {
            let rate = self.rate(simd, nodes, index);
            let pressure = nodes.get(simd, PRESSURE, index);
            let duration = nodes.get(simd, TIME_LEFT, index);
            let is_finite = rate.abs().less(f64::INFINITY);
            nodes.set(simd, RATE, index, rate);
            nodes.set(simd, PRESSURE, index, is_finite.select(pressure, -pressure));
            nodes.set(simd, STRIDE, index, pressure * LONGEST_STRIDE);
            under_way = under_way + self.aim(simd, nodes, index, is_finite.select(duration, simd.splat(0.0)));
        }
        under_way.to_pack().0.iter().sum::<f64>() as usize
    }

    /// Puts the probe at the end of the next stride. Returns 1 in the lanes that have one, and else 0.
    #[inline(always)]
    fn aim<S: Simd>(&self, simd: S, nodes: &mut Nodes, index: usize, time_left: S::Real) -> S::Real {
        let zero = simd.splat(0.0);
        let pressure = nodes.get(simd, PRESSURE, index);
        let stride = nodes.get(simd, STRIDE, index);
        let change = (nodes.get(simd, RATE, index) * time_left).max(-stride).min(stride);
        let probe = (pressure + change).max(nodes.get(simd, FLOOR, index));
        let is_under_way = time_left.greater(0.0) & (probe - pressure).abs().greater(0.0);
        nodes.set(simd, self.probe, index, probe);
        nodes.set(simd, TIME_LEFT, index, is_under_way.select(time_left, zero));
        is_under_way.select(1.0, zero)
    }

    /// Takes, or shortens, the strides whose ends have been evaluated. Returns as [`March::start`].
    #[inline(always)]
    fn stride<S: Simd>(&self, simd: S, nodes: &mut Nodes) -> usize {
        let zero = simd.splat(0.0);
        let mut under_way = zero;
        for index in 0..nodes.count {
            let time_left = nodes.get(simd, TIME_LEFT, index);
            let is_under_way = time_left.greater(0.0);
            if !is_under_way.any() {
                continue;
            }
            let pressure = nodes.get(simd, PRESSURE, index);
            let probe = nodes.get(simd, self.probe, index);
            let rate = nodes.get(simd, RATE, index);
            let probed_rate = self.rate(simd, nodes, index);
            let change = probe - pressure;
            let ratio = probed_rate / rate;

            let error = change.abs() * ((ratio - 1.0).abs() / ratio.abs().max(1.0));
            let is_accurate = is_under_way & error.less(pressure * TOLERANCE);
            let has_failed = is_under_way & !is_accurate & change.abs().less(pressure * SHORTEST_STRIDE);

            let time_taken = change / rate * log_ratio(ratio);
            let plain_change = rate * time_left;
            let is_within_time = ratio.greater(0.0) & time_taken.less(time_left);
            let covers_time = plain_change.abs().less(nodes.get(simd, STRIDE, index))
                & ratio.less(LARGEST_SPEED_UP)
                & probe.greater(nodes.get(simd, FLOOR, index));
            let goes_on = is_accurate & is_within_time & !covers_time;
            let ends = is_accurate & !goes_on;

            let z = (ratio - 1.0) * (plain_change / change);
            let last = plain_change.mul_add(growth(z), pressure).max(nodes.get(simd, FLOOR, index));
            let reached = has_failed.select(-probe, ends.select(last, goes_on.select(probe, pressure)));
            nodes.set(simd, PRESSURE, index, reached);
            nodes.set(simd, RATE, index, goes_on.select(probed_rate, rate));

            // The error of a smooth `f` goes with the square of the stride.
            let scale = (pressure * (TOLERANCE * 0.7) / error).sqrt();
            let scale = scale.greater(0.1).select(scale.min(2.0), simd.splat(0.1));
            nodes.set(simd, STRIDE, index, (change.abs() * scale).min(reached * LONGEST_STRIDE));
            let time_left =
                (ends | has_failed).select(0.0, goes_on.select(time_left - time_taken, time_left));
            under_way = under_way + self.aim(simd, nodes, index, time_left);
        }
        under_way.to_pack().0.iter().sum::<f64>() as usize
    }

    /// Drops the nodes that have arrived, so that a few stiff ones do not make a whole batch march. The spare lanes
    /// repeat the last node.
    fn compact(&self, nodes: &mut Nodes, is_compacted: bool) {
        let old_len = nodes.count * LANES;
        let is_under_way = |&place: &usize| nodes.column(TIME_LEFT)[place] > 0.0;
        let mut places: arrayvec::ArrayVec<u16, 4096> =
            (0..old_len).filter(is_under_way).map(|place| place as u16).collect();
        let last = places[places.len() - 1];
        places.extend(std::iter::repeat_n(last, places.len().next_multiple_of(LANES) - places.len()));

        let values: &mut [f64] = bytemuck::cast_slice_mut(nodes.packs);
        if !is_compacted {
            (0..old_len).for_each(|place| values[ORIGIN * old_len + place] = place as f64);
        }
        for column in 0..self.columns {
            for (target, &place) in places.iter().enumerate() {
                // The last node may have moved already.
                let is_spare = target > 0 && places[target - 1] == place;
                let source = if is_spare {
                    column * places.len() + target - 1
                } else {
                    column * old_len + usize::from(place)
                };
                values[column * places.len() + target] = values[source];
            }
        }
        nodes.count = places.len() / LANES;
    }
}

fn hand_back(nodes: &Nodes, is_compacted: bool, pressures: &mut [Pack]) {
    let pressures: &mut [f64] = bytemuck::cast_slice_mut(pressures);
    if !is_compacted {
        return pressures.copy_from_slice(nodes.column(PRESSURE));
    }
    for (&origin, &pressure) in nodes.column(ORIGIN).iter().zip(nodes.column(PRESSURE)) {
        pressures[origin as usize] = pressure;
    }
}

/// `(e^z - 1)/z`.
#[inline(always)]
fn growth<R: Real>(z: R) -> R {
    let one = z.splat(1.0);
    let is_small = z.abs().less(SERIES_LIMIT);
    let series = z.mul_add(1.0 / 24.0, z.splat(1.0 / 6.0)).mul_add(z, z.splat(0.5)).mul_add(z, one);
    if (!is_small).any() { is_small.select(series, (exp(z) - 1.0) / z) } else { series }
}

/// `ln r/(r - 1)`, for a positive `r`.
#[inline(always)]
fn log_ratio<R: Real>(r: R) -> R {
    let z = r - 1.0;
    let is_small = z.abs().less(SERIES_LIMIT);
    let series = z.mul_add(-0.25, z.splat(1.0 / 3.0)).mul_add(z, z.splat(-0.5)).mul_add(z, z.splat(1.0));
    if (!is_small).any() { is_small.select(series, ln(r.max(f64::MIN_POSITIVE)) / z) } else { series }
}
