//! Every source of the gas. A new one gets a function like [`Sources::add_gravity`], and a line in [`Sources::add`].

use super::context::{GasKernel, PrimitiveOf, Stage};
use super::report::{Report, add_over_elements};
use super::work::BatchField;
use crate::dg::StateOf;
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
            rate = self.add_gravity(BatchField::new(kernel, field), node, u, rate);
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

    /// The force `-ρq` and its work `-ρv·q`, with `q = ∇φ`. `work` has the rest of that.
    #[inline(always)]
    fn add_gravity<K: GasKernel>(
        &self,
        field: BatchField<K>,
        node: usize,
        u: StateOf<K>,
        mut rate: StateOf<K>,
    ) -> StateOf<K> {
        for k in 0..K::DIM {
            let acceleration = field.gradient(node, k) * -self.half_side;
            rate[MOMENTUM + k] = u[DENSITY].mul_add(acceleration, rate[MOMENTUM + k]);
            if let Some(energy) = K::System::ENERGY {
                rate[energy] = u[MOMENTUM + k].mul_add(acceleration, rate[energy]);
            }
        }
        rate
    }

    /// Reports the mass that `gas.source` adds, and its energy, with the potential energy of that mass.
    pub fn count<K: GasKernel>(&self, kernel: K, stage: &Stage, batch: usize, report: &mut Report) {
        let Some(values) = self.formulas else { return };
        let duration = stage.time.duration();
        let [mass, energy, lifted] = kernel.vectorised(
            #[inline(always)]
            || {
                let mut mass = kernel.zero();
                let mut energy = kernel.zero();
                let mut lifted = kernel.zero();
                for (node, share) in stage.grid.basis.node_shares[..kernel.nodes()].iter().enumerate() {
                    let added =
                        kernel.load_node::<StateOf<K>>(values, node).mul(kernel.splat(share * duration));
                    mass = mass + added[DENSITY];
                    if let Some(variable) = K::System::ENERGY {
                        energy = energy + added[variable];
                    }
                    if let Some(field) = self.gravity {
                        lifted =
                            added[DENSITY].mul_add(BatchField::new(kernel, field).potential(node), lifted);
                    }
                }
                [mass.to_pack(), (energy + lifted).to_pack(), lifted.to_pack()]
            },
        );
        add_over_elements(stage.grid, batch, &mass, &mut report.sums.source_mass);
        add_over_elements(stage.grid, batch, &energy, &mut report.sums.source_energy);
        add_over_elements(stage.grid, batch, &lifted, &mut report.sums.lifted_energy);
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
