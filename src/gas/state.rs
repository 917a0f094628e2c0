//! Setting, converting and checking the gas's state outside a stage.

use super::limiter::Limiter;
use super::{Fault, Gas, Model, indicator, with_gas};
use crate::dg::transfer::{Nodal, Rule};
use crate::dg::volume::{load_rotated, store};
use crate::dg::{Basis, Grid, with_scratch};
use crate::equations::{Euler, Vars};
use crate::parallel::threads;
use crate::simd::{Pack, Real, Vector, vectorised};
use std::sync::atomic::{AtomicBool, Ordering};

impl<const D: usize, const IDEAL: bool> Euler<D, IDEAL> {
    /// The state at the start of `packs`.
    #[inline(always)]
    pub(super) fn load<V: Vector>(&self, zero: V, packs: &[Pack]) -> Vars<V> {
        load_rotated::<V, D>(zero, 0, &packs[..self.vars()])
    }
}

/// In units of the fastest signal squared; see [`Model::cold_floor`].
const COLD: f64 = 1e-2;

impl Model {
    /// Turns nodes of density, velocity and, for an ideal gas, pressure into conserved variables.
    pub fn to_conserved(&self, grid: &Grid, nodes: &mut [Pack]) {
        with_gas!(
            self.law,
            grid.basis,
            any_degree | zero,
            _shape,
            gas | {
                for node in nodes.chunks_exact_mut(gas.vars()) {
                    store(&gas.conserved(&gas.load(zero, node)), node);
                }
            }
        )
    }

    /// Writes density, velocity and pressure for each node.
    pub fn to_primitive(&self, basis: &Basis, state: &[Pack], primitives: &mut [Pack]) {
        with_gas!(
            self.law,
            basis,
            any_degree | zero,
            shape,
            gas | {
                for (node, out) in
                    state.chunks_exact(gas.vars()).zip(primitives.chunks_exact_mut(shape.dim() + 2))
                {
                    let u = gas.load(zero, node);
                    let w = gas.primitive(&u, u[0].recip());
                    (out[0], out[shape.dim() + 1]) = (w.rho.pack(), w.p.pack());
                    for axis in 0..shape.dim() {
                        out[1 + axis] = w.v[axis].pack();
                    }
                }
            }
        )
    }

    /// Pressure that is tiny beside `ρ speed²` moves nothing and is mostly noise, so with the limiter on, the
    /// indicator sees this much specific energy added to it. In cold gas it then follows the density.
    pub(super) fn cold_floor(&self, speed: f64) -> f64 {
        if self.law.ideal && self.settings.positivity { COLD * speed * speed } else { 0.0 }
    }

    /// `ρp` up to a factor, plus `floor ρ²`.
    pub(super) fn density_times_pressure(
        &self,
        basis: &Basis,
        state: &[Pack],
        floor: f64,
        products: &mut [Pack],
    ) {
        with_gas!(
            self.law,
            basis,
            any_degree | zero,
            shape,
            gas | {
                for (node, product) in state.chunks_exact(gas.vars()).zip(&mut products[..shape.nodes()]) {
                    let u = gas.load(zero, node);
                    *product = gas.density_times_pressure(&u).plus(u[0] * u[0], floor).pack();
                }
            }
        )
    }

    /// Brings the indicator at the end of a batch up to date. Returns whether density and pressure are positive.
    fn indicate(&self, basis: &Basis, state: &mut [Pack], speed: f64) -> bool {
        with_scratch(4 * basis.nodes, |scratch| {
            let (products, scratch) = scratch.split_at_mut(basis.nodes);
            self.density_times_pressure(basis, state, self.cold_floor(speed), products);
            state[basis.nodes * self.vars] = indicator::indicate(basis, products, scratch);
            vectorised!(|zero| {
                let mut least = zero.splat(1.0);
                for (product, node) in products.iter().zip(state.chunks_exact(self.vars)) {
                    least = least.min(zero.load(product).min(zero.load(&node[0])));
                }
                least.pack().0.iter().all(|&value| value > 0.0)
            })
        })
    }

