//! Reads `[mesh]`.

use crate::config::error::Refusal;
use crate::config::reader::{MAX_COUNT, Range, Reader, flag_of, refuse};
use crate::config::text::resolved::{as_given, list};
use crate::config::text::tree::{Node, Value};
use crate::config::{Mesh, Region};

const MAX_ROOTS: u64 = 65_536;
const MAX_REGIONS: usize = 256;
const COORDINATE: Range = Range::Between(-1e100, 1e100);
const DECIMAL_COMMA: &str = " (a decimal comma splits an entry in two; write a point)";

/// Needed before any formula is compiled, because it decides whether `z` exists.
pub fn dimension(root: &Node) -> Result<usize, Refusal> {
    let entries = |key| {
        let node =
            root.find(key).ok_or_else(|| refuse(root, key, "is missing; it is a corner of the domain"))?;
        match node.items().len() {
            count @ (2 | 3) => Ok(count),
            count => {
                let hint = if count > 3 { DECIMAL_COMMA } else { "" };
                Err(node
                    .refuse(key, format!("must be a list of 2 or 3 numbers, not {}{hint}", node.describe())))
            }
        }
    };
    match (entries("mesh.min")?, entries("mesh.max")?) {
        (low, high) if low == high => Ok(low),
        (low, high) => Err(refuse(
            root,
            "mesh.max",
            format!("has {high} entries but `mesh.min` has {low}{DECIMAL_COMMA}"),
        )),
    }
}

pub fn read(reader: &mut Reader, dim: usize) -> Result<Mesh, Refusal> {
    let mut mesh = Mesh {
        dim,
        min: read_corner(reader, "mesh.min")?,
        max: read_corner(reader, "mesh.max")?,
        roots: read_roots(reader, dim)?,
        level: 0,
        degree: reader.integer_or("mesh.degree", 1..=7, 3)? as usize,
        periodic: read_periodic(reader, dim)?,
        refine: Vec::new(),
    };
    check_extent(reader, &mesh)?;
    check_root_shape(reader, &mesh)?;
    mesh.level = read_level(reader, "mesh.level", reader.find("mesh.level"), &mesh)?.ok_or_else(|| {
        reader.missing("mesh.level", "a root cell starts with 2^level elements per direction")
    })?;
    mesh.refine = read_regions(reader, &mesh)?;
    Ok(mesh)
}

/// A level at which the position of an element in the whole box still fits a 64-bit Morton key.
pub fn read_level<'a>(
    reader: &mut Reader<'a>,
    key: &str,
    node: Option<&'a Node>,
    mesh: &Mesh,
) -> Result<Option<u8>, Refusal> {
    let Some(node) = node else { return Ok(None) };
    let bits = if mesh.dim == 2 { 30 } else { 20 };
    let root_bits = mesh.roots.into_iter().fold(1, u32::max).next_power_of_two().ilog2();
    let limit = u64::from(bits - root_bits);
    let level = reader.integer_of(key, node, 0..=MAX_COUNT).map_err(|refusal| match node.value {
        Value::Text(_) => refusal,
        _ => node.mismatch(key, &format!("a whole number from 0 to {limit}")),
    })?;
    if level > limit {
        let roots = if root_bits > 0 { " with these `mesh.roots`" } else { "" };
        return Err(node.refuse(key, format!("must be at most {limit} in {}D{roots}, not {level}", mesh.dim)));
    }
    reader.resolved.record(key, as_given(node));
    Ok(Some(level as u8))
}

pub fn sides(mesh: &Mesh) -> impl Iterator<Item = f64> {
    (0..mesh.dim).map(|axis| mesh.max[axis] - mesh.min[axis])
}

fn read_corner(reader: &mut Reader, key: &str) -> Result<[f64; 3], Refusal> {
    let items = reader.find(key).map_or(&[][..], Node::items);
    let mut corner = [0.0; 3];
    for (coordinate, item) in corner.iter_mut().zip(items) {
        *coordinate = reader.real_of(key, item, COORDINATE)?;
    }
    reader.resolved.record(key, list(items.iter().map(as_given)));
    Ok(corner)
}

/// A value for each direction, from a list or from one value for all. Empty if `key` is not given.
fn per_direction<'a>(reader: &Reader<'a>, key: &str, dim: usize) -> Result<Vec<&'a Node>, Refusal> {
    let Some(node) = reader.find(key) else { return Ok(Vec::new()) };
    match &node.value {
        Value::List(items) if items.len() == dim => Ok(items.iter().collect()),
        Value::List(_) => Err(node.mismatch(key, &format!("one value, or a list of {dim} like `mesh.min`"))),
        _ => Ok(vec![node; dim]),
    }
}

