//! Gravity's work, as the scheme's own mass fluxes have it.
//!
//! The nodes get the work `-ρv·q`, which has full order but is not quite the potential energy that the fluxes release.
//! With `F` the mass flux through an element's faces, and `λ` the one potential that both sides see there, that is
//!
//! ```text
//! W = -∫ φ ∂ρ/∂t - ∮ λ F·n.
//! ```
//!
//! The face terms cancel between neighbours, so `-Σ W` is the rate of the potential energy. The difference between the two
//! is each element's *mismatch*, which `correction` adds.

use crate::dg::unroll;
use crate::equations::{DENSITY, GRADIENT, POTENTIAL, VELOCITY};
use crate::gas::kernel::box_sides::SideLanes;
use crate::gas::kernel::potentials::BatchField;
use crate::gas::kernel::report::Report;
use crate::gas::kernel::tallies::Tallies;
use crate::gas::kernel::types::{GasKernel, LineNode};
use crate::gas::stage::old_state::OldState;
use crate::mesh::MAX_FACES;
use crate::simd::{LANES, Pack, Real};

/// Per face, the mean of `λF` along its axis.
type Carried = [Pack; MAX_FACES];

/// The work on one batch in one stage.
pub struct GravitationalWork<'a> {
    old: &'a OldState<'a>,
    /// `(φ, q)`.
    field: &'a [Pack],
    carried: Carried,
}

impl<'a> GravitationalWork<'a> {
    /// Finds the face terms, and reports the potential energy that crosses the sides of the box. `None` if the work is not
    /// to be corrected.
    #[inline(always)]
    pub fn on_faces<K: GasKernel>(kernel: K, old: &'a OldState, report: &mut Report) -> Option<Self> {
        let gravity = old.gravity?;
        let stage = old.batch.stage;
        let sides = stage.box_sides.lanes[old.batch.index];
        if !old.has_conservative_work::<K>() && sides == [0; MAX_FACES] {
            return None;
        }
        let mut work = GravitationalWork { old, field: gravity.total, carried: [Pack::ZERO; MAX_FACES] };
        let periodic = stage.grid.domain().periodic;
        let open_sides = std::array::from_fn(|face| if periodic[face / 2] { 0 } else { sides[face] });
        if let Some(field) = gravity.solved {
            work.carry::<K, true>(kernel, work.midway().unwrap_or(field), open_sides, report);
        }
        if let Some(field) = gravity.sinks {
            work.carry::<K, false>(kernel, field, open_sides, report);
        }
        if let Some(field) = gravity.external {
            work.carry::<K, false>(kernel, field, sides, report);
        }
        old.has_conservative_work::<K>().then_some(work)
    }

    /// The mismatch is that in a field whose `q` belongs to its `φ`.
    #[inline(always)]
    fn midway(&self) -> Option<&'a [Pack]> {
        let batch = self.old.batch;
        Some(batch.stage.potentials.solved?.midway?.row(batch.index))
    }

    /// Adds what the fluxes carry of one potential, and reports the part that crosses these `sides`. One that is not
    /// solved for is continuous, so its `λ` is its value.
    fn carry<K: GasKernel, const IS_SOLVED: bool>(
        &mut self,
        kernel: K,
        field: &[Pack],
        sides: SideLanes,
        report: &mut Report,
    ) {
        let basis = &*self.old.batch.stage.grid.basis;
        let half_side = self.old.batch.side / 2.0;
        let mut carried = [Pack::ZERO; MAX_FACES];
        kernel.vectorised(
            #[inline(always)]
            || {
                let field = BatchField::new(kernel, field);
                let shares = &basis.face_shares[..kernel.face_nodes()];
                unroll!(for axis in 0..K::DIM {
                    for (face, i) in [(2 * axis, 0), (2 * axis + 1, kernel.n() - 1)] {
                        let flux = &self.old.faces[face][..kernel.trace_len()];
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
        if sides != [0; MAX_FACES] {
            self.count_crossing(&carried, sides, report);
        }
    }

    fn count_crossing(&self, carried: &Carried, sides: SideLanes, report: &mut Report) {
        let batch = self.old.batch;
        let area = batch.side.powi(batch.stage.grid.basis.dim as i32 - 1);
        let weight = area * batch.time.duration();
        for (face, lanes) in sides.into_iter().enumerate() {
            let inward = if face % 2 == 0 { weight } else { -weight };
            for lane in (0..LANES).filter(|lane| lanes >> lane & 1 == 1) {
                report.sums.boundary_energy.add(inward * carried[face].0[lane]);
            }
        }
    }

    /// `W` less the nodes' work, per element and in the units of the rates.
    pub fn mismatch<K: GasKernel>(&self, kernel: K, mass_rates: &[Pack]) -> Pack {
        let batch = self.old.batch;
        let grid = batch.stage.grid;
        let half_side = batch.side / 2.0;
        kernel.vectorised(
            #[inline(always)]
            || {
                let nodes = self.old.nodes.reader(kernel);
                let mass_rates = &mass_rates[..kernel.batch_len()];
                let lagging = self.midway().zip(self.old.gravity.and_then(|gravity| gravity.solved));
                let value = |node: usize, variable: usize| {
                    let index = node * (GRADIENT + K::DIM) + variable;
                    let total = kernel.load(&self.field[index]);
                    let Some((midway, evolved)) = lagging else { return total };
                    total + (kernel.load(&midway[index]) - kernel.load(&evolved[index]))
                };
                // The means of `ρv·q`, and of `-W`.
                let mut at_nodes = kernel.zero();
                let mut lifted = kernel.zero();
                for (node, &share) in grid.basis.node_shares[..kernel.nodes()].iter().enumerate() {
                    let w = nodes.primitive(node, 0);
                    let mut rise = kernel.zero();
                    for axis in 0..K::DIM {
                        rise = w[VELOCITY + axis].mul_add(value(node, GRADIENT + axis), rise);
                    }
                    let mass_rate = kernel.load(&mass_rates[node * K::VARIABLES + DENSITY]);
                    at_nodes = (w[DENSITY] * rise).mul_add(share, at_nodes);
                    lifted = (value(node, POTENTIAL) * mass_rate).mul_add(share, lifted);
                }
                for axis in 0..K::DIM {
                    let leaving =
                        kernel.load(&self.carried[2 * axis + 1]) - kernel.load(&self.carried[2 * axis]);
                    lifted = leaving.mul_add(0.5, lifted);
                }
                (at_nodes * half_side - lifted).to_pack()
            },
        )
    }
}
