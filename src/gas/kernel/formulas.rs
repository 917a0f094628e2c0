//! The formulas that the gas evaluates in every step.

use crate::config;
use crate::dg::{Grid, OnMesh};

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

    pub fn adopt(&mut self, grid: &Grid) {
        let all =
            [&mut self.source, &mut self.limits, &mut self.external, &mut self.cooling, &mut self.until];
        for formulas in all.into_iter().flatten() {
            formulas.adopt(grid);
        }
    }
}
