//! The validated formulas of a sink: those of its feedback, and of the fields that it makes.

use crate::formula::{Formulas, Profile};

/// What such a formula reads, in the order of its variables.
pub const SINK_NAMES: [&str; 5] = ["sink_mass", "sink_age", "sink_accretion_rate", "sink_radius", "distance"];
pub const SINK_MASS: usize = 0;
pub const SINK_AGE: usize = 1;
/// Only a field reads this one.
pub const DISTANCE: usize = 4;

pub const MAX_SINK_FIELDS: usize = 8;
/// A sink has one bit for each.
pub const MAX_FEEDBACK: usize = u32::BITS as usize;

#[derive(Clone, Debug)]
pub struct SinkFormula {
    /// As messages give it.
    pub key: String,
    /// One output.
    pub value: Formulas,
    /// The least and the most that it may be.
    pub range: [f64; 2],
    /// If it reads tables: per table of the run, an output that is positive where it reads beyond the ends.
    pub overruns: Option<Formulas>,
}

impl SinkFormula {
    /// Its value, if that depends on nothing.
    pub fn constant(&self) -> Option<f64> {
        self.value.is_constant().then(|| self.value.at_point([0.0; 3], 0.0, &[])[0])
    }

    pub fn changes_with_time(&self) -> bool {
        self.value.depends_on_time() || self.value.reads(SINK_AGE)
    }

    /// Fails with what it should be.
    pub fn check(&self, value: f64) -> Result<f64, String> {
        match self.range {
            [least, most] if (least..=most).contains(&value) => Ok(value),
            [f64::MIN, f64::MAX] => Err(format!("must be finite, not {value}")),
            [0.0, f64::MAX] => Err(format!("must be finite and not negative, not {value:e}")),
            [least, most] => Err(format!("must be between {least} and {most}, not {value}")),
        }
    }
}

/// A `[[sinks.feedback]]` that is steady.
#[derive(Clone, Debug)]
pub struct Wind {
    pub when: SinkFormula,
    pub mass_rate: SinkFormula,
    pub speed: SinkFormula,
    pub power: SinkFormula,
    pub jet: Option<Jet>,
    /// Of the gas that it adds, one for each of the run.
    pub scalars: Vec<SinkFormula>,
}

#[derive(Clone, Debug)]
pub struct Jet {
    /// In degrees.
    pub opening_angle: SinkFormula,
    /// Its components. Without any, it is that of the spin.
    pub direction: Vec<SinkFormula>,
}

/// A `[[sinks.feedback]]` that happens once.
#[derive(Clone, Debug)]
pub struct Explosion {
    pub when: SinkFormula,
    pub mass: SinkFormula,
    pub energy: SinkFormula,
    pub scalars: Vec<SinkFormula>,
}

impl Wind {
    /// All but its condition.
    pub fn amounts(&self) -> impl Iterator<Item = &SinkFormula> {
        let of_jet = self.jet.iter().flat_map(|jet| jet.direction.iter().chain([&jet.opening_angle]));
        [&self.mass_rate, &self.speed, &self.power].into_iter().chain(of_jet).chain(&self.scalars)
    }
}

impl Explosion {
    /// All but its condition.
    pub fn amounts(&self) -> impl Iterator<Item = &SinkFormula> {
        [&self.mass, &self.energy].into_iter().chain(&self.scalars)
    }

    pub fn has_formulas_of(&self, other: &Explosion) -> bool {
        let pairs = [(&self.when, &other.when), (&self.mass, &other.mass), (&self.energy, &other.energy)];
        pairs.into_iter().all(|(own, others)| own.value == others.value)
    }
}

/// One of `[sinks.fields]`.
#[derive(Clone, Debug)]
pub struct UserField {
    pub name: String,
    /// One sink's term, and the same as a function of the distance.
    pub term: SinkFormula,
    pub profile: Profile,
}
