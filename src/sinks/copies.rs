//! The field of all periodic copies of a sink but the nearest. It is smooth, so a table holds it.
//!
//! Green's function is the integral of the heat kernel over all times, and that kernel is a product of one factor per
//! axis. With `h` that factor in open space and `H` its sum over the copies, the table has
//!
//! ```text
//! φ(d) = -4π ∫ (Π H - Π h) dτ,
//! ```
//!
//! less its value at `d = 0`. That constant takes with it all that diverges, and the uniform background of a closed box. The
//! potential then gets the zero that the gas's own has, so that the energy does not jump as gas turns into sinks.

use super::images::Symmetries;
use super::softening::newtonian;
use crate::simd::{LANES, Mask, Pack, Real, Simd, ln, vectorised};
use glam::{DVec3, DVec4};
use std::f64::consts::PI;

/// Entries per shortest period, in 2D and 3D. Linear interpolation then errs by less than 1e-3 of the nearest copy's force, and
/// a cube's table fits the second-level cache.
const ENTRIES_PER_PERIOD: [f64; 2] = [256.0, 40.0];
const MOST_ENTRIES: f64 = 1e6;
/// The table reaches this share of the shortest period beyond the displacements that are nearest. It suits
/// cubes of a third of that period.
pub const MARGIN: f64 = 1.0 / 5.9;
/// The trapezoidal rule in `ln τ`: its step, and its ends in squares of the shortest period and of the longest distance.
const TIME_STEP: f64 = 0.6;
const TIMES: [f64; 2] = [1e-3, 1e11];

pub struct Copies {
    inverse_spacing: f64,
    counts: [usize; 3],
    /// The gradient and then the potential, for `Gm = 1`, at positive displacements with x fastest.
    entries: Vec<[f64; 4]>,
    /// In reals.
    strides: [usize; 3],
    /// The largest magnitude of the potential.
    pub deepest: f64,
}

#[derive(Clone, Copy)]
pub struct Place<R> {
    offset: usize,
    /// Of the entries below and above.
    weights: [R; 2],
}

/// A factor of the heat kernel, and its derivative.
#[derive(Clone, Copy, Default)]
struct Factor {
    value: f64,
    slope: f64,
}

impl Copies {
    /// `None` if nothing repeats.
    pub fn tabulate(symmetries: &Symmetries, dim: usize) -> Option<Copies> {
        let shortest = symmetries.shortest_period()?;
        let periods = symmetries.periods;
        let extent = |axis: usize| {
            let nearest = if periods[axis] > 0.0 { periods[axis] / 2.0 } else { symmetries.reach(axis) };
            nearest + MARGIN * shortest
        };
        let volume: f64 = (0..dim).map(extent).product();
        let spacing =
            (shortest / ENTRIES_PER_PERIOD[dim - 2]).max(libm::pow(volume / MOST_ENTRIES, 1.0 / dim as f64));
        // A flat axis has two equal layers, so that both dimensions interpolate alike.
        let counts =
            std::array::from_fn(|axis| 2 + if axis < dim { (extent(axis) / spacing) as usize } else { 0 });
        let mut copies = Copies {
            inverse_spacing: 1.0 / spacing,
            counts,
            entries: vec![[0.0; 4]; counts.iter().product()],
            strides: [4, 4 * counts[0], 4 * counts[0] * counts[1]],
            deepest: 0.0,
        };

        let longest = (0..dim).map(extent).fold(0.0, f64::max);
        let mut time = TIMES[0] * shortest * shortest;
        while time < TIMES[1] * longest * longest {
            for (periods, sign) in [(periods, -1.0), (DVec3::ZERO, 1.0)] {
                let along = |axis: usize| {
                    let at = |index: usize| heat_kernel(index as f64 * spacing, time, periods[axis]);
                    let flat = Factor { value: 1.0, slope: 0.0 };
                    (0..counts[axis]).map(|index| if axis < dim { at(index) } else { flat }).collect()
                };
                copies.add_product(std::array::from_fn(along), sign * 4.0 * PI * time * TIME_STEP);
            }
            time *= libm::exp(TIME_STEP);
        }
        let constant = copies.missing_constant(symmetries, dim);
        copies.entries.iter_mut().for_each(|entry| entry[3] += constant);
        copies.deepest = copies.entries.iter().map(|entry| entry[3].abs()).fold(0.0, f64::max);
        Some(copies)
    }

    /// Smeared out along the axes that repeat, the copies are a line or a sheet, whose potential is known. In a closed box
    /// they are a stack of sheets across the longest axis, with a mean of zero.
    fn missing_constant(&self, symmetries: &Symmetries, dim: usize) -> f64 {
        const SAMPLES: usize = 64;
        let periods = symmetries.periods;
        let normal = (0..dim).find(|&axis| periods[axis] == 0.0).unwrap_or(periods.max_position());
        let smeared: Vec<usize> = (0..dim).filter(|&axis| axis != normal && periods[axis] > 0.0).collect();
        let is_stack = periods[normal] > 0.0;
        let distance = if is_stack { periods[normal] / 2.0 } else { symmetries.reach(normal) };
        let unit_potential = match dim - smeared.len() {
            _ if is_stack => PI * periods[normal] / 6.0,
            1 => 2.0 * PI * distance,
            _ => 2.0 * ln(distance),
        };
        let known = unit_potential / smeared.iter().map(|&axis| periods[axis]).product::<f64>();

        let count = SAMPLES.pow(smeared.len() as u32);
        let at_sample = |sample: usize| {
            let mut displacement = DVec3::AXES[normal] * distance;
            for (digit, &axis) in (0..).zip(&smeared) {
                let index = sample / SAMPLES.pow(digit) % SAMPLES;
                displacement[axis] = periods[axis] * ((index as f64 + 0.5) / SAMPLES as f64 - 0.5);
            }
            vectorised!(self.potential_at(displacement))
                + newtonian(dim, displacement.length_squared()).potential
        };
        known - (0..count).map(at_sample).sum::<f64>() / count as f64
    }

