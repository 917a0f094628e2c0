//! Text, before it means anything: decoding a `file`, its TOML `tree` with hints on its `syntax`, the `overrides` of `--set`,
//! the `cells`, `columns` and `chosen` columns of a table's file, and writing the `resolved` parameters.

pub mod cells;
pub mod chosen;
pub mod columns;
pub mod file;
pub mod overrides;
pub mod resolved;
pub mod syntax;
pub mod tree;
