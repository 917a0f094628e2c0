//! One Runge-Kutta stage of the gas. On an element of side `h`, the rate of each node is
//!
//! ```text
//! du/dt = (2/h) [ (1 - α) volume + α subcells + faces ] + sources,
//! ```
//!
//! where `α` is the share of the robust subcell scheme. All terms are kept in units of `2/h`, like the bracket.

use super::fused::{self, Terms};
use super::update::Update;
use crate::dg::sweep::{BatchWork, ChunkWork};
use crate::dg::with_scratch;
use crate::gas::dual_energy::pressure_equation::{ColdGas, Surroundings};
use crate::gas::faces::fluxes::sweep_chunk;
use crate::gas::faces::indicator::IndicatorInput;
use crate::gas::gravitational_work::correction::Settlement;
use crate::gas::gravitational_work::mismatch::Work;
use crate::gas::kernel::context::Stage;
use crate::gas::kernel::formula_state::BatchGas;
use crate::gas::kernel::node_values::NodeValues;
use crate::gas::kernel::potentials::Pull;
use crate::gas::kernel::registers::{BatchRegisters, ChunkRegisters};
use crate::gas::kernel::report::{Report, Tallies, add_over_elements, count_in};
use crate::gas::kernel::types::GasKernel;
use crate::gas::positivity::inadmissible::report_faults;
use crate::gas::positivity::{Admissibility, Past, exposed_lanes, limit_in_stage};
use crate::gas::scalars::{Flow, Scalars};
use crate::gas::shock_capturing::blending::{Blending, captures_shocks, lines};
use crate::gas::shock_capturing::near_sinks::lanes_in_wells;
use crate::gas::terms::mass_fluxes::{gaps_len, pairs_len};
use crate::gas::terms::sources::Sources;
use crate::gas::terms::subcell::Subcells;
use crate::gas::terms::surface::SurfaceTerm;
use crate::gas::terms::volume::VolumeTerm;
use crate::simd::Pack;
use std::ops::Add;

/// Takes a batch through a stage, given the fluxes on its faces.
fn advance_batch<K: GasKernel>(
    kernel: K,
    stage: &Stage,
    work: BatchWork,
    scalars: &Scalars,
    registers: BatchRegisters,
    scratch: &mut Scratch,
    report: &mut Report,
) {
    let BatchWork { batch, chunk, fluxes, state, .. } = work;
    let BatchRegisters { slope, start, tallies, imbalance, .. } = registers;
    let settings = stage.settings;
    let grid = stage.grid;
    let mut nodes = NodeValues::new(scratch.nodes, captures_shocks(settings) || settings.positivity);
    let pull = Pull::on_batch(kernel, stage.potentials, grid, batch, scratch.pull);
    let field = pull.map(|pull| pull.total);
    let has_tallies = pull.is_some() || stage.source.is_some();
    if has_tallies && stage.time.is_first() {
        *tallies = Tallies::default();
    }

    // 1. The volume term, in the weak or the split form.
    let volume = VolumeTerm::prepare(kernel, settings, state, &mut nodes);

    // 2. Finite volumes on subcells, blended in along the rough lines. They start the sum of the rates.
    let blending = Blending::of_batch(kernel, settings, &grid.basis, state, &nodes, fluxes, scratch.blending);
    let in_wells = lanes_in_wells(kernel.any_degree(), stage, batch, state);
    if let Some(blending) = blending {
        nodes.compute(kernel, state);
        let subcells = Subcells {
            stage,
            batch,
            blending,
            nodes: &nodes,
            faces: fluxes,
            field,
            in_wells: in_wells.as_ref(),
        };
        subcells.compute(kernel, scratch.rates, scratch.gap_fluxes);
    }

    // 3. The fluxes through the element's faces.
    let faces = SurfaceTerm::new(&grid.basis, fluxes);

    // 4. Gravity and all other sources, less what the scheme would do to the equilibrium.
    let gas = BatchGas {
        batch,
        layout: settings.layout,
        conserved: state,
        scalars: scalars.fractions.row(batch),
        ranges: &scalars.ranges,
        gravity: stage.potentials.solved,
    };
    let held = imbalance.split_last().filter(|_| !stage.measures_imbalance);
    let sources = Sources::on_batch(kernel, stage, gas, pull, held.map(|(_, rates)| rates), scratch.sources);
    sources.count(kernel, stage, gas, tallies, report);
    let gravitys_work = pull.and_then(|pull| Work::on_batch(kernel, stage, batch, pull, fluxes, report));
    if gravitys_work.is_some() {
        nodes.compute(kernel, state);
    }

    // 5. The Runge-Kutta update. For speed, one pass adds up the terms and updates each node as its sum is complete.
    //    Cold gas updates its pressure apart, and then takes its energy from that.
    let surroundings = Surroundings { batch, nodes: &nodes, blending, faces: fluxes, sources, field };
    let cold = ColdGas::advance(kernel, stage, &surroundings, state, registers.cold, scratch.pressures);
    let admissibility = Admissibility::new(kernel.system(), stage, batch, nodes.least_density(kernel));
    let mut indicator = IndicatorInput { values: scratch.indicator };
    let terms = Terms {
        volume,
        nodes: &nodes,
        blending,
        faces,
        sources,
        update: Update::new(stage.time, grid.side(batch), slope, start),
        admissibility,
        keeps_mass_rates: gravitys_work.is_some(),
        mass_fluxes: scratch.pair_fluxes,
    };
    let mut is_admissible = fused::run(kernel, stage, terms, state, scratch.rates, &mut indicator);

    let due = gravitys_work.map(|work| work.due(kernel, &nodes, scratch.rates, tallies));
    let largest_blending = blending.map_or(Pack::ZERO, |blending| *blending.largest);
    if stage.measures_imbalance {
        // The slope of a first stage is its rate.
        imbalance[..slope.len()].copy_from_slice(slope);
        imbalance[slope.len()] = due.unwrap_or(Pack::ZERO);
        if has_tallies {
            tallies.hand_over(grid, batch, &mut report.sums);
        }
        return;
    }

    // 6. What changes the heat afterwards: the settlement of gravity's work, and cold gas's own pressure.
    if let Some(due) = due {
        let due = held.map_or(due, |(&forgiven, _)| due - forgiven);
        let settlement = Settlement { stage, batch, nodes: &nodes, due, blending: largest_blending };
        let update = Update::new(stage.time, grid.side(batch), slope, start);
        if let Some(settled) = settlement.pay(kernel, tallies, update, admissibility, state) {
            add_over_elements(grid, batch, &settled.unpaid, &mut report.sums.cold_energy);
            is_admissible = settled.is_admissible;
        }
    }
    if let Some(cold) = cold {
        cold.impose(kernel, stage, batch, state, report);
        is_admissible = admissibility.holds_for(kernel, state);
    }

    // 7. The limiter, in the rare batch that needs it.
    let is_exposed =
        [exposed_lanes(kernel, stage, batch, state), in_wells].into_iter().flatten().reduce(Add::add);
    let is_limited = !is_admissible || is_exposed.is_some();
    if is_limited {
        scratch.unlimited.copy_from_slice(&state[..scratch.unlimited.len()]);
        if settings.positivity {
            let field = field.filter(|_| settings.is_safeguarded());
            let past = Past { states: start, drained: Some(admissibility.drained), is_exposed, field };
            limit_in_stage(kernel.any_degree(), stage, batch, past, state, report);
        }
        report_faults(kernel.any_degree(), stage, batch, state, report);
        indicator.take_all(kernel.any_degree(), state);
    }

    // 8. The scalars, which go where the mass has gone.
    if !scalars.is_empty() {
        let flow = Flow {
            batch,
            chunk,
            variables: K::VARIABLES,
            faces: fluxes,
            pairs: scratch.pair_fluxes,
            gaps: blending.map(|blending| (blending, &*scratch.gap_fluxes)),
            sources: sources.formulas,
            state,
            unlimited: is_limited.then_some(scratch.unlimited),
            slope,
        };
        scalars.advance(stage, &flow, registers.next_scalars, registers.scalars_slope, &mut report.escapes);
    }

    // What neighbours, the partition and the summary will ask.
    if stage.needs_indicator {
        indicator.evaluate(kernel, settings, &grid.basis, state, scratch.rates);
    }
    if has_tallies && stage.time.is_last() {
        tallies.hand_over(grid, batch, &mut report.sums);
    }
    registers.findings.blending = largest_blending;
    report.counts.lines += lines(kernel) as u64 * u64::from(grid.layout.batches[batch].len);
    if let Some(blending) = blending {
        report.counts.blended_lines += count_in(grid, batch, blending.blended_lines);
    }
}