fn read_roots(reader: &mut Reader, dim: usize) -> Result<[u32; 3], Refusal> {
    let key = "mesh.roots";
    let mut roots = [1; 3];
    for (count, node) in roots.iter_mut().zip(per_direction(reader, key, dim)?) {
        *count = reader.integer_of(key, node, 1..=MAX_ROOTS)? as u32;
    }
    let total: u64 = roots.into_iter().map(u64::from).product();
    if total > MAX_ROOTS {
        let complaint =
            format!("gives {total} root cells, more than {MAX_ROOTS}; raise `mesh.level` instead");
        return Err(reader.refuse(key, complaint));
    }
    reader.resolved.record(key, list(&roots[..dim]));
    Ok(roots)
}

fn read_periodic(reader: &mut Reader, dim: usize) -> Result<[bool; 3], Refusal> {
    let key = "mesh.periodic";
    let mut periodic = [false; 3];
    for (flag, node) in periodic.iter_mut().zip(per_direction(reader, key, dim)?) {
        *flag = flag_of(key, node)?;
    }
    reader.resolved.record(key, list(&periodic[..dim]));
    Ok(periodic)
}

fn check_extent(reader: &Reader, mesh: &Mesh) -> Result<(), Refusal> {
    for (axis, side) in sides(mesh).enumerate() {
        let name = ["x", "y", "z"][axis];
        let low = mesh.min[axis];
        let high = mesh.max[axis];
        let complaint = if side <= 0.0 {
            "must be greater than"
        } else if side < 1e-100 || side < 1e-10 * low.abs() {
            "is too close, for double precision, to"
        } else {
            continue;
        };
        let other = reader.mention("mesh.min", None);
        return Err(
            reader.refuse("mesh.max", format!("{complaint} {other}: {name} runs from {low:?} to {high:?}"))
        );
    }
    Ok(())
}

fn check_root_shape(reader: &Reader, mesh: &Mesh) -> Result<(), Refusal> {
    let reach = mesh.min.iter().chain(&mesh.max).fold(0.0, |reach, x| x.abs().max(reach));
    let cell =
        |roots: &[u32]| sides(mesh).zip(roots).map(|(side, &n)| side / f64::from(n)).collect::<Vec<_>>();
    // Allows for the rounding of the corners.
    let is_cube =
        |cell: &[f64]| cell.iter().all(|side| (side - cell[0]).abs() <= 1e-12 * cell[0] + 1e-15 * reach);
    let given = cell(&mesh.roots);
    if is_cube(&given) {
        return Ok(());
    }
    let shortest = sides(mesh).fold(f64::INFINITY, f64::min);
    let fitting = (1..=256)
        .map(|n| sides(mesh).map(|side| (f64::from(n) * side / shortest).round() as u32).collect::<Vec<_>>())
        .take_while(|roots| roots.iter().map(|&n| f64::from(n)).product::<f64>() <= MAX_ROOTS as f64)
        .find(|roots| is_cube(&cell(roots)));
    let remedy = match fitting {
        Some(roots) => format!("set `mesh.roots = {}`", list(roots)),
        None => {
            "give the box sides in a ratio of small whole numbers, and `mesh.roots` in that ratio".to_owned()
        }
    };
    let shape = if mesh.dim == 2 { "square" } else { "cubic" };
    let size = given.iter().map(|side| format!("{side:?}")).collect::<Vec<_>>().join(" by ");
    let complaint =
        format!("must cut the box from `mesh.min` to `mesh.max` into {shape} cells, not {size}; {remedy}");
    Err(reader.refuse("mesh.roots", complaint))
}

fn read_regions(reader: &mut Reader, mesh: &Mesh) -> Result<Vec<Region>, Refusal> {
    let tables = reader.find("mesh.refine").map_or(&[][..], Node::items);
    if tables.len() > MAX_REGIONS {
        return Err(
            reader.refuse("mesh.refine", format!("has more than {MAX_REGIONS} regions; join them with `or`"))
        );
    }
    let where_key = "mesh.refine.where";
    let level_key = "mesh.refine.level";
    let mut regions = Vec::new();
    for table in tables {
        let missing = |key| table.refuse(key, "is missing; a region needs `where` and `level`");
        let condition = table.find("where").ok_or_else(|| missing(where_key))?;
        let inside = reader.state_expression_of(where_key, condition)?;
        reader.resolved.start_list_item("mesh.refine");
        reader.resolved.record(where_key, as_given(condition));
        let level =
            read_level(reader, level_key, table.find("level"), mesh)?.ok_or_else(|| missing(level_key))?;
        regions.push(Region { inside: reader.scope.split(&[inside]), level });
    }
    Ok(regions)
}
