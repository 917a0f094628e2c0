//! The one pass that adds up a batch's terms and updates it.
//!
//! The volume term leads, axis by axis. Each of its results meets the other terms while it is still in registers, and
//! the last axis finishes the node. A pass per term would be bound by loads and stores.

use super::new_state::NewState;
use super::old_state::OldState;
use super::right_hand_side::RightHandSide;
use super::update::Integrator;
use crate::config::ShockSensor;
use crate::dg::{StateOf, with_scratch};
use crate::equations::{DENSITY, Equations, State};
use crate::gas::faces::indicator::IndicatorInput;
use crate::gas::kernel::types::{GasKernel, LineNode};
use crate::gas::positivity::AdmissibilityCheck;
use crate::gas::shock_capturing::blending::Blending;
use crate::gas::terms::divergence::DivergenceTerm;
use crate::gas::terms::mass_fluxes::{fill_weak_pairs, pair_place};
use crate::gas::terms::residual::Residual;
use crate::gas::terms::sources::Sources;
use crate::gas::terms::surface::SurfaceTerm;
use crate::gas::terms::volume::{Accumulator, VolumeTerm, split_form, weak_form};
use crate::simd::{Pack, prefetch_range};

/// Upper neighbours are read well before their turn, so a batch's state is asked for this many turns early.
const LOOKAHEAD: usize = 3;

/// Adds up the `terms`, and makes the `new` state from the old one in its place.
pub fn update<K: GasKernel>(kernel: K, old: &OldState, terms: &mut RightHandSide, new: &mut NewState) {
    let basis = &*old.batch.stage.grid.basis;
    match terms.volume {
        VolumeTerm::Weak => with_scratch(2 * kernel.nodes(), |scratch| {
            fill_weak_pairs(kernel.any_degree(), new.values, terms.mass_fluxes.pairs);
            kernel.vectorised(
                #[inline(always)]
                || {
                    for half in kernel.halves() {
                        let mut pass = Pass::new(half, old, terms, new);
                        weak_form(half, basis, scratch, &mut pass);
                        new.is_admissible &= pass.check.is_passed();
                    }
                },
            )
        }),
        VolumeTerm::Split(flux) => kernel.vectorised(
            #[inline(always)]
            || {
                for half in kernel.halves() {
                    let mut pass = Pass::new(half, old, terms, new);
                    split_form(half, basis, flux, &old.nodes, &mut pass);
                    new.is_admissible &= pass.check.is_passed();
                }
            },
        ),
    }
}

struct Pass<'a, K: GasKernel> {
    kernel: K,
    state: &'a mut [Pack],
    /// The sum over the subcells and the earlier axes.
    rates: &'a mut [Pack],
    /// If present, the rates start with the subcell term, and the volume term makes way for it.
    blending: Option<Blending<'a>>,
    surface: SurfaceTerm<'a>,
    divergence: DivergenceTerm<'a>,
    sources: Sources<'a>,
    residual: Residual<'a>,
    integrator: Integrator<'a>,
    check: AdmissibilityCheck<K>,
    /// Present if the paper's indicator will be evaluated.
    indicator: Option<IndicatorInput<'a>>,
    keeps_mass_rates: bool,
    /// Empty, or to be filled with the mass fluxes between pairs of nodes.
    mass_fluxes: &'a mut [Pack],
}

impl<K: GasKernel> Accumulator<K> for Pass<'_, K> {
    #[inline(always)]
    fn state(&self) -> &[Pack] {
        self.state
    }

    #[inline(always)]
    fn add<const AXIS: usize>(&mut self, line: usize, i: usize, volume_term: StateOf<K>) {
        let at = LineNode { axis: AXIS, line, i };
        let kernel = self.kernel;
        let node = kernel.node_on_line(at.axis, at.line, at.i);
        let mut rate = volume_term;
        if let Some(blending) = self.blending {
            rate = rate.mul(kernel.splat(1.0) - blending.of_line(kernel, at.axis, at.line));
        }
        rate = self.surface.add(kernel, at, rate);
        rate = kernel.rotate_back(rate, at.axis);
        if at.axis > 0 || self.blending.is_some() {
            rate = rate.add(kernel.load_node(self.rates, node));
        }
        self.prefetch(at);
        if const { AXIS < K::DIM - 1 } {
            kernel.store_node(rate, self.rates, node);
        } else {
            self.finish(node, rate);
        }
    }

    #[inline(always)]
    fn note_mass_flux(&mut self, from: LineNode, j: usize, flux: K::Real) {
        if let Some(kept) = self.mass_fluxes.get_mut(pair_place(self.kernel, from, j)) {
            self.kernel.store(flux, kept);
        }
    }
}

impl<'a, K: GasKernel> Pass<'a, K> {
    #[inline(always)]
    fn new(kernel: K, old: &'a OldState, terms: &'a mut RightHandSide, new: &'a mut NewState) -> Self {
        let is_modal = old.batch.stage.settings.shock_sensor == ShockSensor::Modal;
        Pass {
            kernel,
            state: &mut new.values[..kernel.batch_len()],
            rates: &mut terms.sum[..kernel.batch_len()],
            blending: old.blending.map(|blending| blending.sized(kernel)),
            surface: terms.surface.sized(kernel),
            divergence: terms.divergence,
            sources: terms.sources.sized(kernel),
            residual: terms.residual.sized(kernel),
            integrator: new.integrator.sized(kernel),
            check: new.admissibility.check(kernel),
            indicator: (is_modal && old.batch.needs_indicator()).then_some(new.indicator.sized(kernel)),
            keeps_mass_rates: old.has_conservative_work::<K>(),
            mass_fluxes: terms.mass_fluxes.pairs,
        }
    }

    /// Takes a node from the sum of its flux terms to its new state.
    #[inline(always)]
    fn finish(&mut self, node: usize, flux_terms: StateOf<K>) {
        let kernel = self.kernel;
        if self.keeps_mass_rates {
            kernel.store(flux_terms[DENSITY], &mut self.rates[node * K::VARIABLES + DENSITY]);
        }
        let old = kernel.load_node(self.state, node);
        let mut rate = self.divergence.add(kernel, node, flux_terms);
        rate = self.sources.add(kernel, node, old, rate);
        rate = self.residual.subtract(kernel, node, rate);
        let new = self.integrator.advance(kernel, node, old, rate);
        kernel.store_node(new, self.state, node);
        let density_times_pressure = kernel.system().density_times_pressure(new);
        self.check.include(kernel, new, density_times_pressure);
        if let Some(indicator) = &mut self.indicator {
            kernel.store(density_times_pressure, &mut indicator.values[node]);
        }
    }

    /// Spreads the memory traffic of later batches over the arithmetic of the last two axes.
    #[inline(always)]
    fn prefetch(&self, at: LineNode) {
        let node = at.line * self.kernel.n() + at.i;
        if at.axis == K::DIM - 2 {
            self.integrator.prefetch::<K>(node);
            self.sources.prefetch::<K>(node);
        } else if at.axis == K::DIM - 1 {
            prefetch_range(
                self.state.as_ptr(),
                LOOKAHEAD * self.state.len() + node * K::VARIABLES,
                K::VARIABLES,
            );
        }
    }
}
