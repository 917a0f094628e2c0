//! What is noted while the gas advances, and has no effect on it.

use crate::dg::shipment::Shipment;
use crate::gas::{Gas, Glimpse};
use crate::parallel::Comm;
use crate::simulation::amr::workload::Work;
use crate::simulation::stepping::stopping::Stop;

pub struct Observer<'a> {
    pub work: &'a mut Work,
    pub glimpses: &'a mut Glimpses,
    /// This rank's reason to abandon the cycle, if it has one.
    pub request: &'a dyn Fn() -> Option<Stop>,
}

/// The gas at some times within a cycle. Each element is interpolated within its own step, so a front stays sharp.
#[derive(Default)]
pub struct Glimpses {
    /// In their order, each with those of the classes that have passed it, the fastest first.
    wanted: Vec<(f64, Vec<Glimpse>)>,
    /// Of the whole mesh, for the times that the cycle has reached.
    pub seen: Vec<(f64, Glimpse)>,
}

impl Glimpses {
    pub fn at(times: impl Iterator<Item = f64>) -> Glimpses {
        Glimpses { wanted: times.map(|time| (time, Vec::new())).collect(), seen: Vec::new() }
    }

    /// The `gas` of a class at the start of a step, if any time lies within that.
    pub fn before_step(&self, gas: &Gas, [start, end]: [f64; 2]) -> Option<Glimpse> {
        self.wanted.iter().any(|&(time, _)| start < time && time <= end).then(|| gas.glimpse())
    }

    pub fn after_step(&mut self, before: Option<Glimpse>, gas: &Gas, [start, end]: [f64; 2]) {
        let Some(before) = before else { return };
        let after = gas.glimpse();
        for (time, classes) in self.wanted.iter_mut().filter(|(time, _)| start < *time && *time <= end) {
            classes.push(before.towards(&after, (*time - start) / (end - start)));
        }
    }

    /// At the meeting. Collective.
    pub fn bring_home(&mut self, comm: &Comm, homeward: &Shipment) {
        for (time, classes) in self.wanted.drain(..).filter(|(_, classes)| !classes.is_empty()) {
            self.seen.push((time, Glimpse::of_parts(comm, homeward, &classes)));
        }
    }
}
