//! What a stage gives each element from outside the gas, counted where it happens: what crosses the `sides` of the box,
//! and what `sources` and forces add. The ledger compares the sums with the totals, and the difference is the scheme's error.

pub mod sides;
pub mod sources;
