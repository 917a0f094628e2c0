//! Whether the elements part at a meeting, and for how long.

use super::classes::{class_of, grade, is_predicted};
use crate::config::Stepping;
use crate::dg::runge_kutta::{Method, STAGES};
use crate::formula::Formulas;
use crate::gas::{Diagnostics, StepLimits};
use crate::gravity::Trend;
use crate::mesh::{Neighbour, ghost_values};
use crate::simulation::amr::workload::MOST_CLASSES;
use crate::simulation::state::Simulation;
use crate::simulation::stepping::time_step::TimeStep;
use crate::simulation::timers::Phase;

/// In one cycle, of the slowest class. More would save little, and delay a stop.
const MOST_ROUNDS: u64 = 4;
/// Where parting promises nothing, so many steps pass before the next look.
const STEPS_BETWEEN_LOOKS: u64 = 16;
/// Between two adaptations, no signal at the edge of a refined patch goes farther than in so many of its own steps. That keeps a
/// shock within its patch. The Jeans criterion alone can wait longer, since it looks ahead.
const STEPS_AT_EDGE: f64 = 4.0;
const STEPS_AT_EDGE_BY_JEANS: f64 = 8.0;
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
        let is_held_back = time_step.shortened_by.is_some() || self.clock.dt_limit.is_some();
        if is_held_back || self.clock.step < self.clock.global_until {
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
            .cheapest(&census, steps, predictor, 0.0)
            .is_none_or(|choice| choice.cost > WORTHWHILE * margin)
        {
            self.clock.global_until = self.clock.step + STEPS_BETWEEN_LOOKS;
            self.forget_trend();
            return None;
        }
        let steps = self.steps_allowed_by_gravity(dt, steps);
        let choice = self.cheapest(&census, steps, predictor, self.cost_of_meeting());
        let Choice { class_count, steps, .. } = choice.filter(|choice| choice.cost < margin)?;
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
            .any(|split| reads_potential(&split.whole));
        time.stepping == Stepping::Local && !needs_potential && !gravity.depends_on_time()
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
        ];
        let longest =
            bounds.into_iter().flatten().fold(f64::from(1 << (MOST_CLASSES - 1)) * shortest.dt, f64::min);
        let resolved = self.resolve_forcing(TimeStep { dt: longest, ..shortest }, diagnostics, end);
        ((resolved.dt / shortest.dt) as u64).min(((end - self.clock.time) / shortest.dt).ceil() as u64)
    }

    /// Refinement must keep up with what the gas carries out of a refined patch. Collective.
    fn time_between_adaptations(&self, limits: &[StepLimits], dt: f64) -> Option<f64> {
        if self.config.amr.is_none() && !self.has_region_of_state() {
            return None;
        }
        let forest = &self.grid.forest;
        let is_at_edge = |&leaf: &usize| {
            (0..forest.domain.faces())
                .any(|face| matches!(forest.neighbour(leaf, face), Neighbour::Coarser(_)))
        };
        let per_side = |leaf: usize| limits[leaf].bulk_speed / forest.domain.side(forest.leaves[leaf].level);
        let [fastest] =
            self.comm.max([(0..limits.len()).filter(is_at_edge).map(per_side).fold(0.0, f64::max)]);
        let follows_shocks = self.config.amr.as_ref().is_some_and(|amr| amr.threshold.is_some());
        let steps =
            if follows_shocks || self.has_region_of_state() { STEPS_AT_EDGE } else { STEPS_AT_EDGE_BY_JEANS };
        let interval = self.config.amr.as_ref().map_or(1, |amr| amr.interval);
        Some((steps * self.cfl() / (self.grid.basis.n as f64 * fastest)).max(interval as f64 * dt))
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
            class_of(self.cfl() / (self.rate_of_element(StepLimits { speed, ..own }, side) * shortest))
        };
        let mut classes = Vec::from_iter(limits.iter().enumerate().map(class_of_leaf));
        self.sinks
            .iter()
            .flat_map(|sinks| sinks.leaves_in_reach(&self.grid))
            .for_each(|leaf| classes[leaf] = 0);
        grade(self.comm, forest, &mut classes);
        classes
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

    /// The cycle of at most so many `steps` that costs least. The classes beyond its last join that.
    fn cheapest(&self, census: &Census, steps: u64, predictor: Method, of_meeting: f64) -> Option<Choice> {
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
        let choices = (2..=present).flat_map(|class_count| {
            (2..=steps.min(MOST_ROUNDS << (class_count - 1))).map(move |steps| cost(class_count, steps))
        });
        choices.min_by(|a, b| a.cost.total_cmp(&b.cost))
    }

    /// Of at `most` so many steps, those over which the field can be evolved. None until its trend is known.
    fn steps_allowed_by_gravity(&mut self, dt: f64, most: u64) -> u64 {
        let Some(gravity) = &mut self.gravity else { return most };
        gravity.trend.begin(
            &self.grid,
            self.clock.time,
            self.gas.as_ref().is_some_and(|gas| gas.has_energy()),
        );
        (1..=most).take_while(|&steps| gravity.trend.record.holds_for(steps as f64 * dt)).count() as u64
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
