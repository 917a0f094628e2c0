//! The turns of the classes from one meeting to the next.
//!
//! A class predicts, lets the next faster one take two steps, and then catches up. Since it goes last, it can always end its step early.
//! So whatever needs all elements at one time just calls a meeting, which then comes after the present shortest step.

use super::elements::Workspace;
use super::observer::Observer;
use super::parting::{Parted, gravity_of_sinks};
use super::patch_edges::edge_of_patches;
use super::schedule::Schedule;
use crate::dg::Field;
use crate::dg::irregular_fluxes::Merge;
use crate::dg::runge_kutta::{STAGES, StageTime};
use crate::error::Result;
use crate::gas::{Gas, Report, SinksGravity};
use crate::gravity::Gravity;
use crate::parallel::Comm;
use crate::simulation::clock::Clock;
use crate::simulation::state::Simulation;
use crate::simulation::stepping::sinks::{SinksAccount, finished_step};
use crate::simulation::stepping::stopping::Stop;
use crate::simulation::stepping::time_step::TimeStep;
use crate::simulation::timers::Phase;
use crate::sinks::{Orbits, Tracks};

/// Global steps replace a dropped cycle, up to so many beyond the point that it had reached.
const STEPS_PAST_A_DROP: u64 = 16;

#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub(super) enum Course {
    Going,
    Meeting,
    /// A step has failed, the goal of the run lies somewhere within a long step, or the run is to stop.
    Dropped,
}

/// How a cycle has ended. Unless the elements have met, all is as before it.
#[derive(Clone, Copy, PartialEq)]
pub enum Ending {
    Met,
    /// The next steps are to be global.
    Dropped,
    /// To meet early would change the results.
    Abandoned(Stop),
}

/// The present step of one class.
#[derive(Clone, Copy, Default)]
pub(super) struct Turn {
    start: f64,
    /// Likewise as the time after the meeting, which has less round-off.
    after_meeting: f64,
    /// The time that its prediction covers, and how much of that the faster classes have taken.
    pub span: f64,
    pub elapsed: f64,
    /// The longest that its elements allow.
    pub allowed: f64,
}

pub(super) struct Cycle<'s, 'a> {
    pub simulation: &'s mut Simulation<'a>,
    pub schedule: &'s Schedule,
    shortest: TimeStep,
    end: f64,
    pub parted: Parted,
    /// By class.
    pub patch_edges: Vec<Vec<usize>>,
    workspace: Workspace,
    /// What is on its way across an interface. Only one uses it at a time.
    in_transit: Field,
    pub turns: Vec<Turn>,
    /// That of the fastest class.
    pub clock: Clock,
    pub after_meeting: f64,
    steps_left: u64,
    pub course: Course,
    /// Whether, on this rank, cooling at an interface was abrupt, or a slow element was made to give more energy than it had.
    pub is_untrusted: bool,
    pub stop: Option<Stop>,
    pub report: Report,
    tracks: Tracks,
    sinks_account: Option<SinksAccount>,
    pub observer: Observer<'s>,
}

