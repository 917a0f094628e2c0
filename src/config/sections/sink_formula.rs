//! Reads one formula of a sink.

use crate::config::error::Refusal;
use crate::config::reader::Reader;
use crate::config::text::tree::Node;
use crate::config::{DISTANCE, SinkFormula};
use crate::formula::NodeId;

pub const FINITE: [f64; 2] = [f64::MIN, f64::MAX];
pub const NON_NEGATIVE: [f64; 2] = [0.0, f64::MAX];

/// That of a field, with its expression.
pub fn read_with_distance<'a>(
    reader: &mut Reader<'a>,
    key: &str,
    node: &'a Node,
    range: [f64; 2],
) -> Result<(SinkFormula, NodeId), Refusal> {
    let id = reader.sink_expression_of(key, node)?;
    let formula = compiled(reader, key, id, range);
    if formula.value.depends_on_position() {
        return Err(node.refuse(key, "cannot depend on x, y or z: it is a formula of a sink"));
    }
    if let Some(value) = reader.of_sinks.value(id) {
        formula.check(value).map_err(|complaint| node.refuse(key, complaint))?;
    }
    Ok((formula, id))
}

pub fn read<'a>(
    reader: &mut Reader<'a>,
    key: &str,
    node: &'a Node,
    range: [f64; 2],
) -> Result<SinkFormula, Refusal> {
    let (formula, _) = read_with_distance(reader, key, node, range)?;
    if formula.value.reads(DISTANCE) {
        return Err(node.refuse(key, "cannot use `distance`, which only sinks.fields know"));
    }
    Ok(formula)
}

/// For a key that is not given.
pub fn constant(reader: &mut Reader, key: &str, value: f64) -> SinkFormula {
    let id = reader.of_sinks.graph.constant(value);
    compiled(reader, key, id, FINITE)
}

fn compiled(reader: &mut Reader, key: &str, id: NodeId, range: [f64; 2]) -> SinkFormula {
    let scope = &mut reader.of_sinks;
    let overruns = scope.overruns(id).map(|overruns| scope.program(&overruns));
    SinkFormula { key: key.into(), value: scope.program(&[id]), range, overruns }
}
