//! Gravity's work, as the scheme's own mass fluxes have it.
//!
//! The nodes are charged `-ρv·q`, which has full order but is not quite the potential energy that the fluxes release.
//! With `F` the mass flux through an element's faces, and `λ` the one potential that both sides see there, that is
//!
//! ```text
//! W = -∫ φ ∂ρ/∂t - ∮ λ F·n.
//! ```
//!
//! The face terms cancel between neighbours, so `Σ W = -d/dt ½∫ρφ`. Each element *settles* the difference between the two
//! with its heat. That is shared in proportion to the pressure: charging it node by node would lose an order, and
//! drain the cold nodes.

use super::context::{GasKernel, LineNode, Stage};
use super::node_values::NodeValues;
use super::report::{Report, add_over_elements};
use super::update::Update;
use crate::dg::face_fluxes::FaceFluxes;
use crate::dg::{Basis, unroll};
use crate::equations::{DENSITY, Equations, GRADIENT, POTENTIAL, VELOCITY};
use crate::mesh::{MAX_FACES, Neighbour};
use crate::simd::{LANES, Mask, Pack, Real};

/// By how many e-foldings in a step the settlement may lower the pressure. Beyond that, it is left unpaid.
const FASTEST_COOLING: f64 = 2.0;
/// Likewise raise it. The rest is shared by mass, since thin gas that is hot already would shorten the step.
const FASTEST_HEATING: f64 = 0.5;

/// `(φ, q)` on one batch.
#[derive(Clone, Copy)]
pub struct BatchField<'a, K> {
    kernel: K,
    values: &'a [Pack],
}

impl<'a, K: GasKernel> BatchField<'a, K> {
    const WIDTH: usize = GRADIENT + K::DIM;

    /// `values` are laid out as `[node][variable]`.
    #[inline(always)]
    pub fn new(kernel: K, values: &'a [Pack]) -> Self {
        BatchField { kernel, values: &values[..kernel.nodes() * Self::WIDTH] }
    }

    #[inline(always)]
    pub fn potential(self, node: usize) -> K::Real {
        self.kernel.load(&self.values[node * Self::WIDTH + POTENTIAL])
    }

    #[inline(always)]
    pub fn gradient(self, node: usize, axis: usize) -> K::Real {
        self.kernel.load(&self.values[node * Self::WIDTH + GRADIENT + axis])
    }

    /// `λ` at an `end` of a line. It follows from the element's own field, since the solver's `(h/2) q = -Wφ ± λ/w₀` there.
    #[inline(always)]
    fn on_face(self, basis: &Basis, half_side: f64, end: LineNode) -> K::Real {
        let node = |i: usize| self.kernel.node_on_line(end.axis, end.line, i);
        let mut lifted = self.gradient(node(end.i), end.axis) * half_side;
        for i in 0..self.kernel.n() {
            lifted = self.potential(node(i)).mul_add(basis.weak[end.i][i], lifted);
        }
        lifted * if end.i == 0 { -basis.rule.weights[0] } else { basis.rule.weights[0] }
    }
}

/// Per element. The rates are in units of `2/h`.
struct Means<R> {
    /// `ρv·q`, and `-W`.
    charged: R,
    lifted: R,
    pressure: R,
    density: R,
}

/// The work on one batch in one stage.
pub struct Work<'a> {
    stage: &'a Stage<'a>,
    batch: usize,
    field: &'a [Pack],
    /// Per face, the mean of `λF` along its axis.
    carried: [Pack; MAX_FACES],
}

impl<'a> Work<'a> {
    /// `None` without gravity. Reports the potential energy that crosses the boundary.
    pub fn on_batch<K: GasKernel>(
        kernel: K,
        stage: &'a Stage<'a>,
        batch: usize,
        fluxes: &FaceFluxes,
        report: &mut Report,
    ) -> Option<Self> {
        let mut work =
            Work { stage, batch, field: stage.gravity?.row(batch), carried: [Pack::ZERO; MAX_FACES] };
        let at_boundary = boundary_lanes(stage, batch);
        if is_settled::<K>(stage) || at_boundary != [0; MAX_FACES] {
            work.find_carried(kernel, fluxes);
        }
        if at_boundary != [0; MAX_FACES] {
            work.count_boundary(at_boundary, report);
        }
        is_settled::<K>(stage).then_some(work)
    }

    fn find_carried<K: GasKernel>(&mut self, kernel: K, fluxes: &FaceFluxes) {
        let basis = &*self.stage.grid.basis;
        let half_side = self.stage.grid.side(self.batch) / 2.0;
        kernel.vectorised(
            #[inline(always)]
            || {
                let field = BatchField::new(kernel, self.field);
                let shares = &basis.face_shares[..kernel.face_nodes()];
                unroll!(for axis in 0..K::DIM {
                    for (face, i) in [(2 * axis, 0), (2 * axis + 1, kernel.n() - 1)] {
                        let flux = &fluxes[face][..kernel.trace_len()];
                        let mut mean = kernel.zero();
                        for (line, &share) in shares.iter().enumerate() {
                            let potential = field.on_face(basis, half_side, LineNode { axis, line, i });
                            let mass_flux = kernel.load(&flux[line * K::VARIABLES + DENSITY]);
                            mean = (potential * mass_flux).mul_add(share, mean);
                        }
                        kernel.store(mean, &mut self.carried[face]);
                    }
                });
            },
        )
    }

