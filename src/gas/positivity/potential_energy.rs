//! Raising a density moves mass within an element, and so changes `∫ρφ`. The internal energy makes up for that.

use crate::dg::MaskOf;
use crate::equations::kinetic_energy;
use crate::equations::{DENSITY, Equations};
use crate::gas::kernel::elements::Elements;
use crate::gas::kernel::potentials::BatchField;
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Mask, Pack, Real};

/// The share of its internal energy that an element may lose or gain at once.
const LARGEST_SHARE: f64 = 0.5;

/// Per element, the change in the mean of `ρφ`, and the part of it that the internal energy could not make up for.
#[derive(Default)]
pub struct PotentialChange {
    pub energy: Pack,
    pub uncompensated: Pack,
}

pub struct PotentialEnergy<'a, K: GasKernel> {
    field: BatchField<'a, K>,
    /// The mean of `ρφ` before that.
    before: K::Real,
}

impl<'a, K: GasKernel> PotentialEnergy<'a, K> {
    #[inline(always)]
    pub fn before(element: &Elements<K>, field: &'a [Pack]) -> Self {
        let field = BatchField::new(element.kernel, field);
        PotentialEnergy { field, before: potential_energy(element, field) }
    }

    /// Takes the change from the nodes of these `lanes`, in proportion to their internal energy.
    #[inline(always)]
    pub fn compensate(self, element: &mut Elements<K>, lanes: MaskOf<K>) -> PotentialChange {
        let zero = element.kernel.zero();
        let Some(energy) = K::System::ENERGY else { return PotentialChange::default() };
        let mut internal = zero;
        for node in element.nodes() {
            let u = element.load(node);
            internal =
                (u[energy] - kinetic_energy::<K::System, _>(&u)).max(0.0).mul_add(node.share, internal);
        }
        let gain = lanes.select(potential_energy(element, self.field) - self.before, zero);
        let taken = gain.min(internal * LARGEST_SHARE).max(internal * -LARGEST_SHARE);
        let is_changed = lanes & internal.greater(0.0);
        let share = taken / internal;
        for node in element.nodes() {
            let mut u = element.load(node);
            let own_internal = (u[energy] - kinetic_energy::<K::System, _>(&u)).max(0.0);
            u[energy] = is_changed.select(u[energy] - own_internal * share, u[energy]);
            element.store(u, node);
        }
        PotentialChange {
            energy: gain.to_pack(),
            uncompensated: is_changed.select(gain - taken, gain).to_pack(),
        }
    }
}

/// The mean of `ρφ`.
#[inline(always)]
fn potential_energy<K: GasKernel>(element: &Elements<K>, field: BatchField<K>) -> K::Real {
    let mut mean = element.kernel.zero();
    for (index, node) in element.nodes().enumerate() {
        mean = (element.load(node)[DENSITY] * field.potential(index)).mul_add(node.share, mean);
    }
    mean
}
