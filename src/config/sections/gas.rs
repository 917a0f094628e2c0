//! Reads `[gas]`.

use super::data_file::{self, FILE};
use super::{diffusion, field, scalars, sources, turbulence};
use crate::config::error::Refusal;
use crate::config::keys::{GAS_RATES, GAS_STATE, LAWS, SIDES, SOUND_SPEED};
use crate::config::reader::{Range, Reader, Words, word_of};
use crate::config::text::resolved::{as_given, quote};
use crate::config::text::tree::Value;
use crate::config::{Gas, GasBoundary, GasInitial, Mesh, ShockSensor, Source, StateLayout, Volume};
use crate::equations::{Eos, Law, SurfaceFlux, Variables, VolumeFlux};
use crate::formula::{Binary, Formulas, Graph, NodeId};
use std::path::Path;

pub const VOLUMES: &Words<Volume> =
    &[("shock_capturing", Volume::ShockCapturing), ("weak", Volume::Weak), ("split", Volume::Split)];
pub const SURFACE_FLUXES: &Words<SurfaceFlux> = &[
    ("hll", SurfaceFlux::Hll),
    ("hllc", SurfaceFlux::Hllc),
    ("lax_friedrichs", SurfaceFlux::LaxFriedrichs),
    ("hlld", SurfaceFlux::Hlld),
];
const FLUXES_WITH_FIELD: &Words<SurfaceFlux> = &[SURFACE_FLUXES[3], SURFACE_FLUXES[0], SURFACE_FLUXES[2]];
/// HLL would diffuse an equilibrium's contacts, and what holds them would stay behind when they move.
const FLUXES_WITH_EQUILIBRIUM: &Words<SurfaceFlux> =
    &[SURFACE_FLUXES[1], SURFACE_FLUXES[0], SURFACE_FLUXES[2], SURFACE_FLUXES[3]];
pub const VOLUME_FLUXES: &Words<VolumeFlux> =
    &[("chandrashekar", VolumeFlux::Chandrashekar), ("ranocha", VolumeFlux::Ranocha)];
const SENSORS: &Words<ShockSensor> = &[("line", ShockSensor::Line), ("modal", ShockSensor::Modal)];
/// The first word is the default, and the paper's scheme has its own.
const PAPER_SENSORS: &Words<ShockSensor> = &[SENSORS[1], SENSORS[0]];
const BOUNDARIES: &Words<GasBoundary> = &[
    ("outflow", GasBoundary::Outflow),
    ("one_way", GasBoundary::OneWay),
    ("fixed", GasBoundary::Fixed),
    ("reflecting", GasBoundary::Reflecting),
    ("mirror", GasBoundary::Mirror),
];
/// Gravity would draw gas in through an `outflow` side without end.
const BOUNDARIES_WITH_GRAVITY: &Words<GasBoundary> =
    &[BOUNDARIES[1], BOUNDARIES[0], BOUNDARIES[2], BOUNDARIES[3], BOUNDARIES[4]];
/// Too high for any criterion to refine for it.
const UNKNOWN_SOUND_SPEED: f64 = 1e30;

