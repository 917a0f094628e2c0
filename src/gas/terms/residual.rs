//! The well-balancing residual: what all other terms would do to `gas.equilibrium`, and is therefore subtracted. See
//! `equilibrium`.

use crate::dg::{Kernel, StateOf};
use crate::equations::State;
use crate::simd::Pack;

/// That of one batch.
#[derive(Clone, Copy)]
pub struct Residual<'a> {
    /// In the units of the rates.
    rates: Option<&'a [Pack]>,
    work_mismatch: &'a Pack,
}

impl<'a> Residual<'a> {
    pub const NONE: Residual<'static> = Residual { rates: None, work_mismatch: &Pack::ZERO };

    /// The `register` is empty without an equilibrium.
    #[inline(always)]
    pub fn stored_in(register: &'a [Pack]) -> Self {
        match register.split_last() {
            Some((work_mismatch, rates)) => Residual { rates: Some(rates), work_mismatch },
            None => Residual::NONE,
        }
    }

    /// Where a register takes the rates, and the mismatch of gravity's work.
    pub fn places_in(register: &mut [Pack]) -> (&mut [Pack], &mut Pack) {
        let (work_mismatch, rates) = register.split_last_mut().expect("there is an equilibrium");
        (rates, work_mismatch)
    }

    /// With a slice of the length that the kernel knows, which spares its loops their bounds checks.
    #[inline(always)]
    pub fn sized<K: Kernel>(self, kernel: K) -> Self {
        Residual { rates: self.rates.map(|rates| &rates[..kernel.batch_len()]), ..self }
    }

    #[inline(always)]
    pub fn subtract<K: Kernel>(&self, kernel: K, node: usize, rate: StateOf<K>) -> StateOf<K> {
        match self.rates {
            Some(rates) => rate.sub(kernel.load_node(rates, node)),
            None => rate,
        }
    }

    /// The equilibrium's, per element.
    #[inline(always)]
    pub fn work_mismatch(&self) -> Pack {
        *self.work_mismatch
    }
}
