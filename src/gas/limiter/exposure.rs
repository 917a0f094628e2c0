//! Some elements are *exposed*: a thin node gets a share of the flux of dense gas, and no step is short enough for that. The
//! limiter looks at them in every stage.
//!
//! - A mortar projects its fine faces' fluxes onto the coarse one.
//! - Across a large contrast, a node can be all but emptied and still hold more than the thinnest. What is left has a wild
//!   velocity. An ideal gas turns that into heat and recovers; one without an energy equation runs away.

use crate::equations::{DENSITY, Equations};
use crate::gas::context::Stage;
use crate::gas::generic::GasKernel;
use crate::simd::{Mask, Pack, Real};

/// The density contrast from which a coarse element is exposed.
const EXPOSING_CONTRAST: f64 = 10.0;
/// Likewise for any element of a gas without an energy equation.
const VOID_CONTRAST: f64 = 100.0;

/// 1 in the exposed lanes of a batch, and else 0; `None` if there are none.
pub fn exposed_lanes<K: GasKernel>(kernel: K, stage: &Stage, batch: usize, state: &[Pack]) -> Option<Pack> {
    if !stage.settings.positivity {
        return None;
    }
    let contrasts = kernel.vectorised(
        #[inline(always)]
        || {
            let state = &state[..kernel.batch_len()];
            let mut thinnest = kernel.splat(f64::INFINITY);
            let mut densest = kernel.zero();
            for node in 0..kernel.nodes() {
                let density = kernel.load(&state[node * K::VARIABLES + DENSITY]);
                thinnest = thinnest.min(density);
                densest = densest.max(density);
            }
            let has_contrast = densest.greater(thinnest * EXPOSING_CONTRAST);
            has_contrast.any().then(|| has_contrast.select(densest / thinnest, kernel.zero()).to_pack())
        },
    )?;
    let is_exposed = |lane: usize| {
        let leaf = stage.grid.layout.leaf_of_slot[batch][lane] as usize;
        let is_void = K::System::ENERGY.is_none() && contrasts.0[lane] > VOID_CONTRAST;
        is_void || contrasts.0[lane] != 0.0 && stage.grid.forest.has_finer_neighbour(leaf)
    };
    let lanes = Pack(std::array::from_fn(|lane| f64::from(is_exposed(lane))));
    lanes.0.contains(&1.0).then_some(lanes)
}