impl Simulation<'_> {
    /// Takes a cycle, which does not pass `end`. Gravity must be solved for the present state. Collective.
    pub fn cycle(
        &mut self,
        schedule: &Schedule,
        shortest: TimeStep,
        end: f64,
        observer: Observer,
    ) -> Result<Ending> {
        let planned = (schedule.steps as f64 * schedule.dt).min(end - self.clock.time);
        let lead = self.diffuse_ahead(planned / 2.0, shortest.speed)?;
        if lead.duration > 0.0
            && self.has_outrun_steps(|leaf| schedule.step_of(schedule.classes[leaf].into()))
        {
            self.undo_diffusion(&lead);
            return Ok(self.drop_cycle(STEPS_PAST_A_DROP));
        }
        self.timers.enter(Phase::Amr);
        self.gravity.iter_mut().for_each(Gravity::free_workspace);
        self.gas.iter_mut().for_each(Gas::free_workspace);
        let parted = self.part(schedule);
        // The whole mesh keeps the state of the meeting.
        self.undo_diffusion(&lead);
        let workspace = Workspace::like(&parted.classes[0]);
        let sinks_account = self.sinks.as_ref().map(SinksAccount::open);
        let sinks_before = self.sinks.as_mut().map(|sinks| (sinks.population.clone(), sinks.leave_meeting()));
        let turn = |class: usize| Turn { allowed: schedule.step_of(class), ..Turn::default() };
        let mut cycle = Cycle {
            schedule,
            shortest,
            end,
            patch_edges: parted.classes.iter().map(|class| edge_of_patches(&class.grid.forest)).collect(),
            parted,
            workspace,
            in_transit: Field::default(),
            turns: (0..schedule.class_count).map(turn).collect(),
            clock: Clock { speed: shortest.speed, ..self.clock },
            after_meeting: 0.0,
            steps_left: schedule.steps,
            course: Course::Going,
            is_untrusted: false,
            stop: None,
            report: Report::default(),
            tracks: Tracks::default(),
            sinks_account,
            observer,
            simulation: self,
        };
        let slowest = schedule.class_count - 1;
        while cycle.course == Course::Going {
            cycle.advance(slowest, schedule.step_of(slowest));
        }

        let is_dropped = cycle.course == Course::Dropped;
        if let (Some(sinks), Some((population, field))) = (&mut cycle.simulation.sinks, sinks_before) {
            sinks.return_to_meeting(field);
            if is_dropped {
                sinks.population = population;
            }
        }
        if !is_dropped {
            let elapsed = cycle.after_meeting;
            cycle.meet();
            return self.catch_up(lead, elapsed).map(|()| Ending::Met);
        }
        let Cycle { stop, steps_left, .. } = cycle;
        drop(cycle);
        self.evaluate_sinks_forces();
        if let Some(stop) = stop {
            return Ok(Ending::Abandoned(stop));
        }
        Ok(self.drop_cycle(schedule.steps - steps_left.saturating_sub(STEPS_PAST_A_DROP)))
    }

    /// So many global `steps` take its place.
    fn drop_cycle(&mut self, steps: u64) -> Ending {
        self.clock.global_until = self.clock.step + steps;
        self.clock.dropped_cycles += 1;
        Ending::Dropped
    }
}

impl Cycle<'_, '_> {
    /// One step of a class, of at most this length, with those of all faster ones. Returns its length. Collective.
    fn advance(&mut self, class: usize, longest: f64) -> f64 {
        let in_steps_of = |faster: usize| self.turns[faster].allowed * f64::from(1 << (class - faster));
        let planned = (0..=class).map(in_steps_of).fold(longest, f64::min);
        self.turns[class].start = self.clock.time;
        self.turns[class].after_meeting = self.after_meeting;

        let dt = if class == 0 {
            let dt = self.tick(planned);
            self.advance_sink_fields(class, dt);
            dt
        } else {
            let span = planned * (self.steps_left as f64 / f64::from(1 << class)).min(1.0);
            self.advance_sink_fields(class, span.min(self.end - self.clock.time));
            self.predict(class, span);
            for _ in 0..2 {
                if self.course == Course::Going {
                    self.turns[class].elapsed += self.advance(class - 1, planned / 2.0);
                }
            }
            self.turns[class].elapsed
        };
        if self.course != Course::Dropped {
            let interval = [self.turns[class].start, self.clock.time];
            let before = self.observer.glimpses.before_step(&self.parted.classes[class].gas, interval);
            self.step(class, dt);
            self.observer.glimpses.after_step(before, &self.parted.classes[class].gas, interval);
            self.take_stock(class);
        }
        dt
    }

    /// Moves the clock past a step of the fastest class, and returns its length.
    fn tick(&mut self, dt: f64) -> f64 {
        let Ok(interval) = TimeStep { dt, ..self.shortest }.interval(&self.clock, self.end) else {
            self.course = Course::Dropped;
            return dt;
        };
        self.clock.step += 1;
        self.clock.time = interval.end;
        self.clock.dt = interval.dt;
        self.after_meeting += interval.dt;
        self.steps_left -= 1;
        if self.steps_left == 0 || interval.end == self.end {
            self.course = Course::Meeting;
        }
        interval.dt
    }

