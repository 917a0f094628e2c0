//! The modal shock indicator of Hennemann, Rueda-Ramírez, Hindenlang and Gassner (2021).

use super::Model;
use crate::config::Volume;
use crate::dg::matrix::Contraction;
use crate::dg::{Basis, specialised};
use crate::simd::{Pack, Real, Vector, exp};

/// `ln 9999`: the indicator is 1e-4 for a perfectly smooth element.
const SHARPNESS: f64 = 9.210_240_366_975_85;
/// `0.5 · 10^(-1.8 n^(1/4))` for `n` from 2 to 8, written out so that no system's `pow` enters the results.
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
/// High-order fluxes couple a thin node to a dense one at a rate that grows with their contrast, until no time
/// step is stable. Beyond this contrast within an element, their share falls in proportion.
const LARGEST_CONTRAST: f64 = 100.0;

/// The indicator, between 0 and 1, from the nodal values of `ρp`. `scratch` holds three values per node.
pub fn indicate(basis: &Basis, values: &[Pack], scratch: &mut [Pack]) -> Pack {
    specialised!(basis, |zero, shape| {
        let (n, (modes, scratch)) = (shape.n(), scratch.split_at_mut(shape.nodes()));
        (zero, shape).tensor::<false>(
            shape.dim(),
            |_| &basis.to_modes,
            1,
            &values[..shape.nodes()],
            modes,
            scratch,
        );
        // The energy of the modes whose highest index is N, is N - 1, and is lower.
        let (mut top, mut second, mut low) = (zero, zero, zero);
        for (line, modes) in modes[..shape.nodes()].chunks_exact(n).enumerate() {
            let across = (line % n).max(line / n);
            for (i, mode) in modes.iter().enumerate() {
                let mode = zero.load(mode);
                match n - 1 - i.max(across) {
                    0 => top = mode.fma(mode, top),
                    1 => second = mode.fma(mode, second),
                    _ => low = mode.fma(mode, low),
                }
            }
        }
        let mut share = top / (top + second + low);
        if n > 2 {
            share = share.max(second / (second + low));
        }
        let indicator =
            (exp(zero.splat(SHARPNESS).plus(share, -SHARPNESS / THRESHOLDS[n - 2])) + 1.0).recip();
        // No pressure at all is as rough as it gets.
        indicator.or_else(zero.less(low + second), zero.splat(1.0)).pack()
    })
}

impl Model {
    /// The share of the subcell scheme in a batch, given the largest indicator among each element's neighbours.
    #[inline(always)]
    pub(super) fn subcell_share<V: Vector>(&self, state: &[Pack], nearby: V) -> V {
        let (zero, (indicator, nodes)) =
            (nearby.splat(0.0), state.split_last().unwrap_or((&Pack::ZERO, &[])));
        let mut share = zero;
        if self.settings.volume == Volume::ShockCapturing {
            share = clipped(zero.load(indicator)).max(clipped(nearby) * 0.5);
        }
        if self.settings.positivity {
            let (mut lowest, mut highest) = (zero.load(&nodes[0]), zero);
            for rho in nodes.iter().step_by(self.vars) {
                (lowest, highest) = (lowest.min(zero.load(rho)), highest.max(zero.load(rho)));
            }
            share = share.max(zero.splat(1.0).plus(lowest / highest, -LARGEST_CONTRAST));
        }
        share
    }
}

#[inline(always)]
fn clipped<R: Real>(indicator: R) -> R {
    let negligible = indicator.less(indicator.splat(SMALLEST_BLENDING));
    indicator.splat(0.0).or_else(negligible, indicator.min(indicator.splat(LARGEST_BLENDING)))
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
