//! Writes the parameters of a run, as they are read, into a file that repeats it.

use super::tree::{Node, Value};

#[derive(Default)]
pub struct Resolved {
    tables: Vec<Table>,
}

struct Table {
    key: String,
    text: String,
}

impl Resolved {
    /// `value` is in TOML.
    pub fn record(&mut self, key: &str, value: impl std::fmt::Display) {
        let (table, name) = key.rsplit_once('.').expect("every key is in a table");
        let index = self.tables.iter().rposition(|known| known.key == table).unwrap_or_else(|| {
            let header: Vec<String> = table.split('.').map(as_key).collect();
            self.tables.push(Table { key: table.to_owned(), text: format!("[{}]\n", header.join(".")) });
            self.tables.len() - 1
        });
        self.tables[index].text += &format!("{} = {value}\n", as_key(name));
    }

    /// Starts another table of the list `key`; later records under that key go into it.
    pub fn start_list_item(&mut self, key: &str) {
        self.tables.push(Table { key: key.to_owned(), text: format!("[[{key}]]\n") });
    }

    pub fn text(&self) -> String {
        self.tables.iter().map(|table| table.text.as_str()).collect::<Vec<_>>().join("\n")
    }
}

fn as_key(name: &str) -> String {
    if name.is_ascii() { name.to_owned() } else { quote(name) }
}

pub fn quote(text: &str) -> String {
    toml::Value::from(text).to_string()
}

/// Reads back to the same bits.
pub fn real(value: f64) -> String {
    format!("{value:?}")
}

/// A number or a formula as it was given, so that a formula still follows `[define]` in the resolved file.
pub fn as_given(node: &Node) -> String {
    match &node.value {
        Value::Text(text) => quote(text),
        _ => node.describe(),
    }
}

pub fn list(items: impl IntoIterator<Item = impl ToString>) -> String {
    format!("[{}]", items.into_iter().map(|item| item.to_string()).collect::<Vec<_>>().join(", "))
}