pub fn read(reader: &mut Reader, mesh: &Mesh, parameter_file: &Path) -> Result<Gas, Refusal> {
    let (word, law) = word_of("gas.eos", reader.find("gas.eos"), LAWS)?;
    reader.resolved.record("gas.eos", quote(word));
    let sound_speed = if law == Law::Isothermal { read_varying_sound_speed(reader)? } else { None };
    let law = if sound_speed.is_some() { Law::LocallyIsothermal } else { law };
    let eos = read_eos(reader, word, law)?;
    let volume = reader.word("gas.volume", VOLUMES)?;
    let field = field::read(reader)?;
    let surface_flux = read_surface_flux(reader)?;
    let volume_flux = reader.word("gas.volume_flux", VOLUME_FLUXES)?;
    let positivity = reader.flag_or("gas.positivity", true)?;
    let shock_sensor = read_sensor(reader, positivity)?;
    let has_slopes = match shock_sensor {
        ShockSensor::Line => true,
        ShockSensor::Modal => false,
    };
    let subcell_slopes = reader.flag_or("gas.subcell_slopes", has_slopes)?;
    let boundary = read_boundary(reader, mesh)?;

    let variables = law.variables(mesh.dim, field.is_some());
    for key in keys_of(law.variables(3, false)).filter(|key| !keys_of(variables).any(|own| own == *key)) {
        let mesh = reader.mention("mesh.min", None);
        reader.forbid(&key, &format!("a 2D gas without a magnetic field: {mesh} has two entries, and gas.initial has not even bx = 0"))?;
    }
    let mut density = None;
    let mut formulas = None;
    let initial = if let Some(node) = reader.find(FILE) {
        check_beside_file(reader, &field::of_fluid(variables, variables.given_names()), &boundary)?;
        GasInitial::File(data_file::read(reader, node, parameter_file, mesh.dim, variables)?)
    } else {
        data_file::forbid_options(reader)?;
        require_positive_variables(
            reader,
            "gas.initial",
            variables,
            "give a formula for it, or gridded data as `gas.initial.file`",
        )?;
        let outputs = field::state(reader, "gas.initial", variables)?;
        density = Some(outputs[0]);
        GasInitial::Formulas(formulas.insert(reader.scope.program(&outputs)).clone())
    };
    let exact = read_solution(reader, "gas.exact", variables, formulas.as_ref())?;
    let equilibrium = read_equilibrium(reader, variables, formulas.as_ref())?;
    let is_open = |side: usize| !mesh.periodic[side / 2] && boundary[side] == GasBoundary::Outflow;
    if field.is_some() && (0..2 * mesh.dim).any(is_open) {
        field::require_in_equilibrium(reader)?;
    }

    let (scalars, scalars_with_density) = scalars::read(reader, mesh, density)?;
    let layout = StateLayout { variables, scalars: scalars.len(), sink_fields: reader.sink_fields().len() };
    let rates = [field::of_fluid(variables, variables.conserved_names()), reader.scalars()].concat();
    let mut cooling_rate = sources::read_cooling_rate(reader, variables)?;
    let source = sources::read_source(reader, layout, eos, &rates, &mut cooling_rate)?;
    let cooling = sources::read_cooling(reader, cooling_rate)?;
    let rotation = sources::read_rotation(reader, &boundary)?;
    let external = sources::read_external(reader, mesh, rotation)?;
    let gas = Gas {
        eos,
        sound_speed: sound_speed.map(|speed| reader.scope.program(&[speed]).one_sided(mesh.space())),
        field,
        volume,
        surface_flux,
        volume_flux,
        positivity,
        shock_sensor,
        subcell_slopes,
        boundary,
        initial,
        exact,
        equilibrium,
        layout,
        scalars,
        scalars_with_density,
        source,
        has_potential: external.is_some() || reader.solves_gravity(),
        external,
        rotation,
        cooling,
        diffusion: diffusion::read(reader, mesh, variables)?,
        turbulence: turbulence::read(reader, mesh)?,
    };
    Ok(if gas.is_safeguarded() { with_one_sided_formulas(gas, mesh) } else { gas })
}

fn read_surface_flux(reader: &mut Reader) -> Result<SurfaceFlux, Refusal> {
    let key = "gas.surface_flux";
    if reader.has_field() {
        if reader.find(key).is_some_and(|node| node.is_word("hllc")) {
            return Err(
                reader.refuse(key, "cannot be \"hllc\" with a magnetic field; its counterpart is \"hlld\"")
            );
        }
        return reader.word(key, FLUXES_WITH_FIELD);
    }
    let words = if reader.has("gas.equilibrium") { FLUXES_WITH_EQUILIBRIUM } else { SURFACE_FLUXES };
    Ok(match reader.word(key, words)? {
        SurfaceFlux::Hlld => SurfaceFlux::Hllc,
        flux => flux,
    })
}

fn read_sensor(reader: &mut Reader, positivity: bool) -> Result<ShockSensor, Refusal> {
    let key = "gas.shock_sensor";
    let sensor = reader.word(key, if positivity || reader.has_field() { SENSORS } else { PAPER_SENSORS })?;
    if sensor == ShockSensor::Modal && reader.has_field() {
        return Err(
            reader.refuse(key, "cannot be \"modal\" with a magnetic field, which that sensor does not see")
        );
    }
    Ok(sensor)
}

/// A table of formulas, or the word for the `initial` ones.
fn read_solution(
    reader: &mut Reader,
    key: &str,
    variables: Variables,
    initial: Option<&Formulas>,
) -> Result<Option<Formulas>, Refusal> {
    if !reader.find(key).is_some_and(|node| matches!(node.value, Value::Table(_))) {
        return reader.exact(key, &[], initial);
    }
    let outputs = field::state(reader, key, variables)?;
    Ok(Some(reader.scope.program(&outputs)))
}