    #[inline(always)]
    fn potential_at<S: Simd>(&self, simd: S, displacement: DVec3) -> f64 {
        folded(&self.at_displacement(simd, displacement.into()).to_pack()).w
    }

    fn add_product(&mut self, [along_x, along_y, along_z]: [Vec<Factor>; 3], weight: f64) {
        let at_origin = along_x[0].value * along_y[0].value * along_z[0].value;
        let mut entries = self.entries.iter_mut();
        for z in &along_z {
            for y in &along_y {
                for (x, entry) in along_x.iter().zip(&mut entries) {
                    let term = DVec4::new(
                        x.slope * y.value * z.value,
                        x.value * y.slope * z.value,
                        x.value * y.value * z.slope,
                        x.value * y.value * z.value - at_origin,
                    );
                    *entry = (DVec4::from(*entry) + term * weight).to_array();
                }
            }
        }
    }

    /// Where a displacement from the nearest copy lies in the table, along an axis.
    #[inline(always)]
    pub fn place<S: Simd>(&self, simd: S, axis: usize, displacement: f64) -> Place<S::Real> {
        let steps = displacement.abs() * self.inverse_spacing;
        let index = (steps as i32).min(self.counts[axis] as i32 - 2);
        let fraction = steps - f64::from(index);
        // The gradient is odd, and all else is even.
        let signs = simd.mask(0x11 << axis).select(displacement.signum(), simd.splat(1.0));
        let weights = match axis {
            0 => [simd.mask(0xf0).select(fraction, simd.splat(1.0 - fraction)) * signs; 2],
            _ => [signs * (1.0 - fraction), signs * fraction],
        };
        Place { offset: index as usize * self.strides[axis], weights }
    }

    /// Interpolates linearly, and leaves the last addition to [`folded`]. Opposite displacements get exactly opposite
    /// gradients.
    #[inline(always)]
    pub fn at<R: Real>(&self, [x, y, z]: [&Place<R>; 3]) -> R {
        let [_, along_y, along_z] = self.strides;
        let entries =
            &self.entries.as_flattened()[x.offset + y.offset + z.offset..][..along_z + along_y + LANES];
        let mut sum = x.weights[0].splat(0.0);
        for (plane, weight) in [(0, z.weights[0]), (along_z, z.weights[1])] {
            // One vector holds two neighbours along x.
            let on_plane = sum
                .read(&entries[plane + along_y..])
                .mul_add(y.weights[1], sum.read(&entries[plane..]) * y.weights[0]);
            sum = on_plane.mul_add(weight, sum);
        }
        sum * x.weights[0]
    }

    /// The same for one displacement.
    #[inline(always)]
    pub fn at_displacement<S: Simd>(&self, simd: S, [x, y, z]: [f64; 3]) -> S::Real {
        self.at([&self.place(simd, 0, x), &self.place(simd, 1, y), &self.place(simd, 2, z)])
    }
}

/// The gradient and then the potential, from any sum of what [`Copies::at`] returns.
#[inline(always)]
pub fn folded(halves: &Pack) -> DVec4 {
    DVec4::from_slice(&halves.0) + DVec4::from_slice(&halves.0[4..])
}

/// In one dimension, summed over the copies unless the `period` is zero.
fn heat_kernel(distance: f64, time: f64, period: f64) -> Factor {
    // Either series has converged within so many terms.
    const TERMS: i32 = 5;
    let single = |distance: f64| {
        let value = libm::exp(-distance * distance / (4.0 * time)) / (4.0 * PI * time).sqrt();
        Factor { value, slope: -value * distance / (2.0 * time) }
    };
    let wave = |wavenumber: f64| {
        let amplitude = libm::exp(-wavenumber * wavenumber * time) / period;
        let (sine, cosine) = libm::sincos(wavenumber * distance);
        Factor { value: amplitude * cosine, slope: -amplitude * wavenumber * sine }
    };
    if period == 0.0 {
        return single(distance);
    }
    let is_narrow = 4.0 * PI * time < period * period;
    let term = |index: f64| {
        if is_narrow { single(distance + index * period) } else { wave(2.0 * PI * index / period) }
    };
    let mut sum = term(0.0);
    for index in (1..=TERMS).map(f64::from) {
        // In pairs, so that the slope at the origin is exactly zero.
        sum.value += term(index).value + term(-index).value;
        sum.slope += term(index).slope + term(-index).slope;
    }
    sum
}
