//! Around a sink that does not accrete it, gas piles up beside nodes that are as good as empty, and kicks them. An ideal
//! gas dissipates that and recovers; one without an energy equation runs away. So there its subcells take no slopes, and
//! the limiter watches it. Elsewhere such a contrast is a strong shock, which both would spoil.

use crate::gas::kernel::context::Batch;
use crate::gas::kernel::potentials::BatchField;
use crate::gas::kernel::types::GasKernel;
use crate::gas::positivity::contrast::exceeds_contrast;
use crate::simd::{Mask, Pack, Real};

const LEAST_CONTRAST: f64 = 100.0;

/// 1 in the elements of that contrast across which the sinks' potential changes by more than `c²`, and else 0. `None` if there
/// are none.
pub fn lanes_near_sinks<K: GasKernel>(kernel: K, batch: Batch, state: &[Pack]) -> Option<Pack> {
    let stage = batch.stage;
    let sinks = stage.potentials.sinks.filter(|_| stage.settings.positivity)?;
    let sound_speed = stage.settings.eos.isothermal_sound_speed()?;
    kernel.vectorised(
        #[inline(always)]
        || {
            let has_contrast = exceeds_contrast(kernel, state, LEAST_CONTRAST);
            if !has_contrast.any() {
                return None;
            }
            let drop = BatchField::new(kernel, sinks.field.row(batch.index)).strongest() * batch.side;
            let is_near = has_contrast & drop.greater(sound_speed * sound_speed);
            is_near.any().then_some(is_near.select(1.0, kernel.zero()).to_pack())
        },
    )
}