fn with_one_sided_formulas(gas: Gas, mesh: &Mesh) -> Gas {
    let one_sided = |formulas: Formulas| formulas.one_sided(mesh.space());
    let initial = match gas.initial {
        GasInitial::Formulas(formulas) => GasInitial::Formulas(one_sided(formulas)),
        GasInitial::File(file) => GasInitial::File(file),
    };
    let source = gas.source.map(|source| Source { rates: source.rates.one_sided(mesh.space()), ..source });
    Gas {
        initial,
        exact: gas.exact.map(one_sided),
        equilibrium: gas.equilibrium.map(one_sided),
        source,
        ..gas
    }
}

/// The keys that name one of these variables.
fn keys_of(variables: Variables) -> impl Iterator<Item = String> {
    keys_for(
        field::of_fluid(variables, variables.given_names()),
        field::of_fluid(variables, variables.conserved_names()),
    )
}

fn keys_for(given: Vec<&str>, conserved: Vec<&str>) -> impl Iterator<Item = String> {
    let tables = ["gas.initial", "gas.initial.datasets", "gas.exact", "gas.equilibrium"];
    let of_states = given.into_iter().flat_map(move |name| tables.map(|table| format!("{table}.{name}")));
    of_states.chain(conserved.into_iter().map(|name| format!("gas.source.{name}")))
}

/// A variable that is left out is zero, which these cannot be.
fn require_positive_variables(
    reader: &Reader,
    table: &str,
    variables: Variables,
    why: &str,
) -> Result<(), Refusal> {
    let named = variables.given_names().into_iter().zip(variables.owners());
    let named = named.take(variables.conserved - usize::from(variables.holds_sound_speed()));
    let mut keys =
        named.filter(|(_, quantity)| quantity.field.is_positive).map(|(name, _)| format!("{table}.{name}"));
    keys.find(|key| !reader.has(key)).map_or(Ok(()), |key| Err(reader.missing(&key, why)))
}

fn read_equilibrium(
    reader: &mut Reader,
    variables: Variables,
    initial: Option<&Formulas>,
) -> Result<Option<Formulas>, Refusal> {
    let key = "gas.equilibrium";
    let is_table = reader.find(key).is_some_and(|node| matches!(node.value, Value::Table(_)));
    if is_table {
        require_positive_variables(
            reader,
            key,
            variables,
            "an equilibrium is a whole state, like `gas.initial`",
        )?;
    }
    let equilibrium = read_solution(reader, key, variables, initial)?;
    if is_table && equilibrium.as_ref().is_some_and(Formulas::depends_on_time) {
        return Err(reader.refuse(key, "cannot depend on t: it is a steady state"));
    }
    Ok(equilibrium)
}

/// `None` unless it depends on position or on the sinks' fields.
fn read_varying_sound_speed(reader: &mut Reader) -> Result<Option<NodeId>, Refusal> {
    let Some(node) = reader.find(SOUND_SPEED) else { return Ok(None) };
    let speed = reader.state_expression_of(SOUND_SPEED, node)?;
    let read = reader.scope.state_in(speed);
    if let Some(name) = read.iter().find(|name| !reader.sink_fields().contains(name)) {
        let complaint = format!(
            "cannot use `{name}`, which is part of the state of the gas; it may depend on x, y, z and sinks.fields"
        );
        return Err(reader.refuse(SOUND_SPEED, complaint));
    }
    let formula = reader.scope.program(&[speed]);
    if formula.depends_on_time() {
        return Err(reader.refuse(SOUND_SPEED, "may depend on x, y, z and sinks.fields, but not on t"));
    }
    if formula.is_constant() {
        return Ok(None);
    }
    if let Some(name) = read.first() {
        reader.forbid(
            "gas.equilibrium",
            &format!("a `{SOUND_SPEED}` that reads `{name}`, which changes with the sinks"),
        )?;
    }
    reader.resolved.record(SOUND_SPEED, as_given(node));
    reader.sound_speed =
        Some(if read.is_empty() { speed } else { without_sinks(&mut reader.scope.graph, speed) });
    Ok(Some(speed))
}

