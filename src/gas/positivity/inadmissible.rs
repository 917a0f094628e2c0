//! Finds the nodes whose state is inadmissible.

use super::admissibility::Bounds;
use crate::dg::{Grid, StateOf};
use crate::equations::{DENSITY, Equations, VELOCITY};
use crate::gas::kernel::context::Batch;
use crate::gas::kernel::report::{BadNode, Report};
use crate::gas::kernel::types::GasKernel;
use crate::simd::{LANES, Mask, Pack, Real};

/// What a node must have, besides finite values and a positive density.
#[derive(Clone, Copy)]
pub struct Demands {
    pub positive_pressure: bool,
    pub bounds: Option<Bounds>,
}

/// Reports what a stage has left inadmissible in a batch, after any limiting.
pub fn report_inadmissible<K: GasKernel>(kernel: K, batch: Batch, state: &mut [Pack], report: &mut Report) {
    let stage = batch.stage;
    let limits = stage.settings.positivity;
    let demands = Demands {
        // The limiter restores the pressure in the last stage.
        positive_pressure: !limits || batch.time.is_last(),
        bounds: limits.then(|| Bounds::of_step(kernel.system(), batch)),
    };
    for (lane, bad_node) in
        find_inadmissible(kernel, stage.grid, batch.index, state, demands).into_iter().enumerate()
    {
        if let Some(bad_node) = bad_node {
            report.bad_node =
                BadNode::first(report.bad_node, Some(BadNode { stage: batch.time.stage, ..bad_node }));
            // Gravity then sees, on every rank, that this state is not worth a solve.
            state[DENSITY].0[lane] = f64::NAN;
        }
    }
}

/// Per lane, the first node that fails.
pub fn find_inadmissible<K: GasKernel>(
    kernel: K,
    grid: &Grid,
    batch: usize,
    state: &[Pack],
    demands: Demands,
) -> [Option<BadNode>; LANES] {
    let mut bad_nodes = [None; LANES];
    kernel.vectorised(
        #[inline(always)]
        || {
            for node in (0..kernel.nodes()).rev() {
                let variables = failing_variable(kernel, kernel.load_node(state, node), demands);
                if variables.greater(NONE).any() {
                    note_bad_nodes(&mut bad_nodes, grid, batch, node, &variables.to_pack());
                }
            }
        },
    );
    bad_nodes
}

/// In place of a variable.
const NONE: f64 = -1.0;

/// The variable that is to blame, as a real, or [`NONE`]. Later checks take precedence.
#[inline(always)]
fn failing_variable<K: GasKernel>(kernel: K, u: StateOf<K>, demands: Demands) -> K::Real {
    let mut failing = kernel.splat(NONE);
    if let Some(bounds) = demands.bounds {
        failing = bounds.margin::<K>(u).less(0.0).select(VELOCITY as f64, failing);
    }
    // The kernels need `ρ²` to be finite as well.
    let product = (u[DENSITY] * u[DENSITY]).mul_add(0.0, kernel.system().density_times_pressure(u));
    let least = if demands.positive_pressure { 0.0 } else { f64::NEG_INFINITY };
    let has_pressure = product.greater(least) & product.less(f64::INFINITY);
    failing = (!has_pressure).select(K::System::PRESSURE as f64, failing);
    for variable in (0..K::VARIABLES).rev() {
        failing = (!u[variable].abs().less(f64::INFINITY)).select(variable as f64, failing);
    }
    (!u[DENSITY].greater(0.0)).select(DENSITY as f64, failing)
}

#[cold]
fn note_bad_nodes(
    bad_nodes: &mut [Option<BadNode>; LANES],
    grid: &Grid,
    batch: usize,
    node: usize,
    variables: &Pack,
) {
    for (lane, cell) in grid.cells(batch).into_iter().enumerate() {
        if variables.0[lane] > NONE {
            bad_nodes[lane] = Some(BadNode { stage: 0, cell, node, variable: variables.0[lane] as usize });
        }
    }
}
