//! How the scalars follow a change of level. Their fractions are interpolated or projected. The new elements are then
//! confined as one, and get the `∫ρs` of the old ones.

use super::confinement::{Mixture, restore};
use super::store::Scalars;
use crate::config::MAX_SCALARS;
use crate::dg::transfer::Nodal;
use crate::dg::{Basis, with_scratch};
use crate::simd::Pack;

/// For elements of `width` packs, which start with the gas and end with the scalars.
pub struct ScalarLevelChange<'a> {
    pub scalars: &'a Scalars,
    pub basis: &'a Basis,
    pub width: usize,
}

impl ScalarLevelChange<'_> {
    /// `change` refines or coarsens. The `new` elements have their gas already.
    pub fn apply(&self, change: impl Fn(&Nodal, &[Pack], &mut [Pack]), old: &[Pack], new: &mut [Pack]) {
        let nodes = self.basis.nodes;
        let old_len = old.len() / self.width * nodes;
        let new_len = new.len() / self.width * nodes;
        let Scalars { ranges, related, .. } = self.scalars;
        let first_of = |index: usize| self.width - (ranges.len() - index) * nodes;
        with_scratch(2 * old_len + (1 + ranges.len()) * new_len, |scratch| {
            let (before, after) = scratch.split_at_mut(2 * old_len);
            let (old_fractions, old_masses) = before.split_at_mut(old_len);
            let (masses, all_fractions) = after.split_at_mut(new_len);
            self.write_masses(old, old_masses);
            self.write_masses(new, masses);
            let mut missing = [Pack::ZERO; MAX_SCALARS];
            for (index, fractions) in all_fractions.chunks_exact_mut(new_len).enumerate() {
                for (element, target) in
                    old.chunks_exact(self.width).zip(old_fractions.chunks_exact_mut(nodes))
                {
                    target.copy_from_slice(&element[first_of(index)..][..nodes]);
                }
                // Differences from one node keep a uniform scalar exactly so.
                let reference = old_fractions[0];
                old_fractions.iter_mut().for_each(|fraction| *fraction = *fraction - reference);
                change(&Nodal { basis: self.basis, variables: 1 }, old_fractions, fractions);
                missing[index] = amount(old_fractions, old_masses) - amount(fractions, masses);
                fractions.iter_mut().for_each(|fraction| *fraction = *fraction + reference);
            }
            restore(Mixture { fractions: all_fractions, masses, ranges }, *related, &missing);
            for (index, fractions) in all_fractions.chunks_exact(new_len).enumerate() {
                for (element, source) in new.chunks_exact_mut(self.width).zip(fractions.chunks_exact(nodes)) {
                    element[first_of(index)..][..nodes].copy_from_slice(source);
                }
            }
        });
    }

    /// Each node's mass, over the volume of all the `elements`.
    fn write_masses(&self, elements: &[Pack], masses: &mut [Pack]) {
        let element_share = self.width as f64 / elements.len() as f64;
        for (element, masses) in
            elements.chunks_exact(self.width).zip(masses.chunks_exact_mut(self.basis.nodes))
        {
            let densities = element.iter().step_by(self.scalars.variables);
            for ((mass, &density), share) in masses.iter_mut().zip(densities).zip(&self.basis.node_shares) {
                *mass = density * (share * element_share);
            }
        }
    }
}

fn amount(fractions: &[Pack], masses: &[Pack]) -> Pack {
    fractions.iter().zip(masses).fold(Pack::ZERO, |sum, (&fraction, &mass)| sum + fraction * mass)
}
