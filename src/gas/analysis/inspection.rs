//! A sweep that changes nothing: it finds how much each element would be blended, how rough it is, and what divergence its field has.

use super::divergence::{divergence_and_field, net_flux};
use crate::config::ShockSensor;
use crate::dg::face_fluxes::FaceFluxes;
use crate::dg::sweep::{BatchWork, ChunkWork};
use crate::dg::{Basis, with_scratch};
use crate::gas::amr::roughness::roughness;
use crate::gas::faces::fluxes::sweep_chunk;
use crate::gas::faces::jumps::jump_count;
use crate::gas::kernel::context::Stage;
use crate::gas::kernel::node_values::NodeValues;
use crate::gas::kernel::types::GasKernel;
use crate::gas::shock_capturing::blending::Blending;
use crate::gas::shock_capturing::modal_sensor::indicator_of;
use crate::parallel::Rows;
use crate::simd::{Pack, Real};

/// A parent's top mode is about `2^N` times its child's. The estimate errs on the high side by this factor, so that an
/// element which has just been refined does not merge again.
const HYSTERESIS: f64 = 1.5;

/// The most packs that an answer has.
pub const ANSWERS: usize = 3;

/// What an inspection is to find.
#[derive(Clone, Copy)]
pub enum Question {
    /// The largest `α` of each element.
    Blending,
    /// Its own, and its parent's. Under the line sensor only; the modal indicator is always at hand.
    Roughness,
    /// See [`divergence_and_field`] and [`net_flux`].
    Divergence,
    NetFlux,
}

pub fn inspect_chunk<K: GasKernel>(
    kernel: K,
    stage: &Stage,
    question: Question,
    work: ChunkWork,
    mut answers: Rows<Pack>,
) {
    let basis = &*stage.grid.basis;
    with_scratch(NodeValues::len(kernel) + Blending::len(kernel).max(kernel.nodes()), |scratch| {
        let (node_packs, scratch) = scratch.split_at_mut(NodeValues::len(kernel));
        sweep_chunk(kernel, stage, work, &mut |BatchWork { row, fluxes, state, .. }| {
            let answers = answers.row(row);
            let mut nodes = NodeValues::new(node_packs, true);
            answers.fill(Pack::ZERO);
            match question {
                Question::Divergence => {
                    answers[..2]
                        .copy_from_slice(&divergence_and_field(kernel, basis, state, fluxes, scratch));
                }
                Question::NetFlux => {
                    answers.copy_from_slice(&net_flux(kernel.any_degree(), basis, state, fluxes))
                }
                Question::Blending => {
                    nodes.compute(kernel, state);
                    let blending =
                        Blending::of_batch(kernel, stage.settings, basis, state, &nodes, fluxes, scratch);
                    answers[0] = blending.map_or(Pack::ZERO, |blending| *blending.largest);
                }
                Question::Roughness => {
                    nodes.compute(kernel, state);
                    answers[..2].copy_from_slice(&indicators(kernel, basis, &nodes, fluxes, scratch));
                }
            }
        })
    })
}

/// The indicator that a batch would have without jumps across its faces.
pub fn roughness_within<K: GasKernel>(kernel: K, basis: &Basis, state: &[Pack]) -> Pack {
    let record_len = kernel.trace_len() + kernel.face_nodes() * jump_count::<K::System>(ShockSensor::Line);
    with_scratch(NodeValues::len(kernel) + record_len + kernel.nodes(), |scratch| {
        let (node_packs, scratch) = scratch.split_at_mut(NodeValues::len(kernel));
        let (no_jumps, scratch) = scratch.split_at_mut(record_len);
        no_jumps.fill(Pack::ZERO);
        let mut nodes = NodeValues::new(node_packs, true);
        nodes.compute(kernel, state);
        let [own, _] = indicators(kernel, basis, &nodes, &[&*no_jumps; _], scratch);
        own
    })
}

/// From 0 to 1: that of each element, and what its parent's is expected to be.
fn indicators<K: GasKernel>(
    kernel: K,
    basis: &Basis,
    nodes: &NodeValues,
    faces: &FaceFluxes,
    scratch: &mut [Pack],
) -> [Pack; 2] {
    let roughness = roughness(kernel, basis, nodes, faces, scratch);
    let degree = kernel.n() - 1;
    kernel.vectorised(
        #[inline(always)]
        || {
            let own = kernel.load(&roughness);
            let parents = own * (HYSTERESIS * f64::from(1 << degree));
            [indicator_of(own * own, degree).to_pack(), indicator_of(parents * parents, degree).to_pack()]
        },
    )
}
