//! The books of energy, momentum and angular momentum. Each change from outside is counted where it happens, and none as a
//! remainder. What the totals have changed beyond that is the scheme's error.
//!
//! | File | Job |
//! | --- | --- |
//! | `accounts` | The sums since the start |
//! | `entries` | What a step and a new mesh add to them |
//! | `balance` | The totals against the sums: the errors, and their scales |

pub mod accounts;
pub mod balance;
pub mod entries;
