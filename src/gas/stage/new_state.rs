//! A batch on its way from the Runge-Kutta update through the corrections.

use super::old_state::OldState;
use super::update::Integrator;
use crate::dg::Scratch;
use crate::gas::faces::indicator::IndicatorInput;
use crate::gas::kernel::context::Batch;
use crate::gas::kernel::types::GasKernel;
use crate::gas::positivity::Admissibility;
use crate::simd::Pack;

pub struct NewState<'a> {
    /// The conserved variables, and then the indicator.
    pub values: &'a mut [Pack],
    pub integrator: Integrator<'a>,
    /// What each node must meet.
    pub admissibility: Admissibility,
    /// Whether all do. Whoever changes the `values` checks them while they are at hand, which spares a pass.
    pub is_admissible: bool,
    pub indicator: IndicatorInput<'a>,
}

impl<'a> NewState<'a> {
    pub fn scratch_len<K: GasKernel>(kernel: K) -> usize {
        kernel.nodes()
    }

    /// The `values` are the old ones until the update.
    #[inline(always)]
    pub fn overwriting<'s: 'a, K: GasKernel>(
        kernel: K,
        old: &OldState,
        values: &'a mut [Pack],
        integrator: Integrator<'a>,
        scratch: &mut Scratch<'s>,
    ) -> Self {
        NewState {
            values,
            integrator,
            admissibility: Admissibility::new(kernel.system(), old.batch, old.nodes.least_density(kernel)),
            is_admissible: true,
            indicator: IndicatorInput { values: scratch.take(kernel.nodes()) },
        }
    }

    /// `scratch` is as long as the state.
    #[inline(always)]
    pub fn update_indicator<K: GasKernel>(&mut self, kernel: K, batch: Batch, scratch: &mut [Pack]) {
        if batch.needs_indicator() {
            self.indicator.evaluate(
                kernel,
                batch.stage.settings,
                &batch.stage.grid.basis,
                self.values,
                scratch,
            );
        }
    }
}