    /// Gives the next faster class the traces of this one for the coming `span` of time. Collective.
    fn predict(&mut self, class: usize, span: f64) {
        let turn = &mut self.turns[class];
        (turn.span, turn.elapsed) = (span, 0.0);
        let Simulation { comm, gravity, sinks, timers, .. } = &mut *self.simulation;
        let [.., fast, slow] = &mut self.parted.classes[..=class] else {
            unreachable!("there is a faster class")
        };
        let interface = &mut self.parted.interfaces[class - 1];
        let mut of_sinks = None;
        if let (Some(sinks), Some(pull)) = (sinks, &mut interface.pull) {
            timers.enter(Phase::Sinks);
            sinks.begin_slow_step(comm, &slow.grid, &slow.gas, pull);
            interface.from_class.apply(&Comm::solo(), &[&pull.field.values], &mut interface.sinks_field);
            of_sinks = Some(SinksGravity { field: &interface.sinks_field, ..pull.field.as_gravity() });
        }

        timers.enter(Phase::Gas);
        let predicted = &mut interface.predicted;
        predicted.take_state(&Comm::solo(), &interface.from_class, slow.as_origin());
        let method = self.schedule.predictor;
        let time_of = |stage: usize| StageTime { start: turn.start, dt: span, stage, method };
        self.workspace.swap_with(predicted);
        // The traces are cooled as the class's own stages will be. Else they would give away heat that it has already radiated.
        predicted.cool_before(time_of(0), f64::INFINITY);
        self.is_untrusted |= predicted.gas.is_cooling_abrupt();
        interface.traces.note(&predicted.gas, 0, &mut self.in_transit);
        for stage in 0..method.stages() {
            let time = time_of(stage);
            predicted.evolve_gravity(gravity.as_ref(), time, turn.after_meeting);
            predicted.stage_alone(time, self.shortest.speed, of_sinks);
            predicted.cool_before(time_of(stage + 1), f64::INFINITY);
            interface.traces.note(&predicted.gas, stage + 1, &mut self.in_transit);
        }
        self.workspace.swap_with(predicted);
        interface.traces.send(comm, &predicted.gas, &mut self.in_transit, &mut fast.gas, &fast.grid);
        interface.fluxes.begin(&fast.gas);
        self.observer.work.count_prediction(&predicted.grid, class, method);
    }

    /// Takes a class through its five stages, with cooling around them. Collective.
    fn step(&mut self, class: usize, dt: f64) {
        let start = self.turns[class].start;
        let largest_courant = self.simulation.largest_courant();
        self.workspace.swap_with(&mut self.parted.classes[class]);
        if let Some(faster) = class.checked_sub(1) {
            let own = &mut self.parted.classes[class];
            self.parted.interfaces[faster].fluxes.send(
                self.simulation.comm,
                &mut own.gas,
                &own.grid,
                dt,
                &mut self.in_transit,
            );
        }

        let mut orbits = None;
        for stage in 0..STAGES {
            let time = StageTime::new(start, dt, stage);
            self.simulation.timers.enter(Phase::Gas);
            let cooled = self.parted.classes[class].cool_before(time, largest_courant);
            self.take_sinks_through_stage(class, time, &mut orbits);
            let advanced = self.stage(class, time);
            self.is_untrusted |= class > 0 && advanced.sums.floor_energy.value() > 0.0;
            self.report = std::mem::take(&mut self.report).merge(cooled).merge(advanced);
        }

        let last = StageTime::new(start, dt, STAGES - 1);
        let own = &mut self.parted.classes[class];
        if let Some(gravity) = &mut own.gravity {
            gravity.evolved.finish_step(&own.grid, last);
        }
        self.report = std::mem::take(&mut self.report).merge(own.cool_after(last, largest_courant));
        if let Some(interface) = self.parted.interfaces.get_mut(class) {
            interface.fluxes.note_extremes(&own.gas, &own.grid);
        }
        self.observer.work.count_step(&own.grid, class, &own.gas);
        self.finish_step_of_sinks(class, orbits);
        self.workspace.swap_with(&mut self.parted.classes[class]);
        self.share_ranges_of_scalars(class);
    }

    /// One stage of a class's gas and gravity, between its two interfaces. Collective.
    fn stage(&mut self, class: usize, time: StageTime) -> Report {
        let Simulation { comm, gravity, sinks, timers, .. } = &mut *self.simulation;
        let own = &mut self.parted.classes[class];
        let (faster, slower) = self.parted.interfaces.split_at_mut(class);
        timers.enter(Phase::Gravity);
        own.evolve_gravity(gravity.as_ref(), time, self.turns[class].after_meeting);

        timers.enter(Phase::Gas);
        if let Some(interface) = faster.last() {
            interface.fluxes.give(&mut own.gas, &own.grid, time.elapsed() / time.dt, &self.in_transit);
        }
        let of_sinks = gravity_of_sinks(sinks.as_ref(), faster, &own.grid);
        let Some(interface) = slower.first_mut() else {
            return own.stage(comm, time, self.shortest.speed, of_sinks);
        };
        let slow = self.turns[class + 1];
        let elapsed = slow.elapsed + time.elapsed();
        interface.traces.give(&mut own.gas, elapsed / slow.span);
        let report = own.stage(comm, time, self.shortest.speed, of_sinks);
        interface.fluxes.record(&mut own.gas, &own.grid, elapsed, time.duration());
        report
    }

