//! Deals each class out among all ranks, and brings the elements home again. The whole mesh keeps its state meanwhile, so a cycle that
//! fails can just be dropped.

use super::elements::{Elements, Origin};
use super::observer::Glimpses;
use super::schedule::Schedule;
use crate::dg::shipment::{Order, Shipment, Stored};
use crate::dg::{Field, Grid};
use crate::gas::{Potential, PredictedTraces, RecordedFluxes, SinksGravity};
use crate::mesh::{Division, Home, Part, Place, Shares};
use crate::parallel::Comm;
use crate::simulation::state::{Simulation, potential_of};
use crate::sinks::{Sinks, SlowPull};

/// Between a class and the next slower one.
pub struct Interface {
    /// The slow elements that lie at it, and how their state gets there from their class.
    pub predicted: Elements,
    pub from_class: Shipment,
    pub traces: PredictedTraces,
    pub fluxes: RecordedFluxes,
    /// The slow class's exchange with the sinks, if there are any, and their field on the predicted elements.
    pub pull: Option<SlowPull>,
    pub sinks_field: Field,
    /// The fast elements that lie at it, each with the side of a slow neighbour.
    pub fast_edge: Vec<(usize, f64)>,
}

/// All elements, by class.
pub struct Parted {
    pub classes: Vec<Elements>,
    pub interfaces: Vec<Interface>,
    shares: Shares,
    /// By leaf of the whole mesh.
    places: Vec<Place>,
}

impl Simulation<'_> {
    /// Collective.
    pub(super) fn part(&self, schedule: &Schedule) -> Parted {
        let comm = self.comm;
        let midway = self
            .gravity
            .as_ref()
            .and_then(|gravity| gravity.extrapolated(schedule.steps as f64 * schedule.dt / 2.0));
        let whole = Origin {
            gas: self.gas.as_ref().expect("only a gas takes steps"),
            gravity: self.gravity.as_ref().map(|gravity| {
                (Potential { midway: midway.as_ref(), ..potential_of(gravity) }, &gravity.trend.differences)
            }),
        };
        let Division { shares, places, parts } =
            self.grid.forest.divide(comm, &schedule.classes, schedule.class_count);
        let mut parted = Parted { classes: Vec::new(), interfaces: Vec::new(), shares, places };
        for Part { mut forest, homes } in parts {
            if self.has_sinks_present() {
                forest.find_holders(comm);
            }
            let grid = Grid::of(forest, self.grid.basis.clone());
            if let Some(fast) = parted.classes.last() {
                let interface = self.interface(schedule, &parted.shares, [&fast.grid, &grid], &homes, whole);
                parted.interfaces.push(interface);
            }
            let from_home = self.shipment_from_home(&grid, |leaf| homes[leaf]);
            let mut class = Elements::new(comm, grid, &from_home, whole, false);
            class.take_state(comm, &from_home, whole);
            parted.classes.push(class);
        }
        parted
    }

    /// `homes` are those of the slow elements. Collective.
    fn interface(
        &self,
        schedule: &Schedule,
        shares: &Shares,
        [fast, slow]: [&Grid; 2],
        homes: &[Home],
        whole: Origin,
    ) -> Interface {
        let comm = self.comm;
        let forest = &slow.forest;
        let is_faster = |other: u32| forest.outsider(other).is_some_and(|outsider| !outsider.is_later);
        let leaves = Vec::from_iter(
            (0..forest.leaves.len() as u32)
                .filter(|&leaf| forest.neighbours_of(leaf as usize).any(is_faster)),
        );
        let grid = slow.loose(&leaves);

        let mut traces = PredictedTraces::default();
        let slot_of =
            |leaf: usize| grid.layout.slot_of_leaf[leaves.partition_point(|&other| (other as usize) < leaf)];
        traces.plan(comm, shares, fast, schedule.predictor, slot_of);
        let mut fluxes = RecordedFluxes::default();
        fluxes.plan(comm, shares, fast, slow);

        let order = |leaf: usize| Order { rank: 0, item: leaves[leaf] };
        let from_class = Shipment::of_elements(&Comm::solo(), &grid.layout, order, |leaf| {
            stored_in(slow, 0, leaf as usize)
        });
        let from_home = self.shipment_from_home(&grid, |leaf| homes[leaves[leaf] as usize]);
        Interface {
            predicted: Elements::new(comm, grid, &from_home, whole, true),
            from_class,
            traces,
            fluxes,
            pull: self.sinks.as_ref().filter(|_| self.has_sinks_present()).map(|sinks| sinks.slow_pull()),
            sinks_field: Field::default(),
            fast_edge: edge_towards_slower(fast),
        }
    }

    /// Collective.
    fn shipment_from_home(&self, grid: &Grid, home_of: impl Fn(usize) -> Home) -> Shipment {
        let order = |leaf: usize| Order { rank: home_of(leaf).rank, item: home_of(leaf).leaf };
        Shipment::of_elements(self.comm, &grid.layout, order, |leaf| stored_in(&self.grid, 0, leaf as usize))
    }

    /// Makes the classes' state that of the whole mesh. Collective.
    pub(super) fn reunite(&mut self, parted: Parted, glimpses: &mut Glimpses) {
        let Parted { classes, interfaces, shares, places } = parted;
        drop(interfaces);
        let order = |leaf: usize| Order { rank: shares.rank_of(places[leaf]), item: places[leaf] };
        let find = |place: Place| stored_in(&classes[place.part()].grid, place.part(), shares.leaf_of(place));
        let homeward = Shipment::of_elements(self.comm, &self.grid.layout, order, find);
        glimpses.bring_home(self.comm, &homeward);
        if let Some(gas) = &mut self.gas {
            gas.take_elements(self.comm, &homeward, &Vec::from_iter(classes.iter().map(|class| &class.gas)));
        }
        if let Some(gravity) = &mut self.gravity {
            let fields = classes.iter().flat_map(|class| &class.gravity).map(|own| &own.evolved.field);
            gravity.take_evolved(true, |field| homeward.apply(self.comm, &Vec::from_iter(fields), field));
        }
    }

    pub(super) fn has_sinks_present(&self) -> bool {
        self.sinks.as_ref().is_some_and(|sinks| !sinks.present().is_empty())
    }
}

/// Their field on the `grid` of the class that comes after the `faster` interfaces.
pub fn gravity_of_sinks<'a>(
    sinks: Option<&'a Sinks>,
    faster: &'a [Interface],
    grid: &Grid,
) -> Option<SinksGravity<'a>> {
    match faster.last() {
        Some(interface) => Some(interface.pull.as_ref()?.field.as_gravity()),
        None => sinks?.gravity(grid),
    }
}

fn stored_in(grid: &Grid, source: usize, leaf: usize) -> Stored {
    Stored { source, slot: grid.layout.slot_of_leaf[leaf] as usize }
}

fn edge_towards_slower(grid: &Grid) -> Vec<(usize, f64)> {
    let forest = &grid.forest;
    let mut edge = Vec::new();
    for (leaf, cell) in forest.leaves.iter().enumerate() {
        for neighbour in (0..forest.domain.faces()).map(|face| forest.neighbour(leaf, face)) {
            if neighbour
                .elements()
                .first()
                .and_then(|&other| forest.outsider(other))
                .is_some_and(|other| other.is_later)
            {
                edge.push((leaf, forest.domain.side(neighbour.level_beside(cell.level))));
            }
        }
    }
    edge
}
