//! Reads `[sinks.fields]`.

use super::scalars::clash_of;
use super::sink_formula::{self, FINITE};
use crate::config::error::Refusal;
use crate::config::keys::scalar_names;
use crate::config::reader::{Reader, refuse};
use crate::config::text::resolved::as_given;
use crate::config::text::tree::Node;
use crate::config::{DISTANCE, MAX_SINK_FIELDS, SINK_NAMES, UserField};

const FIELDS: &str = "sinks.fields";
/// Pictures know these besides.
const TAKEN: [&str; 3] = ["vr", "beta", "divergence"];

pub fn check_names(root: &Node) -> Result<(), Refusal> {
    let entries = root.find(FIELDS).map_or(&[][..], Node::entries);
    if entries.len() > MAX_SINK_FIELDS {
        let complaint = format!("has {} fields, and at most {MAX_SINK_FIELDS} are possible", entries.len());
        return Err(refuse(root, FIELDS, complaint));
    }
    let taken = [&TAKEN[..], &SINK_NAMES, &scalar_names(root)].concat();
    for (name, node) in entries {
        if let Some(reason) = clash_of(root, name, &taken) {
            return Err(node.refuse(&format!("{FIELDS}.{name}"), format!("needs another name: {reason}")));
        }
    }
    Ok(())
}

pub fn read(reader: &mut Reader) -> Result<Vec<UserField>, Refusal> {
    let mut fields = Vec::new();
    for (name, node) in reader.find(FIELDS).map_or(&[][..], Node::entries) {
        let key = format!("{FIELDS}.{name}");
        let (term, id) = sink_formula::read_with_distance(reader, &key, node, FINITE)?;
        reader.resolved.record(&key, as_given(node));
        fields.push(UserField { name: name.clone(), term, profile: reader.of_sinks.profile(id, DISTANCE) });
    }
    Ok(fields)
}
