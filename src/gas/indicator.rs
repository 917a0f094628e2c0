//! The modal shock indicator of Hennemann, Rueda-Ramírez, Hindenlang and Gassner (2021), and the share `α` of the
//! subcell scheme that follows from it.

use super::context::GasKernel;
use crate::config::{self, Volume};
use crate::dg::face_fluxes::FaceFluxes;
use crate::dg::tensor::TensorProduct;
use crate::dg::{Basis, Kernel, StateOf};
use crate::equations::{DENSITY, Equations};
use crate::simd::{Mask, Pack, Real, exp};

/// `ln 9999`: the indicator is 1e-4 for a perfectly smooth element.
const SHARPNESS: f64 = 9.210_240_366_975_85;
/// `0.5 · 10^(-1.8 n^(1/4))` by degree, written out so that no system's `pow` enters the results.
const THRESHOLDS: [f64; 7] = [
    0.0036174055230614468,
    0.002138143164240541,
    0.001423592174654259,
    0.001017049751753989,
    0.0007617592915065837,
    0.0005903807566248252,
    0.00046961602632921286,
];
pub const SMALLEST_BLENDING: f64 = 1e-3;
const LARGEST_BLENDING: f64 = 0.5;
/// An element is blended by at least this share of any face neighbour's `α`.
const NEIGHBOUR_SHARE: f64 = 0.5;
/// High-order fluxes couple a thin node to a dense one at a rate that grows with their contrast, until no time
/// step is stable. Beyond this contrast within an element, their share falls in proportion.
const LARGEST_CONTRAST: f64 = 100.0;
/// Pressure that is tiny beside `ρ speed²` moves nothing and is mostly noise. So with `gas.positivity` the indicator
/// sees this share of the fastest signal's square added to the specific heat; in cold gas it then follows the density.
const COLD_SHARE: f64 = 1e-2;

/// What the indicator looks at: `ρp` at each node, up to a factor.
pub struct IndicatorInput<'a> {
    values: &'a mut [Pack],
    /// See [`COLD_SHARE`].
    added_heat: f64,
}

impl<'a> IndicatorInput<'a> {
    /// `speed` is the fastest signal. The `values`, one per node, are undefined until they have been taken.
    pub fn new<E: Equations>(settings: &config::Gas, speed: f64, values: &'a mut [Pack]) -> Self {
        let can_be_cold = E::ENERGY.is_some() && settings.positivity;
        IndicatorInput { values, added_heat: if can_be_cold { COLD_SHARE * speed * speed } else { 0.0 } }
    }

    /// With a slice of the length that the kernel knows, which spares its loops their bounds checks.
    #[inline(always)]
    pub fn sized<K: Kernel>(&mut self, kernel: K) -> IndicatorInput<'_> {
        IndicatorInput { values: &mut self.values[..kernel.nodes()], added_heat: self.added_heat }
    }

    #[inline(always)]
    pub fn take<K: Kernel>(
        &mut self,
        kernel: K,
        node: usize,
        density: K::Real,
        density_times_pressure: K::Real,
    ) {
        kernel.store(
            (density * density).mul_add(self.added_heat, density_times_pressure),
            &mut self.values[node],
        );
    }

    /// Takes every node of a batch. Returns whether all have a positive density and value.
    pub fn take_all<K: GasKernel>(&mut self, kernel: K, state: &[Pack]) -> bool {
        kernel.vectorised(
            #[inline(always)]
            || {
                let mut least = kernel.splat(1.0);
                for node in 0..kernel.nodes() {
                    let u: StateOf<K> = kernel.load_node(state, node);
                    self.take(kernel, node, u[DENSITY], kernel.system().density_times_pressure(u));
                    least = least.min(kernel.load(&self.values[node]).min(u[DENSITY]));
                }
                !(!least.greater(0.0)).any()
            },
        )
    }

    /// The indicator, between 0 and 1: `1/(1 + exp(-s (E - T)/T))`, with `s` the [`SHARPNESS`] and `T` the threshold.
    /// `E` is the larger share of the energy in the highest Legendre modes, and in the next among the rest.
    /// `scratch` holds three packs per node.
    pub fn evaluate<K: Kernel>(&self, kernel: K, basis: &Basis, scratch: &mut [Pack]) -> Pack {
        kernel.vectorised(
            #[inline(always)]
            || {
                let (modes, scratch) = scratch.split_at_mut(kernel.nodes());
                TensorProduct::of(&basis.to_modes, K::DIM).apply(
                    kernel,
                    &self.values[..kernel.nodes()],
                    modes,
                    scratch,
                );
                let ModeEnergies { top, second, lower } = mode_energies(kernel, modes);
                let degree = kernel.n() - 1;
                let mut share = top / (top + second + lower);
                if degree > 1 {
                    share = share.max(second / (second + lower));
                }
                let exponent = share.mul_add(-SHARPNESS / THRESHOLDS[degree - 1], kernel.splat(SHARPNESS));
                let indicator = (exp(exponent) + 1.0).recip();
                // No pressure at all is as rough as it gets.
                (lower + second).greater(0.0).select(indicator, kernel.splat(1.0)).to_pack()
            },
        )
    }
}

