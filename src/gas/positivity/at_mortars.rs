//! A mortar projects its fine faces' fluxes onto the coarse one, and so hands a thin coarse node a share of the flux of
//! dense gas. No step is short enough for that. So the limiter holds such elements to their local bounds in
//! every stage.

use super::contrast::exceeds_contrast;
use crate::dg::Grid;
use crate::gas::kernel::context::Batch;
use crate::gas::kernel::types::GasKernel;
use crate::simd::{LANES, Mask, Pack, Real};

/// The density contrast from which that is done.
const LEAST_CONTRAST: f64 = 10.0;

/// 1 in those lanes of a batch, and else 0; `None` if there are none.
pub fn lanes_at_mortars<K: GasKernel>(kernel: K, batch: Batch, state: &[Pack]) -> Option<Pack> {
    let stage = batch.stage;
    if !stage.settings.positivity {
        return None;
    }
    let mut lanes = kernel.vectorised(
        #[inline(always)]
        || {
            let has_contrast = exceeds_contrast(kernel, state, LEAST_CONTRAST);
            has_contrast.any().then_some(has_contrast.select(1.0, kernel.zero()).to_pack())
        },
    )?;
    keep_coarse_sides(stage.grid, batch.index, &mut lanes);
    lanes.0.contains(&1.0).then_some(lanes)
}

fn keep_coarse_sides(grid: &Grid, batch: usize, lanes: &mut Pack) {
    for lane in 0..LANES {
        let leaf = grid.layout.leaf_of_slot[batch][lane] as usize;
        if lanes.0[lane] > 0.0 && !grid.forest.has_finer_neighbour(leaf) {
            lanes.0[lane] = 0.0;
        }
    }
}
