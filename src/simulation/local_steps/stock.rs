//! What all ranks learn after each step of a class, in one reduction.

use crate::parallel::Comm;
use crate::simulation::stepping::stopping::Stop;

/// A *rate* is a Courant number per time.
pub struct Stock {
    /// The largest in the class.
    pub rate: f64,
    /// Likewise of the signals that are about to enter a slower element, and of those at the edge of a refined patch.
    pub leaving_rate: f64,
    pub edge_rate: f64,
    /// Whether a node is inadmissible, or an interface cannot be trusted.
    pub has_failed: bool,
    pub has_reached_goal: bool,
    pub stop: Option<Stop>,
    /// Of this turn, on the busiest rank.
    pub cost: f64,
}

impl Stock {
    /// Collective.
    pub fn over_ranks(self, comm: &Comm) -> Stock {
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
