//! A stage of elements that are alone: each face lets through the flux of the element's own trace. Terms from the real faces would
//! make the prediction no better, and the coupling less stable.

use crate::dg::face_fluxes::FaceFluxes;
use crate::dg::sweep::BatchWork;
use crate::dg::{StateOf, unroll, with_scratch};
use crate::equations::{DENSITY, Equations, State, VELOCITY};
use crate::gas::faces::jumps::{AllJumps, FaceField, jump_count};
use crate::gas::kernel::context::Stage;
use crate::gas::kernel::types::GasKernel;
use crate::parallel::Rows;
use crate::simd::{Mask, Pack, Real};
use std::ops::Range;

/// The share by which the internal energy may pass its values at the two ends of the step.
const ENERGY_OVERSHOOT: f64 = 0.02;

/// Some batches, and their rows of the state.
pub struct LooseWork<'a> {
    pub batches: Range<usize>,
    pub states: Rows<'a, Pack>,
}

/// Hands each batch to `visit`, with such fluxes.
pub fn sweep_alone<K: GasKernel>(
    kernel: K,
    stage: &Stage,
    mut work: LooseWork,
    visit: &mut dyn FnMut(BatchWork),
) {
    let jumps = kernel.face_nodes() * jump_count::<K::System>(stage.settings.shock_sensor);
    let record_len = kernel.trace_len() + jumps + 1;
    with_scratch(2 * K::DIM * record_len, |records| {
        records.fill(Pack::ZERO);
        for (row, batch) in work.batches.enumerate() {
            let state = work.states.row(row);
            write_own_fluxes(kernel, state, records);
            let mut fluxes = FaceFluxes::default();
            fluxes.iter_mut().zip(records.chunks_exact(record_len)).for_each(|(face, record)| *face = record);
            visit(BatchWork { batch, row, chunk: None, fluxes: &fluxes, state });
        }
    })
}

/// Leaves the jumps in the `records` as they are.
fn write_own_fluxes<K: GasKernel>(kernel: K, state: &[Pack], records: &mut [Pack]) {
    let record_len = records.len() / (2 * K::DIM);
    kernel.vectorised(
        #[inline(always)]
        || {
            let gas = kernel.system();
            unroll!(for axis in 0..K::DIM {
                for (face, i) in [(2 * axis, 0), (2 * axis + 1, kernel.n() - 1)] {
                    let record = &mut records[face * record_len..][..record_len];
                    for line in 0..kernel.face_nodes() {
                        let u: StateOf<K> =
                            kernel.load_rotated(state, kernel.node_on_line(axis, line, i), axis);
                        let w = gas.primitive(u, u[DENSITY].recip()).values;
                        kernel.store_node(gas.flux(u, w[VELOCITY], w[K::System::PRESSURE]), record, line);
                        if const { K::System::HAS_FIELD } {
                            let jumps =
                                &mut record[kernel.trace_len() + line * AllJumps::<f64, K::System>::LEN..];
                            kernel.store_node(FaceField::between::<K::System>(&w, &w), jumps, 0);
                        }
                    }
                    record[record_len - 1] = state[kernel.batch_len()];
                }
            });
        },
    )
}

/// In fast, cold gas a predicted trace's error in the kinetic energy outweighs the internal one. So that is held near its values at the `ends` of
/// the step.
pub fn bound_pressure<K: GasKernel>(kernel: K, ends: [&[Pack]; 2], trace: &mut [Pack]) {
    let Some(energy) = K::System::ENERGY else { return };
    kernel.vectorised(
        #[inline(always)]
        || {
            let gas = kernel.system();
            for node in 0..kernel.face_nodes() {
                let first = gas.internal_energy(kernel.load_node(ends[0], node));
                let last = gas.internal_energy(kernel.load_node(ends[1], node));
                let u: StateOf<K> = kernel.load_node(trace, node);
                let internal = gas.internal_energy(u);
                let bounded = internal
                    .max(first.min(last) * (1.0 - ENERGY_OVERSHOOT))
                    .min(first.max(last) * (1.0 + ENERGY_OVERSHOOT));
                let is_changed = (bounded - internal).abs().greater(0.0);
                let total = is_changed.select(gas.with_internal_energy(u, bounded)[energy], u[energy]);
                kernel.store(total, &mut trace[node * K::VARIABLES + energy]);
            }
        },
    )
}
