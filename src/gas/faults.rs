//! Finds the nodes that are not physical.

use super::context::{GasKernel, Stage};
use super::report::{Fault, Report};
use crate::dg::{Grid, StateOf, with_scratch};
use crate::equations::{DENSITY, Equations, VELOCITY, dot};
use crate::simd::{LANES, Pack, Real};

/// A signal has outrun its step only if it is also this many times as fast as expected.
const OUTRUNNING: f64 = 4.0;

/// Reports what a stage has left unphysical in a batch, after any limiting.
#[cold]
pub fn report_faults<K: GasKernel>(
    kernel: K,
    stage: &Stage,
    batch: usize,
    state: &mut [Pack],
    report: &mut Report,
) {
    let limits = stage.settings.positivity;
    // The limiter restores the pressure in the last stage.
    let pressure_counts = !limits || stage.time.is_last();
    let unphysical = find_faults(kernel, stage.grid, batch, state, pressure_counts);
    let outrunning = if limits { find_outrunning(kernel, stage, batch, state) } else { [None; LANES] };
    for lane in 0..LANES {
        if let Some(fault) = Fault::first(unphysical[lane], outrunning[lane]) {
            report.fault = Fault::first(report.fault, Some(Fault { stage: stage.time.stage, ..fault }));
            // Gravity then sees, on every rank, that this state is not worth a solve.
            state[DENSITY].0[lane] = f64::NAN;
        }
    }
}

/// Per lane, the first node that is not finite, or has no density or, if that counts, no pressure.
pub fn find_faults<K: GasKernel>(
    kernel: K,
    grid: &Grid,
    batch: usize,
    state: &[Pack],
    pressure_counts: bool,
) -> [Option<Fault>; LANES] {
    with_scratch(kernel.nodes(), |products| {
        kernel.vectorised(
            #[inline(always)]
            || {
                for (node, product) in products.iter_mut().enumerate() {
                    let u: StateOf<K> = kernel.load_node(state, node);
                    // The indicator needs `ρ²` to be finite as well.
                    let density_squared = u[DENSITY] * u[DENSITY];
                    kernel.store(
                        density_squared.mul_add(0.0, kernel.system().density_times_pressure(u)),
                        product,
                    );
                }
            },
        );
        let bad_variable = |lane: usize, node: usize| {
            let value = |variable: usize| state[node * K::VARIABLES + variable].0[lane];
            let product = products[node].0[lane];
            if value(DENSITY) <= 0.0 {
                return Some(DENSITY);
            }
            let lacks_pressure = !product.is_finite() || pressure_counts && product <= 0.0;
            let not_finite = (0..K::VARIABLES).find(|&variable| !value(variable).is_finite());
            not_finite.or(lacks_pressure.then_some(K::System::PRESSURE))
        };
        let cells = grid.cells(batch);
        std::array::from_fn(|lane| {
            let fault =
                |node| Some(Fault { stage: 0, cell: cells[lane], node, variable: bad_variable(lane, node)? });
            (0..kernel.nodes()).find_map(fault)
        })
    })
}

/// The lanes whose signals now cross more than a node spacing per step: an inflow or a source has sped them up beyond
/// what the step was chosen for.
fn find_outrunning<K: GasKernel>(
    kernel: K,
    stage: &Stage,
    batch: usize,
    state: &[Pack],
) -> [Option<Fault>; LANES] {
    let spacing_per_step = stage.grid.side(batch) / (kernel.n() as f64 * stage.time.dt);
    let limit = spacing_per_step.max(OUTRUNNING * stage.speed);
    let fastest_squared = kernel.vectorised(
        #[inline(always)]
        || {
            let mut fastest = kernel.zero();
            for node in 0..kernel.nodes() {
                let u: StateOf<K> = kernel.load_node(state, node);
                let w = kernel.system().primitive(u, u[DENSITY].recip());
                fastest = fastest.max(dot::<K::System, _>(VELOCITY, &w.values, &w.values) + w.sound_squared);
            }
            fastest.to_pack()
        },
    );
    let cells = stage.grid.cells(batch);
    std::array::from_fn(|lane| {
        let fault = Fault { stage: 0, cell: cells[lane], node: 0, variable: VELOCITY };
        (fastest_squared.0[lane] > limit * limit).then_some(fault)
    })
}
