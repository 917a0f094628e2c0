//! Reads the magnetic field: its units, and its formulas among those of a state.

use super::data_file::FILE;
use crate::config::MagneticField;
use crate::config::error::Refusal;
use crate::config::keys::{FIELD_KEYS, POTENTIAL_KEYS};
use crate::config::reader::{Reader, Words};
use crate::equations::MagneticUnits::{Code, Gauss};
use crate::equations::{CLEANING, DENSITY, FIELD, MagneticUnits, Variables};
use crate::formula::NodeId;

const UNITS: &str = "gas.magnetic_units";
const MAGNETIC_UNITS: &Words<MagneticUnits> = &[(Code.word(), Code), (Gauss.word(), Gauss)];

/// `None` unless `gas.initial` has a field.
pub fn read(reader: &mut Reader) -> Result<Option<MagneticField>, Refusal> {
    if !reader.has_field() {
        return forbid_keys(reader).map(|()| None);
    }
    let units = reader.word(UNITS, MAGNETIC_UNITS)?;
    let mut beside_file = None;
    if reader.has(FILE) {
        let components = components(reader, "gas.initial")?;
        beside_file = Some(reader.scope.program(&components));
    }
    Ok(Some(MagneticField { units, beside_file }))
}

/// A scalar may have one of these names.
fn forbid_keys(reader: &Reader) -> Result<(), Refusal> {
    let cause = "a gas without a magnetic field; give it one in [gas.initial], if only bx = 0";
    for name in FIELD_KEYS.into_iter().chain(POTENTIAL_KEYS) {
        reader.forbid(&format!("gas.equilibrium.{name}"), cause)?;
        if !reader.scalars().contains(&name) {
            reader.forbid(&format!("gas.exact.{name}"), cause)?;
        }
    }
    reader.forbid(UNITS, cause)
}

/// An `outflow` side has the equilibrium beyond it, and would let the field leave.
pub fn require_in_equilibrium(reader: &Reader) -> Result<(), Refusal> {
    let table = "gas.equilibrium";
    let has = |name: &str| reader.has(&format!("{table}.{name}"));
    if !has("rho") || FIELD_KEYS.into_iter().chain(POTENTIAL_KEYS).any(has) {
        return Ok(());
    }
    Err(reader.refuse(
        table,
        "has no magnetic field, so there would be none beyond the `outflow` sides; give it one, if only bx = 0",
    ))
}

/// The formulas in `table` of the variables that a user gives.
pub fn state(reader: &mut Reader, table: &str, variables: Variables) -> Result<Vec<NodeId>, Refusal> {
    let mut outputs = reader.expressions(table, &of_fluid(variables, variables.given_names()))?;
    if variables.has_field {
        let components = components(reader, table)?;
        outputs.splice(FIELD..FIELD, components.into_iter().chain([reader.scope.graph.constant(0.0)]));
    }
    if let Some(speed) = reader.sound_speed {
        let squared = reader.scope.graph.product(speed, speed);
        outputs.push(reader.scope.graph.product(outputs[DENSITY], squared));
    }
    Ok(outputs)
}

/// Leaves those of the field and of a given sound speed out of some `names`, which start with one for each variable.
pub fn of_fluid(variables: Variables, mut names: Vec<&str>) -> Vec<&str> {
    if variables.holds_sound_speed() {
        names.remove(variables.pressure);
    }
    if variables.has_field {
        names.drain(FIELD..=CLEANING);
    }
    names
}

/// `bx`, `by` and `bz`, plus the curl of `ax`, `ay` and `az`.
fn components(reader: &mut Reader, table: &str) -> Result<Vec<NodeId>, Refusal> {
    let mut field = reader.expressions(table, &FIELD_KEYS)?;
    if !POTENTIAL_KEYS.iter().any(|name| reader.has(&format!("{table}.{name}"))) {
        return Ok(field);
    }
    let potential = reader.expressions(table, &POTENTIAL_KEYS)?;
    let graph = &mut reader.scope.graph;
    let position = [0, 1, 2].map(|axis| graph.position(axis));
    for (axis, component) in field.iter_mut().enumerate() {
        let next = (axis + 1) % 3;
        let last = (axis + 2) % 3;
        let forwards = graph.derivative(potential[last], position[next]);
        let backwards = graph.derivative(potential[next], position[last]);
        let curl = graph.difference(forwards, backwards);
        *component = graph.sum(*component, curl);
    }
    Ok(field)
}
