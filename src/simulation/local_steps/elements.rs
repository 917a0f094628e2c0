//! The solution on the elements of one class, or on copies of those that predict.

use crate::dg::irregular_fluxes::Merge;
use crate::dg::runge_kutta::StageTime;
use crate::dg::shipment::Shipment;
use crate::dg::{Field, Grid};
use crate::gas::{CoolingPart, CoolingStep, Gas, Moment, Potential, Report, SinksGravity, StageInput};
use crate::gravity::{Density, Evolved, Gravity};
use crate::parallel::Comm;
use crate::simulation::state::SinkFields;

pub struct Elements {
    pub grid: Grid,
    pub gas: Gas,
    pub gravity: Option<EvolvedGravity>,
    pub sink_fields: SinkFields,
}

/// The gas's own, between two solves.
#[derive(Default)]
pub struct EvolvedGravity {
    pub evolved: Evolved,
    /// Those of the trend.
    differences: Field,
    /// Only with an energy equation, for the correction of gravity's work.
    midway: Option<Field>,
    offset: f64,
    background: f64,
}

impl EvolvedGravity {
    /// What stays the same throughout a cycle. Collective.
    fn of_part(comm: &Comm, shipment: &Shipment, differences: &Field, solved: Potential) -> Self {
        let mut own =
            EvolvedGravity { offset: solved.offset, background: solved.background, ..Self::default() };
        shipment.apply(comm, &[differences], &mut own.differences);
        if let Some(midway) = solved.midway {
            shipment.apply(comm, &[midway], own.midway.insert(Field::default()));
        }
        own
    }

    pub fn potential(&self) -> Potential<'_> {
        let EvolvedGravity { evolved, midway, offset, background, .. } = self;
        Potential { field: &evolved.field, midway: midway.as_ref(), offset: *offset, background: *background }
    }
}

/// What some elements are taken from.
#[derive(Clone, Copy)]
pub struct Origin<'a> {
    pub gas: &'a Gas,
    /// With the differences of its trend.
    pub gravity: Option<(Potential<'a>, &'a Field)>,
}

impl Elements {
    /// Those of a `grid`, as yet without their state. Collective.
    pub fn new(comm: &Comm, grid: Grid, shipment: &Shipment, whole: Origin, are_alone: bool) -> Elements {
        let mut gas = whole.gas.empty_like(&grid);
        gas.adopt_part(comm, &grid, shipment, whole.gas, are_alone);
        let of_part = |(solved, differences)| EvolvedGravity::of_part(comm, shipment, differences, solved);
        Elements { gravity: whole.gravity.map(of_part), grid, gas, sink_fields: SinkFields::default() }
    }

    /// Collective.
    pub fn take_state(&mut self, comm: &Comm, shipment: &Shipment, origin: Origin) {
        self.gas.take_elements(comm, shipment, &[origin.gas]);
        if origin.gas.sink_fields.width > 0 {
            shipment.apply(comm, &[&origin.gas.sink_fields], &mut self.gas.sink_fields);
        }
        if let (Some(own), Some((gravity, _))) = (&mut self.gravity, origin.gravity) {
            shipment.apply(comm, &[gravity.field], &mut own.evolved.field);
        }
    }

    pub fn as_origin(&self) -> Origin<'_> {
        Origin {
            gas: &self.gas,
            gravity: self.gravity.as_ref().map(|own| (own.potential(), &own.differences)),
        }
    }

    pub fn moment<'a>(&'a self, time: f64, sinks: Option<SinksGravity<'a>>) -> Moment<'a> {
        Moment { time, gravity: self.gravity.as_ref().map(EvolvedGravity::potential), sinks }
    }

    /// All cooling up to a stage.
    pub fn cool_before(&mut self, time: StageTime, largest_courant: f64) -> Report {
        let part =
            if time.is_first() { CoolingPart::FirstHalf } else { CoolingPart::BeforeStage(time.stage) };
        let split = self.cool(time, part, largest_courant);
        if time.is_first() {
            self.gas.begin_gradual_cooling(&self.grid);
        }
        split.merge(self.gas.cool_gradually_to(&self.grid, time.elapsed() / time.dt))
    }

    /// The rest of it, after the `last` stage.
    pub fn cool_after(&mut self, last: StageTime, largest_courant: f64) -> Report {
        let gradual = self.gas.cool_gradually_to(&self.grid, 0.5);
        gradual.merge(self.cool(last, CoolingPart::SecondHalf, largest_courant))
    }

    fn cool(
        &mut self,
        StageTime { start, dt, .. }: StageTime,
        part: CoolingPart,
        largest_courant: f64,
    ) -> Report {
        let gravity = self.gravity.as_ref().map(EvolvedGravity::potential);
        self.gas.cool(&self.grid, CoolingStep { start, dt, part, largest_courant }, gravity)
    }

    /// Brings the field to a stage, whose step has started so long `after_meeting`.
    pub fn evolve_gravity(&mut self, whole: Option<&Gravity>, time: StageTime, after_meeting: f64) {
        let (Some(own), Some(whole)) = (&mut self.gravity, whole) else { return };
        let gas = Density { field: self.gas.state(), variables: self.gas.variables.conserved };
        own.evolved.begin_stage(
            &self.grid,
            time,
            whole.evolution(gas, &own.differences, after_meeting + time.elapsed()),
        );
    }

    /// Collective.
    pub fn stage(&mut self, comm: &Comm, time: StageTime, speed: f64, sinks: Option<SinksGravity>) -> Report {
        let gravity = self.gravity.as_ref().map(EvolvedGravity::potential);
        self.gas.stage(comm, &self.grid, time, StageInput { times: &|_| time, speed, gravity, sinks })
    }

    pub fn stage_alone(&mut self, time: StageTime, speed: f64, sinks: Option<SinksGravity>) {
        let gravity = self.gravity.as_ref().map(EvolvedGravity::potential);
        self.gas.stage_alone(&self.grid, time, StageInput { times: &|_| time, speed, gravity, sinks });
    }
}

/// What is needed only within a step. The classes and their predictions take turns, and so share it.
pub struct Workspace {
    /// It has no elements.
    gas: Gas,
    gravity: Field,
}

impl Workspace {
    pub fn like(elements: &Elements) -> Workspace {
        Workspace { gas: elements.gas.empty_like(&elements.grid), gravity: Field::default() }
    }

    /// Lends it, or takes it back.
    pub fn swap_with(&mut self, elements: &mut Elements) {
        self.gas.swap_workspace(&mut elements.gas);
        if let Some(gravity) = &mut elements.gravity {
            std::mem::swap(&mut self.gravity, &mut gravity.evolved.increments);
        }
    }
}
