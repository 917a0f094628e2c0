//! Elements in which dense gas moves supersonically beside thin. High-order fluxes, a mortar's projection and a sink's pull all hand a thin node there
//! a share of the dense gas's momentum, and no step is short enough for that. So the limiter holds them to their local bounds in
//! every stage. That would heat a smooth disc, so at a moderate contrast it takes an `α` beyond that of a mere contact.

use crate::gas::kernel::spread::Spread;
use crate::gas::kernel::types::GasKernel;
use crate::gas::shock_capturing::line_sensor::GENTLE_SHARE;
use crate::gas::stage::old_state::OldState;
use crate::simd::{Mask, Pack, Real};

/// The ratio of the densest node to the thinnest from which that is done.
const LEAST_CONTRAST: f64 = 10.0;
/// Likewise whatever `α` is. The sensor looks along lines, and so can miss a thin corner.
const SEVERE_CONTRAST: f64 = 100.0;

/// 1 in those lanes of a batch, and else 0; `None` if there are none.
pub fn lanes_of_high_contrast<K: GasKernel>(kernel: K, old: &OldState, state: &[Pack]) -> Option<Pack> {
    if !old.batch.stage.settings.positivity {
        return None;
    }
    kernel.vectorised(
        #[inline(always)]
        || {
            let nodes = old.nodes.reader(kernel);
            let [least, greatest] = [nodes.least_density(), nodes.greatest_density()];
            let is_blended = kernel.load(&old.largest_blending()).greater(GENTLE_SHARE);
            let is_rough = greatest.greater(least * SEVERE_CONTRAST)
                | (greatest.greater(least * LEAST_CONTRAST) & is_blended);
            if !is_rough.any() {
                return None;
            }
            let lanes = is_rough & Spread::of(kernel, state, state.len()).is_supersonic();
            lanes.any().then_some(lanes.select(1.0, kernel.zero()).to_pack())
        },
    )
}
