//! The Runge-Kutta update of one batch: `k = du/dt - a k`, then `u += b Δt k`. This is where the length of the step
//! enters the scheme, so each level could have its own.

use crate::dg::runge_kutta::{CK45, StageTime};
use crate::dg::{Kernel, StateOf};
use crate::equations::State;
use crate::simd::{Pack, Real, prefetch_range};

pub struct Update<'a> {
    /// `k`, in the units of the rates.
    slope: &'a mut [Pack],
    /// The state at the start of the step, in case the step fails.
    start: &'a mut [Pack],
    /// `-a`.
    carry: f64,
    /// `b Δt · 2/h`.
    step: f64,
    is_first: bool,
    is_last: bool,
}

impl<'a> Update<'a> {
    pub fn new(time: StageTime, side: f64, slope: &'a mut [Pack], start: &'a mut [Pack]) -> Self {
        let coefficients = CK45.stage(time.stage, time.dt);
        Update {
            slope,
            start,
            carry: coefficients.carry,
            step: coefficients.step * (2.0 / side),
            is_first: time.is_first(),
            is_last: time.is_last(),
        }
    }

    /// With slices of the lengths that the kernel knows, which spares its loops their bounds checks.
    #[inline(always)]
    pub fn sized<K: Kernel>(&mut self, kernel: K) -> Update<'_> {
        Update {
            slope: &mut self.slope[..kernel.batch_len()],
            start: &mut self.start[..kernel.batch_len()],
            ..*self
        }
    }

    /// The new state of a node.
    #[inline(always)]
    pub fn apply<K: Kernel>(
        &mut self,
        kernel: K,
        node: usize,
        u: StateOf<K>,
        rate: StateOf<K>,
    ) -> StateOf<K> {
        let slope = if self.is_first {
            prefetch_range(self.start.as_ptr(), self.start.len() + node * K::VARIABLES, K::VARIABLES);
            kernel.store_node(u, self.start, node);
            rate
        } else {
            kernel.load_node::<StateOf<K>>(self.slope, node).mul_add(self.carry, rate)
        };
        if !self.is_last {
            kernel.store_node(slope, self.slope, node);
        }
        slope.mul_add(self.step, u)
    }

    /// Adds to the rate of one value, at `index` in the `state`, after it has been updated.
    #[inline(always)]
    pub fn amend<K: Kernel>(&mut self, kernel: K, index: usize, rate: K::Real, state: &mut [Pack]) {
        if !self.is_last {
            kernel.store(kernel.load(&self.slope[index]) + rate, &mut self.slope[index]);
        }
        kernel.store(rate.mul_add(self.step, kernel.load(&state[index])), &mut state[index]);
    }

    /// Asks for what the same node of the next batch will read.
    #[inline(always)]
    pub fn prefetch<K: Kernel>(&self, node: usize) {
        prefetch_range(self.slope.as_ptr(), self.slope.len() + node * K::VARIABLES, K::VARIABLES);
    }
}