/// The formulas of a whole state cannot read the sinks' fields. They take this sound speed, until the gas is given its own.
fn without_sinks(graph: &mut Graph, speed: NodeId) -> NodeId {
    let alone = graph.at_zero_state(speed);
    let zero = graph.constant(0.0);
    let unknown = graph.constant(UNKNOWN_SOUND_SPEED);
    let is_positive = graph.binary(Binary::Greater, alone, zero);
    let bounded = graph.binary(Binary::Min, alone, unknown);
    graph.select(is_positive, bounded, unknown)
}

fn read_eos(reader: &mut Reader, word: &str, law: Law) -> Result<Eos, Refusal> {
    let unused: &[&str] = match law {
        Law::Ideal => &["gas.sound_speed", "gas.critical_density"],
        Law::Isothermal | Law::LocallyIsothermal => &["gas.gamma", "gas.critical_density"],
        Law::Barotropic => &[],
    };
    let of_all_gases = keys_for(GAS_STATE.into(), GAS_RATES.into());
    let of_other_gases = of_all_gases.filter(|key| !keys_of(law.variables(3, false)).any(|own| own == *key));
    for key in unused.iter().map(|key| key.to_string()).chain(of_other_gases) {
        reader.forbid_or_drop(&key, "gas.eos", word)?;
    }

    let why = format!("{} needs it", reader.mention("gas.eos", Some(word)));
    let mut constant = |key, range| reader.real(key, range)?.ok_or_else(|| reader.missing(key, &why));
    let adiabatic_index = Range::Above(1.0, 100.0);
    Ok(match law {
        Law::Ideal => Eos::Ideal { gamma: constant("gas.gamma", adiabatic_index)? },
        Law::Isothermal => Eos::Isothermal { sound_speed: constant("gas.sound_speed", Range::SCALE)? },
        Law::LocallyIsothermal => Eos::LocallyIsothermal,
        Law::Barotropic => Eos::Barotropic {
            sound_speed: constant("gas.sound_speed", Range::SCALE)?,
            critical_density: constant("gas.critical_density", Range::SCALE)?,
            gamma: constant("gas.gamma", adiabatic_index)?,
        },
    })
}

/// Periodic and absent sides are left as outflow, which needs nothing.
fn read_boundary(reader: &mut Reader, mesh: &Mesh) -> Result<[GasBoundary; 6], Refusal> {
    let words = if reader.has("gravity") { BOUNDARIES_WITH_GRAVITY } else { BOUNDARIES };
    let given = reader.find("gas.boundary");
    let table = given.filter(|node| matches!(node.value, Value::Table(_)));
    // `--set gas.boundary.x_min=...` over a single word leaves that word on the other sides.
    let shared = word_of("gas.boundary", table.map_or(given, |table| table.replaced.as_deref()), words)?;
    if table.is_none() && mesh.periodic[..mesh.dim].contains(&false) {
        reader.resolved.record("gas.boundary", quote(shared.0));
    }

    let mut boundary = [GasBoundary::Outflow; 6];
    for (side, name) in SIDES.into_iter().enumerate() {
        let key = format!("gas.boundary.{name}");
        if side / 2 >= mesh.dim {
            reader.forbid_in_2d(&key, mesh.dim)?;
        } else if mesh.periodic[side / 2] {
            reader.forbid(
                &key,
                &format!("{}, which makes this side periodic", reader.mention("mesh.periodic", None)),
            )?;
        } else {
            let (word, kind) =
                reader.find(&key).map_or(Ok(shared), |node| word_of(&key, Some(node), words))?;
            boundary[side] = kind;
            if table.is_some() {
                reader.resolved.record(&key, quote(word));
            }
        }
    }
    Ok(boundary)
}

/// Refuses what needs initial formulas, or competes with gridded data.
fn check_beside_file(reader: &Reader, state: &[&str], boundary: &[GasBoundary]) -> Result<(), Refusal> {
    let file = reader.mention(FILE, None);
    for name in state {
        reader.forbid(&format!("gas.initial.{name}"), &format!("{file}; give formulas or a file"))?;
    }
    for key in ["gas.exact", "gas.equilibrium"] {
        if reader.find(key).is_some_and(|node| node.is_word("initial")) {
            return Err(
                reader.refuse(key, format!("cannot be \"initial\" with {file}, which has no formulas"))
            );
        }
    }
    if !reader.has("gas.exact") && boundary.contains(&GasBoundary::Fixed) {
        let complaint = format!("cannot be \"fixed\" with {file} unless `gas.exact` gives the outer state");
        return Err(reader.refuse("gas.boundary", complaint));
    }
    Ok(())
}