/// The sums of the squares of the modes whose highest index is `N`, is `N - 1`, and is lower.
struct ModeEnergies<R> {
    top: R,
    second: R,
    lower: R,
}

#[inline(always)]
fn mode_energies<K: Kernel>(kernel: K, modes: &[Pack]) -> ModeEnergies<K::Real> {
    let n = kernel.n();
    let mut energies = ModeEnergies { top: kernel.zero(), second: kernel.zero(), lower: kernel.zero() };
    for (line, modes) in modes[..kernel.nodes()].chunks_exact(n).enumerate() {
        let highest_across = (line % n).max(line / n);
        for (i, mode) in modes.iter().enumerate() {
            let mode = kernel.load(mode);
            match n - 1 - i.max(highest_across) {
                0 => energies.top = mode.mul_add(mode, energies.top),
                1 => energies.second = mode.mul_add(mode, energies.second),
                _ => energies.lower = mode.mul_add(mode, energies.lower),
            }
        }
    }
    energies
}

/// Whether the indicator sets `α`.
pub fn captures_shocks(settings: &config::Gas) -> bool {
    match settings.volume {
        Volume::ShockCapturing => true,
        Volume::Weak | Volume::Split => false,
    }
}

/// `α` for a batch, if it is positive anywhere. `state` ends in the indicator, and each face's record in the larger
/// indicator of its two sides.
pub fn blending_factor<K: Kernel>(
    kernel: K,
    settings: &config::Gas,
    state: &[Pack],
    faces: &FaceFluxes,
) -> Option<Pack> {
    if !captures_shocks(settings) && !settings.positivity {
        return None;
    }
    kernel.vectorised(
        #[inline(always)]
        || {
            let mut alpha = kernel.zero();
            if captures_shocks(settings) {
                let own = kernel.load(&state[kernel.batch_len()]);
                let mut nearby = kernel.zero();
                for record in &faces[..2 * K::DIM] {
                    nearby = nearby.max(kernel.load(&record[record.len() - 1]));
                }
                alpha = clipped(own).max(clipped(nearby) * NEIGHBOUR_SHARE);
            }
            if settings.positivity {
                alpha = alpha.max(contrast_blending(kernel, state));
            }
            alpha.greater(0.0).any().then_some(alpha.to_pack())
        },
    )
}

#[inline(always)]
fn clipped<R: Real>(indicator: R) -> R {
    indicator.less(SMALLEST_BLENDING).select(0.0, indicator.min(LARGEST_BLENDING))
}

/// `1 - LARGEST_CONTRAST ρ_min/ρ_max`.
#[inline(always)]
fn contrast_blending<K: Kernel>(kernel: K, state: &[Pack]) -> K::Real {
    let mut lowest = kernel.load(&state[DENSITY]);
    let mut highest = kernel.zero();
    for node in state[..kernel.batch_len()].chunks_exact(K::VARIABLES) {
        lowest = lowest.min(kernel.load(&node[DENSITY]));
        highest = highest.max(kernel.load(&node[DENSITY]));
    }
    (lowest / highest).mul_add(-LARGEST_CONTRAST, kernel.splat(1.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn constants_match_their_formulas() {
        assert!((SHARPNESS - 9999f64.ln()).abs() < 1e-14);
        for (threshold, n) in THRESHOLDS.into_iter().zip(2..) {
            assert!((threshold / (0.5 * 10f64.powf(-1.8 * f64::from(n).powf(0.25))) - 1.0).abs() < 1e-14);
        }
    }
}
