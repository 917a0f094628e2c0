//! The conditions of feedback are decided at the meetings of all elements. So a meeting is called for the time at which one will switch,
//! and at once if one has switched unforeseen.

use super::explosions::Blast;
use super::store::{Source, chosen};
use crate::config::SinkFormula;
use crate::dg::Grid;
use crate::gas::{Gas, Potential, Sums};
use crate::parallel::{Comm, ExactSum};
use crate::sinks::formulas::Subject;
use crate::sinks::sink::Sink;
use crate::sinks::solver::Sinks;
use glam::DVec3;

/// A switch that lies within this share of the time ahead counts as past. That spares steps of no length.
const SLACK: f64 = 1e-9;

/// The time for which the conditions at a meeting are tested.
fn just_after(time: f64) -> f64 {
    time * (1.0 + SLACK) + f64::MIN_POSITIVE
}

/// One bit for each of the `conditions` that holds.
fn holding<'a>(
    subject: Subject,
    conditions: impl Iterator<Item = (usize, &'a SinkFormula)>,
) -> Result<u32, String> {
    conditions.map(|(bit, condition)| Ok(u32::from(subject.holds(condition)?) << bit)).sum()
}

impl Sinks {
    /// Each with its bit.
    fn conditions_of_winds(&self) -> impl Iterator<Item = (usize, &SinkFormula)> {
        self.settings.winds.iter().map(|wind| &wind.when).enumerate()
    }

    /// Likewise of the explosions that a sink has yet to have.
    fn conditions_of_explosions(&self, sink: &Sink) -> impl Iterator<Item = (usize, &SinkFormula)> {
        chosen(&self.settings.explosions, !sink.exploded).map(|(bit, explosion)| (bit, &explosion.when))
    }

    fn active_winds(&self, sink: &Sink, time: f64) -> Result<u32, String> {
        holding(self.subject(sink, just_after(time)), self.conditions_of_winds())
    }

    fn due_explosions(&self, sink: &Sink, time: f64) -> Result<u32, String> {
        let holding_at = |time: f64| holding(self.subject(sink, time), self.conditions_of_explosions(sink));
        Ok(holding_at(time)? | holding_at(just_after(time))?)
    }

    /// A condition that fails counts, so that [`Sinks::explode`] reports it.
    pub fn has_due_explosion(&self, time: f64) -> bool {
        !self.settings.explosions.is_empty()
            && self.present().iter().any(|sink| self.due_explosions(sink, time) != Ok(0))
    }

    /// Sets off all that are due. The `sums` get this rank's part of their entries, up to any failure. Collective.
    pub fn explode(
        &mut self,
        comm: &Comm,
        (grid, gas): (&Grid, &mut Gas),
        (gravity, time): (Potential, f64),
        sums: &mut Sums<ExactSum>,
    ) -> Result<Vec<Blast>, String> {
        let mut blasts = Vec::new();
        for index in 0..self.present().len() {
            let due = self.due_explosions(&self.present()[index], time)?;
            if due != 0 {
                blasts.extend(self.explode_one(comm, (grid, gas), (gravity, time), (index, due), sums)?);
            }
        }
        Ok(blasts)
    }

    /// Decides which winds blow until the next meeting. The mesh must be refined around the sinks.
    pub fn start_winds(&mut self, time: f64) -> Result<(), String> {
        self.feedback.sources.clear();
        if self.settings.winds.is_empty() {
            return Ok(());
        }
        for sink in self.present().to_vec() {
            let winds = self.active_winds(&sink, time)?;
            if winds != 0 {
                self.feedback.sources.push(Source { id: sink.id, anchor: sink.position, winds });
                self.warn_of_winds(&sink, winds, time);
            }
        }
        Ok(())
    }

    fn warn_of_winds(&mut self, sink: &Sink, winds: u32, time: f64) {
        let id = sink.id;
        let mut warnings = Vec::new();
        for (_, wind) in chosen(&self.settings.winds, winds) {
            let asks_for_mass =
                || self.subject(sink, just_after(time)).value(&wind.mass_rate).is_ok_and(|rate| rate > 0.0);
            if sink.mass == 0.0 && asks_for_mass() {
                warnings.push((
                    "empty",
                    format!("sink {id} has no mass left, so {} is not met", wind.mass_rate.key),
                ));
            }
            if wind.jet.as_ref().is_some_and(|jet| jet.direction.is_empty()) && sink.spin == DVec3::ZERO {
                let advice = "give sinks.feedback.direction, or sinks.initial.spin";
                warnings
                    .push(("axis", format!("sink {id} has no spin, so its jet points along z; {advice}")));
            }
        }
        for (topic, warning) in warnings {
            self.feedback.warn_once(topic, format_args!("time {time:.6e}: {warning}"));
        }
    }

    /// The first time before a `horizon` that no step may pass as the sinks age: a condition switches then, or the rate of a wind stops
    /// being smooth. So may a field, if `fields_act` on the gas.
    pub fn deadline(&self, time: f64, horizon: f64, fields_act: bool) -> Option<f64> {
        let mut first = None;
        for sink in self.present() {
            let subject = self.subject(sink, just_after(time));
            for (_, condition) in self.conditions_of_winds().chain(self.conditions_of_explosions(sink)) {
                first = subject.next_switch(condition, first.unwrap_or(horizon)).or(first);
            }
            let winds = chosen(&self.settings.winds, self.feedback.winds_of(sink.id));
            let fields = self.settings.fields.iter().filter(|_| fields_act).map(|field| &field.term);
            for formula in winds.flat_map(|(_, wind)| wind.amounts()).chain(fields) {
                first = first.into_iter().chain(subject.end_of_smoothness(formula, horizon)).reduce(f64::min);
            }
        }
        first
    }

    /// Whether a condition has switched since the last meeting, or has failed.
    pub fn has_switched(&self, time: f64) -> bool {
        let has_other_winds =
            |sink: &Sink| self.active_winds(sink, time) != Ok(self.feedback.winds_of(sink.id));
        self.has_due_explosion(time)
            || !self.settings.winds.is_empty() && self.present().iter().any(has_other_winds)
    }

    /// A formula that is about to read a table beyond its ends, of those that `is_new`: its key, that table, and the sink's state.
    pub fn find_overrun(&self, time: f64, is_new: impl Fn(usize) -> bool) -> Option<(String, usize, String)> {
        self.present().iter().find_map(|sink| {
            let subject = self.subject(sink, just_after(time));
            let winds = chosen(&self.settings.winds, self.active_winds(sink, time).unwrap_or(0));
            let explosions = chosen(&self.settings.explosions, self.due_explosions(sink, time).unwrap_or(0));
            let conditions = self.conditions_of_winds().chain(self.conditions_of_explosions(sink));
            let mut formulas = Vec::from_iter(conditions.map(|(_, condition)| condition));
            formulas.extend(winds.flat_map(|(_, wind)| wind.amounts()));
            formulas.extend(explosions.flat_map(|(_, explosion)| explosion.amounts()));
            formulas.extend(self.settings.fields.iter().map(|field| &field.term));
            formulas.into_iter().find_map(|formula| {
                let table = subject.overrun_tables(formula).find(|&table| is_new(table))?;
                Some((formula.key.clone(), table, subject.to_string()))
            })
        })
    }
}
