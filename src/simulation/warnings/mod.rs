//! Telling the user what has gone wrong, or may have.
//!
//! | File | Job |
//! | --- | --- |
//! | `during_run` | What a run warns of while it goes on |
//! | `conservation` | The warnings that energy, momentum or angular momentum is not kept |
//! | `remnants` | The warning that the remnant of an explosion cools too soon |
//! | `table_ranges` | The warning that a formula reads a table beyond its ends |
//! | `quadrature_errors` | The nodes' totals of a formula against its integrals |
//! | `inadmissible` | Agreeing on an inadmissible node, and the messages about it |
//! | `failed_formulas` | Naming the formula that is not finite, with its position and state |

pub mod conservation;
pub mod during_run;
pub mod failed_formulas;
pub mod inadmissible;
pub mod pace;
pub mod quadrature_errors;
mod remnants;
pub mod table_ranges;
