//! The user's formulas for one sink: their values, and for how long those can be foreseen.

use super::sink::Sink;
use crate::config::{SINK_AGE, SINK_NAMES, SinkFormula};
use crate::formula::{Bounds, Extent, Interval};

/// Bisection to the last bit takes about a hundred looks. A formula whose bounds are loose could take any number.
const MOST_LOOKS: usize = 1000;
/// Roughness below this share of a formula's largest value in the sink's life is none.
const NEGLIGIBLE: f64 = 1e-5;
/// Of the time that is looked ahead. No step would be short enough at a pole.
const SHORTEST_STEP: f64 = 1e-7;
/// Likewise for a formula of both `t` and the age. Bounds take those for independent, and may never tighten.
const SHORTEST_MIXED_STEP: f64 = 2e-3;

/// A sink as its formulas see it at some time.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    pub sink: &'a Sink,
    pub radius: f64,
    pub time: f64,
}

impl Subject<'_> {
    /// In the order of [`SINK_NAMES`]. The distance is the radius.
    pub fn state(self) -> [f64; SINK_NAMES.len()] {
        let Subject { sink, radius, time } = self;
        [sink.mass, time - sink.born, sink.accretion_rate, radius, radius]
    }

    /// Fails with a message that names the formula and the sink.
    pub fn value(self, formula: &SinkFormula) -> Result<f64, String> {
        let value = formula.value.at_point([0.0; 3], self.time, &self.state())[0];
        formula.check(value).map_err(|complaint| format!("{} {complaint}, for {self}", formula.key))
    }

    pub fn values(self, formulas: &[SinkFormula]) -> Result<Vec<f64>, String> {
        formulas.iter().map(|formula| self.value(formula)).collect()
    }

    pub fn holds(self, condition: &SinkFormula) -> Result<bool, String> {
        Ok(self.value(condition)? != 0.0)
    }

    /// The tables that a formula reads beyond their ends.
    pub fn overrun_tables(self, formula: &SinkFormula) -> impl Iterator<Item = usize> {
        let overruns = formula
            .overruns
            .iter()
            .flat_map(move |overruns| overruns.at_point([0.0; 3], self.time, &self.state()));
        overruns.enumerate().filter(|&(_, overrun)| overrun > 0.0).map(|(table, _)| table)
    }

    /// The first time up to the `horizon` at which a condition is no longer as it is now, if only the sink's age changes. Bounds on
    /// the formula rule out whole intervals, so a brief switch is found too.
    pub fn next_switch(self, condition: &SinkFormula, horizon: f64) -> Option<f64> {
        if !condition.changes_with_time() {
            return None;
        }
        let holds_now = self.holds(condition).ok()?;
        let may_differ = |times: Interval| {
            let range = self.bounds(condition, times).range;
            if holds_now { range.contains(0.0) } else { !range.is_zero() }
        };

        let mut pending =
            Vec::from_iter((self.time < horizon).then(|| Interval::between(self.time, horizon)));
        for _ in 0..MOST_LOOKS {
            let times = pending.pop()?;
            if !may_differ(times) {
                continue;
            }
            let middle = times.centre();
            if times.low < middle && middle < times.high {
                pending.extend([Interval::between(middle, times.high), Interval::between(times.low, middle)]);
            } else if (Subject { time: times.high, ..self }).holds(condition) != Ok(holds_now) {
                return Some(times.high);
            }
        }
        None
    }

    /// The time up to which two samples of a formula give its mean, if that is before the `horizon`. It is that of any jump.
    pub fn end_of_smoothness(self, formula: &SinkFormula, horizon: f64) -> Option<f64> {
        if !formula.changes_with_time() || horizon <= self.time {
            return None;
        }
        let peak = self.bounds(formula, Interval::between(self.sink.born, horizon)).range.abs().high;
        let peak = if peak.is_finite() { peak } else { 0.0 };
        let is_smooth_until = |end: f64| {
            let variation = self.bounds(formula, Interval::between(self.time, end)).variation;
            variation.rough <= variation.allowed_roughness() + NEGLIGIBLE * peak
        };
        if is_smooth_until(horizon) {
            return None;
        }
        let is_mixed = formula.value.depends_on_time() && formula.value.reads(SINK_AGE);
        let shortest = if is_mixed { SHORTEST_MIXED_STEP } else { SHORTEST_STEP };
        let mut ends = Interval::between(self.time + shortest * (horizon - self.time), horizon);
        while ends.low < ends.centre() && ends.centre() < ends.high {
            if is_smooth_until(ends.centre()) { ends.low = ends.centre() } else { ends.high = ends.centre() }
        }
        Some(ends.high)
    }

    fn bounds(self, formula: &SinkFormula, times: Interval) -> Bounds {
        let mut state = self.state().map(Interval::point);
        state[SINK_AGE] = times.map(|time| time - self.sink.born);
        let extent =
            Extent::during(times, [Interval::point(0.0); 3], 0.0).in_gas(&state).with_clock(SINK_AGE);
        formula.value.with_bounds(&extent, |outputs| outputs[0])
    }
}

impl std::fmt::Display for Subject<'_> {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        let [mass, age, rate, ..] = self.state();
        let id = self.sink.id;
        write!(
            out,
            "sink {id}, where sink_mass = {mass:.6e}, sink_age = {age:.6e}, sink_accretion_rate = {rate:.6e}"
        )
    }
}
