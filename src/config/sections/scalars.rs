//! Reads `[gas.scalars]`.

use crate::config::error::Refusal;
use crate::config::keys::{FIELD_KEYS, GAS_RATES, GAS_STATE, GRAVITY_STATE, POTENTIAL_KEYS, has_field};
use crate::config::reader::{Reader, refuse};
use crate::config::text::tree::Node;
use crate::config::{MAX_SCALARS, Mesh, Scalar};
use crate::formula::{Formulas, NodeId, check_name};

const SCALARS: &str = "gas.scalars";
/// Names that formulas, snapshots, plots or yt have for something else.
const TAKEN: [&str; 10] =
    ["gamma", "G", "velocity", "speed", "q", "level", "alpha", "points", "density", "pressure"];

pub fn check_names(root: &Node) -> Result<(), Refusal> {
    let entries = root.find(SCALARS).map_or(&[][..], Node::entries);
    if entries.len() > MAX_SCALARS {
        let complaint = format!("has {} scalars, and at most {MAX_SCALARS} are possible", entries.len());
        return Err(refuse(root, SCALARS, complaint));
    }
    for (name, node) in entries {
        if let Some(reason) = clash_of(root, name, &[]) {
            return Err(node.refuse(&format!("{SCALARS}.{name}"), format!("needs another name: {reason}")));
        }
    }
    Ok(())
}

/// Why a quantity at the nodes cannot have this name, if that is so. Some others are `taken` besides.
pub fn clash_of(root: &Node, name: &str, taken: &[&str]) -> Option<String> {
    if let Err(reason) = check_name(name) {
        Some(reason)
    } else if [&GAS_STATE[..], &GAS_RATES, &GRAVITY_STATE, &TAKEN, taken].concat().contains(&name) {
        Some(format!("`{name}` already means something else"))
    } else if has_field(root) && [&FIELD_KEYS[..], &POTENTIAL_KEYS, &["B"]].concat().contains(&name) {
        Some(format!("`{name}` belongs to the magnetic field"))
    } else {
        root.find(&format!("define.{name}"))
            .map(|_| format!("formulas could not tell it from `define.{name}`"))
    }
}

/// `density` is the initial one, if a formula gives it. Also returns `Gas::scalars_with_density`.
pub fn read(
    reader: &mut Reader,
    mesh: &Mesh,
    density: Option<NodeId>,
) -> Result<(Vec<Scalar>, Option<Formulas>), Refusal> {
    let is_own_solution = reader.find("gas.exact").is_some_and(|exact| exact.is_word("initial"));
    let density = density.unwrap_or_else(|| reader.scope.graph.constant(1.0));
    let mut scalars = Vec::new();
    let mut outputs = Vec::new();
    for name in reader.scalars() {
        let fraction = reader.expressions(SCALARS, &[name])?[0];
        let mut exact = is_own_solution.then_some(fraction);
        if reader.has(&format!("gas.exact.{name}")) {
            exact = Some(reader.expressions("gas.exact", &[name])?[0]);
        }
        outputs.push(fraction);
        let program = |outputs: &[NodeId]| reader.scope.program(outputs).one_sided(mesh.space());
        scalars.push(Scalar {
            name: name.into(),
            initial: program(&[fraction]),
            with_density: program(&[fraction, density]),
            exact: exact.map(|exact| program(&[exact])),
        });
    }
    outputs.push(density);
    let of_all = (scalars.len() > 1).then(|| reader.scope.program(&outputs).one_sided(mesh.space()));
    Ok((scalars, of_all))
}
