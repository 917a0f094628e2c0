//! Refilling moves mass within an element, and so changes `∫ρφ`. The heat makes up for that.

use crate::dg::MaskOf;
use crate::equations::{DENSITY, Equations};
use crate::gas::kernel::elements::Elements;
use crate::gas::kernel::potentials::BatchField;
use crate::gas::kernel::rest_frame::kinetic_energy;
use crate::gas::kernel::types::GasKernel;
use crate::simd::{Mask, Pack, Real};

/// The share of its heat that an element may pay or gain at once.
const LARGEST_PAYMENT: f64 = 0.5;

/// Per element, the change in the mean of `ρφ`, and the part of it that the heat could not pay.
#[derive(Default)]
pub struct Lifted {
    pub energy: Pack,
    pub unpaid: Pack,
}

pub struct Lifting<'a, K: GasKernel> {
    field: BatchField<'a, K>,
    /// The mean of `ρφ` before that.
    before: K::Real,
}

impl<'a, K: GasKernel> Lifting<'a, K> {
    #[inline(always)]
    pub fn before(element: &Elements<K>, field: &'a [Pack]) -> Self {
        let field = BatchField::new(element.kernel, field);
        Lifting { field, before: potential_energy(element, field) }
    }

    /// Takes the change from the nodes of these `lanes`, in proportion to their heat.
    #[inline(always)]
    pub fn pay(self, element: &mut Elements<K>, lanes: MaskOf<K>) -> Lifted {
        let zero = element.kernel.zero();
        let Some(energy) = K::System::ENERGY else { return Lifted::default() };
        let mut heat = zero;
        for node in element.nodes() {
            let u = element.load(node);
            heat = (u[energy] - kinetic_energy::<K>(u)).max(0.0).mul_add(node.share, heat);
        }
        let due = lanes.select(potential_energy(element, self.field) - self.before, zero);
        let paid = due.min(heat * LARGEST_PAYMENT).max(heat * -LARGEST_PAYMENT);
        let pays = lanes & heat.greater(0.0);
        let share = paid / heat;
        for node in element.nodes() {
            let mut u = element.load(node);
            let own_heat = (u[energy] - kinetic_energy::<K>(u)).max(0.0);
            u[energy] = pays.select(u[energy] - own_heat * share, u[energy]);
            element.store(u, node);
        }
        Lifted { energy: due.to_pack(), unpaid: pays.select(due - paid, due).to_pack() }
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
