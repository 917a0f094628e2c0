//! The preconditioner: one V-cycle on `Az = r`, from `z = 0`.
//!
//! Jacobi steps on the faces damp the rough error. What they leave is corrected in the space of continuous multilinear
//! functions and, in 2D, along chains of faces. More Jacobi steps follow.

use super::chains::Chains;
use super::coarse::CoarseSpace;
use super::space::FaceSpace;
use super::system::FaceSystem;
use crate::dg::{Basis, Field, Grid};
use crate::gravity::problem::Problem;
use crate::parallel::Comm;

/// The upper end of the eigenvalues of `D⁻¹A` that the smoother on the faces damps, where `D` is `A`'s diagonal.
const HIGHEST_ON_FACES: f64 = 2.0;

/// The most steps along the chains in a light and in a thorough cycle. Only a deep mesh needs many.
const CHAIN_STEPS: [usize; 2] = [12, 40];

/// How much a cycle smooths, before its corrections and again after them.
struct Tuning {
    face_steps: usize,
    /// The lower end of the eigenvalues that those steps damp.
    lowest_on_faces: f64,
    vertex_steps: usize,
}

// Tuned by measurement. In 3D the slow modes fill planes and not chains, so the smoother must reach lower.
const LIGHT_2D: Tuning = Tuning { face_steps: 3, lowest_on_faces: 0.33, vertex_steps: 1 };
const THOROUGH_2D: Tuning = Tuning { face_steps: 4, lowest_on_faces: 0.2, vertex_steps: 2 };
const LIGHT_3D: Tuning = Tuning { face_steps: 3, lowest_on_faces: 0.2, vertex_steps: 2 };
const THOROUGH_3D: Tuning = Tuning { face_steps: 4, lowest_on_faces: 0.12, vertex_steps: 2 };

/// On the vertex modes that the next coarser level cannot carry, the eigenvalues of `D⁻¹A` lie between `1/dim` and this.
const HIGHEST_ON_VERTICES: f64 = 2.0;

/// A light cycle serves the first iterations, and a thorough one the others.
#[derive(Clone, Copy)]
pub enum Effort {
    Light,
    Thorough,
}

/// The smoothers' weights, and the corrections for the present mesh.
pub struct VCycle {
    light: JacobiWeights,
    thorough: JacobiWeights,
    /// Built when a solve first needs them on a mesh.
    corrections: Option<Corrections>,
}

impl VCycle {
    pub fn new(basis: &Basis) -> VCycle {
        VCycle {
            light: JacobiWeights::new(basis, if basis.dim == 2 { LIGHT_2D } else { LIGHT_3D }),
            thorough: JacobiWeights::new(basis, if basis.dim == 2 { THOROUGH_2D } else { THOROUGH_3D }),
            corrections: None,
        }
    }

    /// Drops what was built for the present mesh.
    pub fn forget_mesh(&mut self) {
        self.corrections = None;
    }

    /// Writes `z ≈ A⁻¹r` for the system's residual `r`, whose `norm` is given. `remainder` is scratch. Collective.
    pub fn apply(
        &mut self,
        problem: &Problem,
        system: &mut FaceSystem,
        effort: Effort,
        norm: f64,
        z: &mut Field,
        remainder: &mut Field,
    ) {
        let Problem { comm, grid, .. } = *problem;
        let operator = &mut system.operator;
        let r = &system.residual;
        let corrections =
            self.corrections.get_or_insert_with(|| Corrections::new(comm, grid, &operator.space));
        let weights = match effort {
            Effort::Light => &self.light,
            Effort::Thorough => &self.thorough,
        };

        // Pre-smoothing.
        operator.smooth_from_zero(weights.faces[0], r, z);
        for &weight in &weights.faces[1..] {
            operator.smooth(comm, grid, weight, r, z);
        }

        // Both corrections answer the same remainder, `r - Az`.
        operator.residual(comm, grid, z, r, remainder);
        corrections.coarse.correct(comm, &operator.space, &weights.vertices, remainder, norm, z);
        if grid.basis.dim == 2 {
            let build = || Chains::new(comm, grid, &operator.space, CHAIN_STEPS[effort as usize]);
            let chains = corrections.chains[effort as usize].get_or_insert_with(build);
            chains.correct(comm, remainder, z);
        }

        // Post-smoothing.
        for &weight in &weights.faces {
            operator.smooth(comm, grid, weight, r, z);
        }
    }
}

struct Corrections {
    coarse: CoarseSpace,
    /// In 2D, for each effort that has been needed.
    chains: [Option<Chains>; 2],
}

impl Corrections {
    /// Collective.
    fn new(comm: &Comm, grid: &Grid, space: &FaceSpace) -> Corrections {
        Corrections { coarse: CoarseSpace::new(comm, grid, space), chains: [None, None] }
    }
}

/// One weight for each Jacobi step.
struct JacobiWeights {
    faces: Vec<f64>,
    vertices: Vec<f64>,
}

impl JacobiWeights {
    fn new(basis: &Basis, tuning: Tuning) -> JacobiWeights {
        let lowest_on_vertices = 1.0 / basis.dim as f64;
        JacobiWeights {
            faces: chebyshev(tuning.face_steps, tuning.lowest_on_faces, HIGHEST_ON_FACES),
            vertices: chebyshev(tuning.vertex_steps, lowest_on_vertices, HIGHEST_ON_VERTICES),
        }
    }
}

/// The weights that together damp the eigenvalues from `low` to `high` best: the inverses of the roots of the
/// Chebyshev polynomial on that interval, `ω_k = 2/(high + low + (high - low) cos(π (k + 1/2)/steps))`.
fn chebyshev(steps: usize, low: f64, high: f64) -> Vec<f64> {
    let root = |k: usize| libm::cos(std::f64::consts::PI * (k as f64 + 0.5) / steps as f64);
    (0..steps).map(|k| 2.0 / (high + low + (high - low) * root(k))).collect()
}
