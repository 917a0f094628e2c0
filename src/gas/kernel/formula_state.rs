//! The state of the gas as formulas read it.

use super::potentials::Potential;
use super::report::{BadNode, FormulaFailure};
use super::types::{GasKernel, PrimitiveOf};
use crate::config::{MAX_STATE, StateLayout};
use crate::dg::{Grid, StateOf};
use crate::equations::{DENSITY, Equations, GRADIENT, POTENTIAL, State};
use crate::formula::Interval;
use crate::simd::{LANES, Pack, Real};

/// What is stored of one batch.
#[derive(Clone, Copy)]
pub struct BatchGas<'a> {
    pub batch: usize,
    pub layout: StateLayout,
    pub conserved: &'a [Pack],
    /// As `[scalar][node]`.
    pub scalars: &'a [Pack],
    /// A stage may leave these a little, and formulas do not see that.
    pub ranges: &'a [Interval],
    pub gravity: Option<Potential<'a>>,
    /// As `[field][node]`. If it is empty, they are zero.
    pub sink_fields: &'a [Pack],
}

/// Writes the state as `[variable][node]`. All but the primitive variables are written only if they are `wanted`.
pub fn write_state<K: GasKernel>(
    kernel: K,
    gas: BatchGas,
    wanted: &dyn Fn(usize) -> bool,
    state: &mut [Pack],
) {
    let layout = gas.layout;
    let nodes = kernel.nodes();
    kernel.vectorised(
        #[inline(always)]
        || {
            let nodes = kernel.nodes();
            let conserved = &gas.conserved[..kernel.batch_len()];
            let primitives = &mut state[..PrimitiveOf::<K>::LEN * nodes];
            for node in 0..nodes {
                let u: StateOf<K> = kernel.load_node(conserved, node);
                let w =
                    kernel.system().in_users_units(kernel.system().primitive(u, u[DENSITY].recip()).values);
                for variable in 0..PrimitiveOf::<K>::LEN {
                    kernel.store(w[variable], &mut primitives[variable * nodes + node]);
                }
            }
        },
    );
    if wanted(layout.potential()) {
        for (node, target) in state[layout.potential() * nodes..][..nodes].iter_mut().enumerate() {
            let at_node = |own: Potential| {
                own.field.row(gas.batch)[node * (GRADIENT + K::DIM) + POTENTIAL] + own.offset
            };
            *target = gas.gravity.map_or(Pack::ZERO, at_node);
        }
    }
    write_sink_fields(gas, wanted, &mut state[layout.sink_field(0) * nodes..layout.len() * nodes]);
    for (index, (fractions, range)) in gas.scalars.chunks_exact(nodes).zip(gas.ranges).enumerate() {
        if wanted(layout.scalar(index)) {
            let targets = &mut state[layout.scalar(index) * nodes..];
            kernel.vectorised(
                #[inline(always)]
                || {
                    for (target, fraction) in targets.iter_mut().zip(fractions) {
                        kernel.store(kernel.load(fraction).max(range.low).min(range.high), target);
                    }
                },
            );
        }
    }
}

fn write_sink_fields(gas: BatchGas, wanted: &dyn Fn(usize) -> bool, fields: &mut [Pack]) {
    if !(gas.layout.sink_field(0)..gas.layout.len()).any(wanted) {
        return;
    }
    match gas.sink_fields {
        [] => fields.fill(Pack::ZERO),
        given => fields.copy_from_slice(given),
    }
}

/// A batch's formulas, with what they were given.
pub struct Evaluated<'a> {
    pub batch: usize,
    pub stage: usize,
    pub time: f64,
    pub layout: StateLayout,
    /// All of it, as `[variable][node]`.
    pub state: &'a [Pack],
    /// As `[node][output]`.
    pub values: &'a [Pack],
}

impl Evaluated<'_> {
    /// The first node with a finite gas at which an output `is_wrong`. Its `variable` is that output.
    #[cold]
    pub fn first_where(&self, grid: &Grid, is_wrong: impl Fn(usize, f64) -> bool) -> Option<FormulaFailure> {
        let nodes = grid.basis.nodes;
        let outputs = self.values.len() / nodes;
        let in_lane = |lane: usize| {
            (0..nodes).find_map(|node| {
                let variable = (0..outputs)
                    .find(|&output| is_wrong(output, self.values[node * outputs + output].0[lane]))?;
                let mut state = [0.0; MAX_STATE];
                for (value, pack) in state.iter_mut().zip(self.state[node..].iter().step_by(nodes)) {
                    *value = pack.0[lane];
                }
                let bad_node =
                    BadNode { stage: self.stage, cell: grid.cells(self.batch)[lane], node, variable };
                state[..self.layout.sink_field(0)]
                    .iter()
                    .all(|value| value.is_finite())
                    .then_some(FormulaFailure { bad_node, time: self.time, state })
            })
        };
        (0..LANES).map(in_lane).fold(None, FormulaFailure::first)
    }
}
