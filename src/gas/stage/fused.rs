//! The one pass that adds up a batch's terms and updates it.
//!
//! The volume term leads, axis by axis. Each of its results meets the other terms while it is still in registers, and
//! the last axis finishes the node. A pass per term would be bound by loads and stores.

use super::update::Update;
use crate::config::ShockSensor;
use crate::dg::{StateOf, with_scratch};
use crate::equations::{DENSITY, Equations, State};
use crate::gas::faces::indicator::IndicatorInput;
use crate::gas::kernel::context::Stage;
use crate::gas::kernel::node_values::NodeValues;
use crate::gas::kernel::types::{GasKernel, LineNode};
use crate::gas::positivity::{Admissibility, AdmissibilityCheck};
use crate::gas::shock_capturing::blending::Blending;
use crate::gas::terms::mass_fluxes::{fill_weak_pairs, pair_place};
use crate::gas::terms::sources::Sources;
use crate::gas::terms::surface::SurfaceTerm;
use crate::gas::terms::volume::{Accumulator, VolumeTerm, split_form, weak_form};
use crate::simd::{Pack, prefetch_range};

/// Upper neighbours are read well before their turn, so a batch's state is asked for this many turns early.
const LOOKAHEAD: usize = 3;

pub struct Terms<'a> {
    pub volume: VolumeTerm,
    pub nodes: &'a NodeValues<'a>,
    /// If present, the rates start with the subcell term, and the volume term makes way for it.
    pub blending: Option<Blending<'a>>,
    pub faces: SurfaceTerm<'a>,
    pub sources: Sources<'a>,
    pub update: Update<'a>,
    pub admissibility: Admissibility,
    /// Whether the rates are to keep each node's `∂ρ/∂t` by the fluxes.
    pub keeps_mass_rates: bool,
    /// Empty, or to be filled with the mass fluxes between pairs of nodes.
    pub mass_fluxes: &'a mut [Pack],
}

/// Advances `state`, and hands it to the `indicator` if that will read it. Returns whether all its nodes are
/// admissible.
pub fn run<K: GasKernel>(
    kernel: K,
    stage: &Stage,
    mut terms: Terms,
    state: &mut [Pack],
    rates: &mut [Pack],
    indicator: &mut IndicatorInput,
) -> bool {
    let basis = &*stage.grid.basis;
    let nodes = terms.nodes;
    let mut indicator =
        (stage.needs_indicator && stage.settings.shock_sensor == ShockSensor::Modal).then_some(indicator);
    let mut is_admissible = true;
    match terms.volume {
        VolumeTerm::Weak => with_scratch(2 * kernel.nodes(), |scratch| {
            fill_weak_pairs(kernel.any_degree(), state, terms.mass_fluxes);
            kernel.vectorised(
                #[inline(always)]
                || {
                    for half in kernel.halves() {
                        let mut pass = Pass::new(half, &mut terms, state, rates, indicator.as_deref_mut());
                        weak_form(half, basis, scratch, &mut pass);
                        is_admissible &= pass.check.is_passed();
                    }
                },
            )
        }),
        VolumeTerm::Split(flux) => kernel.vectorised(
            #[inline(always)]
            || {
                for half in kernel.halves() {
                    let mut pass = Pass::new(half, &mut terms, state, rates, indicator.as_deref_mut());
                    split_form(half, basis, flux, nodes, &mut pass);
                    is_admissible &= pass.check.is_passed();
                }
            },
        ),
    }
    is_admissible
}

struct Pass<'a, K: GasKernel> {
    kernel: K,
    state: &'a mut [Pack],
    /// The sum over the subcells and the earlier axes.
    rates: &'a mut [Pack],
    blending: Option<Blending<'a>>,
    faces: SurfaceTerm<'a>,
    sources: Sources<'a>,
    update: Update<'a>,
    check: AdmissibilityCheck<K>,
    indicator: Option<IndicatorInput<'a>>,
    keeps_mass_rates: bool,
    mass_fluxes: &'a mut [Pack],
}

impl<K: GasKernel> Accumulator<K> for Pass<'_, K> {
    #[inline(always)]
    fn state(&self) -> &[Pack] {
        self.state
    }

    #[inline(always)]
    fn add(&mut self, at: LineNode, volume_term: StateOf<K>) {
        let kernel = self.kernel;
        let node = kernel.node_on_line(at.axis, at.line, at.i);
        let mut rate = volume_term;
        if let Some(blending) = self.blending {
            rate = rate.mul(kernel.splat(1.0) - blending.of_line(kernel, at.axis, at.line));
        }
        rate = self.faces.add(kernel, at, rate);
        rate = kernel.rotate_back(rate, at.axis);
        if at.axis > 0 || self.blending.is_some() {
            rate = rate.add(kernel.load_node(self.rates, node));
        }
        self.prefetch(at);
        if at.axis < K::DIM - 1 {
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
    fn new(
        kernel: K,
        terms: &'a mut Terms,
        state: &'a mut [Pack],
        rates: &'a mut [Pack],
        indicator: Option<&'a mut IndicatorInput>,
    ) -> Self {
        Pass {
            kernel,
            state: &mut state[..kernel.batch_len()],
            rates: &mut rates[..kernel.batch_len()],
            blending: terms.blending.map(|blending| blending.sized(kernel)),
            faces: terms.faces.sized(kernel),
            sources: terms.sources.sized(kernel),
            update: terms.update.sized(kernel),
            check: terms.admissibility.check(kernel),
            indicator: indicator.map(|indicator| indicator.sized(kernel)),
            keeps_mass_rates: terms.keeps_mass_rates,
            mass_fluxes: terms.mass_fluxes,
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
        let rate = self.sources.add(kernel, node, old, flux_terms);
        let new = self.update.apply(kernel, node, old, rate);
        kernel.store_node(new, self.state, node);
        let density_times_pressure = kernel.system().density_times_pressure(new);
        self.check.include(new, density_times_pressure);
        if let Some(indicator) = &mut self.indicator {
            kernel.store(density_times_pressure, &mut indicator.values[node]);
        }
    }

    /// Spreads the memory traffic of later batches over the arithmetic of the last two axes.
    #[inline(always)]
    fn prefetch(&self, at: LineNode) {
        let node = at.line * self.kernel.n() + at.i;
        if at.axis == K::DIM - 2 {
            self.update.prefetch::<K>(node);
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
