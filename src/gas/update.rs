//! The end of a stage at one node: sources, the Runge-Kutta update, and a first check of the result.

use super::limiter::Bounds;
use crate::dg::runge_kutta::{Coefficients, Idle, StageUpdate};
use crate::dg::volume::Update;
use crate::equations::{Euler, Vars};
use crate::simd::{Pack, Vector, prefetch};

/// What acts on a batch besides its fluxes.
pub struct Forcing<'a> {
    pub coefficients: Coefficients,
    /// Rates are in units of this, so that the volume terms need no factor.
    pub half_side: f64,
    pub source: Option<&'a [Pack]>,
    /// `(φ, q)`.
    pub gravity: Option<&'a [Pack]>,
    pub bounds: Option<Bounds>,
    pub cold_floor: f64,
    pub slope: &'a mut [Pack],
    /// Receives the old state.
    pub start: Option<&'a mut [Pack]>,
    pub idle: Idle<'a>,
    /// Receives what the indicator looks at in the new state.
    pub products: Option<&'a mut [Pack]>,
}

pub struct NodeUpdate<'a, V, const D: usize, const IDEAL: bool> {
    gas: Euler<D, IDEAL>,
    stage: StageUpdate<'a>,
    half_side: f64,
    source: Option<&'a [Pack]>,
    gravity: Option<&'a [Pack]>,
    bounds: Option<Bounds>,
    cold_floor: f64,
    start: Option<&'a mut [Pack]>,
    products: Option<&'a mut [Pack]>,
    /// The least of everything that must be positive, and a sum that keeps any NaN.
    margin: V,
    poison: V,
}

impl<'a, V: Vector, const D: usize, const IDEAL: bool> NodeUpdate<'a, V, D, IDEAL> {
    #[inline(always)]
    pub fn new(zero: V, gas: Euler<D, IDEAL>, nodes: usize, forcing: &'a mut Forcing) -> Self {
        let Forcing { coefficients, half_side, source, gravity, bounds, cold_floor, idle, .. } = *forcing;
        let (slope, start, products) =
            (&mut *forcing.slope, forcing.start.as_deref_mut(), forcing.products.as_deref_mut());
        let stage = StageUpdate::new(coefficients, (nodes, gas.vars()), slope, &idle).scaled(1.0 / half_side);
        let (source, gravity) = (
            source.map(|rates| &rates[..nodes * gas.vars()]),
            gravity.map(|field| &field[..nodes * (D + 1)]),
        );
        let (start, products) = (
            start.map(|start| &mut start[..nodes * gas.vars()]),
            products.map(|products| &mut products[..nodes]),
        );
        NodeUpdate {
            gas,
            stage,
            half_side,
            source,
            gravity,
            bounds,
            cold_floor,
            start,
            products,
            margin: zero.splat(1.0),
            poison: zero,
        }
    }

    #[inline(always)]
    pub fn is_healthy(&self) -> bool {
        let zero = self.margin.splat(0.0);
        let healthy = zero.less(self.margin.plus(self.poison, 0.0));
        !zero.any(zero.less(zero.or_else(healthy, zero.splat(1.0))))
    }
}

impl<V: Vector, const D: usize, const IDEAL: bool> Update<V> for NodeUpdate<'_, V, D, IDEAL> {
    #[inline(always)]
    fn prefetch(&self, node: usize) {
        self.stage.prefetch(node);
        if let Some(field) = self.gravity {
            // Only the subcells of the positivity scheme read the potential.
            if self.bounds.is_some() {
                prefetch(field.as_ptr(), field.len() + node * (D + 1));
            }
            for k in 1..D + 1 {
                prefetch(field.as_ptr(), field.len() + node * (D + 1) + k);
            }
        }
    }

    #[inline(always)]
    fn apply(&mut self, node: usize, mut rate: Vars<V>, state: &mut [Pack]) {
        let (gas, zero) = (self.gas, rate[0]);
        let (vars, at) = (gas.vars(), node * gas.vars());
        if let Some(source) = self.source {
            for var in 0..vars {
                rate[var] = rate[var].plus(zero.load(&source[at + var]), self.half_side);
            }
        }
        if let Some(field) = self.gravity {
            let u = gas.load(zero, &state[at..]);
            for k in 1..D + 1 {
                let pull = zero.load(&field[node * (D + 1) + k]) * -self.half_side;
                rate[k] = u[0].fma(pull, rate[k]);
                if IDEAL {
                    rate[D + 1] = u[k].fma(pull, rate[D + 1]);
                }
            }
        }
        if let Some(start) = &mut self.start {
            for index in at..at + vars {
                prefetch(start.as_ptr(), start.len() + index);
                zero.load(&state[index]).store(&mut start[index]);
            }
        }
        let mut u = rate;
        for var in 0..vars {
            u[var] = self.stage.apply(at + var, rate[var], state);
        }
        let product = gas.density_times_pressure(&u);
        if let Some(products) = &mut self.products {
            product.plus(u[0] * u[0], self.cold_floor).store(&mut products[node]);
        }
        let margin = if let Some(bounds) = &self.bounds { bounds.margin(gas, &u) } else { product };
        self.margin = self.margin.min(u[0].min(margin));
        self.poison = self.poison + if IDEAL { product } else { gas.dot(&u[1..], &u[1..]) + product };
    }
}
