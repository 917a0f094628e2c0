//! The paper's modal shock indicator of Hennemann, Rueda-Ramírez, Hindenlang and Gassner (2021), and the share `α` of the
//! subcell scheme that follows from it.

use crate::dg::face_fluxes::FaceFluxes;
use crate::dg::tensor::TensorProduct;
use crate::dg::{Basis, Kernel};
use crate::gas::faces::jumps::indicator_nearby;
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

/// The indicator of the nodal `values` of `ρp`: [`indicator_of`] the larger share of their energy in the highest
/// Legendre modes, and in the next among the rest. `scratch` holds three packs per node.
pub fn modal_indicator<K: Kernel>(kernel: K, basis: &Basis, values: &[Pack], scratch: &mut [Pack]) -> Pack {
    kernel.vectorised(
        #[inline(always)]
        || {
            let (modes, scratch) = scratch.split_at_mut(kernel.nodes());
            TensorProduct::of(&basis.to_modes, K::DIM).apply(
                kernel,
                &values[..kernel.nodes()],
                modes,
                scratch,
            );
            let ModeEnergies { top, second, lower } = mode_energies(kernel, modes);
            let degree = kernel.n() - 1;
            let mut share = top / (top + second + lower);
            if degree > 1 {
                share = share.max(second / (second + lower));
            }
            // No pressure at all is as rough as it gets.
            (lower + second).greater(0.0).select(indicator_of(share, degree), kernel.splat(1.0)).to_pack()
        },
    )
}

/// Maps a share of energy `E` to the range from 0 to 1: `1/(1 + exp(-s (E - T)/T))`, with `s` the [`SHARPNESS`] and
/// `T` the degree's threshold.
#[inline(always)]
pub fn indicator_of<R: Real>(share: R, degree: usize) -> R {
    let exponent = share.mul_add(-SHARPNESS / THRESHOLDS[degree - 1], share.splat(SHARPNESS));
    (exp(exponent) + 1.0).recip()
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

/// Gives all lines of an element one factor, from its own indicator, at the end of `state`, and its neighbours'.
/// Returns whether any is positive, and writes them only then.
pub fn modal_blending<K: Kernel>(
    kernel: K,
    state: &[Pack],
    faces: &FaceFluxes,
    factors: &mut [Pack],
) -> bool {
    kernel.vectorised(
        #[inline(always)]
        || {
            let own = kernel.load(&state[kernel.batch_len()]);
            let alpha = clipped(own).max(clipped(indicator_nearby(kernel, faces)) * NEIGHBOUR_SHARE);
            let is_positive = alpha.greater(0.0).any();
            if is_positive {
                factors.fill(alpha.to_pack());
            }
            is_positive
        },
    )
}

#[inline(always)]
fn clipped<R: Real>(indicator: R) -> R {
    indicator.less(SMALLEST_BLENDING).select(0.0, indicator.min(LARGEST_BLENDING))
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
