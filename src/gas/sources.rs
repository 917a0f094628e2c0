//! Every source of the gas. A new one gets a function like [`Sources::add_gravity`], and a line in [`Sources::add`].

use super::context::{GasKernel, PrimitiveOf, Stage};
use super::node_values::NodeValues;
use super::subcell::SubcellTerm;
use crate::dg::{Basis, StateOf};
use crate::equations::{DENSITY, Equations, GRADIENT, MOMENTUM, POTENTIAL, State, VELOCITY, dot};
use crate::simd::{Mask, Pack, Real, prefetch_range};

/// The most by which settling gravity's work may change the pressure while sound crosses half an element. In
/// cold gas the difference is far more than the heat, and is left unsettled.
const FASTEST_SETTLEMENT: f64 = 1.0;

/// The sources on one batch.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    /// Rates are in units of `2/h`, so each source is multiplied by this.
    half_side: f64,
    /// The values of `gas.source`, as `[node][variable]`.
    formulas: Option<&'a [Pack]>,
    /// `(φ, q)`, likewise.
    gravity: Option<&'a [Pack]>,
    /// Only [`Sources::settle_subcell_work`] reads `φ`.
    reads_potential: bool,
}

impl<'a> Sources<'a> {
    /// Gathers what the sources need. `scratch` has room for a state.
    pub fn on_batch(stage: &Stage<'a>, batch: usize, scratch: &'a mut [Pack]) -> Self {
        let grid = stage.grid;
        let formulas = stage.settings.source.as_ref().map(|formulas| {
            grid.evaluate_at_nodes(formulas, stage.time.time(), &grid.cells(batch), scratch);
            &*scratch
        });
        Sources {
            half_side: grid.side(batch) / 2.0,
            formulas,
            gravity: stage.gravity.map(|field| field.row(batch)),
            reads_potential: stage.settings.is_safeguarded(),
        }
    }

    /// Adds all sources to the `rate` of a node whose conserved state is `u`.
    #[inline(always)]
    pub fn add<K: GasKernel>(
        &self,
        kernel: K,
        node: usize,
        u: StateOf<K>,
        mut rate: StateOf<K>,
    ) -> StateOf<K> {
        if let Some(values) = self.formulas {
            rate = kernel.load_node::<StateOf<K>>(values, node).mul_add(self.half_side, rate);
        }
        if let Some(field) = self.gravity {
            rate = self.add_gravity(kernel, field_at::<K>(field, node), u, rate);
        }
        rate
    }

    /// The heat that all sources add to a node whose primitive state is `w`: their energy, less the kinetic part.
    #[inline(always)]
    pub fn heating<K: GasKernel>(&self, kernel: K, node: usize, u: StateOf<K>, w: PrimitiveOf<K>) -> K::Real {
        let Some(energy) = K::System::ENERGY else { return kernel.zero() };
        let rate = self.add(kernel, node, u, State::filled(kernel.zero()));
        let kinetic_per_mass = dot::<K::System, _>(VELOCITY, &w, &w) * 0.5;
        kinetic_per_mass.mul_add(rate[DENSITY], rate[energy] - dot::<K::System, _>(VELOCITY, &w, &rate))
    }

    /// The force `-ρq` and its work `-ρv·q`, with `q = ∇φ`.
    #[inline(always)]
    fn add_gravity<K: GasKernel>(
        &self,
        kernel: K,
        field: &[Pack],
        u: StateOf<K>,
        mut rate: StateOf<K>,
    ) -> StateOf<K> {
        for k in 0..K::DIM {
            let acceleration = kernel.load(&field[GRADIENT + k]) * -self.half_side;
            rate[MOMENTUM + k] = u[DENSITY].mul_add(acceleration, rate[MOMENTUM + k]);
            if let Some(energy) = K::System::ENERGY {
                rate[energy] = u[MOMENTUM + k].mul_add(acceleration, rate[energy]);
            }
        }
        rate
    }

