//! Formulas in `x`, `y`, `z` and `t`, compiled to programs that run over slices of points.
//!
//! Text becomes tokens (`lexer`), then terms in postfix order (`parser`), then nodes of one `graph` that all
//! formulas of a [`Scope`] share. The nodes that a set of outputs needs are put in order (`schedule`) to give
//! a [`Formulas`] program. Only the parser recurses, and its depth is limited.
//!
//! A program also runs on a whole box of space and time (`enclosure`). It then gives `bounds`: an `interval` of values,
//! and their `variation`. Those find what samples would miss.

mod bounds;
mod enclosure;
mod error;
mod graph;
mod interval;
mod lexer;
mod operation;
mod parser;
mod program;
mod schedule;
mod scope;
mod spelling;
#[cfg(test)]
mod tests;
mod variation;

pub use bounds::Bounds;
pub use enclosure::Extent;
pub use error::FormulaError;
pub use graph::NodeId;
pub use interval::Interval;
pub use program::Formulas;
pub use scope::{Scope, Source};
pub use spelling::{excerpt, nearest};

/// In characters.
const MAX_LENGTH: usize = 20_000;
/// Of parentheses, calls, signs and powers.
const MAX_NESTING: usize = 200;
