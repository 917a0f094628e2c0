//! TOML values that remember where they were given.

use super::syntax;
use crate::config::error::{Origin, Refusal, shorten};
use toml::de::{DeTable, DeValue};

#[derive(Clone, Debug)]
pub enum Value {
    Flag(bool),
    Integer(i64),
    Real(f64),
    Text(String),
    List(Vec<Node>),
    /// In the order given.
    Table(Vec<(String, Node)>),
}

#[derive(Clone, Debug)]
pub struct Node {
    pub value: Value,
    pub origin: Origin,
    /// The plain value that this table replaced when `--set` gave it a first entry.
    pub replaced: Option<Box<Node>>,
}

impl Node {
    pub fn new(value: Value, origin: Origin) -> Self {
        Self { value, origin, replaced: None }
    }

    /// Empty unless this is a table.
    pub fn entries(&self) -> &[(String, Node)] {
        match &self.value {
            Value::Table(entries) => entries,
            _ => &[],
        }
    }

    /// The items of a list; any other value stands for a list of itself.
    pub fn items(&self) -> &[Node] {
        match &self.value {
            Value::List(items) => items,
            _ => std::slice::from_ref(self),
        }
    }

    /// The value at a dotted key.
    pub fn find(&self, key: &str) -> Option<&Node> {
        key.split('.').try_fold(self, |table, part| {
            table.entries().iter().find(|(name, _)| name == part).map(|(_, node)| node)
        })
    }

    /// Whether this is the text `word`, in any letter case.
    pub fn is_word(&self, word: &str) -> bool {
        matches!(&self.value, Value::Text(text) if text.trim().eq_ignore_ascii_case(word))
    }

    /// The value as a message shows it.
    pub fn describe(&self) -> String {
        match &self.value {
            Value::Flag(flag) => flag.to_string(),
            Value::Integer(value) => value.to_string(),
            Value::Real(value) => format!("{value:?}"),
            Value::Text(text) => format!("\"{}\"", shorten(text)),
            Value::List(items) => format!("a list of {}", items.len()),
            Value::Table(_) => "a table".to_owned(),
        }
    }

    /// Refuses this value; `complaint` continues a sentence that starts with the key.
    pub fn refuse(&self, key: &str, complaint: impl std::fmt::Display) -> Refusal {
        let hint = match &self.value {
            Value::Text(text) if self.origin == Origin::Override && text.starts_with(['[', '{']) => {
                "\nThe value is not valid TOML, so it was taken as text. Words and formulas in a list or table \
                 need quotes that the shell keeps: --set 'KEY=[\"a\", \"b\"]'"
            }
            _ => "",
        };
        Refusal::new(self.origin, format!("`{key}` {complaint}{hint}"))
    }

    pub fn mismatch(&self, key: &str, expected: &str) -> Refusal {
        self.refuse(key, format!("must be {expected}, not {}", self.describe()))
    }
}

pub fn parse_file(text: &str) -> Result<Node, Refusal> {
    let text = syntax::normalize(text);
    let table = DeTable::parse(&text).map_err(|error| syntax::explain(&text, &error))?;
    let line_ends: Vec<usize> = text.match_indices('\n').map(|(offset, _)| offset).collect();
    let origin_at = |offset| Origin::Line(1 + line_ends.partition_point(|&end| end < offset));
    Ok(Node::new(convert(&DeValue::Table(table.into_inner()), &origin_at), Origin::File))
}

/// The value of a `--set`. What is not valid TOML is text.
pub fn parse_override(text: &str) -> Node {
    let value = match DeValue::parse(&syntax::normalize(text)) {
        Ok(value) => convert(value.get_ref(), &|_| Origin::Override),
        Err(_) => Value::Text(text.to_owned()),
    };
    Node::new(value, Origin::Override)
}

/// The TOML parser limits the depth of `value`.
fn convert(value: &DeValue, origin_at: &dyn Fn(usize) -> Origin) -> Value {
    let node = |value, offset| Node::new(convert(value, origin_at), origin_at(offset));
    // A NaN is refused later, where the key is known.
    let real = |digits: &str| Value::Real(digits.parse().unwrap_or(f64::NAN));
    match value {
        DeValue::Boolean(flag) => Value::Flag(*flag),
        DeValue::Integer(integer) => match i64::from_str_radix(integer.as_str(), integer.radix()) {
            Ok(value) => Value::Integer(value),
            Err(_) if integer.radix() == 10 => real(integer.as_str()),
            Err(_) => Value::Text(integer.to_string()),
        },
        DeValue::Float(float) => real(float.as_str()),
        DeValue::String(text) => Value::Text(text.to_string()),
        DeValue::Datetime(date) => Value::Text(date.to_string()),
        DeValue::Array(items) => {
            Value::List(items.iter().map(|item| node(item.get_ref(), item.span().start)).collect())
        }
        DeValue::Table(table) => {
            let mut entries: Vec<_> = table.iter().collect();
            entries.sort_by_key(|(key, _)| key.span().start);
            let entries = entries
                .into_iter()
                .map(|(key, value)| (key.get_ref().to_string(), node(value.get_ref(), key.span().start)));
            Value::Table(entries.collect())
        }
    }
}
