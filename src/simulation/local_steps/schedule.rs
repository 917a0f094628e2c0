//! Whether the elements part at a meeting, and for how long.

use super::classes::{class_of, is_predicted};
use crate::config::Stepping;
use crate::dg::runge_kutta::{Method, STAGES};
use crate::formula::Formulas;
use crate::gas::{Diagnostics, StepLimits};
use crate::gravity::Trend;
use crate::mesh::{ghost_values, grade};
use crate::simulation::amr::workload::MOST_CLASSES;
use crate::simulation::state::Simulation;
use crate::simulation::stepping::time_step::TimeStep;
use crate::simulation::timers::Phase;
use std::f64::consts::PI;

/// In one cycle, of the slowest class. More would save little, and delay a stop.
const MOST_ROUNDS: u64 = 4;
/// Where parting promises nothing, so many steps pass before the next look.
const STEPS_BETWEEN_LOOKS: u64 = 16;
/// Gravity's trend adds a seventh to a global step. If it has allowed no cycle for so many steps, it is given up for four times as many.
const PATIENCE_WITH_GRAVITY: u64 = 24;
/// In a slow step, forces change the velocity by at most this share of `sqrt(c² + Δv²)`.
const LARGEST_KICK: f64 = 0.25;
/// Of `1/sqrt(4πGρ)` in the densest gas.
const BRIEF_SHARE_OF_FREE_FALL: f64 = 0.1;
/// The kicks of driving come at the meetings, at least so many in its correlation time.
const KICKS_PER_CORRELATION: f64 = 50.0;

/// Costs, in steps of one element and per element of the mesh: parting and meeting, with a term that is shared by the element's nodes;
/// and a class's turn. None is fixed, so that a mirrored half of a problem takes the steps of the whole.
const COST_OF_PARTING: f64 = 0.15;
const COST_PER_LINK: f64 = 6.0;
const COST_OF_TURN: f64 = 0.005;
/// Likewise what a global step pays as well as a cycle, per element.
const COST_OF_SOLVE: f64 = 0.7;
const COST_OF_ADAPTATION: f64 = 0.15;
/// The elements part if that costs no more than this share of global steps.
const WORTHWHILE: f64 = 0.9;

/// A cycle that has not been taken yet.
#[derive(Clone)]
pub struct Schedule {
    /// By leaf.
    pub classes: Vec<u8>,
    pub class_count: usize,
    /// Its shortest step, and how many of those it has at most.
    pub dt: f64,
    pub steps: u64,
    /// What no element's Courant number may pass.
    pub cfl: f64,
    pub predictor: Method,
}

impl Schedule {
    pub fn step_of(&self, class: usize) -> f64 {
        self.dt * f64::from(1 << class)
    }
}

/// Per class: its elements on all ranks, and those of them that predict.
type Census = [[i64; 2]; MOST_CLASSES];

