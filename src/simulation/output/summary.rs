//! The contents of `summary.json`. docs/output.md explains each value.

use serde::{Deserialize, Serialize};
use std::collections::BTreeMap;

/// How a run ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
#[non_exhaustive]
pub enum Status {
    Finished,
    /// Before `time.end`, on request; a restart continues the run.
    Stopped,
    Failed,
}

impl std::fmt::Display for Status {
    fn fmt(&self, out: &mut std::fmt::Formatter) -> std::fmt::Result {
        self.serialize(out)
    }
}

/// The outcome of a run. Parts that do not apply are absent.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Summary {
    pub status: Status,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub stop_reason: Option<String>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub error: Option<String>,
    pub steps: u64,
    pub time: f64,
    pub elements: u64,
    pub ranks: usize,
    pub threads: usize,
    /// The instruction set that the kernels used.
    pub simd: String,
    /// Of the leaves and every bit of the solution; the same on any partition.
    pub checksum: String,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub totals: Option<Totals>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub conservation: Option<Conservation>,
    /// The least and greatest `rho`, `p`, `phi` and scalars.
    pub extrema: BTreeMap<String, [f64; 2]>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub errors: Option<Errors>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub gravity: Option<GravityWork>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub positivity: Option<Positivity>,
    /// With a magnetic field.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub magnetic: Option<Magnetic>,
    /// With viscosity, conduction or resistivity.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub diffusion: Option<Diffusion>,
    /// With `[sinks]`: those in the box, and those that have left it, as they were then.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub sinks: Option<Vec<SinkSummary>>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub escaped_sinks: Vec<SinkSummary>,
    pub seconds: Seconds,
    pub parallel: Parallel,
    /// Nodes times Runge-Kutta stages of the gas, since the last start. Predictions count too.
    pub node_stages: u64,
    /// The same by level and class.
    #[serde(default)]
    pub work: Vec<WorkShare>,
    /// The largest resident memory of any rank.
    pub peak_memory_bytes: u64,
}

/// The work on the elements of one level while they were in one class.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct WorkShare {
    pub level: u8,
    /// Its steps are `2^class` times the shortest. Global steps are of class 0.
    pub class: u8,
    pub node_stages: u64,
}

/// Integrals over the gas at the end of the run.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Totals {
    pub mass: f64,
    pub momentum: Vec<f64>,
    /// Kinetic, internal and magnetic.
    pub energy: f64,
    pub kinetic: f64,
    pub internal: f64,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub magnetic: Option<f64>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub potential: Option<f64>,
    /// The net mass that has left through the boundary, as gas or as sinks.
    pub mass_outflow: f64,
    /// The energy in the external potential and the centrifugal one.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub external: Option<f64>,
    /// What the driving of turbulence has put in.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub driving_energy: Option<f64>,
    /// `∫ρs` of each scalar.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub scalars: BTreeMap<String, f64>,
}

/// The largest size that each error of conservation has had, over the largest size of what is conserved.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Conservation {
    /// Over the kinetic, the internal and the size of the potential energy. Only with an energy equation.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub energy: Option<f64>,
    /// Over `M v_rms`.
    pub momentum: f64,
    /// Over `∫ρ|r × v|`, or `M r_rms v_rms / 10` if that is more.
    pub angular_momentum: f64,
}

/// A sink. Its vectors have three components, in 2D too.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct SinkSummary {
    pub id: u64,
    pub mass: f64,
    pub position: [f64; 3],
    pub velocity: [f64; 3],
    pub spin: [f64; 3],
    pub born: f64,
    /// The part of it that is in the box: a half for each mirror that it lies on.
    pub share: f64,
    /// All its feedback so far, in its own frame. The momentum is the sum of the sizes.
    #[serde(default)]
    pub given_mass: f64,
    #[serde(default)]
    pub given_momentum: f64,
    #[serde(default)]
    pub given_energy: f64,
}

/// The norms of the errors against the exact solutions, by variable.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Errors {
    pub l2: BTreeMap<String, f64>,
    pub linf: BTreeMap<String, f64>,
}

/// The work of the gravity solver.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[non_exhaustive]
pub struct GravityWork {
    pub solves: u64,
    pub iterations: u64,
    /// The stages that took a predicted field, without a solve.
    #[serde(default)]
    pub predictions: u64,
    /// Zero, unless the run began under a release that rescaled all internal energy to hide its errors: then what that took.
    #[serde(default)]
    pub shared_energy: f64,
    /// How many solves took each number of iterations.
    pub histogram: BTreeMap<u64, u64>,
    /// The largest that any solve ended with.
    pub relative_residual: f64,
}

/// What it took to keep density and pressure positive.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Positivity {
    /// How often a step was halved and taken again.
    pub retries: u64,
    /// How often a cycle of local steps was dropped, and global steps taken in its place.
    #[serde(default)]
    pub dropped_cycles: u64,
    /// What the limiter has added. It only moves mass, so any of that would be a defect.
    pub floor_mass: f64,
    pub floor_energy: f64,
    /// What the dual-energy method has added or taken.
    #[serde(default)]
    pub cold_energy: f64,
    /// What keeping the scalars in bounds has not conserved of `∫ρs`, in size and summed over all of them.
    #[serde(default)]
    pub clipped_scalars: f64,
    /// The share of all lines of nodes, over all stages, that subcells were blended into.
    #[serde(default)]
    pub blended_share: f64,
    /// Summed over the stages: the elements that were scaled towards their mean, that had a node without internal energy, and
    /// that took their pressure from the pressure equation.
    #[serde(default)]
    pub scaled_elements: u64,
    #[serde(default)]
    pub heated_elements: u64,
    #[serde(default)]
    pub cold_elements: u64,
    /// Likewise, the fine faces of mortars on which an interpolated density or pressure was raised.
    #[serde(default)]
    pub raised_mortars: u64,
}

/// What the devices for a magnetic field have done.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Magnetic {
    /// What has been added to `∫B`, to keep the pressure of cold gas.
    pub added_field: [f64; 3],
    /// What sinks have claimed, but left to bound the Alfvén speed. Gas that is spared in two steps counts twice.
    pub withheld_mass: f64,
}

/// What diffusion has done since the start of the run.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Diffusion {
    /// The kinetic and the magnetic energy that it has dissipated. A gas without an energy equation has radiated them.
    pub viscous_heat: f64,
    pub resistive_heat: f64,
    /// Nodes times applications of its operator.
    pub node_stages: u64,
}

/// Wall-clock time, in all and by phase.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Seconds {
    pub total: f64,
    pub setup: f64,
    pub gas: f64,
    #[serde(default)]
    pub diffusion: f64,
    pub gravity: f64,
    #[serde(default)]
    pub sinks: f64,
    pub amr: f64,
    pub output: f64,
}

/// The cost of distribution during the time loop.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Parallel {
    pub waiting_seconds: PerRank,
    /// The busiest rank's modelled cost over the mean, across all steps; 1 is perfect.
    pub load_imbalance: f64,
    pub messages: PerRank,
    pub bytes: PerRank,
    pub collectives: u64,
}

/// A quantity's mean and maximum over the ranks.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct PerRank {
    pub mean: f64,
    pub max: f64,
}
