//! What can be wrong with a formula.

use super::spelling::excerpt;

/// A complete message about one formula.
#[derive(Clone, Debug, thiserror::Error)]
#[error("{message}")]
pub struct FormulaError {
    /// The definition that holds the mistake, unless it is in the formula that was being compiled.
    pub definition: Option<String>,
    pub(super) message: String,
}

/// A mistake at the character `index` of a formula.
#[derive(Debug)]
pub(super) struct Mistake {
    index: usize,
    message: String,
}

impl Mistake {
    pub fn new(index: usize, message: impl Into<String>) -> Self {
        Self { index, message: message.into() }
    }

    pub fn in_formula(self, text: &str, definition: Option<&str>) -> FormulaError {
        let message = format!("column {}: {}\n{}", self.index + 1, self.message, excerpt(text, self.index));
        FormulaError { definition: definition.map(str::to_owned), message }
    }
}