    /// Collective.
    fn take_sinks_through_stage(&mut self, class: usize, time: StageTime, orbits: &mut Option<Orbits>) {
        let Simulation { comm, sinks, timers, .. } = &mut *self.simulation;
        let Some(sinks) = sinks.as_mut().filter(|sinks| !sinks.present().is_empty()) else { return };
        timers.enter(Phase::Sinks);
        let own = &self.parted.classes[class];
        let mut pulls = self.parted.interfaces.iter_mut().flat_map(|interface| &mut interface.pull);
        if let Some(faster) = class.checked_sub(1) {
            let pull = pulls.nth(faster).expect("each slower class has one");
            return sinks.take_slow_stage(comm, (&own.grid, &own.gas), time, &self.tracks, pull);
        }
        if time.is_first() {
            sinks.begin_fast_step(comm, (&own.grid, &own.gas), time, pulls, &mut self.tracks);
        }
        sinks.take_stage(comm, &own.grid, &own.gas, time, orbits);
    }

    /// For the step of a class that starts now, and is expected to last `dt`.
    fn advance_sink_fields(&mut self, class: usize, dt: f64) {
        let Simulation { config, sinks, timers, .. } = &mut *self.simulation;
        let Some(sinks) = sinks.as_ref().filter(|_| config.reads_sink_fields_in_steps()) else { return };
        timers.enter(Phase::Sinks);
        let own = &mut self.parted.classes[class];
        let Turn { start, after_meeting, .. } = self.turns[class];
        own.sink_fields.give_for_step(sinks, (&own.grid, &mut own.gas), [start, dt], after_meeting == 0.0);
    }

    /// Only the fastest class has `orbits`. Collective.
    fn finish_step_of_sinks(&mut self, class: usize, orbits: Option<Orbits>) {
        let Simulation { comm, sinks, timers, .. } = &mut *self.simulation;
        let (Some(sinks), Some(account)) = (sinks, &mut self.sinks_account) else { return };
        timers.enter(Phase::Sinks);
        let own = &mut self.parted.classes[class];
        if let Some(pull) =
            class.checked_sub(1).and_then(|faster| self.parted.interfaces[faster].pull.as_ref())
        {
            sinks.finish_slow_step(pull);
        }
        let (Some(orbits), Some(gravity)) = (orbits, &own.gravity) else { return };
        if comm.any(self.report.bad_node.is_some()) {
            return;
        }
        account.add_outside_forces(&orbits);
        sinks.finish_orbits(orbits);
        let step = finished_step(&own.grid, &gravity.evolved.field, &self.clock);
        account.accretion_energy +=
            sinks.accrete(comm, &mut own.gas, step, Vec::new(), &mut self.report.sums);
        sinks.blow(comm, &mut own.gas, step, &mut self.report.sums);
        if sinks.population.fault.is_some() {
            self.call(Course::Dropped);
        } else if sinks.may_leave_reach(&self.tracks, self.clock.dt)
            || sinks.has_mergers()
            || sinks.has_escapes()
            || sinks.has_switched(self.clock.time)
        {
            self.call(Course::Meeting);
        }
    }

    pub(super) fn call(&mut self, course: Course) {
        if course > self.course {
            self.course = course;
        }
    }

    /// Sources and inflows may have widened them.
    fn share_ranges_of_scalars(&mut self, class: usize) {
        let ranges = self.parted.classes[class].gas.scalars.ranges.clone();
        self.parted.classes.iter_mut().for_each(|other| other.gas.scalars.ranges.clone_from(&ranges));
    }

    /// What follows a global step, for the cycle as a whole. Collective.
    fn meet(self) {
        let Cycle { simulation, clock, mut report, after_meeting, .. } = self;
        drop((self.workspace, self.in_transit));
        simulation.timers.enter(Phase::Amr);
        simulation.reunite(self.parted, self.observer.glimpses);
        simulation.timers.enter(Phase::Gas);
        simulation.finish_step(after_meeting, &mut report.sums);
        let steps_within = clock.step - simulation.clock.step - 1;
        simulation.clock = Clock {
            steps_within,
            global_until: clock.step,
            owes_adaptation: true,
            ledger: simulation.clock.ledger,
            ..clock
        };
        if let Some(account) = self.sinks_account {
            simulation.finish_cycle_of_sinks(account, &mut report.sums);
        }
        let offset = simulation.gravity.as_ref().map_or(0.0, |gravity| gravity.offset());
        simulation.enter_step(report, offset, after_meeting);
    }
}
