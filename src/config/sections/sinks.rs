//! Reads `[sinks]`.

use super::data_file::path_of;
use super::feedback::{self, FEEDBACK};
use super::mesh::sides;
use super::sink_fields;
use crate::config::error::Refusal;
use crate::config::reader::{Range, Reader, flag_of};
use crate::config::text::resolved::{as_given, list, quote};
use crate::config::text::tree::{Node, Value};
use crate::config::{Amr, Gas, Gravity, InitialSink, MAX_SINKS, Mesh, SINK_NAMES, Sinks, defaults};
use std::path::Path;

const FILE: &str = "sinks.file";
const INITIAL: &str = "sinks.initial";
/// In node spacings. A smaller ball may hold no node.
const RADIUS: Range = Range::Between(1.5, 32.0);
/// Of the box's side: a sink this near to a side is on it.
const ROUND_OFF: f64 = 1e-15;

/// Whether they may be born, which the refinement must know beforehand.
pub fn creates(reader: &Reader) -> bool {
    let is_off = |node| flag_of("sinks.create", node).is_ok_and(|flag| !flag);
    reader.has("sinks") && !reader.find("sinks.create").is_some_and(is_off)
}

pub fn read(
    reader: &mut Reader,
    mesh: &Mesh,
    gas: &Gas,
    gravity: Option<&Gravity>,
    amr: Option<&Amr>,
    parameter_file: &Path,
) -> Result<Sinks, Refusal> {
    let acts_back = reader.has(FEEDBACK) || reader.has("sinks.fields");
    if gravity.is_none_or(|gravity| gravity.constant == 0.0 && !acts_back) {
        let complaint = match acts_back {
            true => "needs `gravity.G`; for a run without gravity, set it to 0",
            false => "needs a positive `gravity.G`",
        };
        return Err(reader.refuse("sinks", complaint));
    }
    let create = reader.flag_or("sinks.create", true)?;
    let density = reader.real("sinks.density", Range::POSITIVE)?;
    let spacings = reader.real_or("sinks.radius", RADIUS, defaults::SINK_RADIUS)?;
    let merge = reader.flag_or("sinks.merge", false)?;
    let file = reader.find(FILE).map(|node| path_of(FILE, node, parameter_file)).transpose()?;
    if let Some(path) = &file {
        reader.resolved.record(FILE, quote(path));
    }

    let finest_region = mesh.refine.iter().map(|region| region.level).fold(mesh.level, u8::max);
    let level = amr.map_or(finest_region, |amr| amr.max_level);
    let root_side = (mesh.max[0] - mesh.min[0]) / f64::from(mesh.roots[0]);
    let radius = spacings * root_side / f64::from(1u32 << level) / (mesh.degree + 1) as f64;
    if finest_region > level && reader.has(FEEDBACK) {
        let complaint = format!(
            "needs one level around each sink, but a region of `mesh.refine` has level {finest_region}; raise {} to that",
            reader.mention("amr.max_level", None)
        );
        return Err(reader.refuse(FEEDBACK, complaint));
    }

    let tables = reader.find(INITIAL).map_or(&[][..], Node::items);
    if tables.len() > MAX_SINKS {
        return Err(
            reader.refuse(INITIAL, format!("has more than the {MAX_SINKS} sinks that a run can hold"))
        );
    }
    let initial =
        tables.iter().map(|table| read_initial(reader, table, mesh, gas)).collect::<Result<_, _>>()?;
    let fields = sink_fields::read(reader)?;
    let (winds, explosions) = feedback::read(reader, mesh.dim, gas)?;
    let is_redefined = |name: &&str| reader.has(&format!("define.{name}")) && reader.of_sinks.mentions(name);
    Ok(Sinks {
        create,
        density,
        radius,
        spacing: radius / spacings,
        level,
        merge,
        initial,
        file,
        redefined: SINK_NAMES.into_iter().filter(|_| acts_back).filter(is_redefined).collect(),
        winds,
        explosions,
        fields,
    })
}

