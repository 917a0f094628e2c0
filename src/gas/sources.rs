//! Every source of the gas. A new one gets a function like [`Sources::add_gravity`], and a line in [`Sources::add`].

use super::context::{GasKernel, PrimitiveOf, Stage};
use super::node_values::NodeValues;
use super::settlement::Settlement;
use super::subcell::SubcellTerm;
use super::volume::VolumeTerm;
use crate::dg::{Basis, StateOf};
use crate::equations::{DENSITY, Equations, GRADIENT, MOMENTUM, State, VELOCITY, dot};
use crate::simd::{Pack, Real, prefetch_range};

/// The sources on one batch.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    /// Rates are in units of `2/h`, so each source is multiplied by this.
    half_side: f64,
    /// The values of `gas.source`, as `[node][variable]`.
    formulas: Option<&'a [Pack]>,
    /// `(φ, q)`, likewise.
    gravity: Option<&'a [Pack]>,
    /// Whether [`Sources::settle_work`] acts.
    settles: bool,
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
            settles: stage.settings.is_safeguarded(),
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

    /// Corrects gravity's work in blended elements, with the default scheme.
    pub fn settle_work<K: GasKernel>(
        &self,
        kernel: K,
        basis: &Basis,
        nodes: &NodeValues,
        volume: VolumeTerm,
        subcells: &SubcellTerm,
        rates: &mut [Pack],
    ) {
        if let Some(field) = self.gravity.filter(|_| self.settles) {
            Settlement { basis, half_side: self.half_side, field, nodes, volume, subcells }
                .add_to(kernel, rates);
        }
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
