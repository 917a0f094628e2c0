//! Naming the formula that is not finite, with the position and the state that it was given.

use crate::config::{MAX_STATE, Watched};
use crate::equations::CLEANING_NAME;
use crate::error::Error;
use crate::formula::Formulas;
use crate::gas::{FormulaFailure, Moment};
use crate::simulation::state::Simulation;

/// The keys whose formulas act on the gas in a step.
const SOURCES: [&str; 3] = ["gas.source.", "gas.acceleration.", "gas.cooling.rate"];
pub const EXTERNAL: &str = "gravity.external";

impl Simulation<'_> {
    /// The first of the ranks' failures, which is the same on any partition. Collective.
    pub fn first_formula_failure(&self, own: Option<FormulaFailure>) -> Option<FormulaFailure> {
        let bad_node = self.first_bad_node(own.map(|found| found.bad_node))?;
        let own = own.filter(|found| found.bad_node == bad_node);
        let [time] = self.comm.max([own.map_or(f64::NEG_INFINITY, |found| found.time)]);
        let state = self.comm.max(own.map_or([f64::NEG_INFINITY; MAX_STATE], |found| found.state));
        Some(FormulaFailure { bad_node, time, state })
    }

    /// The first node at which formulas are not finite for the present state. Collective.
    pub fn find_non_finite(&self, formulas: &Formulas) -> Option<FormulaFailure> {
        self.find_non_finite_at(formulas, self.clock.time)
    }

    fn find_non_finite_at(&self, formulas: &Formulas, time: f64) -> Option<FormulaFailure> {
        let gas = self.gas.as_ref()?;
        self.first_formula_failure(gas.find_where(
            &self.grid,
            formulas,
            Moment { time, ..self.moment() },
            0.0,
            |_, value| !value.is_finite(),
        ))
    }

    /// For a failure within a step.
    pub fn describe_failed_source(&self, found: &FormulaFailure) -> String {
        let position =
            self.grid.position(found.bad_node.cell, &self.grid.basis.rule.points, found.bad_node.node);
        let is_to_blame = |watched: &&Watched| {
            let values = || watched.formulas.at_point(position, found.time, &found.state);
            SOURCES.iter().any(|key| watched.key.starts_with(key))
                && values().iter().any(|value| !value.is_finite())
        };
        let source = self.config.gas.as_ref().and_then(|gas| gas.source.as_ref());
        let any_key = source.map_or("gas.cooling.rate", |source| source.key);
        let key = self.config.watched.iter().find(is_to_blame).map_or(any_key, |watched| &watched.key);
        format!("{key} is not finite at {}", self.describe_place(found))
    }

    /// The error for an external potential that is not finite at a `time`, if it is not. Collective.
    pub fn blame_external_potential(&self, time: f64) -> Option<Error> {
        let found = self.find_non_finite_at(&self.config.gas.as_ref()?.external.as_ref()?.whole, time)?;
        let position = self.describe_position(found.bad_node);
        Some(Error::Failed(format!("{}: {EXTERNAL} or its gradient is not finite at {position}", self.clock)))
    }

    /// As in "position (x = 0.5, y = 0.25), t = 1, where rho = 2, ...".
    pub fn describe_place(&self, found: &FormulaFailure) -> String {
        let Some(gas) = &self.config.gas else { return self.describe_position(found.bad_node) };
        let scalars = gas.scalars.iter().map(|scalar| scalar.name.as_str());
        let sink_fields =
            self.config.sinks.iter().flat_map(|sinks| &sinks.fields).map(|field| field.name.as_str());
        let names = gas
            .layout
            .variables
            .primitive_names()
            .into_iter()
            .chain(["phi"])
            .chain(scalars)
            .chain(sink_fields);
        let is_known = |name: &str| name != CLEANING_NAME && (name != "phi" || self.gravity.is_some());
        let known = names.zip(found.state).filter(|&(name, _)| is_known(name));
        let state: Vec<String> = known.map(|(name, value)| format!("{name} = {value:.6e}")).collect();
        format!(
            "{}, t = {:.6e}, where {}",
            self.describe_position(found.bad_node),
            found.time,
            state.join(", ")
        )
    }
}
