//! One Runge-Kutta stage of the gas. On an element of side `h`, the rate of each node is
//!
//! ```text
//! du/dt = (2/h) [ (1 - α) volume + α subcells + faces ] + sources,
//! ```
//!
//! where `α` is the share of the robust subcell scheme. All terms are kept in units of `2/h`, like the bracket.

use super::context::{GasKernel, Stage};
use super::faces::face_kernel;
use super::faults::report_faults;
use super::fused::{self, Terms};
use super::indicator::{IndicatorInput, blending_factor};
use super::limiter::{Admissibility, Limiter};
use super::node_values::NodeValues;
use super::report::Report;
use super::sources::Sources;
use super::subcell::SubcellTerm;
use super::surface::SurfaceTerm;
use super::update::Update;
use super::volume::VolumeTerm;
use crate::dg::sweep::{BatchWork, ChunkWork};
use crate::dg::with_scratch;
use crate::simd::Pack;

/// Takes a batch through a stage, given the fluxes on its faces.
#[inline(never)]
fn advance_batch<K: GasKernel>(
    kernel: K,
    stage: &Stage,
    work: BatchWork,
    scratch: &mut Scratch,
    report: &mut Report,
) {
    let BatchWork { batch, fluxes, rows } = work;
    let state = rows.state;
    let alpha = blending_factor(kernel, stage.settings, state, fluxes);
    let mut nodes = NodeValues::new(scratch.nodes, alpha.is_some());

    // 1. The volume term, in the weak or the split form.
    let volume = VolumeTerm::prepare(kernel, stage.settings, state, &mut nodes);

    // 2. Finite volumes on subcells, blended in where the flow is rough. They start the sum of the rates.
    let subcells = alpha
        .map(|alpha| SubcellTerm::compute(kernel, stage, alpha, &nodes, scratch.rates, scratch.mass_fluxes));

    // 3. The fluxes through the element's faces.
    let faces = SurfaceTerm::new(&stage.grid.basis, fluxes);

    // 4. Gravity and all other sources.
    let sources = Sources::on_batch(stage, batch, scratch.sources);
    if let Some(subcells) = &subcells {
        sources.settle_subcell_work(kernel, stage, state, &nodes, subcells, scratch.rates);
    }

    // 5. The Runge-Kutta update. For speed, one pass adds up the terms and updates each node as its sum is complete.
    let update = Update::new(stage.time, stage.grid.side(batch), rows.slope, rows.start);
    let admissibility = Admissibility::new(kernel.system(), stage.settings, stage.speed);
    let mut indicator = IndicatorInput::new::<K::System>(stage.settings, stage.speed, scratch.indicator);
    let terms = Terms { volume, nodes: &nodes, alpha, faces, sources, update, admissibility };
    let is_admissible = fused::run(kernel, stage, terms, state, scratch.rates, &mut indicator);

    // 6. The limiter, in the rare batch that needs it.
    if !is_admissible {
        if stage.settings.positivity {
            Limiter::in_stage(stage).apply_and_report(kernel, stage.grid, batch, state, report);
        }
        report_faults(kernel.any_degree(), stage, batch, state, report);
        indicator.take_all(kernel.any_degree(), state);
    }

    // The next stage, and refinement, will ask how rough the new state is.
    if stage.needs_indicator {
        state[kernel.batch_len()] = indicator.evaluate(kernel, &stage.grid.basis, scratch.rates);
    }
}

/// Takes the batches of a chunk through a stage. The sweep computes the fluxes on their regular faces.
pub fn advance_chunk<K: GasKernel>(kernel: K, stage: &Stage, work: ChunkWork) -> Report {
    let mut report = Report::default();
    with_scratch(Scratch::lengths(kernel).iter().sum(), |packs| {
        let mut scratch = Scratch::new(kernel, packs);
        let advance = |batch: BatchWork| advance_batch(kernel, stage, batch, &mut scratch, &mut report);
        kernel.vectorised(
            #[inline(always)]
            || work.run(face_kernel(kernel, stage), advance),
        )
    });
    report
}

/// Room for the work on one batch.
struct Scratch<'a> {
    /// The sum of the terms so far.
    rates: &'a mut [Pack],
    nodes: &'a mut [Pack],
    indicator: &'a mut [Pack],
    mass_fluxes: &'a mut [Pack],
    sources: &'a mut [Pack],
}

impl<'a> Scratch<'a> {
    /// In the order of the fields.
    fn lengths<K: GasKernel>(kernel: K) -> [usize; 5] {
        [
            kernel.batch_len(),
            NodeValues::len(kernel),
            kernel.nodes(),
            K::DIM * kernel.nodes(),
            kernel.batch_len(),
        ]
    }

    fn new<K: GasKernel>(kernel: K, mut packs: &'a mut [Pack]) -> Self {
        let [rates, nodes, indicator, mass_fluxes, sources] = Scratch::lengths(kernel)
            .map(|len| packs.split_off_mut(..len).expect("the scratch has that many packs"));
        Scratch { rates, nodes, indicator, mass_fluxes, sources }
    }
}
