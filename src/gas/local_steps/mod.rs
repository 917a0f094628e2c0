//! What the gas needs for local time steps. Each *class* of elements is a [`super::Gas`] of its own, and the faces between two
//! classes are an *interface*. Across it:
//!
//! 1. The slow elements predict their traces, each from itself alone.
//! 2. The fast ones take their steps against those, and record the fluxes.
//! 3. The slow ones take their step with those fluxes given. So what one side loses the other gains, with no refluxing.
//!
//! | File | Job |
//! | --- | --- |
//! | `copies` | The gas of some elements, and their return |
//! | `prediction`, `predicted_traces` | A stage of an element alone, and its traces as polynomials in time |
//! | `recorded_fluxes`, `jumps` | The fluxes as polynomials in time, and the jumps that go with them |
//! | `glimpse` | The gas at a time within a step, for a picture |

mod copies;
mod glimpse;
pub(super) mod jumps;
mod predicted_traces;
pub(super) mod prediction;
mod recorded_fluxes;

pub use glimpse::Glimpse;
pub use predicted_traces::PredictedTraces;
pub use recorded_fluxes::RecordedFluxes;