    fn count_boundary(&self, at_boundary: [u8; MAX_FACES], report: &mut Report) {
        let grid = self.stage.grid;
        let area = grid.side(self.batch).powi(grid.basis.dim as i32 - 1);
        let weight = area * self.stage.time.duration();
        for (face, lanes) in at_boundary.into_iter().enumerate() {
            let inward = if face % 2 == 0 { weight } else { -weight };
            for lane in (0..LANES).filter(|lane| lanes >> lane & 1 == 1) {
                let entered = inward * self.carried[face].0[lane];
                report.sums.boundary_energy.add(entered);
                report.sums.lifted_energy.add(entered);
            }
        }
    }

    /// Adds the settlement to an `update` that has been made without it. `mass_rates` holds `∂ρ/∂t` by the fluxes, as
    /// the density of a state, and `nodes` the old state's values.
    pub fn settle<K: GasKernel>(
        &self,
        kernel: K,
        nodes: &NodeValues,
        mass_rates: &[Pack],
        mut update: Update,
        state: &mut [Pack],
        report: &mut Report,
    ) {
        let Some(energy) = K::System::ENERGY else { return };
        let Work { stage, batch, .. } = *self;
        let half_side = stage.grid.side(batch) / 2.0;
        let [lifted, unpaid] = kernel.vectorised(
            #[inline(always)]
            || {
                let Means { charged, lifted, pressure, density } = self.means(kernel, nodes, mass_rates);
                let due = charged - lifted;
                let heat = pressure.max(0.0) * kernel.system().heat_per_pressure();
                let per_step = heat * (half_side / stage.time.dt);
                let paid = due.max(per_step * -FASTEST_COOLING).min(per_step * FASTEST_HEATING);
                let per_pressure = pressure.greater(0.0).select(paid / pressure, kernel.zero());
                let surplus = (due - paid).max(0.0);
                let per_mass = surplus / density;

                let nodes = nodes.reader(kernel);
                let mut update = update.sized(kernel);
                let state = &mut state[..kernel.batch_len()];
                for node in 0..kernel.nodes() {
                    let rate = nodes.pressure(node).mul_add(per_pressure, nodes.density(node) * per_mass);
                    update.amend(kernel, node * K::VARIABLES + energy, rate, state);
                }
                let duration = stage.time.duration() / half_side;
                [(lifted * duration).to_pack(), ((paid + surplus - due) * duration).to_pack()]
            },
        );
        add_over_elements(stage.grid, batch, &lifted, &mut report.sums.lifted_energy);
        add_over_elements(stage.grid, batch, &unpaid, &mut report.sums.cold_energy);
    }

    #[inline(always)]
    fn means<K: GasKernel>(&self, kernel: K, nodes: &NodeValues, mass_rates: &[Pack]) -> Means<K::Real> {
        let grid = self.stage.grid;
        let field = BatchField::new(kernel, self.field);
        let nodes = nodes.reader(kernel);
        let mass_rates = &mass_rates[..kernel.batch_len()];
        let zero = kernel.zero();
        let mut means = Means { charged: zero, lifted: zero, pressure: zero, density: zero };
        for (node, &share) in grid.basis.node_shares[..kernel.nodes()].iter().enumerate() {
            let w = nodes.primitive(node, 0);
            let mut rise = zero;
            for axis in 0..K::DIM {
                rise = w[VELOCITY + axis].mul_add(field.gradient(node, axis), rise);
            }
            let mass_rate = kernel.load(&mass_rates[node * K::VARIABLES + DENSITY]);
            means.charged = (w[DENSITY] * rise).mul_add(share, means.charged);
            means.lifted = (field.potential(node) * mass_rate).mul_add(share, means.lifted);
            means.pressure = w[K::System::PRESSURE].mul_add(share, means.pressure);
            means.density = w[DENSITY].mul_add(share, means.density);
        }
        means.charged = means.charged * (grid.side(self.batch) / 2.0);
        for axis in 0..K::DIM {
            let leaving = kernel.load(&self.carried[2 * axis + 1]) - kernel.load(&self.carried[2 * axis]);
            means.lifted = leaving.mul_add(0.5, means.lifted);
        }
        means
    }
}

/// The paper's scheme leaves the work as the nodes have it.
#[inline(always)]
fn is_settled<K: GasKernel>(stage: &Stage) -> bool {
    K::System::ENERGY.is_some() && stage.settings.is_safeguarded()
}

/// Per face, one bit for each element that has it on the boundary.
fn boundary_lanes(stage: &Stage, batch: usize) -> [u8; MAX_FACES] {
    let grid = stage.grid;
    let mut lanes = [0; MAX_FACES];
    if grid.faces.boundaries.is_empty() {
        return lanes;
    }
    let leaves = &grid.layout.leaf_of_slot[batch][..grid.layout.batches[batch].len.into()];
    for (lane, &leaf) in leaves.iter().enumerate() {
        for (face, lanes) in lanes.iter_mut().enumerate().take(grid.domain().faces()) {
            *lanes |= u8::from(grid.forest.neighbour(leaf as usize, face) == Neighbour::Boundary) << lane;
        }
    }
    lanes
}
