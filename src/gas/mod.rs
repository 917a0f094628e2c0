//! The gas solver: the Euler equations on the DG core. To read the scheme, start with `stage::advance`.
//!
//! | Folder | Job |
//! | --- | --- |
//! | `stage` | One Runge-Kutta stage of one batch: the scheme's parts in their order |
//! | `terms` | The right-hand side: volume, subcell and surface terms, those of a field's divergence, and sources |
//! | `faces` | The fluxes on faces, with the rules for boundaries and mortars |
//! | `shock_capturing` | Where subcells are blended in, and their reconstruction |
//! | `positivity` | Which states are admissible, and the limiter |
//! | `dual_energy` | The temperature of gas whose energy is nearly all kinetic |
//! | `gravitational_work` | Making gravity's work match the mass that the fluxes move |
//! | `budget` | Counting what the sides and the sources give, for the ledger |
//! | `scalars` | The passive scalars, which ride on a stage |
//! | `equilibrium` | Well-balancing: holding a given steady state |
//! | `split` | Operators that act between the steps: cooling, diffusion, driving, accretion and feedback |
//! | `local_steps` | The faces between elements that take steps of different lengths |
//! | `initial`, `amr` | The gas at the start, and on a changing mesh |
//! | `analysis` | Measuring the gas, which never changes it |
//! | `kernel` | What all kernels work with, and what they return |
//!
//! Beside them, `solver` has [`Gas`], `sound_speed` sets that of a locally isothermal one, `sweeps` takes all of it through a stage, and `dispatch` chooses the equations, the
//! vector path and the degree that the kernels are compiled for.

mod amr;
mod analysis;
mod budget;
mod dispatch;
mod dual_energy;
mod equilibrium;
mod faces;
mod gravitational_work;
pub mod initial;
mod kernel;
mod local_steps;
mod positivity;
mod scalars;
mod shock_capturing;
mod solver;
mod sound_speed;
mod split;
mod stage;
mod sweeps;
mod terms;
#[cfg(test)]
mod tests;

pub use amr::criteria::{JeansCriterion, Roughness};
pub use analysis::diagnostics::Diagnostics;
pub use analysis::evaluation::Moment;
pub use analysis::node_gas::{NodeGas, node_gas_len};
pub use analysis::step_limits::StepLimits;
pub use kernel::momenta::Momenta;
pub use kernel::potentials::{Potential, SinksGravity};
pub use kernel::report::{BadNode, Counts, FormulaFailure, Report, Sums};
pub use kernel::signals::largest_gain;
pub use local_steps::{Glimpse, PredictedTraces, RecordedFluxes};
pub use scalars::{Group, extrema};
pub use solver::Gas;
pub use split::cooling::{CoolingPart, CoolingStep};
pub use split::diffusion::{Diffused, DiffusionFailure, DiffusionStep};
pub use split::injection::{Addition, Injection};
pub use split::kick::Kick;
pub use split::turbulence::{Driving, Pattern, Throttle};
pub use sweeps::StageInput;
