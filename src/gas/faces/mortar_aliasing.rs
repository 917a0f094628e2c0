//! A mortar interpolates the coarse trace `u` to the fine faces, `Iu`, and projects the fluxes there back, `Pf*`. For a flux that is
//! not linear, `Pf(Iu)` is not the `f(u)` that the coarse element's volume term sees. So even a steady flow would be forced, by an
//! error in the flux of kinetic energy that outweighs the pressure in supersonic shear. The coarse side therefore takes
//!
//! ```text
//! Pf* + A - w ⟨A⟩/⟨w⟩,    A = f(u) - Pf(Iu).
//! ```
//!
//! The last term keeps the mean `⟨·⟩` over the face, and so conservation. It is a mere error of quadrature, and goes to the nodes
//! that can bear it, by `w = ρ(|v| + c)`.

use super::mortar::restored;
use super::rough_mortar::RoughMortar;
use crate::dg::faces::FaceGroup;
use crate::dg::mortar::Parts;
use crate::dg::{Basis, StateOf};
use crate::equations::{DENSITY, Equations, State, VELOCITY, fast_squared};
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Pack, Real};

pub struct MortarAliasing<'a> {
    basis: &'a Basis,
    /// `Pf(Iu)` of the parts so far, and room to work in.
    scratch: &'a mut [Pack],
}

impl<'a> MortarAliasing<'a> {
    pub fn scratch_len<K: GasKernel>(kernel: K) -> usize {
        3 * kernel.trace_len()
    }

    pub fn new(basis: &'a Basis, scratch: &'a mut [Pack]) -> Self {
        MortarAliasing { basis, scratch }
    }

    /// Takes `Iu` on one part of a mortar. The parts come in order.
    pub fn add_part<K: GasKernel>(
        &mut self,
        kernel: K,
        group: &FaceGroup,
        part: usize,
        interpolated: &[Pack],
    ) {
        let (projected, scratch) = self.scratch.split_at_mut(kernel.trace_len());
        let (fluxes, scratch) = scratch.split_at_mut(kernel.trace_len());
        kernel.vectorised(
            #[inline(always)]
            || {
                for node in 0..kernel.face_nodes() {
                    let u = kernel.load_rotated(interpolated, node, axis_of::<K>(group));
                    let flux = OwnFlux::of(kernel, u).flux;
                    kernel.store_node(flux, fluxes, node);
                }
                let mortar = Parts { by: kernel, axes: K::DIM - 1, variables: K::VARIABLES };
                mortar.project(&self.basis.from_half, part, fluxes, projected, scratch);
            },
        )
    }

    /// `f(Iu)` of the last part.
    pub fn own_fluxes<K: GasKernel>(&self, kernel: K) -> &[Pack] {
        &self.scratch[kernel.trace_len()..][..kernel.trace_len()]
    }

    /// Corrects the `fluxes` of the coarse side, after all parts. Its `trace` has the internal energy in place of the total.
    pub fn remove<K: GasKernel>(
        &mut self,
        kernel: K,
        group: &FaceGroup,
        trace: &[Pack],
        rough: &RoughMortar,
        fluxes: &mut [Pack],
    ) {
        let (aliasing, weights) = self.scratch.split_at_mut(kernel.trace_len());
        kernel.vectorised(
            #[inline(always)]
            || {
                let mut mean = StateOf::<K>::filled(kernel.zero());
                let mut mean_weight = kernel.zero();
                for (node, &share) in self.basis.face_shares.iter().enumerate() {
                    let u = restored(kernel, kernel.load_rotated(trace, node, axis_of::<K>(group)));
                    let OwnFlux { flux, weight } = OwnFlux::of(kernel, u);
                    let mut difference = flux.sub(kernel.load_node(aliasing, node));
                    if const { K::System::HAS_FIELD } {
                        difference = rough.changed(kernel, node, difference);
                    }
                    kernel.store_node(difference, aliasing, node);
                    kernel.store(weight, &mut weights[node]);
                    mean = difference.mul_add(share, mean);
                    mean_weight = weight.mul_add(share, mean_weight);
                }
                let per_weight = mean.mul(-mean_weight.recip());
                for node in 0..kernel.face_nodes() {
                    let correction =
                        per_weight.mul_add(kernel.load(&weights[node]), kernel.load_node(aliasing, node));
                    kernel.store_node(correction.add(kernel.load_node(fluxes, node)), fluxes, node);
                }
            },
        )
    }
}

/// The bound changes nothing, but spares the rotation its bounds checks.
#[inline(always)]
fn axis_of<K: GasKernel>(group: &FaceGroup) -> usize {
    usize::from(group.face / 2).min(K::DIM - 1)
}

/// `f` and `w` of a rotated state.
struct OwnFlux<K: GasKernel> {
    flux: StateOf<K>,
    weight: K::Real,
}

impl<K: GasKernel> OwnFlux<K> {
    #[inline(always)]
    fn of(kernel: K, u: StateOf<K>) -> Self {
        let gas = kernel.system();
        let w = gas.primitive(u, u[DENSITY].recip());
        let velocity = w.values[VELOCITY];
        OwnFlux {
            flux: gas.flux(u, velocity, w.values[K::System::PRESSURE]),
            weight: u[DENSITY] * (velocity.abs() + fast_squared::<K::System, _>(&w).sqrt()),
        }
    }
}
