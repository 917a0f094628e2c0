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
use super::subcell::Subcells;
use super::surface::SurfaceTerm;
use super::update::Update;
use super::volume::VolumeTerm;
use super::work::Work;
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
    if let Some(blending) = blending {
        nodes.compute(kernel, state);
        Subcells { stage, batch, blending, nodes: &nodes, faces: fluxes }.compute(kernel, scratch.rates);
    }

    // 3. The fluxes through the element's faces.
    let faces = SurfaceTerm::new(basis, fluxes);

    // 4. Gravity and all other sources.
    let sources = Sources::on_batch(stage, batch, scratch.sources);
    sources.count(kernel, stage, batch, report);
    let gravitys_work = Work::on_batch(kernel, stage, batch, fluxes, report);
    if gravitys_work.is_some() {
        nodes.compute(kernel, state);
    }

    // 5. The Runge-Kutta update. For speed, one pass adds up the terms and updates each node as its sum is complete.
    //    Cold gas updates its pressure apart, and then takes its energy from that.
    let surroundings = Surroundings { batch, nodes: &nodes, blending, faces: fluxes, sources };
    let cold = ColdGas::advance(kernel, stage, &surroundings, state, registers.cold, scratch.pressures);
    let side = stage.grid.side(batch);
    let update = Update::new(stage.time, side, registers.slope, registers.start);
    let admissibility = Admissibility::new(kernel.system(), stage, batch, nodes.least_density(kernel));
    let mut indicator = IndicatorInput { values: scratch.indicator };
    let keeps_mass_rates = gravitys_work.is_some();
    let terms =
        Terms { volume, nodes: &nodes, blending, faces, sources, update, admissibility, keeps_mass_rates };
    let mut is_admissible = fused::run(kernel, stage, terms, state, scratch.rates, &mut indicator);

    // 6. What changes the heat afterwards: the settlement of gravity's work, and cold gas's own pressure.
    let is_amended = gravitys_work.is_some() || cold.is_some();
    if let Some(work) = gravitys_work {
        let update = Update::new(stage.time, side, registers.slope, registers.start);
        work.settle(kernel, &nodes, scratch.rates, update, state, report);
    }
    if let Some(cold) = cold {
        cold.impose(kernel, stage, batch, state, report);
    }
    if is_amended {
        is_admissible = admissibility.holds_for(kernel, state);
    }

    // 7. The limiter, in the rare batch that needs it.
    let is_exposed = exposed_lanes(kernel, stage, batch, state);
    if !is_admissible || is_exposed.is_some() {
        if settings.positivity {
            let field = stage.gravity.filter(|_| settings.is_safeguarded()).map(|field| field.row(batch));
            let past =
                Past { states: registers.start, drained: Some(admissibility.drained), is_exposed, field };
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
    sources: &'a mut [Pack],
}

impl<'a> Scratch<'a> {
    /// In the order of the fields.
    fn lengths<K: GasKernel>(kernel: K) -> [usize; 6] {
        let state = kernel.batch_len();
        let nodes = kernel.nodes();
        [state, NodeValues::len(kernel), Blending::len(kernel), nodes, nodes, state]
    }

    fn new<K: GasKernel>(kernel: K, mut packs: &'a mut [Pack]) -> Self {
        let [rates, nodes, blending, indicator, pressures, sources] = Scratch::lengths(kernel)
            .map(|len| packs.split_off_mut(..len).expect("the scratch has that many packs"));
        Scratch { rates, nodes, blending, indicator, pressures, sources }
    }
}
