//! The user's formulas for one sink: their values, and the time at which a condition switches.

use super::sink::Sink;
use crate::config::{SINK_AGE, SINK_NAMES, SinkFormula};
use crate::formula::{Extent, Interval};

/// Bisection to the last bit takes about a hundred looks. A formula whose bounds are loose could take any number.
const MOST_LOOKS: usize = 1000;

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
        if !condition.value.depends_on_time() && !condition.value.reads(SINK_AGE) {
            return None;
        }
        let holds_now = self.holds(condition).ok()?;
        let may_differ = |times: Interval| {
            let mut state = self.state().map(Interval::point);
            state[SINK_AGE] = times.map(|time| time - self.sink.born);
            let extent = Extent::fixed([Interval::point(0.0); 3], times).in_gas(&state);
            let range = condition.value.with_bounds(&extent, |outputs| outputs[0].range);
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
