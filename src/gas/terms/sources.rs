//! Every source of the gas within a stage. A new one gets a function like [`Sources::add_gravity`], and a line in
//! [`Sources::add`]; `budget::sources` counts what it adds. Cooling and driving act between the steps.

use crate::config;
use crate::dg::{OnMesh, Scratch, StateOf, with_scratch};
use crate::equations::{DENSITY, Equations, GRADIENT, MOMENTUM, State, VELOCITY, dot};
use crate::gas::kernel::context::Batch;
use crate::gas::kernel::formula_state::{BatchGas, Evaluated, write_state};
use crate::gas::kernel::potentials::BatchField;
use crate::gas::kernel::report::Report;
use crate::gas::kernel::types::{GasKernel, PrimitiveOf};
use crate::gas::stage::old_state::OldState;
use crate::simd::{Mask, Pack, Real, prefetch_range};

/// The sources on one batch.
#[derive(Clone, Copy)]
pub struct Sources<'a> {
    /// Rates are in units of `2/h`, so each source is multiplied by this.
    half_side: f64,
    /// The rates of `gas.source` and `gas.acceleration`, as `[node][output]`. The scalars' follow the gas's.
    pub formulas: Option<&'a [Pack]>,
    outputs: usize,
    /// `(φ, q)`, likewise.
    gravity: Option<&'a [Pack]>,
    /// Of the frame.
    rotation: f64,
}

impl<'a> Sources<'a> {
    pub fn scratch_len<K: GasKernel>(kernel: K, settings: &config::Gas) -> usize {
        kernel.nodes() * (K::VARIABLES + settings.scalars.len())
    }

    /// Gathers what the sources need.
    #[inline(always)]
    pub fn of<'s: 'a, K: GasKernel>(
        kernel: K,
        old: &OldState<'a>,
        gas: BatchGas,
        scratch: &mut Scratch<'s>,
    ) -> Self {
        let stage = old.batch.stage;
        let formulas = stage.source.map(|source| {
            let values = scratch.take(Sources::scratch_len(kernel, stage.settings));
            evaluate(kernel, source, old.batch, gas, values);
            &*values
        });
        Sources {
            half_side: old.batch.side / 2.0,
            formulas,
            outputs: K::VARIABLES + gas.layout.scalars,
            gravity: old.total_gravity(),
            rotation: stage.settings.rotation,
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
            rate = kernel
                .load_node::<StateOf<K>>(&values[node * self.outputs..], 0)
                .mul_add(self.half_side, rate);
        }
        if let Some(field) = self.gravity {
            rate = self.add_gravity(BatchField::new(kernel, field), node, u, rate);
            // A rotating frame always has its centrifugal potential.
            if self.rotation != 0.0 {
                rate = self.add_coriolis::<K>(u, rate);
            }
        }
        rate
    }

    /// The internal energy that all sources add to a node whose primitive state is `w`: their energy, less the kinetic part.
    #[inline(always)]
    pub fn heating<K: GasKernel>(&self, kernel: K, node: usize, u: StateOf<K>, w: PrimitiveOf<K>) -> K::Real {
        let Some(energy) = K::System::ENERGY else { return kernel.zero() };
        let rate = self.add(kernel, node, u, State::filled(kernel.zero()));
        let kinetic_per_mass = dot::<K::System, _>(VELOCITY, &w, &w) * 0.5;
        kinetic_per_mass.mul_add(rate[DENSITY], rate[energy] - dot::<K::System, _>(VELOCITY, &w, &rate))
    }

    /// The force `-ρq` and its work `-ρv·q`, with `q = ∇φ`. `gravitational_work` has the rest of that.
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

    /// The force `-2Ω × ρv`, which does no work.
    #[inline(always)]
    fn add_coriolis<K: GasKernel>(&self, u: StateOf<K>, mut rate: StateOf<K>) -> StateOf<K> {
        let frequency = 2.0 * self.rotation * self.half_side;
        rate[MOMENTUM] = u[MOMENTUM + 1].mul_add(frequency, rate[MOMENTUM]);
        rate[MOMENTUM + 1] = u[MOMENTUM].mul_add(-frequency, rate[MOMENTUM + 1]);
        rate
    }

    /// Reports a value of the formulas that is not finite.
    pub fn check<K: GasKernel>(&self, kernel: K, batch: Batch, gas: BatchGas, report: &mut Report) {
        let Some(values) = self.formulas else { return };
        let stage = batch.stage;
        let is_finite = kernel.vectorised(
            #[inline(always)]
            || {
                let mut sum = kernel.zero();
                for value in values {
                    sum = sum + kernel.load(value);
                }
                !(!sum.abs().less(f64::INFINITY)).any()
            },
        );
        if !is_finite {
            with_scratch(gas.layout.len() * kernel.nodes(), |state| {
                write_state(kernel, gas, &|_| true, state);
                let evaluated = Evaluated {
                    layout: gas.layout,
                    batch: gas.batch,
                    stage: batch.time.stage,
                    time: batch.time.time(),
                    state,
                    values,
                };
                report.add_formula_failure(evaluated.first_where(stage.grid, |_, value| !value.is_finite()));
            });
        }
    }

    /// With slices of the lengths that the kernel knows, which spares its loops their bounds checks.
    #[inline(always)]
    pub fn sized<K: GasKernel>(self, kernel: K) -> Self {
        Sources { gravity: self.gravity.map(|field| &field[..kernel.nodes() * field_width::<K>()]), ..self }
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

/// Writes the `values` of the formulas for the old state.
fn evaluate<K: GasKernel>(kernel: K, source: &OnMesh, batch: Batch, gas: BatchGas, values: &mut [Pack]) {
    with_scratch(gas.layout.len() * kernel.nodes(), |state| {
        if source.formulas().depends_on_state() {
            write_state(kernel, gas, &|variable| source.formulas().reads(variable), state);
        }
        source.evaluate(batch.stage.grid, batch.index, batch.time.time(), state, values);
    });
}

#[inline(always)]
fn field_width<K: GasKernel>() -> usize {
    GRADIENT + K::DIM
}