    /// The nodes are charged the work `ρv·q`, but the subcells also move mass by diffusion, which would gain
    /// potential energy for nothing. With `gas.positivity`, the element's mean of `α (ρv·q - F Δφ/Δx)` is given back
    /// to the heat, where `F` is the subcells' mass flux. It is shared in proportion to the pressure: charging it
    /// node by node would drain the cold ones.
    pub fn settle_subcell_work<K: GasKernel>(
        &self,
        kernel: K,
        stage: &Stage,
        state: &[Pack],
        nodes: &NodeValues,
        subcells: &SubcellTerm,
        rates: &mut [Pack],
    ) {
        let Some(energy) = K::System::ENERGY else { return };
        let Some(field) = self.gravity.filter(|_| self.reads_potential) else { return };
        let basis = &*stage.grid.basis;
        kernel.vectorised(
            #[inline(always)]
            || {
                let nodes = nodes.reader(kernel);
                let mut density = kernel.zero();
                let mut pressure = kernel.zero();
                for (node, &share) in basis.node_shares[..kernel.nodes()].iter().enumerate() {
                    density = nodes.density(node).mul_add(share, density);
                    pressure = nodes.pressure(node).mul_add(share, pressure);
                }
                let excess = self.excess_work(kernel, basis, field, state, subcells);
                let fastest = (pressure / density).sqrt() * FASTEST_SETTLEMENT;
                let per_pressure = (excess / pressure).max(-fastest).min(fastest);
                let is_settled = kernel.load(subcells.blending.largest).min(pressure).greater(0.0);
                for node in 0..kernel.nodes() {
                    let target = &mut rates[node * K::VARIABLES + energy];
                    let rate = kernel.load(target);
                    kernel.store(
                        is_settled.select(nodes.pressure(node).mul_add(per_pressure, rate), rate),
                        target,
                    );
                }
            },
        )
    }

    /// The element's mean of `α (ρv·q - F Δφ/Δx)`, line by line, in units of `2/h`.
    #[inline(always)]
    fn excess_work<K: GasKernel>(
        &self,
        kernel: K,
        basis: &Basis,
        field: &[Pack],
        state: &[Pack],
        subcells: &SubcellTerm,
    ) -> K::Real {
        let mut excess = kernel.zero();
        for axis in 0..K::DIM {
            for line in 0..kernel.face_nodes() {
                let alpha = subcells.blending.of_line(kernel, axis, line);
                let is_blended = alpha.greater(0.0);
                if !is_blended.any() {
                    continue;
                }
                let mut on_line = kernel.zero();
                for i in 0..kernel.n() {
                    let node = kernel.node_on_line(axis, line, i);
                    let here = field_at::<K>(field, node);
                    let momentum = kernel.load(&state[node * K::VARIABLES + MOMENTUM + axis]);
                    let charged = momentum * kernel.load(&here[GRADIENT + axis]);
                    on_line = charged.mul_add(basis.node_shares[node] * self.half_side, on_line);
                    if i + 1 < kernel.n() {
                        let next = field_at::<K>(field, node + kernel.stride(axis));
                        let rise = kernel.load(&next[POTENTIAL]) - kernel.load(&here[POTENTIAL]);
                        let lifted = kernel.load(&subcells.mass_fluxes[axis * kernel.nodes() + node]) * rise;
                        on_line =
                            lifted.mul_add(-basis.node_shares[node] * basis.inverse_weights[i], on_line);
                    }
                }
                excess = is_blended.select(alpha.mul_add(on_line, excess), excess);
            }
        }
        excess
    }

    /// With slices of the lengths that the kernel knows, which spares its loops their bounds checks.
    #[inline(always)]
    pub fn sized<K: GasKernel>(self, kernel: K) -> Self {
        Sources {
            formulas: self.formulas.map(|values| &values[..kernel.batch_len()]),
            gravity: self.gravity.map(|field| &field[..kernel.nodes() * field_width::<K>()]),
            ..self
        }
    }

    /// Asks for what the same node of the next batch will read.
    #[inline(always)]
    pub fn prefetch<K: GasKernel>(&self, node: usize) {
        if let Some(field) = self.gravity {
            let upcoming = field.len() + node * field_width::<K>();
            if self.reads_potential {
                prefetch_range(field.as_ptr(), upcoming + POTENTIAL, 1);
            }
            prefetch_range(field.as_ptr(), upcoming + GRADIENT, K::DIM);
        }
    }
}

#[inline(always)]
fn field_width<K: GasKernel>() -> usize {
    GRADIENT + K::DIM
}

/// `(φ, q)` at a node.
#[inline(always)]
fn field_at<K: GasKernel>(field: &[Pack], node: usize) -> &[Pack] {
    &field[node * field_width::<K>()..][..field_width::<K>()]
}