fn read_initial<'a>(
    reader: &mut Reader<'a>,
    table: &'a Node,
    mesh: &Mesh,
    gas: &Gas,
) -> Result<InitialSink, Refusal> {
    let required = |name: &str| {
        let missing =
            || table.refuse(&format!("{INITIAL}.{name}"), "is missing; a sink needs `mass` and `position`");
        table.find(name).ok_or_else(missing)
    };
    reader.resolved.start_list_item(INITIAL);

    let mass_key = "sinks.initial.mass";
    let mass = reader.real_of(mass_key, required("mass")?, Range::NON_NEGATIVE)?;
    reader.resolved.record(mass_key, as_given(required("mass")?));
    let position_key = "sinks.initial.position";
    let position = read_vector(reader, position_key, Some(required("position")?), mesh.dim)?;
    let velocity_key = "sinks.initial.velocity";
    let velocity = read_vector(reader, velocity_key, table.find("velocity"), mesh.dim)?;
    let spin = read_spin(reader, table.find("spin"), mesh.dim)?;
    let accretes_key = "sinks.initial.accretes";
    let accretes = table.find("accretes").map_or(Ok(true), |node| flag_of(accretes_key, node))?;
    reader.resolved.record(accretes_key, accretes);

    let sink = InitialSink { mass, position, velocity, spin, accretes };
    match misplacement(&sink, mesh, gas) {
        Some((name, complaint)) => Err(required(name)?.refuse(&format!("{INITIAL}.{name}"), complaint)),
        None => Ok(sink),
    }
}

/// What is wrong with a sink's `position`, `velocity` or `spin`, after that name.
pub(super) fn misplacement(sink: &InitialSink, mesh: &Mesh, gas: &Gas) -> Option<(&'static str, String)> {
    for (axis, side) in sides(mesh).enumerate() {
        let name = ["x", "y", "z"][axis];
        let place = sink.position[axis];
        let ends = [mesh.min[axis], mesh.max[axis]];
        if !(ends[0]..=ends[1]).contains(&place) {
            return Some((
                "position",
                format!("lies outside the box: {name} = {place:?} is not within {ends:?}"),
            ));
        }
        let is_on_mirror =
            |end: usize| gas.mirrors()[2 * axis + end] && (place - ends[end]).abs() <= ROUND_OFF * side;
        if mesh.periodic[axis] || !(is_on_mirror(0) || is_on_mirror(1)) {
            continue;
        }
        if sink.velocity[axis] != 0.0 {
            return Some(("velocity", format!("must be 0 along {name}, since the sink lies on a mirror")));
        }
        if (0..3).any(|other| other != axis && sink.spin[other] != 0.0) {
            let complaint = format!(
                "can only point along {name}, since the sink lies on a mirror; give a jet its `direction` instead"
            );
            return Some(("spin", complaint));
        }
    }
    None
}

/// In 2D it may be given as its one component.
fn read_spin<'a>(reader: &mut Reader<'a>, node: Option<&'a Node>, dim: usize) -> Result<[f64; 3], Refusal> {
    let key = "sinks.initial.spin";
    let Some(node) = node else { return Ok([0.0; 3]) };
    if dim == 2 && !matches!(node.value, Value::List(_)) {
        reader.resolved.record(key, as_given(node));
        return Ok([0.0, 0.0, reader.real_of(key, node, Range::ANY_SIGN)?]);
    }
    if dim == 2 && node.items().len() != 3 {
        return Err(node.mismatch(key, "one number in 2D: the spin about z"));
    }
    let spin = read_vector(reader, key, Some(node), 3)?;
    if dim == 2 && spin[..2] != [0.0; 2] {
        return Err(node.refuse(key, "must point along z in 2D; give a jet its `direction` instead"));
    }
    Ok(spin)
}

/// Zero if it is not given.
fn read_vector<'a>(
    reader: &mut Reader<'a>,
    key: &str,
    node: Option<&'a Node>,
    dim: usize,
) -> Result<[f64; 3], Refusal> {
    let mut vector = [0.0; 3];
    let Some(node) = node else {
        reader.resolved.record(key, list(vec![0; dim]));
        return Ok(vector);
    };
    if !matches!(&node.value, Value::List(items) if items.len() == dim) {
        return Err(node.mismatch(key, &format!("a list of {dim} like `mesh.min`")));
    }
    for (component, item) in vector.iter_mut().zip(node.items()) {
        *component = reader.real_of(key, item, Range::ANY_SIGN)?;
    }
    reader.resolved.record(key, list(node.items().iter().map(as_given)));
    Ok(vector)
}