    /// The lanes of a batch that are not physical, each with its first such node.
    pub(super) fn faults(
        &self,
        grid: &Grid,
        batch: usize,
        state: &[Pack],
        pressure_counts: bool,
    ) -> impl Iterator<Item = (usize, Fault)> + use<> {
        let basis = &grid.basis;
        let faults = with_scratch(basis.nodes, |products| {
            self.density_times_pressure(basis, state, 0.0, products);
            let cells = grid.cells(batch);
            std::array::from_fn::<_, { crate::simd::LANES }, _>(|lane| {
                state.chunks_exact(self.vars).enumerate().find_map(|(node, values)| {
                    let is_bad =
                        |var: usize| !values[var].0[lane].is_finite() || var == 0 && values[0].0[lane] <= 0.0;
                    let product = products[node].0[lane];
                    let lacks_heat = !product.is_finite() || pressure_counts && product <= 0.0;
                    let variable =
                        (0..self.vars).find(|&var| is_bad(var)).or(lacks_heat.then_some(basis.dim + 1))?;
                    Some((lane, Fault { stage: 0, cell: cells[lane], node, variable }))
                })
            })
        });
        faults.into_iter().flatten()
    }
}

impl Gas {
    /// Sets the conserved variables of each batch. `speed` is that of the step that led to them.
    pub fn set_state(&mut self, grid: &Grid, speed: f64, fill: impl Fn(&Model, usize, &mut [Pack]) + Sync) {
        let len = grid.basis.nodes * self.model.vars;
        self.state.reshape(grid.batches(), len + 1);
        threads::for_each(grid.batches(), 4, self.state.rows(), |batches, mut rows| {
            batches.enumerate().for_each(|(row, batch)| fill(&self.model, batch, &mut rows.row(row)[..len]));
        });
        self.outer_is_current = false;
        self.refresh(grid, speed);
    }

    pub(super) fn refresh(&mut self, grid: &Grid, speed: f64) {
        threads::for_each(grid.batches(), grid.grain(), self.state.rows(), |_, rows| {
            rows.values
                .chunks_exact_mut(rows.width)
                .for_each(|state| _ = self.model.indicate(&grid.basis, state, speed));
        });
    }

    /// This rank's first node that is not physical.
    pub fn find_fault(&self, grid: &Grid) -> Option<Fault> {
        let faults = (0..grid.batches())
            .flat_map(|batch| self.model.faults(grid, batch, self.state.batch(batch), true));
        faults.map(|(_, fault)| fault).min()
    }
}

/// Nodal transfer, then the limiter and the indicator.
pub(super) struct GasTransfer<'a> {
    pub model: &'a Model,
    pub basis: &'a Basis,
    pub speed: f64,
    pub is_physical: AtomicBool,
}

impl GasTransfer<'_> {
    /// A child's mean can be negative, so a family is limited as one. Its mean is that of a physical state,
    /// which leaves nothing for the floor to add.
    fn finish(&self, states: &mut [Pack], width: usize) {
        let GasTransfer { model, basis, speed, .. } = *self;
        if model.settings.positivity {
            Limiter { model, basis, speed, may_cool: true }.apply(states, width);
        }
        for state in states.chunks_exact_mut(width) {
            if !model.indicate(basis, state, speed) {
                self.is_physical.store(false, Ordering::Relaxed);
            }
        }
    }
}

impl Rule for GasTransfer<'_> {
    fn refine(&self, level: u8, parent: &[Pack], children: &mut [Pack]) {
        Nodal { basis: self.basis, vars: self.model.vars }.refine(level, parent, children);
        self.finish(children, parent.len());
    }

    fn coarsen(&self, level: u8, children: &[Pack], parent: &mut [Pack]) {
        Nodal { basis: self.basis, vars: self.model.vars }.coarsen(level, children, parent);
        self.finish(parent, parent.len());
    }
}
