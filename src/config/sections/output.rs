//! Reads `[output]`.

use super::interval::read_interval;
use super::pictures;
use crate::config::error::{Refusal, alternatives};
use crate::config::reader::{MAX_COUNT, Range, Reader, Words};
use crate::config::text::resolved::{as_given, list, quote};
use crate::config::{Columns, Gas, Output, Precision, Time};
use crate::equations::{GRADIENT_FIELD, POTENTIAL_FIELD};
use crate::formula::check_name;

const MAX_COLUMNS: usize = 64;
/// Those that `history.csv` has of itself.
const OWN_COLUMNS: &str = "step time dt elements mass momentum_x momentum_y momentum_z energy kinetic internal potential \
    rho_max gravity_iterations angular_momentum_x angular_momentum_y angular_momentum_z total_energy energy_boundary \
    energy_sources energy_floor energy_remesh energy_accretion";

const PRECISIONS: &Words<Precision> = &[("double", Precision::Double), ("single", Precision::Single)];

pub fn read(reader: &mut Reader, gas: Option<&Gas>, time: Option<&Time>) -> Result<Output, Refusal> {
    let key = "output.every";
    let every =
        reader.find(key).map(|node| read_interval(reader, key, node, time, "snapshots")).transpose()?;
    if let Some(node) = reader.find(key) {
        reader.resolved.record(key, as_given(node));
    }
    Ok(Output {
        every,
        checkpoint_steps: reader.integer("output.checkpoint_steps", 1..=MAX_COUNT)?,
        checkpoint_minutes: reader.real_or("output.checkpoint_minutes", Range::Above(0.0, 1e9), 30.0)?,
        history: read_columns(reader)?,
        precision: reader.word("output.precision", PRECISIONS)?,
        fields: read_fields(reader, gas)?,
        pictures: pictures::read(reader, time)?,
    })
}

fn read_fields(reader: &mut Reader, gas: Option<&Gas>) -> Result<Option<Vec<String>>, Refusal> {
    let key = "output.fields";
    let Some(node) = reader.find(key) else { return Ok(None) };
    let mut known = Vec::new();
    if let Some(gas) = gas {
        known.extend(gas.layout.variables.shown().map(|(quantity, _)| quantity.field.name));
        known.extend(reader.scalars());
        known.extend(reader.sink_fields());
    }
    if reader.solves_gravity() {
        known.extend([POTENTIAL_FIELD.name, GRADIENT_FIELD.name]);
    }
    known.extend(["level", "alpha"]);
    if reader.has_field() && !known.contains(&"divergence") {
        known.push("divergence");
    }

    let mut fields = Vec::new();
    for item in node.items() {
        let Some(name) = known.iter().find(|name| item.is_word(name)) else {
            let choices = alternatives(known.iter().copied());
            return Err(item.refuse(key, format!("may list {choices}, but not {}", item.describe())));
        };
        fields.push(name.to_string());
    }
    reader.resolved.record(key, list(fields.iter().map(|name| quote(name))));
    Ok(Some(fields))
}

fn read_columns(reader: &mut Reader) -> Result<Option<Columns>, Refusal> {
    let table = "output.history";
    let entries = reader.find(table).map_or(&[][..], |node| node.entries());
    if entries.len() > MAX_COLUMNS {
        return Err(reader.refuse(table, format!("has more than {MAX_COLUMNS} columns")));
    }
    for (name, node) in entries {
        let unfit =
            |reason: &str| node.refuse(&format!("{table}.{name}"), format!("needs another name: {reason}"));
        check_name(name).map_err(|reason| unfit(&reason))?;
        if OWN_COLUMNS.split_whitespace().any(|own| own == name) {
            return Err(unfit("history.csv has such a column already"));
        }
    }
    let names: Vec<&str> = entries.iter().map(|(name, _)| name.as_str()).collect();
    let integrands = reader.state_expressions(table, &names)?;
    let names: Vec<String> = names.into_iter().map(str::to_owned).collect();
    Ok((!names.is_empty()).then(|| Columns { names, integrands: reader.scope.split(&integrands) }))
}
