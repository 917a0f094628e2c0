//! What has entered or left the gas since the start: the `accounts`, and the `entries` that each step makes in them.

pub mod accounts;
pub mod entries;
