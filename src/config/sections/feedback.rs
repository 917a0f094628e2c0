//! Reads `[[sinks.feedback]]`.

use super::sink_formula::{self, FINITE, NON_NEGATIVE};
use crate::config::error::{Refusal, alternatives};
use crate::config::reader::Reader;
use crate::config::text::resolved::{as_given, list, quote};
use crate::config::text::tree::{Node, Value};
use crate::config::{Explosion, Gas, Jet, MAX_FEEDBACK, SinkFormula, Wind};
use crate::formula::contains_name;
use std::f64::consts::FRAC_PI_2;

pub const FEEDBACK: &str = "sinks.feedback";
const OF_WINDS: [&str; 5] = ["mass_rate", "power", "speed", "opening_angle", "direction"];
const OF_EXPLOSIONS: [&str; 2] = ["mass", "energy"];
/// In degrees.
const OPENING_ANGLES: [f64; 2] = [0.0, 90.0];

pub fn read(reader: &mut Reader, dim: usize, gas: &Gas) -> Result<(Vec<Wind>, Vec<Explosion>), Refusal> {
    let tables = reader.find(FEEDBACK).map_or(&[][..], Node::items);
    if tables.len() > MAX_FEEDBACK {
        return Err(reader.refuse(FEEDBACK, format!("has more than {MAX_FEEDBACK} tables")));
    }
    let mut winds = Vec::new();
    let mut explosions = Vec::new();
    for (index, table) in tables.iter().enumerate() {
        reader.resolved.start_list_item(FEEDBACK);
        let number = (tables.len() > 1).then_some(index + 1);
        let mut entry = Entry { reader, table, number };
        match [&OF_WINDS[..], &OF_EXPLOSIONS].map(|keys| keys.iter().find(|key| table.find(key).is_some())) {
            [Some(_), None] => winds.push(entry.wind(dim, gas)?),
            [None, Some(_)] => explosions.push(entry.explosion()?),
            [Some(of_wind), Some(of_explosion)] => {
                let complaint = format!(
                    "belongs to a steady wind, and `{of_explosion}` to an explosion; give each a [[{FEEDBACK}]] of its own"
                );
                return Err(entry.refuse(of_wind, complaint));
            }
            [None, None] => {
                let complaint =
                    "gives nothing; a wind needs `mass_rate` or `power`, and an explosion `mass` or `energy`";
                return Err(table.refuse(FEEDBACK, complaint));
            }
        }
    }
    Ok((winds, explosions))
}

/// One table of the list.
struct Entry<'r, 'a> {
    reader: &'r mut Reader<'a>,
    table: &'a Node,
    /// If there are several.
    number: Option<usize>,
}

