//! One Runge-Kutta stage of the gas. On an element of side `h`, the rate of each node is
//!
//! ```text
//! du/dt = (2/h) [ (1 - α) volume + α subcells + faces ] + sources,
//! ```
//!
//! where `α` is the share of the robust subcell scheme. All terms are kept in units of `2/h`, like the bracket.

use super::blending::{Blending, captures_shocks, lines};
use super::cold::{ColdGas, Surroundings};
use super::context::{GasKernel, Stage};
use super::faces::sweep_chunk;
use super::faults::report_faults;
use super::fused::{self, Terms};
use super::indicator::IndicatorInput;
use super::limiter::{Admissibility, Past, exposed_lanes, limit_in_stage};
use super::node_values::NodeValues;
use super::registers::{BatchRegisters, ChunkRegisters};
use super::report::{Report, count_in};
use super::sources::Sources;
use super::subcell::SubcellTerm;
use super::surface::SurfaceTerm;
use super::update::Update;
use super::volume::VolumeTerm;
use crate::dg::sweep::{BatchWork, ChunkWork};
use crate::dg::with_scratch;
use crate::simd::Pack;

/// Takes a batch through a stage, given the fluxes on its faces.
fn advance_batch<K: GasKernel>(
    kernel: K,
    stage: &Stage,
    work: BatchWork,
    registers: BatchRegisters,
    scratch: &mut Scratch,
    report: &mut Report,
) {
    let BatchWork { batch, fluxes, state, .. } = work;
    let settings = stage.settings;
    let basis = &*stage.grid.basis;
    let mut nodes = NodeValues::new(scratch.nodes, captures_shocks(settings) || settings.positivity);

    // 1. The volume term, in the weak or the split form.
    let volume = VolumeTerm::prepare(kernel, settings, state, &mut nodes);

    // 2. Finite volumes on subcells, blended in along the rough lines. They start the sum of the rates.
    let blending = Blending::of_batch(kernel, settings, basis, state, &nodes, fluxes, scratch.blending);
    let subcells = blending.map(|blending| {
        nodes.compute(kernel, state);
        SubcellTerm::compute(kernel, stage, blending, &nodes, fluxes, scratch.rates, scratch.mass_fluxes)
    });

    // 3. The fluxes through the element's faces.
    let faces = SurfaceTerm::new(basis, fluxes);

    // 4. Gravity and all other sources.
    let sources = Sources::on_batch(stage, batch, scratch.sources);
    if let Some(subcells) = &subcells {
        sources.settle_work(kernel, basis, &nodes, volume, subcells, scratch.rates);
    }

    // 5. The Runge-Kutta update. For speed, one pass adds up the terms and updates each node as its sum is complete.
    //    Cold gas updates its pressure apart, and then takes its energy from that.
    let surroundings = Surroundings { batch, nodes: &nodes, blending, faces: fluxes, sources };
    let cold = ColdGas::advance(kernel, stage, &surroundings, state, registers.cold, scratch.pressures);
    let update = Update::new(stage.time, stage.grid.side(batch), registers.slope, registers.start);
    let admissibility = Admissibility::new(kernel.system(), stage, batch, nodes.least_density(kernel));
    let mut indicator = IndicatorInput { values: scratch.indicator };
    let terms = Terms { volume, nodes: &nodes, blending, faces, sources, update, admissibility };
    let mut is_admissible = fused::run(kernel, stage, terms, state, scratch.rates, &mut indicator);
    if let Some(cold) = cold {
        cold.impose(kernel, stage, batch, state, report);
        is_admissible = admissibility.holds_for(kernel, state);
    }

    // 6. The limiter, in the rare batch that needs it.
    let is_exposed = exposed_lanes(kernel, stage, batch, state);
    if !is_admissible || is_exposed.is_some() {
        if settings.positivity {
            let past = Past { states: registers.start, drained: Some(admissibility.drained), is_exposed };
            limit_in_stage(kernel.any_degree(), stage, batch, past, state, report);
        }
        report_faults(kernel.any_degree(), stage, batch, state, report);
        indicator.take_all(kernel.any_degree(), state);
    }

    // What neighbours, the partition and the summary will ask.
    if stage.needs_indicator {
        indicator.evaluate(kernel, settings, basis, state, scratch.rates);
    }
    registers.findings.blending = blending.map_or(Pack::ZERO, |blending| *blending.largest);
    report.counts.lines += lines(kernel) as u64 * u64::from(stage.grid.layout.batches[batch].len);
    if let Some(blending) = blending {
        report.counts.blended_lines += count_in(stage.grid, batch, blending.blended_lines);
    }
}

/// Takes the batches of a chunk through a stage. The sweep computes the fluxes on their regular faces.
pub fn advance_chunk<K: GasKernel>(
    kernel: K,
    stage: &Stage,
    work: ChunkWork,
    mut registers: ChunkRegisters,
) -> Report {
    let mut report = Report::default();
    with_scratch(Scratch::lengths(kernel).iter().sum(), |packs| {
        let mut scratch = Scratch::new(kernel, packs);
        sweep_chunk(kernel, stage, work, &mut |batch| {
            let registers = BatchRegisters::in_row(&mut registers, batch.row);
            advance_batch(kernel, stage, batch, registers, &mut scratch, &mut report);
        });
    });
    report
}

/// Room for the work on one batch.
struct Scratch<'a> {
    /// The sum of the terms so far.
    rates: &'a mut [Pack],
    nodes: &'a mut [Pack],
    blending: &'a mut [Pack],
    indicator: &'a mut [Pack],
    pressures: &'a mut [Pack],
    mass_fluxes: &'a mut [Pack],
    sources: &'a mut [Pack],
}

impl<'a> Scratch<'a> {
    /// In the order of the fields.
    fn lengths<K: GasKernel>(kernel: K) -> [usize; 7] {
        let state = kernel.batch_len();
        let nodes = kernel.nodes();
        [state, NodeValues::len(kernel), Blending::len(kernel), nodes, nodes, K::DIM * nodes, state]
    }

    fn new<K: GasKernel>(kernel: K, mut packs: &'a mut [Pack]) -> Self {
        let [rates, nodes, blending, indicator, pressures, mass_fluxes, sources] = Scratch::lengths(kernel)
            .map(|len| packs.split_off_mut(..len).expect("the scratch has that many packs"));
        Scratch { rates, nodes, blending, indicator, pressures, mass_fluxes, sources }
    }
}
