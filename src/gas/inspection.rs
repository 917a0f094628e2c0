//! A sweep that changes nothing: it finds how much each element would be blended, and how rough it is.

use super::blending::Blending;
use super::context::{GasKernel, Stage};
use super::faces::sweep_chunk;
use super::modal::indicator_of;
use super::node_values::NodeValues;
use super::registers::{BatchRegisters, ChunkRegisters};
use super::roughness::roughness;
use crate::dg::sweep::{BatchWork, ChunkWork};
use crate::dg::with_scratch;
use crate::simd::Pack;

/// A parent's top mode is about `2^N` times its child's. The estimate errs on the high side by this factor, so that an
/// element which has just been refined does not merge again.
const HYSTERESIS: f64 = 1.5;

/// What an inspection is to find.
#[derive(Clone, Copy)]
pub enum Question {
    Blending,
    /// Under the line sensor only; the modal indicator is always at hand.
    Roughness,
}

pub fn inspect_chunk<K: GasKernel>(
    kernel: K,
    stage: &Stage,
    question: Question,
    work: ChunkWork,
    mut registers: ChunkRegisters,
) {
    let basis = &*stage.grid.basis;
    with_scratch(NodeValues::len(kernel) + Blending::len(kernel).max(kernel.nodes()), |scratch| {
        let (node_packs, scratch) = scratch.split_at_mut(NodeValues::len(kernel));
        sweep_chunk(kernel, stage, work, &mut |BatchWork { row, fluxes, state, .. }| {
            let findings = BatchRegisters::in_row(&mut registers, row).findings;
            let mut nodes = NodeValues::new(node_packs, true);
            nodes.compute(kernel, state);
            match question {
                Question::Blending => {
                    let blending =
                        Blending::of_batch(kernel, stage.settings, basis, state, &nodes, fluxes, scratch);
                    findings.blending = blending.map_or(Pack::ZERO, |blending| *blending.largest);
                }
                Question::Roughness => {
                    let roughness = roughness(kernel, basis, &nodes, fluxes, scratch);
                    let degree = kernel.n() - 1;
                    kernel.vectorised(
                        #[inline(always)]
                        || {
                            let own = kernel.load(&roughness);
                            let parents = own * (HYSTERESIS * f64::from(1 << degree));
                            kernel.store(indicator_of(own * own, degree), &mut findings.indicator);
                            kernel.store(
                                indicator_of(parents * parents, degree),
                                &mut findings.parents_indicator,
                            );
                        },
                    );
                }
            }
        })
    })
}
