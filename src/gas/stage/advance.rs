//! One Runge-Kutta stage of the gas.

use super::fused;
use super::new_state::NewState;
use super::old_state::OldState;
use super::right_hand_side::RightHandSide;
use super::update::Integrator;
use crate::dg::sweep::{BatchWork, ChunkWork};
use crate::dg::{Scratch, with_scratch};
use crate::gas::budget::sides::count_sides;
use crate::gas::budget::sources::{count_changing_potential, count_sources};
use crate::gas::dual_energy::minimum_principle::temperature_bound;
use crate::gas::dual_energy::pressure_equation::DualEnergy;
use crate::gas::faces::fluxes::sweep_chunk;
use crate::gas::gravitational_work::correction::correct_work;
use crate::gas::gravitational_work::mismatch::GravitationalWork;
use crate::gas::kernel::context::{Batch, Stage};
use crate::gas::kernel::registers::{BatchRegisters, ChunkRegisters};
use crate::gas::kernel::report::Report;
use crate::gas::kernel::types::GasKernel;
use crate::gas::local_steps::prediction::{LooseWork, sweep_alone};
use crate::gas::positivity::limit_in_stage;
use crate::gas::scalars::{Flow, Scalars};
use crate::gas::terms::residual::Residual;
use crate::simd::Pack;

/// Takes a batch through a stage, given the fluxes on its faces. Each part decides for itself whether it has work to do.
fn advance_batch<K: GasKernel>(
    kernel: K,
    batch: Batch,
    BatchWork { chunk, fluxes, state, .. }: BatchWork,
    scalars: &Scalars,
    registers: BatchRegisters,
    scratch: &mut Scratch,
    report: &mut Report,
) {
    let BatchRegisters { increments, start, tallies, .. } = registers;
    let residual = Residual::stored_in(registers.residual);
    tallies.open(batch);

    // What follows from the old state.
    let old = OldState::read(kernel, batch, state, fluxes, scratch);
    let gas = scalars.in_gas(batch, state);
    let mut terms = RightHandSide::of(kernel, &old, gas, residual, scratch);
    terms.sources.check(kernel.any_degree(), batch, gas, report);
    let work = GravitationalWork::on_faces(kernel, &old, report);
    let dual_energy = DualEnergy::advance(kernel, &old, terms.sources, state, registers.dual_energy, scratch);
    let least_temperature =
        temperature_bound(kernel, &old, terms.sources, state, dual_energy.as_ref(), registers.coldest);
    scalars.find_escapes(batch, state, terms.sources, &mut report.escapes);

    // What the ledger is told of it.
    count_sides(kernel, &old, state, tallies);
    count_sources(kernel, &old, terms.sources, state, tallies);
    count_changing_potential(kernel.any_degree(), &old, state, tallies);
    terms.divergence.count::<K>(&old, tallies);

    // The Runge-Kutta update.
    let integrator = Integrator::new(batch, increments, start);
    let mut new = NewState::overwriting(kernel, &old, state, integrator, scratch);
    fused::update(kernel, &old, &mut terms, &mut new);

    // The corrections of its result.
    if let Some(work) = work {
        let mismatch = work.mismatch(kernel, terms.sum) - residual.work_mismatch();
        correct_work(kernel, &old, mismatch, &mut new, report);
    }
    if let Some(dual_energy) = dual_energy {
        dual_energy.synchronise(kernel, batch, &mut new, report);
    }
    let unlimited = limit_in_stage(kernel, &old, least_temperature, &mut new, scratch, report);

    // The scalars go where the mass has gone.
    if !scalars.is_empty() {
        let flow = Flow::of(chunk, &old, &terms, &new, unlimited);
        scalars.advance(&flow, registers.next_scalars, registers.scalar_increments);
    }

    // What the neighbours, the ledger and the partition will ask.
    new.update_indicator(kernel, batch, terms.sum);
    tallies.close(batch, &mut report.sums);
    *registers.blending = old.largest_blending();
    old.count_blended_lines(kernel, &mut report.counts);
}

/// Stores what the scheme would do to a batch of the equilibrium, whose `state` is lost.
fn store_residual_of_batch<K: GasKernel>(
    kernel: K,
    batch: Batch,
    BatchWork { fluxes, state, .. }: BatchWork,
    scalars: &Scalars,
    registers: BatchRegisters,
    scratch: &mut Scratch,
    report: &mut Report,
) {
    let BatchRegisters { start, tallies, .. } = registers;
    let (rates, mismatch) = Residual::places_in(registers.residual);
    *tallies = Default::default();

    let old = OldState::read(kernel, batch, state, fluxes, scratch);
    let gas = scalars.in_gas(batch, state);
    let mut terms = RightHandSide::of(kernel, &old, gas, Residual::NONE, scratch);
    terms.sources.check(kernel.any_degree(), batch, gas, report);
    let work = GravitationalWork::on_faces(kernel, &old, report);
    count_sides(kernel, &old, state, tallies);
    count_sources(kernel, &old, terms.sources, state, tallies);

    // The increment of a first stage is its rate.
    let integrator = Integrator::new(batch, rates, start);
    let mut new = NewState::overwriting(kernel, &old, state, integrator, scratch);
    fused::update(kernel, &old, &mut terms, &mut new);
    *mismatch = work.map_or(Pack::ZERO, |work| work.mismatch(kernel, terms.sum));
    tallies.hand_over(batch.stage.grid, batch.index, &mut report.sums);
}

/// What a sweep does with each batch.
#[derive(Clone, Copy)]
pub enum Task {
    Advance,
    StoreResidual,
}

/// Some batches, and where the fluxes on their faces come from.
pub enum Work<'a> {
    Chunk(ChunkWork<'a>),
    Alone(LooseWork<'a>),
}

/// Does a `task` for each batch.
pub fn run_chunk<K: GasKernel>(
    kernel: K,
    stage: &Stage,
    task: Task,
    work: Work,
    scalars: &Scalars,
    mut registers: ChunkRegisters,
) -> Report {
    let on_batch = match task {
        Task::Advance => advance_batch,
        Task::StoreResidual => store_residual_of_batch,
    };
    let mut report = Report::default();
    with_scratch(scratch_len(kernel, stage), |packs| {
        let visit = &mut |work: BatchWork| {
            let batch = stage.batch(work.batch);
            let registers = BatchRegisters::in_row(&mut registers, work.row);
            on_batch(kernel, batch, work, scalars, registers, &mut Scratch(packs), &mut report);
        };
        match work {
            Work::Chunk(work) => sweep_chunk(kernel, stage, work, visit),
            Work::Alone(work) => sweep_alone(kernel, stage, work, visit),
        }
    });
    report
}

fn scratch_len<K: GasKernel>(kernel: K, stage: &Stage) -> usize {
    let of_dual_energy = kernel.nodes();
    let of_limiter = kernel.batch_len();
    OldState::scratch_len(kernel)
        + RightHandSide::scratch_len(kernel, stage.settings)
        + of_dual_energy
        + NewState::scratch_len(kernel)
        + of_limiter
}
