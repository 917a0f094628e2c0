//! Applies `--set KEY=VALUE`.

use super::tree::{Node, Value, parse_override};
use crate::config::error::{Origin, Refusal, shorten};
use crate::config::keys;

/// Sets a key, or removes it if the value is empty.
pub fn apply(root: &mut Node, assignment: &str) -> Result<(), Refusal> {
    let refuse = |message: String| Refusal::new(Origin::Override, message);
    let Some((key, value)) = assignment.split_once('=').filter(|(key, _)| !key.trim().is_empty()) else {
        return Err(refuse(format!("expected KEY=VALUE, as in mesh.level=5, not `{}`", shorten(assignment))));
    };
    let key = key.trim();
    let value = value.trim();
    let parts: Vec<&str> = key.split('.').collect();
    // Checked here, since a misspelt removal leaves nothing behind to be found later.
    for depth in 0..parts.len() {
        let table = parts[..depth].join(".");
        // A later assignment may bring the scalar that this one names.
        if value.is_empty() || !keys::takes_scalars(&table) {
            keys::check_name(&table, parts[depth], Origin::Override, &keys::scalar_names(root))?;
        }
    }

    let mut node = root;
    for (depth, &part) in parts.iter().enumerate() {
        if matches!(node.value, Value::List(_)) {
            let list = parts[..depth].join(".");
            return Err(refuse(format!(
                "`{key}` is inside the list `{list}`; set the whole list: {list}=[...]"
            )));
        }
        if value.is_empty() && node.find(part).is_none() {
            return Ok(());
        }
        let entries = make_table(node);
        let index = entries.iter().position(|(name, _)| name == part).unwrap_or(entries.len());
        if index == entries.len() {
            entries.push((part.to_owned(), empty_table()));
        }
        if value.is_empty() && depth + 1 == parts.len() {
            entries.remove(index);
            return Ok(());
        }
        node = &mut entries[index].1;
    }
    *node = parse_override(value);
    Ok(())
}

fn empty_table() -> Node {
    Node::new(Value::Table(Vec::new()), Origin::Override)
}

/// The entries of `node`, which gives way to an empty table if it is anything else.
fn make_table(node: &mut Node) -> &mut Vec<(String, Node)> {
    if !matches!(node.value, Value::Table(_)) {
        node.replaced = Some(Box::new(std::mem::replace(node, empty_table())));
    }
    match &mut node.value {
        Value::Table(entries) => entries,
        _ => unreachable!("it was just made a table"),
    }
}
