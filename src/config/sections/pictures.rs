//! Reads `[[output.picture]]`.

use super::interval::read_interval;
use crate::config::error::Refusal;
use crate::config::look::{Centre, Look};
use crate::config::reader::{Range, Reader, flag_of};
use crate::config::text::resolved::{as_given, list};
use crate::config::text::tree::{Node, Value};
use crate::config::{Picture, Time};

const KEY: &str = "output.picture";
const MAX_PICTURES: usize = 64;

/// As given, and unchecked.
pub fn names(root: &Node) -> Vec<&str> {
    let tables = root.find(KEY).map_or(&[][..], Node::items);
    tables.iter().filter_map(|table| text_of(KEY, table.find("name")?).ok()).collect()
}

pub fn read(reader: &mut Reader, time: Option<&Time>) -> Result<Vec<Picture>, Refusal> {
    let tables = reader.find(KEY).map_or(&[][..], Node::items);
    if tables.len() > MAX_PICTURES {
        return Err(reader.refuse(KEY, format!("has more than {MAX_PICTURES} pictures")));
    }
    let mut pictures: Vec<Picture> = Vec::new();
    for table in tables {
        let picture = read_one(reader, table, time)?;
        if pictures.iter().any(|other| other.name == picture.name) {
            return Err(table.refuse(KEY, format!("has two pictures with the `name` \"{}\"", picture.name)));
        }
        pictures.push(picture);
    }
    Ok(pictures)
}

fn read_one<'a>(reader: &mut Reader<'a>, table: &'a Node, time: Option<&Time>) -> Result<Picture, Refusal> {
    reader.resolved.start_list_item(KEY);
    let mut name = None;
    let mut every = None;
    let mut field = None;
    let mut words = Vec::new();
    for (option, node) in table.entries() {
        let key = format!("{KEY}.{option}");
        match option.as_str() {
            "name" => name = Some(read_name(&key, node)?),
            "every" => every = Some(read_interval(reader, &key, node, time, "pictures")?),
            "field" => field = Some(reader.quantity_of(&key, node, text_of(&key, node)?.trim())?),
            _ => words.extend(words_of(reader, option, node)?),
        }
        reader.resolved.record(&key, as_toml(node));
    }
    let name = name
        .ok_or_else(|| table.refuse(&format!("{KEY}.name"), "is missing; the files are called after it"))?;
    let look = Look::parse(words).map_err(|error| {
        let message = Look::with_keys(&error.to_string());
        let reason = message.split("\n\n").next().unwrap_or_default().trim_start_matches("error: ");
        table.refuse(KEY, format!("\"{name}\" has unfit options: {reason}"))
    })?;
    if matches!(look.centre, Some(Centre::Sink(_))) && !reader.has("sinks") {
        return Err(table.refuse(KEY, format!("\"{name}\" follows a sink, but the run has no `[sinks]`")));
    }
    Ok(Picture { name, every, field, look })
}

fn text_of<'a>(key: &str, node: &'a Node) -> Result<&'a str, Refusal> {
    match &node.value {
        Value::Text(text) => Ok(text),
        _ => Err(node.mismatch(key, "a text in quotes")),
    }
}

fn read_name(key: &str, node: &Node) -> Result<String, Refusal> {
    const LONGEST: usize = 100;
    let name = text_of(key, node)?;
    let is_plain = name.chars().all(|letter| letter.is_alphanumeric() || "_-".contains(letter));
    if !is_plain || !(1..=LONGEST).contains(&name.len()) {
        return Err(node.mismatch(key, "a short name of letters, digits, `_` and `-`"));
    }
    Ok(name.to_owned())
}

/// An option as the command line has it. Its numbers may be formulas.
fn words_of<'a>(reader: &mut Reader<'a>, option: &str, node: &'a Node) -> Result<Vec<String>, Refusal> {
    let key = format!("{KEY}.{option}");
    let mut joined = |node: &'a Node| {
        let numbers =
            node.items().iter().map(|item| Ok(reader.real_of(&key, item, Range::ANY_SIGN)?.to_string()));
        Ok(numbers.collect::<Result<Vec<_>, Refusal>>()?.join(","))
    };
    let flag = format!("--{}", option.replace('_', "-"));
    Ok(match (option, &node.value) {
        ("log" | "linear" | "mesh" | "arrows" | "field_lines" | "no_sinks" | "profile", _) => {
            Vec::from_iter(flag_of(&key, node)?.then_some(flag))
        }
        ("range" | "window" | "line", _) => {
            std::iter::once(Ok(flag)).chain(node.items().iter().map(joined)).collect::<Result<_, _>>()?
        }
        ("width" | "arrow_speed" | "size", _) | ("centre", Value::List(_)) => {
            vec![format!("{flag}={}", joined(node)?)]
        }
        _ => vec![format!("{flag}={}", text_of(&key, node)?)],
    })
}

fn as_toml(node: &Node) -> String {
    match &node.value {
        Value::List(items) => list(items.iter().map(as_toml)),
        _ => as_given(node),
    }
}