impl Simulation<'_> {
    /// The cycle that follows, or `None` for a global step. Gravity gets a trend if it will need one, and else loses it. Collective.
    pub fn schedule_cycle(
        &mut self,
        time_step: TimeStep,
        diagnostics: &Diagnostics,
        end: f64,
    ) -> Option<Schedule> {
        if !self.may_part() || !self.memory.has_room_for_cycle(self.elements) {
            self.forget_trend();
            return None;
        }
        let is_held_back = time_step.shortened_by.is_some()
            || self.clock.dt_limit.is_some()
            || self.longest_turns().cycle < 2.0 * time_step.dt;
        if is_held_back {
            self.clock.global_until = self.clock.global_until.max(self.clock.step + 1);
        }
        if self.clock.step < self.clock.global_until {
            return None;
        }
        self.timers.enter(Phase::Amr);
        let limits = self.gas.as_ref()?.step_limits(&self.grid, self.moment());
        let (predictor, margin) = predictor_for(self.grid.basis.n - 1);
        let dt = margin * time_step.dt;
        let steps = self.most_steps(&limits, TimeStep { dt, ..time_step }, diagnostics, end);
        let mut classes = self.classify(&limits, time_step.dt);
        let census = self.census(&classes);
        if self
            .cheapest(&census, (steps, dt), predictor, 0.0)
            .is_none_or(|choice| choice.cost > WORTHWHILE * margin)
        {
            // A deadline of the sinks that is near says nothing of the steps after it.
            let is_cut_short = self.config.time.as_ref().is_some_and(|time| end < time.end)
                && self.clock.time + steps as f64 * dt >= end;
            if !is_cut_short {
                self.stay_global_for(STEPS_BETWEEN_LOOKS);
            }
            return None;
        }
        let steps = self.steps_allowed_by_gravity(diagnostics, dt, steps);
        let choice = self.cheapest(&census, (steps, dt), predictor, self.cost_of_meeting());
        let Some(Choice { class_count, steps, .. }) = choice.filter(|choice| choice.cost < margin) else {
            if self.gravity.is_some() && self.clock.step >= self.clock.global_until + PATIENCE_WITH_GRAVITY {
                self.stay_global_for(4 * PATIENCE_WITH_GRAVITY);
            }
            return None;
        };
        classes.truncate(self.grid.forest.leaves.len());
        classes.iter_mut().for_each(|class| *class = (*class).min(class_count as u8 - 1));
        Some(Schedule { classes, class_count, dt, steps, cfl: margin * self.cfl(), predictor })
    }

    /// Only `q` is evolved between the solves, so no formula of a stage may read `φ`. Nor can a trend follow formulas in time.
    pub fn may_part(&self) -> bool {
        let (Some(gas), Some(time)) = (&self.config.gas, &self.config.time) else { return false };
        let Some(gravity) = &self.config.gravity else { return time.stepping == Stepping::Local };
        let source = gas.source.as_ref().map(|source| &source.rates);
        let cooling = gas.cooling.as_ref().map(|cooling| &cooling.rate);
        let reads_potential = |formulas: &Formulas| formulas.reads(gas.layout.potential());
        let needs_potential = [source, cooling, time.until.as_ref()]
            .into_iter()
            .flatten()
            .chain(gas.diffusion.iter().map(|diffusion| &diffusion.coefficients))
            .any(|split| reads_potential(&split.whole));
        time.stepping == Stepping::Local && !needs_potential && !gravity.depends_on_time()
    }

    fn stay_global_for(&mut self, steps: u64) {
        self.clock.global_until = self.clock.step + steps;
        self.forget_trend();
    }

    fn forget_trend(&mut self) {
        if let Some(gravity) = &mut self.gravity {
            gravity.trend = Trend::default();
        }
    }

    /// Those that may pass before the next meeting, for all that acts only then or limits every step. Collective.
    fn most_steps(
        &self,
        limits: &[StepLimits],
        shortest: TimeStep,
        diagnostics: &Diagnostics,
        end: f64,
    ) -> u64 {
        let cfl = self.cfl();
        let driving = self
            .config
            .gas
            .as_ref()
            .and_then(|gas| gas.turbulence.as_ref())
            .filter(|driving| driving.power > 0.0 && driving.correlation_time > 0.0);
        let bounds = [
            self.config.time.as_ref().and_then(|time| time.max_dt),
            self.sinks.as_ref().map(|sinks| sinks.longest_step(cfl)),
            driving.map(|driving| driving.correlation_time / KICKS_PER_CORRELATION),
            Some(cfl / self.rate_of_frame_and_driving()),
            self.time_between_adaptations(limits, shortest.dt),
            Some(self.longest_turns().cycle),
        ];
        let longest =
            bounds.into_iter().flatten().fold(f64::from(1 << (MOST_CLASSES - 1)) * shortest.dt, f64::min);
        let resolved = self.resolve_forcing(TimeStep { dt: longest, ..shortest }, diagnostics, end);
        ((resolved.dt / shortest.dt) as u64).min(((end - self.clock.time) / shortest.dt).ceil() as u64)
    }

    /// By leaf, and then by ghost. An element's step also allows for the signals of its neighbours' mean states, so that no wave takes it
    /// unawares. Collective.
    fn classify(&self, limits: &[StepLimits], shortest: f64) -> Vec<u8> {
        let forest = &self.grid.forest;
        let mut bulk_speeds = Vec::from_iter(limits.iter().map(|limits| limits.bulk_speed));
        bulk_speeds
            .extend(ghost_values(self.comm, &forest.peers, &forest.border, |leaf| limits[leaf].bulk_speed));
        let class_of_leaf = |(leaf, &own): (usize, &StepLimits)| {
            let speed =
                forest.neighbours_of(leaf).map(|other| bulk_speeds[other as usize]).fold(own.speed, f64::max);
            let side = forest.domain.side(forest.leaves[leaf].level);
            let stable = self.cfl() / self.rate_of_element(StepLimits { speed, ..own }, side);
            class_of(stable.min(self.longest_slow_step(own)) / shortest)
        };
        let mut classes = Vec::from_iter(limits.iter().enumerate().map(class_of_leaf));
        self.sinks
            .iter()
            .flat_map(|sinks| sinks.leaves_in_reach(&self.grid))
            .for_each(|leaf| classes[leaf] = 0);
        grade(self.comm, forest, &mut classes);
        classes
    }

    /// A force `a` makes the stages' internal energy wrong by some `ρ (a Δt)²`. Under a global step that is the same everywhere, but at
    /// an interface it acts as a pressure. So it must be small beside the element's own heat and motion.
    pub(super) fn longest_slow_step(&self, limits: StepLimits) -> f64 {
        let Some(gas) = self.config.gas.as_ref().filter(|gas| gas.layout.variables.energy.is_some()) else {
            return f64::INFINITY;
        };
        let coriolis = 2.0 * gas.rotation.abs() * limits.bulk_speed;
        LARGEST_KICK * limits.inner_speed_squared.sqrt() / (limits.acceleration + coriolis)
    }

    /// Collective.
    fn census(&self, classes: &[u8]) -> Census {
        let mut census = Census::default();
        for leaf in 0..self.grid.forest.leaves.len() {
            let [elements, predicted] = &mut census[usize::from(classes[leaf])];
            *elements += 1;
            *predicted += i64::from(is_predicted(&self.grid.forest, classes, leaf));
        }
        self.comm.sum_integers(census.as_flattened_mut());
        census
    }

    /// Per element, and in its steps.
    fn cost_of_meeting(&self) -> f64 {
        let of_gravity = if self.gravity.is_some() { COST_OF_SOLVE } else { 0.0 };
        of_gravity + if self.has_fixed_mesh() { 0.0 } else { COST_OF_ADAPTATION }
    }

    /// The cycle of at most so many `steps` of `dt` that costs least. The classes beyond its last join that.
    fn cheapest(
        &self,
        census: &Census,
        (steps, dt): (u64, f64),
        predictor: Method,
        of_meeting: f64,
    ) -> Option<Choice> {
        let of_prediction = predictor.stages() as f64 / STAGES as f64;
        let elements = self.elements as f64;
        let of_parting = elements * (COST_OF_PARTING + COST_PER_LINK / self.grid.basis.nodes as f64);
        let cost = |class_count: usize, steps: u64| {
            let mut total = of_parting + elements * of_meeting;
            for (class, &[own, predicted]) in census.iter().enumerate() {
                let turns = steps.div_ceil(1 << class.min(class_count - 1)) as f64;
                let of_interface = if class < class_count {
                    COST_OF_TURN * elements + of_prediction * predicted as f64
                } else {
                    0.0
                };
                total += turns * (own as f64 + of_interface);
            }
            Choice { class_count, steps, cost: total / (steps as f64 * elements * (1.0 + of_meeting)) }
        };
        let present = census.iter().take_while(|[elements, _]| *elements > 0).count();
        // The slowest elements could have a turn of diffusion after each of their steps. They give that up only at no loss.
        let without_loss = (self.longest_turns().harmless / dt) as u64;
        let choices = (2..=present).flat_map(|class_count| {
            let round = 1 << (class_count - 1);
            (2..=steps.min(without_loss.clamp(round, MOST_ROUNDS * round)))
                .map(move |steps| cost(class_count, steps))
        });
        choices.min_by(|a, b| a.cost.total_cmp(&b.cost))
    }

    /// Of at `most` so many steps, those over which the field can be evolved. None until its trend is known.
    fn steps_allowed_by_gravity(&mut self, diagnostics: &Diagnostics, dt: f64, most: u64) -> u64 {
        let brief = self.brief_time_for_gravity(diagnostics);
        let Some(gravity) = &mut self.gravity else { return most };
        gravity.trend.begin(
            &self.grid,
            self.clock.time,
            self.gas.as_ref().is_some_and(|gas| gas.has_energy()),
        );
        let holds_for = |elapsed: f64| {
            let allowed = (brief / elapsed).powi(2).max(1.0);
            gravity.trend.record.expected_error(elapsed).is_some_and(|error| error <= allowed)
        };
        (1..=most).take_while(|&steps| holds_for(steps as f64 * dt)).count() as u64
    }

    /// A blast changes the field faster than a trend can follow, but then a cycle is also far too short for gravity to act. An error moves
    /// the gas by `δq Δt²`. So with feedback, a cycle that is shorter than this may err by as much more as that allows.
    fn brief_time_for_gravity(&self, diagnostics: &Diagnostics) -> f64 {
        let has_feedback = self.config.sinks.as_ref().is_some_and(|sinks| sinks.has_feedback());
        let Some(gravity) = self.config.gravity.as_ref().filter(|_| has_feedback) else { return 0.0 };
        let [_, density] = diagnostics.rho;
        BRIEF_SHARE_OF_FREE_FALL / (4.0 * PI * gravity.constant * density).sqrt()
    }
}

#[derive(Clone, Copy)]
struct Choice {
    class_count: usize,
    steps: u64,
    /// Over that of global steps.
    cost: f64,
}

/// By degree: the cheapest predictor that keeps the interfaces stable, and the share of the stable step up to which it does.
fn predictor_for(degree: usize) -> (Method, f64) {
    match degree {
        1 => (Method::Parabola, 0.8),
        2 | 3 => (Method::Parabola, 1.0),
        4 | 5 => (Method::Cubic, 1.0),
        _ => (Method::Cubic, 0.7),
    }
}
