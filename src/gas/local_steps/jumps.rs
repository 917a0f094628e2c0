//! A recorded jump is that from the slow side's *predicted* trace. The pressure equation needs the one from its true trace, or
//! nothing would hold that to the neighbour's, and cold shear would be unstable. So the slow side's part of the jumps of velocity and
//! pressure is taken out before they are recorded, and put back when they are given.

use crate::dg::faces::{Across, FaceGroup, Kind};
use crate::dg::mortar::Parts;
use crate::dg::traces::Traces;
use crate::dg::{Grid, StateOf, with_scratch};
use crate::equations::{DENSITY, Equations, VELOCITY};
use crate::gas::kernel::types::GasKernel;
use crate::parallel::Rows;
use crate::simd::{Mask, Pack, Real};

/// The velocity across the face and the pressure, which are the last jumps of a node.
const SHIFTED: usize = 2;

/// Some groups of irregular faces, and their records.
pub struct JumpWork<'a> {
    pub grid: &'a Grid,
    pub groups: &'a [FaceGroup],
    pub traces: Traces<'a>,
    pub records: Rows<'a, Pack>,
    /// The faces to work on. Towards slower elements the part is taken out, and towards faster ones put back.
    pub across: Across,
}

pub fn shift_jumps<K: GasKernel>(
    kernel: K,
    JumpWork { grid, groups, traces, mut records, across }: JumpWork,
) {
    let values_len = SHIFTED * kernel.face_nodes();
    let mortar = Parts { by: kernel, axes: K::DIM - 1, variables: SHIFTED };
    let is_slow = |element: u32| (element as usize >= grid.forest.leaves.len()) == (across == Across::Slower);
    with_scratch(traces.map.len() + 3 * values_len, |scratch| {
        let (trace, scratch) = scratch.split_at_mut(traces.map.len());
        let (whole, scratch) = scratch.split_at_mut(values_len);
        let (on_part, scratch) = scratch.split_at_mut(values_len);
        kernel.vectorised(
            #[inline(always)]
            || {
                for group in groups.iter().filter(|group| group.across == across) {
                    let parts = group.finest(K::DIM).0.len();
                    let first_row = (group.first_record - groups[0].first_record) as usize;
                    for member in (0..=parts).filter(|&member| member == 0 || group.has_part(member - 1)) {
                        let is_upper = (member == 0) != group.is_high();
                        let sign = if is_upper == (across == Across::Faster) { 1.0 } else { -1.0 };
                        let signs = group.elements[member].map(|element| sign * f64::from(is_slow(element)));
                        if signs.iter().all(|&sign| sign == 0.0) {
                            continue;
                        }
                        traces.gather_any(kernel.simd(), grid.faces.local.traces(group, member), trace);
                        write_values(kernel, group, trace, whole);
                        if member > 0 || group.kind != Kind::Mortar {
                            add_signed(
                                kernel,
                                whole,
                                Pack(signs),
                                records.row(first_row + member.saturating_sub(1)),
                            );
                            continue;
                        }
                        for part in (0..parts).filter(|&part| group.has_part(part)) {
                            mortar.interpolate(&grid.basis.to_half, part, whole, on_part, scratch);
                            add_signed(kernel, on_part, Pack(signs), records.row(first_row + part));
                        }
                    }
                }
            },
        )
    })
}

#[inline(always)]
fn write_values<K: GasKernel>(kernel: K, group: &FaceGroup, trace: &[Pack], values: &mut [Pack]) {
    let axis = usize::from(group.face / 2).min(K::DIM - 1);
    for (node, values) in values.chunks_exact_mut(SHIFTED).enumerate() {
        let u: StateOf<K> = kernel.load_rotated(trace, node, axis);
        let w = kernel.system().primitive(u, u[DENSITY].recip()).values;
        kernel.store(w[VELOCITY], &mut values[0]);
        kernel.store(w[K::System::PRESSURE], &mut values[1]);
    }
}

/// Leaves alone the lanes whose sign is zero.
#[inline(always)]
fn add_signed<K: GasKernel>(kernel: K, values: &[Pack], signs: Pack, record: &mut [Pack]) {
    let signs = kernel.load(&signs);
    let is_changed = signs.abs().greater(0.0);
    let last = record.len() - 1;
    let jumps = &mut record[kernel.trace_len()..last];
    let per_node = jumps.len() / kernel.face_nodes();
    for (jumps, values) in jumps.chunks_exact_mut(per_node).zip(values.chunks_exact(SHIFTED)) {
        for (jump, value) in jumps[per_node - SHIFTED..].iter_mut().zip(values) {
            let old = kernel.load(jump);
            kernel.store(is_changed.select(kernel.load(value).mul_add(signs, old), old), jump);
        }
    }
}
