//! What the terms and the corrections of a stage read of a batch. The update overwrites its conserved variables, and all
//! this outlasts that.

use crate::config::Volume;
use crate::dg::Scratch;
use crate::dg::face_fluxes::FaceFluxes;
use crate::equations::Equations;
use crate::gas::kernel::context::Batch;
use crate::gas::kernel::node_values::NodeValues;
use crate::gas::kernel::potentials::BatchGravity;
use crate::gas::kernel::report::{Counts, count_in};
use crate::gas::kernel::types::GasKernel;
use crate::gas::shock_capturing::blending::{Blending, captures_shocks, lines};
use crate::simd::Pack;

pub struct OldState<'a> {
    pub batch: Batch<'a>,
    /// The record of each face.
    pub faces: &'a FaceFluxes<'a>,
    /// Under the weak form, only as far as the stage needs them.
    pub nodes: NodeValues<'a>,
    /// `None` if no line is blended.
    pub blending: Option<Blending<'a>>,
    pub gravity: Option<BatchGravity<'a>>,
}

impl<'a> OldState<'a> {
    pub fn scratch_len<K: GasKernel>(kernel: K) -> usize {
        NodeValues::len(kernel) + Blending::len(kernel) + BatchGravity::len(kernel)
    }

    #[inline(always)]
    pub fn read<'s: 'a, K: GasKernel>(
        kernel: K,
        batch: Batch<'a>,
        state: &[Pack],
        faces: &'a FaceFluxes<'a>,
        scratch: &mut Scratch<'s>,
    ) -> Self {
        let stage = batch.stage;
        let settings = stage.settings;
        let needs_sound = captures_shocks(settings) || settings.positivity;
        let mut nodes = NodeValues::new(scratch.take(NodeValues::len(kernel)), needs_sound);
        match settings.volume {
            Volume::Split | Volume::ShockCapturing => nodes.compute(kernel, state),
            Volume::Weak if settings.positivity => nodes.find_density_range(kernel, state),
            Volume::Weak => (),
        }

        let factors = scratch.take(Blending::len(kernel));
        let blending = Blending::of_batch(kernel, settings, &stage.grid.basis, state, &nodes, faces, factors);
        let fields = scratch.take(BatchGravity::len(kernel));
        let gravity = BatchGravity::on_batch(
            kernel,
            stage.potentials,
            stage.grid,
            batch.index,
            batch.time.time(),
            fields,
        );

        let mut old = OldState { batch, faces, nodes, blending, gravity };
        if blending.is_some() || old.has_conservative_work::<K>() || K::System::HAS_FIELD {
            old.nodes.compute(kernel, state);
        }
        old
    }

    /// `(φ, q)` of all potentials together.
    #[inline(always)]
    pub fn total_gravity(&self) -> Option<&'a [Pack]> {
        self.gravity.map(|gravity| gravity.total)
    }

    /// Whether gravity's work is corrected. The paper's scheme leaves it as the nodes have it.
    #[inline(always)]
    pub fn has_conservative_work<K: GasKernel>(&self) -> bool {
        K::System::ENERGY.is_some() && self.gravity.is_some() && self.batch.stage.settings.is_safeguarded()
    }

    /// The largest `α` of each element.
    #[inline(always)]
    pub fn largest_blending(&self) -> Pack {
        self.blending.map_or(Pack::ZERO, |blending| *blending.largest)
    }

    #[inline(always)]
    pub fn count_blended_lines<K: GasKernel>(&self, kernel: K, counts: &mut Counts) {
        let grid = self.batch.stage.grid;
        counts.lines += lines(kernel) as u64 * u64::from(grid.layout.batches[self.batch.index].len);
        if let Some(blending) = self.blending {
            counts.blended_lines += count_in(grid, self.batch.index, blending.blended_lines);
        }
    }
}
