//! The course of a run: the time loop, and how it ends.

use super::diagnostics::Workload;
use super::output::Output;
use super::plan::{Plan, begin};
use super::progress::Progress;
use super::snapshots::write_due_snapshots;
use super::stopping::{Stop, Watch};
use super::timers::Phase;
use super::{Parameters, Simulation, Status, Summary, format_bytes};
use crate::dg::runge_kutta::STAGES;
use crate::error::{Error, Result};
use crate::gravity::{Instant, Solved};
use crate::parallel::{Comm, threads};
use crate::simd::Isa;

/// Sets up without running, and describes the initial mesh.
pub fn check(comm: &Comm, parameters: &Parameters, plan: &Plan) -> Result<String> {
    let simulation = Simulation::start(comm, parameters, plan)?;
    let (elements, memory) = (simulation.elements, &simulation.memory);
    let (nodes, bytes) = (
        elements * simulation.grid.basis.nodes as u64,
        memory.needed((elements as f64 / comm.size() as f64).ceil()),
    );
    Ok(format!(
        "initial mesh: {elements} elements, {nodes} nodes; estimated memory {} per rank",
        format_bytes(bytes)
    ))
}

pub fn run(comm: &Comm, parameters: &Parameters, plan: &Plan) -> Result<Summary> {
    let (simulation, directory, continues) = begin(comm, parameters, plan)?;
    let output = directory.map(|directory| Output::open(&simulation, directory, continues)).transpose()?;
    let (progress, watch) =
        (Progress::new(plan.is_verbose && comm.is_root()), Watch::new(plan.started, plan.wall_time));
    let (elements, ranks, threads, isa) =
        (simulation.elements, comm.size(), threads::count(), Isa::chosen().name());
    progress.say(format_args!(
        "hypgrav: {elements} elements of degree {}; ranks {ranks}, threads {threads}, {isa}",
        parameters.config.mesh.degree
    ));
    output
        .iter()
        .for_each(|output| progress.say(format_args!("output: {}", output.directory.path.display())));
    if plan.restart.is_some() {
        progress.say(format_args!("resuming at {}", simulation.now()));
    }
    let mut run = Run {
        simulation,
        output,
        progress,
        watch,
        workload: Workload::default(),
        has_warned_of_jeans: false,
    };
    let before = comm.traffic();
    let outcome = run.advance(plan.restart.is_some());
    run.workload.traffic = comm.traffic().since(before);
    run.finish(outcome)
}

struct Run<'a> {
    simulation: Simulation<'a>,
    output: Option<Output>,
    progress: Progress,
    watch: Watch,
    workload: Workload,
    has_warned_of_jeans: bool,
}

