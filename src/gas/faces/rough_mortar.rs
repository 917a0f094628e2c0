//! Where the density on a mortar's coarse face is rough, both interpolation `I` and projection `P` ring. A thin node then meets gas that is
//! not there, or takes a share of what dense gas exchanges, and is emptied. In a magnetic field, its Alfvén speed would grow without bound.
//!
//! So there, as within an element, a share `θ` of the scheme goes over to subcells. A fine node meets the fluid of the coarse subcell that it
//! faces, and that subcell answers only to the jumps `f* - f(Iu)` at those nodes. The field itself is still interpolated.
//! [`super::mortar_aliasing`] keeps the mean flux.

use crate::dg::mortar::Parts;
use crate::dg::{Basis, StateOf};
use crate::equations::{DENSITY, FIELD_AND_CLEANING, State};
use crate::gas::kernel::types::GasKernel;
use crate::gas::shock_capturing::profile::Profile;
use crate::simd::{Mask, Pack, Real};

/// The top mode of the density, over its least value, at which `θ` starts and at which it is 1. A jump by a factor of 2 has the latter.
const ROUGHNESS: [f64; 2] = [0.03, 0.15];

pub struct RoughMortar<'a> {
    basis: &'a Basis,
    /// `θ` of the present group, unless it is zero in all lanes.
    shares: Option<Pack>,
    /// The change of the coarse side's flux so far, and room to work in.
    scratch: &'a mut [Pack],
}

impl<'a> RoughMortar<'a> {
    pub fn scratch_len<K: GasKernel>(kernel: K) -> usize {
        3 * kernel.trace_len()
    }

    pub fn new(basis: &'a Basis, scratch: &'a mut [Pack]) -> Self {
        RoughMortar { basis, shares: None, scratch }
    }

    /// Begins a group of mortars.
    pub fn measure<K: GasKernel>(&mut self, kernel: K, coarse: &[Pack]) {
        self.shares = kernel.vectorised(
            #[inline(always)]
            || {
                let mut top_mode = kernel.zero();
                let mut least = kernel.splat(f64::INFINITY);
                for axis in 0..K::DIM - 1 {
                    for line in 0..kernel.face_nodes() / kernel.n() {
                        let place = |i| kernel.node_on_line(axis, line, i) * K::VARIABLES + DENSITY;
                        let first = kernel.load(&coarse[place(0)]);
                        let mut profile = Profile::start(first, kernel.zero(), kernel.zero());
                        least = least.min(first);
                        for i in 1..kernel.n() {
                            let density = kernel.load(&coarse[place(i)]);
                            profile.include(self.basis, i, density);
                            least = least.min(density);
                        }
                        top_mode = top_mode.max(profile.unresolved(1.0, 0.0));
                    }
                }
                let [start, end] = ROUGHNESS;
                let share = ((top_mode / least - start) * (1.0 / (end - start))).max(0.0).min(1.0);
                share.greater(0.0).any().then_some(share.to_pack())
            },
        );
    }

    /// Moves the trace on one part, which has been interpolated, towards the subcells that it faces.
    pub fn flatten<K: GasKernel>(&mut self, kernel: K, part: usize, coarse: &[Pack], fine: &mut [Pack]) {
        let Some(shares) = self.shares else { return };
        let (faced, scratch) = self.scratch[kernel.trace_len()..].split_at_mut(kernel.trace_len());
        kernel.vectorised(
            #[inline(always)]
            || {
                let share = kernel.load(&shares);
                parts(kernel).interpolate(&self.basis.subcells_to_half, part, coarse, faced, scratch);
                for node in 0..kernel.face_nodes() {
                    let smooth: StateOf<K> = kernel.load_node(fine, node);
                    let flat: StateOf<K> = kernel.load_node(faced, node);
                    let mut blended = flat.mul_add(share, smooth.mul(-share + 1.0));
                    for k in FIELD_AND_CLEANING {
                        blended[k] = smooth[k];
                    }
                    kernel.store_node(State::select(share.greater(0.0), blended, smooth), fine, node);
                }
            },
        )
    }

    /// Takes `f*` and `f(Iu)` on one part. The parts come in order.
    pub fn add_part<K: GasKernel>(&mut self, kernel: K, part: usize, fluxes: &[Pack], own_fluxes: &[Pack]) {
        if self.shares.is_none() {
            return;
        }
        let (change, scratch) = self.scratch.split_at_mut(kernel.trace_len());
        let (jumps, scratch) = scratch.split_at_mut(kernel.trace_len());
        kernel.vectorised(
            #[inline(always)]
            || {
                for (jump, (flux, own)) in jumps.iter_mut().zip(fluxes.iter().zip(own_fluxes)) {
                    kernel.store(kernel.load(flux) - kernel.load(own), jump);
                }
                parts(kernel).project(&self.basis.subcells_from_half, part, jumps, change, scratch);
                for jump in jumps.iter_mut() {
                    kernel.store(-kernel.load(jump), jump);
                }
                parts(kernel).add_projection(&self.basis.from_half, part, jumps, change, scratch);
            },
        )
    }

    /// A `flux` of the coarse side, with what the subcells change of it at that node.
    #[inline(always)]
    pub fn changed<K: GasKernel>(&self, kernel: K, node: usize, flux: StateOf<K>) -> StateOf<K> {
        let Some(shares) = &self.shares else { return flux };
        let share = kernel.load(shares);
        let change: StateOf<K> = kernel.load_node(self.scratch, node);
        State::select(share.greater(0.0), change.mul_add(share, flux), flux)
    }
}

#[inline(always)]
fn parts<K: GasKernel>(kernel: K) -> Parts<K> {
    Parts { by: kernel, axes: K::DIM - 1, variables: K::VARIABLES }
}
