//! The scalars' fluxes `G` on the coarse side of a mortar.
//!
//! A plain projection of the fine fluxes would give a thin node some of the flux of a dense one beside it. Over its small mass, that
//! makes any noise grow. So each node takes only what its own flux of mass `F` can carry:
//!
//! ```text
//! G_i = F_i s_i + F_i (P d)_i + w_i R,    d = s* - I s.
//! ```
//!
//! `I` interpolates and `P` projects, so `d` is the jump to the fraction `s*` that the fine fluxes carry. Only nodes with inflow take
//! it. `R` makes the total that of the fine side. In smooth flow it is a mere error of quadrature.

use crate::dg::faces::Across;
use crate::dg::{Basis, Kernel};
use crate::equations::DENSITY;
use crate::simd::{Mask, Pack, Real};

/// Fluxes that a faster class has recorded are fitted one by one, so `G/F` is noise where `F` is below this share of its largest.
const LEAST_RECORDED_FLUX: f64 = 0.03;

/// Those in a record of the gas.
#[derive(Clone, Copy)]
pub struct MassFluxes<'a> {
    pub record: &'a [Pack],
    pub variables: usize,
}

impl MassFluxes<'_> {
    #[inline(always)]
    pub fn at<K: Kernel>(self, kernel: K, node: usize) -> K::Real {
        kernel.load(&self.record[node * self.variables + DENSITY])
    }
}

/// One scalar on one fine face.
pub struct FinePart<'a> {
    pub of_gas: MassFluxes<'a>,
    pub fluxes: &'a [Pack],
    pub interpolated: &'a [Pack],
}

impl FinePart<'_> {
    /// Differences from a `reference` keep a uniform scalar exactly so.
    #[inline(always)]
    pub fn write_fluxes_beyond<K: Kernel>(&self, kernel: K, reference: &Pack, beyond: &mut [Pack]) {
        for node in 0..kernel.face_nodes() {
            let carried = self.of_gas.at(kernel, node) * kernel.load(reference);
            kernel.store(kernel.load(&self.fluxes[node]) - carried, &mut beyond[node]);
        }
    }

    /// Writes `d`.
    #[inline(always)]
    pub fn write_jumps<K: Kernel>(&self, kernel: K, across: Across, jumps: &mut [Pack]) {
        let mut least = kernel.splat(f64::MIN_POSITIVE);
        if across == Across::Faster {
            for node in 0..kernel.face_nodes() {
                least = least.max(self.of_gas.at(kernel, node).abs() * LEAST_RECORDED_FLUX);
            }
        }
        for node in 0..kernel.face_nodes() {
            let mass_flux = self.of_gas.at(kernel, node);
            let beyond = kernel.load(&self.fluxes[node]) - mass_flux * kernel.load(&self.interpolated[node]);
            let per_size = mass_flux.abs().max(least).recip();
            kernel.store((beyond * per_size) * (mass_flux * per_size), &mut jumps[node]);
        }
    }
}

pub struct CoarseSide<'a> {
    pub basis: &'a Basis,
    pub of_gas: MassFluxes<'a>,
    /// The sign of its normal.
    pub outward: f64,
}

impl CoarseSide<'_> {
    /// For all scalars. The `fluxes` come as the projection of what the parts carry beyond the first of the `fractions`, and `jumps` is `P d`.
    #[inline(always)]
    pub fn finish<K: Kernel>(&self, kernel: K, fractions: &[Pack], jumps: &[Pack], fluxes: &mut [Pack]) {
        let face_nodes = kernel.face_nodes();
        let shares = &self.basis.face_shares[..face_nodes];
        let weights = Weights::of(kernel, self.of_gas, shares);
        for first in (0..fractions.len()).step_by(face_nodes) {
            let reference = kernel.load(&fractions[first]);
            let mut rest = kernel.zero();
            for (node, &share) in shares.iter().enumerate() {
                let mass_flux = self.of_gas.at(kernel, node);
                let is_inflow = (mass_flux * self.outward).less(0.0);
                let jump = is_inflow.select(kernel.load(&jumps[first + node]), kernel.zero());
                let carried = mass_flux * (kernel.load(&fractions[first + node]) - reference + jump);
                rest = (kernel.load(&fluxes[first + node]) - carried).mul_add(share, rest);
                kernel.store(mass_flux.mul_add(reference, carried), &mut fluxes[first + node]);
            }
            for (node, flux) in fluxes[first..][..face_nodes].iter_mut().enumerate() {
                let weight = weights.at(self.of_gas.at(kernel, node));
                kernel.store(weight.mul_add(rest, kernel.load(flux)), flux);
            }
        }
    }
}

/// `w`, whose mean is 1. It favours the largest fluxes. It spares those that oppose most others, since a projection's ringing makes them.
struct Weights<R> {
    /// One over the mean `|F|`, and the mean `F` in that unit.
    per_size: R,
    net: R,
    scale: R,
}

impl<R: Real> Weights<R> {
    #[inline(always)]
    fn of<K: Kernel<Real = R>>(kernel: K, of_gas: MassFluxes, shares: &[f64]) -> Self {
        let mut size = kernel.splat(f64::MIN_POSITIVE);
        let mut net = kernel.zero();
        for (node, &share) in shares.iter().enumerate() {
            size = of_gas.at(kernel, node).abs().mul_add(share, size);
            net = of_gas.at(kernel, node).mul_add(share, net);
        }
        let unscaled = Weights { per_size: size.recip(), net: net / size, scale: kernel.splat(1.0) };
        let mut mean = kernel.zero();
        for (node, &share) in shares.iter().enumerate() {
            mean = unscaled.at(of_gas.at(kernel, node)).mul_add(share, mean);
        }
        Weights { scale: mean.recip(), ..unscaled }
    }

    /// It is never quite zero, so a face without any flux shares evenly.
    #[inline(always)]
    fn at(&self, mass_flux: R) -> R {
        let flux = mass_flux * self.per_size;
        (flux.abs() * (flux * self.net).mul_add(2.0, flux.abs())).max(1e-100) * self.scale
    }
}
