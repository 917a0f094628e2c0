//! The memory that a mesh will need, and whether it fits.

use super::system;
use crate::config::{self, Config, Process, Solver};
use crate::error::Error;
use crate::gravity::{BoundaryBytes, boundary_bytes};
use crate::io::buffer_bytes;
use crate::parallel::Comm;

/// Bytes that a rank adds to those at its start whatever the mesh: code that it has yet to run, HDF5 and MPI-IO.
const OVERHEAD_BYTES: f64 = 16e6;
/// The mesh, its layout and its face plan, with the old ones during a change.
const MESH_BYTES_PER_ELEMENT: f64 = 350.0;
/// A pixel's place, its values, their sum over the ranks, and the canvas.
const BYTES_PER_PIXEL: f64 = 80.0;
const BYTES_PER_REAL: f64 = 8.0;
/// A margin for fields that grow and move with an adaptive mesh.
const AMR_MARGIN: f64 = 1.25;

/// A huge page is resident as a whole. Where the system gives them to all memory, that adds up to this share to small
/// fields, and one page to each large one.
const PAGE_ROUNDING: f64 = 0.1;
const MOST_PAGE_ROUNDING_BYTES: f64 = 16e6;

/// Ranks share the cost evenly, and so one with cheap elements has more than the mean.
const IMBALANCE_MARGIN: f64 = 1.15;
/// A rank's ragged part of the mesh has this many times the surface of a cube.
const SURFACE_OVER_CUBE: f64 = 1.5;
/// Per node on that surface: the traces that each solver sends and receives, their fluxes, and the ghosts.
const REALS_PER_SURFACE_NODE: f64 = 32.0;

/// Copies of the gas: the state and two Runge-Kutta registers.
const GAS_COPIES: f64 = 3.0;
/// With an energy equation, the register of the dual-energy method.
const DUAL_ENERGY_REALS_PER_NODE: f64 = 1.0;
/// A scalar has one register more than the gas, for its next values.
const SCALAR_COPIES: f64 = 5.0;
/// An equilibrium and its residual.
const EQUILIBRIUM_COPIES: f64 = 2.0;
/// Of what diffuses: its rate, its volume term, and two terms of the series. Likewise of all its fluxes, if stiff elements get a patch.
const DIFFUSION_COPIES: f64 = 4.0;
const PATCH_COPIES: f64 = 2.0;
/// Relaxation's copies of `(φ, q)`.
const RELAXATION_COPIES: f64 = 2.0;
/// Relaxation's other reals per node, such as the source.
const RELAXATION_REALS_PER_NODE: f64 = 3.0;
/// Multigrid's copies of `(φ, q)`.
const MULTIGRID_COPIES: f64 = 2.0;
/// Multigrid's other reals per node, such as the source.
const MULTIGRID_REALS_PER_NODE: f64 = 5.0;
/// Multigrid's reals per face node, of which an element has `dim n^(dim - 1)` to itself.
const MULTIGRID_REALS_PER_FACE_NODE: f64 = 22.0;
/// Multigrid's reals per element that do not depend on the degree, in units of `3^dim`.
const MULTIGRID_COARSE_REALS: f64 = 2.0;

/// Local steps keep the classes' copy of the gas. Their interfaces take the rest, if a quarter of the faces lie on one.
const GAS_COPIES_IN_CYCLE: f64 = 4.0;
const SINK_FIELD_COPIES_IN_CYCLE: f64 = 2.0;
/// Likewise of `q`, with its trend; and of `(φ, q)`, with its slope if there is an energy equation.
const TREND_COPIES: f64 = 5.0;
const FIELD_COPIES_IN_CYCLE: [f64; 2] = [1.5, 4.5];

/// What a mesh needs, and what a rank may use.
pub struct Budget {
    bytes_per_element: f64,
    /// What local steps add to those.
    bytes_in_cycle: f64,
    dim: f64,
    /// Nodes per direction.
    n: f64,
    boundary: BoundaryBytes,
    /// Those of the largest picture.
    pictures: f64,
    ranks: usize,
    /// What the largest process held before it had a mesh: the program, and MPI for this job.
    at_start: f64,
    /// In bytes; the least over the ranks.
    available: f64,
}

impl Budget {
    /// `limit` is the user's own, in bytes per rank. Collective.
    pub fn new(comm: &Comm, config: &Config, limit: Option<f64>) -> Budget {
        let resident = system::resident_bytes();
        let mut own = resident + system::free_bytes(comm.ranks_on_node());
        if let Some(limit) = limit {
            own = own.min(limit);
        }
        // min(x) = -max(-x)
        let [negated, at_start] = comm.max([-own, resident]);
        Budget {
            bytes_per_element: bytes_per_element(config),
            bytes_in_cycle: bytes_in_cycle(config),
            dim: config.mesh.dim as f64,
            n: config.mesh.degree as f64 + 1.0,
            boundary: config
                .gravity
                .as_ref()
                .map_or(BoundaryBytes::default(), |gravity| boundary_bytes(gravity, &config.mesh)),
            pictures: config
                .output
                .pictures
                .iter()
                .map(|picture| f64::from(picture.look.size).powi(2) * BYTES_PER_PIXEL)
                .fold(0.0, f64::max),
            ranks: comm.size(),
            at_start,
            available: -negated,
        }
    }