impl<'a> Entry<'_, 'a> {
    fn wind(&mut self, dim: usize, gas: &Gas) -> Result<Wind, Refusal> {
        if !self.has("mass_rate") {
            self.forbid("speed", "needs `mass_rate`, the mass that has this speed")?;
            self.forbid("scalars", "needs `mass_rate`, the mass that carries them")?;
            if !self.has("power") {
                return Err(self.refuse("mass_rate", "is missing; a jet needs it, or `power`"));
            }
        }
        let wind = Wind {
            when: self.condition()?,
            mass_rate: self.formula("mass_rate", NON_NEGATIVE, 0.0)?,
            speed: self.formula("speed", NON_NEGATIVE, 0.0)?,
            power: self.formula("power", NON_NEGATIVE, 0.0)?,
            jet: self.jet(dim)?,
            scalars: self.scalars()?,
        };
        if gas.layout.variables.energy.is_none() && wind.power.constant() != Some(0.0) {
            let eos = self.reader.mention("gas.eos", None);
            return Err(
                self.refuse("power", format!("cannot apply with {eos}: this gas has no energy equation"))
            );
        }
        Ok(wind)
    }

    fn jet(&mut self, dim: usize) -> Result<Option<Jet>, Refusal> {
        if !self.has("opening_angle") {
            self.forbid("direction", "needs `opening_angle`, without which a wind blows in all directions")?;
            return Ok(None);
        }
        let opening_angle = self.formula("opening_angle", OPENING_ANGLES, 0.0)?;
        let has_pi = |node: &Node| matches!(&node.value, Value::Text(text) if contains_name(text, "pi"));
        if self.table.find("opening_angle").is_some_and(has_pi)
            && opening_angle.constant().is_some_and(|angle| angle <= FRAC_PI_2)
        {
            return Err(self.refuse("opening_angle", "is in degrees, not in radians"));
        }
        let direction = match self.table.find("direction") {
            Some(node) => self.direction(node, dim)?,
            None if dim == 2 => {
                return Err(self.refuse(
                    "direction",
                    "is missing; in 2D the spin points out of the plane, so a jet needs it",
                ));
            }
            None => Vec::new(),
        };
        Ok(Some(Jet { opening_angle, direction }))
    }

    /// In 2D a third component may be given as 0.
    fn direction(&mut self, node: &'a Node, dim: usize) -> Result<Vec<SinkFormula>, Refusal> {
        let key = key_of("direction");
        if !matches!(&node.value, Value::List(items) if (dim..=3).contains(&items.len())) {
            return Err(node.mismatch(&key, &format!("a list of {dim} like `mesh.min`")));
        }
        let components: Vec<_> =
            node.items().iter().map(|item| self.compile(&key, item, FINITE)).collect::<Result<_, _>>()?;
        let is_zero = Vec::from_iter(components.iter().map(|component| component.constant() == Some(0.0)));
        if is_zero[dim..].contains(&false) {
            return Err(node.refuse(&key, "must lie in the plane of a 2D mesh"));
        }
        if !is_zero.contains(&false) {
            return Err(node.refuse(&key, "cannot be zero"));
        }
        self.reader.resolved.record(&key, list(node.items().iter().map(as_given)));
        Ok(components)
    }

    fn explosion(&mut self) -> Result<Explosion, Refusal> {
        if !self.has("mass") {
            self.forbid("scalars", "needs `mass`, which carries them")?;
        }
        Ok(Explosion {
            when: self.condition()?,
            mass: self.formula("mass", NON_NEGATIVE, 0.0)?,
            energy: self.formula("energy", NON_NEGATIVE, 0.0)?,
            scalars: self.scalars()?,
        })
    }

    /// A number would hold at once, and is most likely meant as a time.
    fn condition(&mut self) -> Result<SinkFormula, Refusal> {
        let condition = self.formula("when", FINITE, 1.0)?;
        match condition.constant() {
            Some(value) if value != 0.0 && value != 1.0 => Err(self
                .refuse("when", format!("always holds; give a condition, such as \"sink_age > {value:?}\""))),
            Some(_) | None => Ok(condition),
        }
    }

    /// One for each scalar of the run. Those that are not named are 0.
    fn scalars(&mut self) -> Result<Vec<SinkFormula>, Refusal> {
        let key = key_of("scalars");
        let known = self.reader.scalars();
        let given = self.table.find("scalars").map_or(&[][..], Node::entries);
        let mut fractions = vec![sink_formula::constant(self.reader, &key, 0.0); known.len()];
        for (name, node) in given {
            let key = format!("{key}.{name}");
            let Some(index) = known.iter().position(|known| known == name) else {
                let choice = if known.is_empty() {
                    String::new()
                } else {
                    format!(", or use {}", alternatives(&known))
                };
                return Err(node.refuse(
                    &key,
                    format!("is no scalar of this run; add `{name} = 0` to [gas.scalars]{choice}"),
                ));
            };
            fractions[index] = self.compile(&key, node, FINITE)?;
        }
        if !given.is_empty() {
            let pairs = Vec::from_iter(
                given.iter().map(|(name, node)| format!("{} = {}", quote(name), as_given(node))),
            );
            self.reader.resolved.record(&key, format!("{{ {} }}", pairs.join(", ")));
        }
        Ok(fractions)
    }

    /// Defaults are not recorded, since some of the keys exclude others.
    fn formula(&mut self, name: &str, range: [f64; 2], default: f64) -> Result<SinkFormula, Refusal> {
        let key = key_of(name);
        let Some(node) = self.table.find(name) else {
            return Ok(sink_formula::constant(self.reader, &key, default));
        };
        self.reader.resolved.record(&key, as_given(node));
        self.compile(&key, node, range)
    }

    fn compile(&mut self, key: &str, node: &'a Node, range: [f64; 2]) -> Result<SinkFormula, Refusal> {
        let mut formula = sink_formula::read(self.reader, key, node, range)?;
        formula.key.extend(self.number.map(|number| format!(" (table {number})")));
        Ok(formula)
    }

    fn has(&self, name: &str) -> bool {
        self.table.find(name).is_some()
    }

    fn forbid(&self, name: &str, complaint: &str) -> Result<(), Refusal> {
        if self.has(name) { Err(self.refuse(name, complaint)) } else { Ok(()) }
    }

    fn refuse(&self, name: &str, complaint: impl std::fmt::Display) -> Refusal {
        self.table.find(name).unwrap_or(self.table).refuse(&key_of(name), complaint)
    }
}

fn key_of(name: &str) -> String {
    format!("{FEEDBACK}.{name}")
}
