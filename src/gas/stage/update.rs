//! The Runge-Kutta update of the nodes of one batch, and its registers.

use crate::dg::runge_kutta::Update;
use crate::dg::{Kernel, StateOf};
use crate::gas::kernel::context::Batch;
use crate::simd::{Pack, prefetch_range};

pub struct Integrator<'a> {
    update: Update,
    is_last: bool,
    /// `k`, in the units of the rates. The last stage leaves it outdated.
    pub increments: &'a mut [Pack],
    /// The state at the start of the step, for the limiter and in case the step fails.
    pub start: &'a mut [Pack],
}

impl<'a> Integrator<'a> {
    #[inline(always)]
    pub fn new(batch: Batch, increments: &'a mut [Pack], start: &'a mut [Pack]) -> Self {
        Integrator { update: batch.update(), is_last: batch.time.is_last(), increments, start }
    }

    /// With slices of the lengths that the kernel knows, which spares its loops their bounds checks.
    #[inline(always)]
    pub fn sized<K: Kernel>(&mut self, kernel: K) -> Integrator<'_> {
        Integrator {
            increments: &mut self.increments[..kernel.batch_len()],
            start: &mut self.start[..kernel.batch_len()],
            ..*self
        }
    }

    /// The new state of a node.
    #[inline(always)]
    pub fn advance<K: Kernel>(
        &mut self,
        kernel: K,
        node: usize,
        u: StateOf<K>,
        rate: StateOf<K>,
    ) -> StateOf<K> {
        if self.update.is_first {
            prefetch_range(self.start.as_ptr(), self.start.len() + node * K::VARIABLES, K::VARIABLES);
            kernel.store_node(u, self.start, node);
        }
        let increment = self.update.increment(
            rate,
            #[inline(always)]
            || kernel.load_node(self.increments, node),
        );
        if !self.is_last {
            kernel.store_node(increment, self.increments, node);
        }
        self.update.advanced(u, increment)
    }

    /// Adds to the rate of one value, at `index` in the `state`, after it has been advanced.
    #[inline(always)]
    pub fn amend<K: Kernel>(&mut self, kernel: K, index: usize, rate: K::Real, state: &mut [Pack]) {
        if !self.is_last {
            kernel.store(kernel.load(&self.increments[index]) + rate, &mut self.increments[index]);
        }
        kernel.store(self.update.advanced(kernel.load(&state[index]), rate), &mut state[index]);
    }

    /// Asks for what the same node of the next batch will read.
    #[inline(always)]
    pub fn prefetch<K: Kernel>(&self, node: usize) {
        prefetch_range(self.increments.as_ptr(), self.increments.len() + node * K::VARIABLES, K::VARIABLES);
    }
}
