//! How the magnetic field varies within an element. Scaling that keeps the element's flux, and frees energy as scaling its
//! differences of velocity does.

use super::elements::Elements;
use super::types::GasKernel;
use crate::dg::{MaskOf, StateOf};
use crate::equations::{Equations, FIELD_AND_CLEANING, State, magnetic_energy};
use crate::simd::Real;

pub struct FieldDifferences<K: GasKernel> {
    /// It holds the mean field, `B̄`.
    mean: StateOf<K>,
    /// The mean of `|B - B̄|²/2`.
    pub energy: K::Real,
}

impl<K: GasKernel> FieldDifferences<K> {
    /// `None` without a field.
    #[inline(always)]
    pub fn of(elements: &Elements<K>) -> Option<Self> {
        if const { !K::System::HAS_FIELD } {
            return None;
        }
        let mut mean = StateOf::<K>::filled(elements.kernel.zero());
        for node in elements.nodes() {
            mean = elements.whole(node).mul_add(node.share, mean);
        }
        let mut energy = elements.kernel.zero();
        for node in elements.nodes() {
            energy =
                magnetic_energy::<K::System, _>(&elements.whole(node).sub(mean)).mul_add(node.share, energy);
        }
        Some(FieldDifferences { mean, energy })
    }

    /// `B̄²/2`.
    #[inline(always)]
    pub fn energy_of_mean(&self) -> K::Real {
        magnetic_energy::<K::System, _>(&self.mean)
    }

    /// `B ← B̄ + θ (B - B̄)` in some `lanes`. Their fluid stays, so the caller must give it the energy that this frees.
    #[inline(always)]
    pub fn scale(&self, elements: &mut Elements<K>, theta: K::Real, lanes: MaskOf<K>) {
        for node in elements.nodes() {
            let old = elements.whole(node);
            let mut new = old;
            for k in FIELD_AND_CLEANING {
                new[k] = (old[k] - self.mean[k]).mul_add(theta - 1.0, old[k]);
            }
            if let Some(energy) = K::System::ENERGY {
                new[energy] = elements.load(node)[energy] + magnetic_energy::<K::System, _>(&new);
            }
            elements.store_whole(State::select(lanes, new, old), node);
        }
    }
}
