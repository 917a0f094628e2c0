//! What all ranks learn after each step of a class, in one reduction, and whether they must then meet.

use super::cycle::{Course, Cycle};
use super::parting::gravity_of_sinks;
use super::patch_edges::rate_at_edge;
use crate::parallel::Comm;
use crate::simulation::stepping::stopping::Stop;
use crate::simulation::timers::Phase;

/// All meet if a class can take only this share of the step that it was given, since that holds back the faster ones.
const LEAST_SHARE_OF_STEP: f64 = 0.6;
/// Likewise if a signal that is about to enter a slower element would pass its Courant number by this factor, or one at the edge of
/// a refined patch the distance that the mesh allows it.
const SIGNAL_MARGIN: f64 = 1.25;
/// The cycle is dropped if forces have grown until a slow step was so many times too long.
const KICK_MARGIN: f64 = 1.5;

/// A *rate* is a Courant number per time.
struct Stock {
    /// The largest in the class.
    rate: f64,
    /// Likewise of the signals that are about to enter a slower element, and of those at the edge of a refined patch.
    leaving_rate: f64,
    edge_rate: f64,
    /// Whether a node is inadmissible, or an interface cannot be trusted.
    has_failed: bool,
    has_reached_goal: bool,
    stop: Option<Stop>,
    /// Of this turn, on the busiest rank.
    cost: f64,
}

impl Stock {
    /// Collective.
    fn over_ranks(self, comm: &Comm) -> Stock {
        let [rate, leaving_rate, edge_rate, has_failed, has_reached_goal, stop, cost] = comm.max([
            self.rate,
            self.leaving_rate,
            self.edge_rate,
            f64::from(self.has_failed),
            f64::from(self.has_reached_goal),
            Stop::code(self.stop),
            self.cost,
        ]);
        Stock {
            rate,
            leaving_rate,
            edge_rate,
            has_failed: has_failed > 0.0,
            has_reached_goal: has_reached_goal > 0.0,
            stop: Stop::from_code(stop),
            cost,
        }
    }
}

impl Cycle<'_, '_> {
    /// After a class's step: what its next may be, and whether all must meet. Collective.
    pub(super) fn take_stock(&mut self, class: usize) {
        self.simulation.timers.enter(Phase::Gas);
        let stock = self.own_stock(class).over_ranks(self.simulation.comm);
        self.observer.work.close_turn(stock.cost);
        let allowed = self.schedule.cfl / stock.rate;
        self.turns[class].allowed = allowed;

        let is_held_back = allowed < LEAST_SHARE_OF_STEP * self.schedule.step_of(class);
        let slow_span = self.turns.get(class + 1).map_or(0.0, |slow| slow.span);
        let is_waking = stock.leaving_rate * slow_span > SIGNAL_MARGIN * self.schedule.cfl;
        let patience = self.simulation.patience_of_mesh(self.schedule.dt);
        let is_mesh_due = patience
            .is_some_and(|patience| self.after_meeting > SIGNAL_MARGIN * patience.time_at(stock.edge_rate));
        // Once all are about to meet, a stop can wait for that.
        self.stop = stock.stop.filter(|_| self.course == Course::Going);
        if self.stop.is_some() || stock.has_failed || stock.has_reached_goal && class > 0 {
            self.call(Course::Dropped);
        } else if stock.has_reached_goal || is_held_back || is_waking || is_mesh_due {
            self.call(Course::Meeting);
        }
    }

    /// That of this rank.
    fn own_stock(&mut self, class: usize) -> Stock {
        let simulation = &*self.simulation;
        let own = &self.parted.classes[class];
        let of_sinks =
            gravity_of_sinks(simulation.sinks.as_ref(), &self.parted.interfaces[..class], &own.grid);
        let moment = own.moment(self.clock.time, of_sinks);
        let limits = own.gas.step_limits(&own.grid, moment);
        let sides = own.grid.forest.leaves.iter().map(|leaf| own.grid.domain().side(leaf.level));
        let rates = limits.iter().zip(sides).map(|(&limits, side)| simulation.rate_of_element(limits, side));
        let edge = self.parted.interfaces.get(class).into_iter().flat_map(|interface| &interface.fast_edge);
        let leaving = edge.map(|&(leaf, side)| own.grid.basis.n as f64 * limits[leaf].bulk_speed / side);
        let longest = limits.iter().map(|&limits| simulation.longest_slow_step(limits));
        let is_kicked =
            class > 0 && self.turns[class].elapsed > KICK_MARGIN * longest.fold(f64::INFINITY, f64::min);
        Stock {
            rate: rates.fold(0.0, f64::max),
            leaving_rate: leaving.fold(0.0, f64::max),
            edge_rate: rate_at_edge(&own.grid, &self.patch_edges[class], &limits),
            has_failed: self.report.bad_node.is_some() || is_kicked || self.is_untrusted,
            has_reached_goal: own.gas.has_reached_goal(&own.grid, moment),
            stop: (self.observer.request)(),
            cost: self.observer.work.pending_cost(),
        }
    }
}