impl Run<'_> {
    /// Runs to the end, or to a request to stop.
    fn advance(&mut self, is_restart: bool) -> Result<Option<Stop>> {
        // A restart may ask for a finer fixed mesh.
        while is_restart && self.simulation.has_fixed_mesh() && self.simulation.adapt(false)? {}
        let Some(time) = &self.simulation.config.time else { return self.solve_poisson() };
        let first_step = self.simulation.clock.step;
        while self.simulation.clock.time < time.end {
            if self.simulation.clock.owes_adaptation {
                self.simulation.adapt_after_step()?;
            }
            if time.max_steps.is_some_and(|most| self.simulation.clock.step >= most) {
                return Ok(Some(Stop::MaxSteps));
            }
            if let Some(stop) = self.attend(self.simulation.clock.step > first_step)? {
                return Ok(Some(stop));
            }
            let iterations = self.gravity_iterations();
            let survey = self.simulation.solve_and_survey()?;
            let stride = self.simulation.stride(&survey);
            if let Some(output) = &mut self.output {
                output.append_row(&self.simulation, &survey);
                write_due_snapshots(&mut self.simulation, output, stride, time.end)?;
            }
            let (clock, elements) = (&self.simulation.clock, self.simulation.elements);
            let done = (clock.time / time.end)
                .max(time.max_steps.map_or(0.0, |most| clock.step as f64 / most as f64));
            self.progress
                .update(done, format_args!("step {}  t {:.4e}  {elements} elements", clock.step, clock.time));
            self.simulation.step(stride, time.end)?;
            self.simulation.clock.gravity_iterations = self.gravity_iterations() - iterations;
            self.workload.node_stages += elements * (self.simulation.grid.basis.nodes * STAGES) as u64;
        }
        Ok(None)
    }

    fn gravity_iterations(&self) -> u64 {
        self.simulation.gravity.as_ref().map_or(0, |gravity| gravity.statistics.iterations)
    }

    fn solve_poisson(&mut self) -> Result<Option<Stop>> {
        let writing =
            self.output.as_ref().map_or(0.0, |output| output.expected_write_seconds(&self.simulation));
        let request = || self.watch.request(writing);
        match self.simulation.solve_gravity(Instant::at(0.0), Some(&|| request().is_some()))? {
            Solved::Converged => Ok(None),
            Solved::Interrupted => Ok(Stop::from_code(self.simulation.comm.max([Stop::code(request())])[0])),
            Solved::SourceNotFinite => {
                Err(Error::Failed("gravity.source is too large to sum; use other units".into()))
            }
        }
    }

    /// Between two steps the ranks agree, in one reduction, on all that any of them has noticed.
    fn attend(&mut self, has_stepped: bool) -> Result<Option<Stop>> {
        let (simulation, output) = (&mut self.simulation, self.output.as_ref());
        self.watch.note_step();
        let stop = self.watch.request(output.map_or(0.0, |output| output.expected_write_seconds(simulation)));
        let [overdue, failed] = [
            output.is_some_and(|o| o.is_checkpoint_overdue(simulation)),
            output.is_some_and(Output::has_failed),
        ]
        .map(f64::from);
        let cost = if simulation.comm.size() > 1 { simulation.cost() } else { 0.0 };
        let [stop, overdue, failed, shortfall, peak_cost] =
            simulation.comm.max([Stop::code(stop), overdue, failed, simulation.jeans_shortfall, cost]);
        (self.workload.own_cost, self.workload.peak_cost) =
            (self.workload.own_cost + cost, self.workload.peak_cost + peak_cost);
        if shortfall > 1.0 && !std::mem::replace(&mut self.has_warned_of_jeans, true) {
            log::warn!(
                "{}: amr.max_level leaves the Jeans length unresolved, with {:.0}% of amr.nodes_per_jeans_length; fragments may be numerical",
                simulation.now(),
                (100.0 / shortfall).floor()
            );
        }
        let is_periodic = simulation
            .config
            .output
            .checkpoint_steps
            .is_some_and(|steps| simulation.clock.step.is_multiple_of(steps));
        match &mut self.output {
            Some(output) if failed > 0.0 => output.settle_history(simulation.comm)?,
            Some(output) if stop == 0.0 && has_stepped && (is_periodic || overdue > 0.0) => {
                output.write_checkpoint(simulation)?
            }
            _ => (),
        }
        Ok(Stop::from_code(stop))
    }

    fn finish(mut self, outcome: Result<Option<Stop>>) -> Result<Summary> {
        let comm = self.simulation.comm;
        self.simulation.timers.enter(Phase::Output);
        self.simulation.timers.pin(true);
        // The checkpoint comes first: a launcher that has asked for a stop may kill the job at any moment.
        let has_state = outcome.is_ok() || self.simulation.gas.is_some();
        let saved = self
            .output
            .as_mut()
            .filter(|_| has_state)
            .map(|output| output.write_checkpoint(&mut self.simulation));
        let stop = outcome.clone().ok().flatten();
        let mut summary = self
            .simulation
            .summarise(if stop.is_some() { Status::Stopped } else { Status::Finished }, &self.workload);
        summary.stop_reason = stop.map(|stop| stop.reason().into());
        let mut result = match (outcome, saved, &self.output) {
            (Err(error), Some(Ok(())), Some(output)) => {
                let path = output.directory.path.join(crate::io::directory::checkpoint_name(summary.steps));
                Err(Error::Failed(format!("{error}. The last good state is in {}", path.display())))
            }
            (Err(error), ..) | (_, Some(Err(error)), _) => Err(error),
            (Ok(_), ..) => self.report(&mut summary),
        };
        if let Err(error) = &result {
            (summary.status, summary.error) = (Status::Failed, Some(error.to_string()));
            if let Some(survey) = self.simulation.survey().filter(|survey| survey.is_finite) {
                self.simulation.describe_gas(&survey, false, &mut summary);
            }
        }
        if let Some(floor) = summary
            .positivity
            .as_ref()
            .map(|positivity| positivity.floor_energy)
            .filter(|&energy| energy > 0.0)
        {
            let energy = summary.totals.as_ref().map_or(0.0, |totals| totals.energy);
            log::warn!(
                "the pressure floor added an energy of {floor:.2e}, and no mass, to a gas that ends with {energy:.2e}"
            );
        }
        self.simulation.close_summary(&mut summary);
        if let Some(output) = &self.output {
            result = result.and(output.write_summary(comm, &summary));
        }
        result?;
        self.progress.close(&summary);
        Ok(summary)
    }

    /// Describes and writes the last state, with a potential that belongs to it.
    fn report(&mut self, summary: &mut Summary) -> Result<()> {
        let simulation = &mut self.simulation;
        if simulation.gas.is_some() {
            let survey = simulation.solve_and_survey()?;
            simulation.describe_gas(&survey, true, summary);
            self.output.iter_mut().for_each(|output| output.append_row(simulation, &survey));
        }
        if let Some(output) = &mut self.output {
            output.settle_history(simulation.comm)?;
            output.write_snapshot(simulation)?;
        }
        simulation.describe_solution(summary)
    }
}
