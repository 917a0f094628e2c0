//! The one value that an element shows its neighbours beside its traces. Under the paper's sensor it is the modal
//! indicator; under the line sensor it is the highest pressure, which tells them of a shock or of hot gas nearby.

use crate::config::{self, ShockSensor};
use crate::dg::{Basis, Kernel, StateOf};
use crate::equations::{DENSITY, Equations};
use crate::gas::kernel::types::GasKernel;
use crate::gas::shock_capturing::modal_sensor::modal_indicator;
use crate::simd::{Mask, Pack, Real};

/// What the indicator is made from: `ρp` at each node, up to a factor.
pub struct IndicatorInput<'a> {
    pub values: &'a mut [Pack],
}

impl IndicatorInput<'_> {
    /// With a slice of the length that the kernel knows, which spares its loops their bounds checks.
    #[inline(always)]
    pub fn sized<K: Kernel>(&mut self, kernel: K) -> IndicatorInput<'_> {
        IndicatorInput { values: &mut self.values[..kernel.nodes()] }
    }

    /// Takes every node of a batch. Returns whether all have a positive density and pressure.
    pub fn take_all<K: GasKernel>(&mut self, kernel: K, state: &[Pack]) -> bool {
        kernel.vectorised(
            #[inline(always)]
            || {
                let mut least = kernel.splat(1.0);
                for node in 0..kernel.nodes() {
                    let u: StateOf<K> = kernel.load_node(state, node);
                    let value = kernel.system().density_times_pressure(u);
                    kernel.store(value, &mut self.values[node]);
                    least = least.min(value.min(u[DENSITY]));
                }
                !(!least.greater(0.0)).any()
            },
        )
    }

    /// Writes the indicator at the end of `state`. `scratch` holds three packs per node.
    pub fn evaluate<K: GasKernel>(
        &self,
        kernel: K,
        settings: &config::Gas,
        basis: &Basis,
        state: &mut [Pack],
        scratch: &mut [Pack],
    ) {
        state[kernel.batch_len()] = match settings.shock_sensor {
            ShockSensor::Modal => modal_indicator(kernel, basis, self.values, scratch),
            ShockSensor::Line => highest_pressure(kernel, state),
        };
    }
}

fn highest_pressure<K: GasKernel>(kernel: K, state: &[Pack]) -> Pack {
    kernel.vectorised(
        #[inline(always)]
        || {
            let mut highest = kernel.zero();
            for node in 0..kernel.nodes() {
                let u: StateOf<K> = kernel.load_node(state, node);
                highest =
                    highest.max(kernel.system().primitive(u, u[DENSITY].recip()).values[K::System::PRESSURE]);
            }
            highest.to_pack()
        },
    )
}
