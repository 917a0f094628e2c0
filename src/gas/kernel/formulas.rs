//! The formulas that the gas evaluates in every step.

use crate::config;
use crate::dg::shipment::Shipment;
use crate::dg::{Grid, OnMesh};
use crate::parallel::Comm;

pub struct StepFormulas {
    pub source: Option<OnMesh>,
    /// What those ask of the time step.
    pub limits: Option<OnMesh>,
    pub external: Option<OnMesh>,
    pub cooling: Option<OnMesh>,
    /// The condition that ends the run.
    pub until: Option<OnMesh>,
}

impl StepFormulas {
    pub fn new(settings: &config::Gas) -> StepFormulas {
        let source = settings.source.as_ref();
        StepFormulas {
            source: source.map(|source| OnMesh::new(&source.rates)),
            limits: source.and_then(|source| source.limits.as_ref()).map(OnMesh::new),
            external: settings.external.as_ref().map(OnMesh::keeping_outputs),
            cooling: settings.cooling.as_ref().map(|cooling| OnMesh::new(&cooling.rate)),
            until: None,
        }
    }

    /// The same formulas, on no mesh yet.
    pub fn blank(&self) -> StepFormulas {
        let [source, limits, external, cooling, until] =
            self.all().map(|formulas| formulas.as_ref().map(OnMesh::blank));
        StepFormulas { source, limits, external, cooling, until }
    }

    pub fn adopt(&mut self, grid: &Grid) {
        self.all_mut().into_iter().flatten().for_each(|formulas| formulas.adopt(grid));
    }

    /// See [`OnMesh::adopt_part`]. Collective.
    pub fn adopt_part(&mut self, comm: &Comm, grid: &Grid, shipment: &Shipment, whole: &StepFormulas) {
        for (own, whole) in self.all_mut().into_iter().flatten().zip(whole.all().into_iter().flatten()) {
            own.adopt_part(comm, grid, shipment, whole);
        }
    }

    fn all(&self) -> [&Option<OnMesh>; 5] {
        [&self.source, &self.limits, &self.external, &self.cooling, &self.until]
    }

    fn all_mut(&mut self) -> [&mut Option<OnMesh>; 5] {
        [&mut self.source, &mut self.limits, &mut self.external, &mut self.cooling, &mut self.until]
    }
}