    pub fn bytes_per_element(&self) -> f64 {
        self.bytes_per_element
    }

    /// The estimated peak of a rank with this many elements.
    pub fn needed(&self, elements: f64) -> f64 {
        let nodes = elements * self.n.powf(self.dim);
        let mut fields = elements * self.bytes_per_element;
        let page_rounding = (PAGE_ROUNDING * fields).min(MOST_PAGE_ROUNDING_BYTES);
        if self.ranks > 1 {
            let surface_nodes = SURFACE_OVER_CUBE * 2.0 * self.dim * nodes.powf(1.0 - 1.0 / self.dim);
            fields = fields * IMBALANCE_MARGIN + surface_nodes * REALS_PER_SURFACE_NODE * BYTES_PER_REAL;
        }
        let boundary = self.boundary.on_mesh(nodes * self.ranks as f64);
        let positions = nodes * 3.0 * BYTES_PER_REAL;
        self.at_start
            + OVERHEAD_BYTES
            + fields
            + page_rounding
            + boundary
            + self.pictures
            + buffer_bytes(positions, self.ranks)
    }

    /// Likewise during local steps, for a mesh of `total` elements.
    pub fn needed_in_cycle(&self, total: u64) -> f64 {
        let elements = (total as f64 / self.ranks as f64).ceil();
        self.needed(elements) + elements * self.bytes_in_cycle
    }

    pub fn has_room_for_cycle(&self, total: u64) -> bool {
        self.needed_in_cycle(total) <= self.available
    }

    /// Says why a mesh of `total` elements does not fit, if it does not.
    pub fn check(&self, total: f64, on_fullest_rank: f64) -> Result<(), String> {
        let needed = self.needed(on_fullest_rank);
        if needed <= self.available {
            return Ok(());
        }
        Err(format!(
            "a mesh of {total} elements needs an estimated {} of memory per rank, and {} is available",
            format_bytes(needed),
            format_bytes(self.available)
        ))
    }

    /// The number of elements of a mesh of which this rank has `own`, or why it does not fit. A mesh that fits
    /// costs one reduction. Collective.
    pub fn count_and_check(&self, comm: &Comm, own: usize) -> Result<u64, String> {
        let is_overfull = self.needed(own as f64) > self.available;
        let mut sums = [own as i64, i64::from(is_overfull)];
        comm.sum_integers(&mut sums);
        let [total, overfull_ranks] = sums;
        if overfull_ranks > 0 {
            let [on_fullest_rank] = comm.max([own as f64]);
            self.check(total as f64, on_fullest_rank)?;
        }
        Ok(total as u64)
    }
}

/// The error for a run whose first mesh does not fit, for the `reason` that [`Budget::check`] gives.
pub fn too_large_to_start(reason: String) -> Error {
    Error::Input(format!(
        "{reason}; lower mesh.level, the levels of refinement or mesh.degree, or use more nodes"
    ))
}

/// At the peak, which is a checkpoint or a snapshot between two steps.
fn bytes_per_element(config: &Config) -> f64 {
    let dim = config.mesh.dim as f64;
    let n = config.mesh.degree as f64 + 1.0;
    let gas_reals = config.gas.as_ref().map_or(0.0, |gas| gas_reals_per_node(config, gas, dim));
    let gravity_reals = match &config.gravity {
        Some(gravity) => gravity_reals_per_node(gravity.solver, dim, n),
        None => 0.0,
    };
    let saved_reals = saved_reals_per_node(config, dim);
    let margin = if config.amr.is_some() { AMR_MARGIN } else { 1.0 };
    BYTES_PER_REAL * n.powf(dim) * (gas_reals + gravity_reals + saved_reals) * margin + MESH_BYTES_PER_ELEMENT
}

fn bytes_in_cycle(config: &Config) -> f64 {
    let Some(gas) = &config.gas else { return 0.0 };
    let dim = config.mesh.dim as f64;
    let mut reals = GAS_COPIES_IN_CYCLE * (gas.layout.variables.conserved + 2 * gas.scalars.len()) as f64;
    reals += SINK_FIELD_COPIES_IN_CYCLE * gas.layout.sink_fields as f64;
    if config.gravity.is_some() {
        let has_energy = gas.layout.variables.energy.is_some();
        reals += TREND_COPIES * dim + FIELD_COPIES_IN_CYCLE[usize::from(has_energy)] * (dim + 1.0);
    }
    BYTES_PER_REAL * (config.mesh.degree as f64 + 1.0).powf(dim) * reals
}

