//! Elements in which dense gas moves supersonically beside thin. High-order fluxes, a mortar's projection and a sink's pull all hand a thin node there
//! a share of the dense gas's momentum, and no step is short enough for that. So the limiter holds them to their local bounds in
//! every stage. That would heat a smooth disc, so it takes an `α` beyond that of a mere contact.

use crate::gas::kernel::spread::Spread;
use crate::gas::kernel::types::GasKernel;
use crate::gas::shock_capturing::line_sensor::GENTLE_SHARE;
use crate::gas::stage::old_state::OldState;
use crate::simd::{Mask, Pack, Real};

/// The ratio of the densest node to the thinnest from which that is done.
const LEAST_CONTRAST: f64 = 10.0;

/// 1 in those lanes of a batch, and else 0; `None` if there are none.
pub fn lanes_of_high_contrast<K: GasKernel>(kernel: K, old: &OldState, state: &[Pack]) -> Option<Pack> {
    let blending = old.blending.filter(|_| old.batch.stage.settings.positivity)?;
    kernel.vectorised(
        #[inline(always)]
        || {
            let nodes = old.nodes.reader(kernel);
            let has_contrast = nodes.greatest_density().greater(nodes.least_density() * LEAST_CONTRAST);
            let is_rough = has_contrast & kernel.load(blending.largest).greater(GENTLE_SHARE);
            if !is_rough.any() {
                return None;
            }
            let lanes = is_rough & Spread::of(kernel, state, state.len()).is_supersonic();
            lanes.any().then_some(lanes.select(1.0, kernel.zero()).to_pack())
        },
    )
}
