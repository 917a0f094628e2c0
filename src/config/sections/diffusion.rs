//! Reads the coefficients of viscosity, resistivity and conduction.

use crate::config::error::Refusal;
use crate::config::reader::Reader;
use crate::config::text::resolved;
use crate::config::{Diffusion, Mesh, Process};
use crate::equations::Variables;
use crate::formula::NodeId;

/// Those that are given and not zero, in the order in which they follow the gas's step. So conduction spreads the others' heat.
pub fn read(reader: &mut Reader, mesh: &Mesh, variables: Variables) -> Result<Vec<Diffusion>, Refusal> {
    let mut processes = Vec::new();
    for process in [Process::Viscosity, Process::Resistivity, Process::Conduction] {
        let mut given = [None; 2];
        for (coefficient, key) in given.iter_mut().zip(process.keys()) {
            *coefficient = read_coefficient(reader, key)?;
        }
        let graph = &mut reader.scope.graph;
        let nonzero = given.map(|coefficient| coefficient.filter(|&id| !graph.is_zero(id)));
        let outputs = match (process, nonzero) {
            (Process::Resistivity, [ohmic, Some(ambipolar)]) => {
                vec![ohmic.unwrap_or(graph.constant(0.0)), ambipolar]
            }
            (Process::Conduction, [Some(conductivity), _]) => {
                [conductivity].into_iter().chain(given[1]).collect()
            }
            (_, [first, _]) => first.into_iter().collect(),
        };
        if process == Process::Conduction && given[0].is_none() {
            reader.forbid("gas.saturation", "a gas that has no `gas.conductivity`")?;
        }
        if outputs.is_empty() {
            continue;
        }
        check_gas(reader, process, process.keys()[usize::from(nonzero[0].is_none())], variables)?;
        processes
            .push(Diffusion { process, coefficients: reader.scope.split(&outputs).one_sided(mesh.space()) });
    }
    Ok(processes)
}

fn read_coefficient(reader: &mut Reader, key: &str) -> Result<Option<NodeId>, Refusal> {
    let Some(node) = reader.find(key) else { return Ok(None) };
    let coefficient = reader.state_expression_of(key, node)?;
    if let Some(value) = reader.scope.value(coefficient).filter(|&value| value < 0.0) {
        return Err(reader.refuse(key, format!("cannot be negative, but is {value:?}")));
    }
    reader.resolved.record(key, resolved::as_given(node));
    Ok(Some(coefficient))
}

/// Refuses the `key` of a process that has nothing to act on.
fn check_gas(reader: &Reader, process: Process, key: &str, variables: Variables) -> Result<(), Refusal> {
    match process {
        Process::Resistivity if !variables.has_field => {
            reader.forbid(key, "a gas without a magnetic field; give it one in [gas.initial]")
        }
        Process::Conduction if variables.energy.is_none() => reader
            .forbid(key, &format!("{}: this gas has no energy equation", reader.mention("gas.eos", None))),
        Process::Viscosity | Process::Resistivity | Process::Conduction => Ok(()),
    }
}