/// Takes the batches of a chunk through a stage. The sweep computes the fluxes on their regular faces.
pub fn advance_chunk<K: GasKernel>(
    kernel: K,
    stage: &Stage,
    work: ChunkWork,
    scalars: &Scalars,
    mut registers: ChunkRegisters,
) -> Report {
    let mut report = Report::default();
    let lengths = Scratch::lengths(kernel, stage.settings.scalars.len());
    with_scratch(lengths.iter().sum(), |packs| {
        let mut scratch = Scratch::new(lengths, packs);
        sweep_chunk(kernel, stage, work, &mut |batch| {
            let registers = BatchRegisters::in_row(&mut registers, batch.row);
            advance_batch(kernel, stage, batch, scalars, registers, &mut scratch, &mut report);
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
    pull: &'a mut [Pack],
    /// Empty without scalars, as are the next two.
    pair_fluxes: &'a mut [Pack],
    gap_fluxes: &'a mut [Pack],
    /// The state before the limiter.
    unlimited: &'a mut [Pack],
}

impl<'a> Scratch<'a> {
    /// In the order of the fields.
    fn lengths<K: GasKernel>(kernel: K, scalars: usize) -> [usize; 10] {
        let state = kernel.batch_len();
        let nodes = kernel.nodes();
        let for_scalars = |len| if scalars > 0 { len } else { 0 };
        [
            state,
            NodeValues::len(kernel),
            Blending::len(kernel),
            nodes,
            nodes,
            state + scalars * nodes,
            Pull::len(kernel),
            for_scalars(pairs_len(kernel)),
            for_scalars(gaps_len(kernel)),
            for_scalars(state),
        ]
    }

    fn new(lengths: [usize; 10], mut packs: &'a mut [Pack]) -> Self {
        let [rates, nodes, blending, indicator, pressures, sources, pull, pair_fluxes, gap_fluxes, unlimited] =
            lengths.map(|len| packs.split_off_mut(..len).expect("the scratch has that many packs"));
        Scratch {
            rates,
            nodes,
            blending,
            indicator,
            pressures,
            sources,
            pull,
            pair_fluxes,
            gap_fluxes,
            unlimited,
        }
    }
}
