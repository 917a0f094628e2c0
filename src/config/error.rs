//! Messages about bad input.

use std::fmt::Display;
use std::path::Path;

/// Bad input. Its `Display` is the whole message: file, line, key, cause and remedy.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{0}")]
pub struct ConfigError(pub(super) String);

/// Where a value was given.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// The file as a whole.
    File,
    Line(usize),
    Override,
}

impl Origin {
    /// A parenthesis to follow the mention of a second key.
    pub fn aside(self) -> String {
        match self {
            Self::File => String::new(),
            Self::Line(line) => format!(" (line {line})"),
            Self::Override => " (from --set)".to_owned(),
        }
    }
}

/// A [`ConfigError`] that still lacks the name of the file.
#[derive(Debug)]
pub struct Refusal {
    origin: Origin,
    message: String,
}

impl Refusal {
    pub fn new(origin: Origin, message: impl Into<String>) -> Self {
        Self { origin, message: message.into() }
    }

    pub fn in_file(self, path: &Path) -> ConfigError {
        let place = match self.origin {
            Origin::File => String::new(),
            Origin::Line(line) => format!(", line {line}"),
            Origin::Override => ", from --set".to_owned(),
        };
        ConfigError(format!("{}{place}: {}", path.display(), self.message))
    }
}

/// "`a`, `b` or `c`".
pub fn alternatives(words: impl IntoIterator<Item = impl Display>) -> String {
    let mut words: Vec<_> = words.into_iter().map(|word| format!("`{word}`")).collect();
    let last = words.pop().unwrap_or_default();
    if words.is_empty() { last } else { format!("{} or {last}", words.join(", ")) }
}

/// The user's text, made fit for one line of a message.
pub fn shorten(text: &str) -> String {
    const SHOWN: usize = 80;
    let shown: String = text.chars().take(SHOWN).map(|c| if c.is_control() { ' ' } else { c }).collect();
    if text.chars().nth(SHOWN).is_some() { shown + "..." } else { shown }
}
