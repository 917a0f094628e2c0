//! Gravity's work, as the scheme's own mass fluxes have it.
//!
//! The nodes are charged `-ρv·q`, which has full order but is not quite the potential energy that the fluxes release.
//! With `F` the mass flux through an element's faces, and `λ` the one potential that both sides see there, that is
//!
//! ```text
//! W = -∫ φ ∂ρ/∂t - ∮ λ F·n.
//! ```
//!
//! The face terms cancel between neighbours, so `-Σ W` is the rate of the potential energy. The difference between the two
//! is *due* to each element, and `settlement` pays it.

use super::box_sides::EdgeLanes;
use crate::dg::face_fluxes::FaceFluxes;
use crate::dg::unroll;
use crate::equations::{DENSITY, Equations, VELOCITY};
use crate::gas::kernel::context::Stage;
use crate::gas::kernel::node_values::NodeValues;
use crate::gas::kernel::potentials::{BatchField, Pull};
use crate::gas::kernel::report::{Report, Tallies};
use crate::gas::kernel::types::{GasKernel, LineNode};
use crate::mesh::MAX_FACES;
use crate::simd::{LANES, Pack, Real};

/// Per face, the mean of `λF` along its axis.
type Carried = [Pack; MAX_FACES];

/// The work on one batch in one stage.
pub struct Work<'a> {
    stage: &'a Stage<'a>,
    batch: usize,
    field: &'a [Pack],
    carried: Carried,
}

impl<'a> Work<'a> {
    /// `None` if there is nothing to settle. Reports the potential energy that crosses the sides of the box.
    pub fn on_batch<K: GasKernel>(
        kernel: K,
        stage: &'a Stage<'a>,
        batch: usize,
        pull: Pull<'a>,
        fluxes: &FaceFluxes,
        report: &mut Report,
    ) -> Option<Self> {
        let mut work = Work { stage, batch, field: pull.total, carried: [Pack::ZERO; MAX_FACES] };
        let edges = stage.edges.lanes[batch];
        if !is_settled::<K>(stage) && edges == [0; MAX_FACES] {
            return None;
        }
        let periodic = stage.grid.domain().periodic;
        let open_edges = std::array::from_fn(|face| if periodic[face / 2] { 0 } else { edges[face] });
        if let Some(field) = pull.solved {
            work.carry::<K, true>(kernel, field, fluxes, open_edges, report);
        }
        if let Some(field) = pull.sinks {
            work.carry::<K, false>(kernel, field, fluxes, open_edges, report);
        }
        if let Some(field) = pull.external {
            work.carry::<K, false>(kernel, field, fluxes, edges, report);
        }
        is_settled::<K>(stage).then_some(work)
    }

    /// Adds what the fluxes carry of one potential, and reports the part that crosses these `edges`. One that is not
    /// solved for is continuous, so its `λ` is its value.
    fn carry<K: GasKernel, const IS_SOLVED: bool>(
        &mut self,
        kernel: K,
        field: &[Pack],
        fluxes: &FaceFluxes,
        edges: EdgeLanes,
        report: &mut Report,
    ) {
        let basis = &*self.stage.grid.basis;
        let half_side = self.stage.grid.side(self.batch) / 2.0;
        let mut carried = [Pack::ZERO; MAX_FACES];
        kernel.vectorised(
            #[inline(always)]
            || {
                let field = BatchField::new(kernel, field);
                let shares = &basis.face_shares[..kernel.face_nodes()];
                unroll!(for axis in 0..K::DIM {
                    for (face, i) in [(2 * axis, 0), (2 * axis + 1, kernel.n() - 1)] {
                        let flux = &fluxes[face][..kernel.trace_len()];
                        let mut mean = kernel.zero();
                        for (line, &share) in shares.iter().enumerate() {
                            let potential = if IS_SOLVED {
                                field.solved_on_face(basis, half_side, LineNode { axis, line, i })
                            } else {
                                field.potential(kernel.node_on_line(axis, line, i))
                            };
                            let mass_flux = kernel.load(&flux[line * K::VARIABLES + DENSITY]);
                            mean = (potential * mass_flux).mul_add(share, mean);
                        }
                        kernel.store(mean, &mut carried[face]);
                        Tallies::add(kernel, mean, &mut self.carried[face]);
                    }
                });
            },
        );
        if edges != [0; MAX_FACES] {
            self.count_crossing(&carried, edges, report);
        }
    }

    fn count_crossing(&self, carried: &Carried, edges: EdgeLanes, report: &mut Report) {
        let grid = self.stage.grid;
        let area = grid.side(self.batch).powi(grid.basis.dim as i32 - 1);
        let weight = area * self.stage.time.duration();
        for (face, lanes) in edges.into_iter().enumerate() {
            let inward = if face % 2 == 0 { weight } else { -weight };
            for lane in (0..LANES).filter(|lane| lanes >> lane & 1 == 1) {
                let entered = inward * carried[face].0[lane];
                report.sums.boundary_energy.add(entered);
                report.sums.lifted_energy.add(entered);
            }
        }
    }

    /// The settlement that each element is due, in the units of the rates. Tallies what is lifted, too.
    pub fn due<K: GasKernel>(
        &self,
        kernel: K,
        nodes: &NodeValues,
        mass_rates: &[Pack],
        tallies: &mut Tallies,
    ) -> Pack {
        let grid = self.stage.grid;
        let half_side = grid.side(self.batch) / 2.0;
        kernel.vectorised(
            #[inline(always)]
            || {
                let field = BatchField::new(kernel, self.field);
                let nodes = nodes.reader(kernel);
                let mass_rates = &mass_rates[..kernel.batch_len()];
                // The means of `ρv·q`, and of `-W`.
                let mut charged = kernel.zero();
                let mut lifted = kernel.zero();
                for (node, &share) in grid.basis.node_shares[..kernel.nodes()].iter().enumerate() {
                    let w = nodes.primitive(node, 0);
                    let mut rise = kernel.zero();
                    for axis in 0..K::DIM {
                        rise = w[VELOCITY + axis].mul_add(field.gradient(node, axis), rise);
                    }
                    let mass_rate = kernel.load(&mass_rates[node * K::VARIABLES + DENSITY]);
                    charged = (w[DENSITY] * rise).mul_add(share, charged);
                    lifted = (field.potential(node) * mass_rate).mul_add(share, lifted);
                }
                for axis in 0..K::DIM {
                    let leaving =
                        kernel.load(&self.carried[2 * axis + 1]) - kernel.load(&self.carried[2 * axis]);
                    lifted = leaving.mul_add(0.5, lifted);
                }
                Tallies::add(
                    kernel,
                    lifted * (self.stage.time.duration() / half_side),
                    &mut tallies.lifted_energy,
                );
                (charged * half_side - lifted).to_pack()
            },
        )
    }
}

/// The paper's scheme leaves the work as the nodes have it.
#[inline(always)]
fn is_settled<K: GasKernel>(stage: &Stage) -> bool {
    K::System::ENERGY.is_some() && stage.settings.is_safeguarded()
}