/// Output between two steps keeps a copy of the state. Multigrid has as much in any case, for a checkpoint.
fn saved_reals_per_node(config: &Config, dim: f64) -> f64 {
    let relaxes =
        config.gravity.as_ref().is_some_and(|gravity| matches!(gravity.solver, Solver::Relaxation { .. }));
    let of_gravity = if relaxes { dim + 1.0 } else { 0.0 };
    let output = &config.output;
    let has_schedule =
        output.every.is_some() || output.pictures.iter().any(|picture| picture.every.is_some());
    match &config.gas {
        Some(gas) if has_schedule => (gas.layout.variables.conserved + gas.scalars.len()) as f64 + of_gravity,
        _ => 0.0,
    }
}

fn gas_reals_per_node(config: &Config, gas: &config::Gas, dim: f64) -> f64 {
    let variables = gas.layout.variables.conserved as f64;
    let mut reals = GAS_COPIES * variables + SCALAR_COPIES * gas.scalars.len() as f64;
    if gas.layout.variables.energy.is_some() {
        reals += DUAL_ENERGY_REALS_PER_NODE;
    }
    if !gas.scalars.is_empty() && config.amr.is_some() {
        // Gas and scalars side by side, on the old mesh and on the new.
        reals += 2.0 * (variables + gas.scalars.len() as f64);
    }
    if gas.equilibrium.is_some() {
        reals += EQUILIBRIUM_COPIES * variables;
        // A base has two fields and two densities, and a solver of its own for a while.
        let field = dim + 1.0;
        reals += config.gravity.as_ref().map_or(0.0, |gravity| {
            2.0 * (field + 1.0) + gravity_reals_per_node(gravity.solver, dim, config.mesh.degree as f64 + 1.0)
        });
    }
    reals += gas.external.as_ref().map_or(0.0, |external| (dim + 1.0).max(external.steady.outputs() as f64));
    if config.sinks.is_some() {
        // Their field and the leaves' masses; the cubes above have a third as much, or less.
        reals += (dim + 3.0 + gas.layout.sink_fields as f64) * 4.0 / 3.0;
    }
    if gas.cooling.is_some() {
        reals += 2.0;
    }
    reals += diffusion_reals_per_node(gas, dim, config.mesh.degree as f64 + 1.0);
    let source = gas.source.as_ref();
    let formulas = [
        source.map(|source| &source.rates),
        source.and_then(|source| source.limits.as_ref()),
        gas.cooling.as_ref().map(|cooling| &cooling.rate),
        config.output.history.as_ref().map(|columns| &columns.integrands),
    ];
    reals + formulas.into_iter().flatten().map(|formulas| formulas.steady.outputs() as f64).sum::<f64>()
}

/// The processes share their buffers, and a copy of the gas. Each keeps what its formulas have of the position.
fn diffusion_reals_per_node(gas: &config::Gas, dim: f64, n: f64) -> f64 {
    let variables = gas.layout.variables;
    let buffers = |diffusion: &config::Diffusion| {
        let (unknowns, coefficients) = match diffusion.process {
            Process::Viscosity => (variables.components as f64, 1.0),
            Process::Resistivity => (3.0, 4.0),
            Process::Conduction => (1.0, 2.0),
        };
        // At the start of a substep and in its middle.
        let media = 2.0;
        let on_faces = unknowns * 2.0 * dim / n;
        let of_patch = PATCH_COPIES * (unknowns * dim + on_faces);
        variables.conserved as f64
            + DIFFUSION_COPIES * unknowns
            + on_faces
            + media * (unknowns + coefficients + 2.0)
            + of_patch
    };
    let kept = gas.diffusion.iter().map(|diffusion| diffusion.coefficients.steady.outputs() as f64);
    gas.diffusion.iter().map(buffers).fold(0.0, f64::max) + kept.sum::<f64>()
}

fn gravity_reals_per_node(solver: Solver, dim: f64, n: f64) -> f64 {
    let vars = dim + 1.0;
    match solver {
        Solver::Relaxation { .. } => RELAXATION_COPIES * vars + RELAXATION_REALS_PER_NODE,
        Solver::Multigrid => {
            let at_nodes = MULTIGRID_COPIES * vars + MULTIGRID_REALS_PER_NODE;
            let on_faces = MULTIGRID_REALS_PER_FACE_NODE * dim / n;
            let coarse = 3f64.powf(dim) * MULTIGRID_COARSE_REALS / n.powf(dim);
            at_nodes + on_faces + coarse
        }
    }
}

/// In decimal units, as in "1.5 GB".
pub fn format_bytes(bytes: f64) -> String {
    const UNITS: [&str; 7] = ["B", "kB", "MB", "GB", "TB", "PB", "EB"];
    let power_of_ten = bytes.max(1.0).log10() as usize;
    let power_of_thousand = (power_of_ten / 3).min(UNITS.len() - 1);
    format!("{:.1} {}", bytes / 1000f64.powi(power_of_thousand as i32), UNITS[power_of_thousand])
}
