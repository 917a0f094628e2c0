//! Sources, and the states outside `fixed` sides, act only at the nodes. Under AMR the mesh is refined where they vary
//! between those; and a run is told when its nodes receive another total than the formula holds.

use crate::config::{self, GasBoundary, MAX_STATE, StateLayout};
use crate::dg::formulas::cubature::most_hidden;
use crate::dg::{Grid, with_scratch};
use crate::equations::{DENSITY, Scales, VELOCITY, Variables};
use crate::formula::{Extent, Formulas, Interval};
use crate::gas::Diagnostics;
use crate::mesh::{Cell, Change};
use crate::simd::{LANES, Pack};
use crate::simulation::state::Simulation;
use crate::simulation::warnings::quadrature_errors::{MOST_OUTPUTS, QuadratureErrors};
use std::array::from_fn;

/// What a source hides is no reason to refine if it changes the gas by less than this share while a signal crosses the
/// element.
const FAINTEST: f64 = 1e-3;
/// Likewise for an outer state, as a share of the element's own.
const FAINTEST_OUTSIDE: f64 = 1e-2;
/// A source is not judged while it changes the gas's totals by less than this share in a step.
const IDLE_SHARE: f64 = 1e-6;
const TYPICAL_FRACTION: f64 = 0.5;

impl Simulation<'_> {
    /// Whether the mesh follows a source or an outer state that may appear at once.
    pub fn follows_forcing(&self) -> bool {
        self.sources_to_follow().next().is_some()
            || self.outer_state_to_follow().is_some_and(Formulas::depends_on_time)
    }

    fn adaptive_gas(&self) -> Option<&config::Gas> {
        self.config.gas.as_ref().filter(|gas| gas.is_safeguarded() && self.config.amr.is_some())
    }

    fn sources_to_follow(&self) -> impl Iterator<Item = LocalSource<'_>> {
        self.adaptive_gas().into_iter().flat_map(local_sources)
    }

    fn outer_state_to_follow(&self) -> Option<&Formulas> {
        self.adaptive_gas()?.outer_state().filter(|state| state.depends_on_position())
    }

    /// Per element of a batch: to refine if it hides some of these formulas, and to stay if its parent would.
    pub fn requests_of_forcing(&self, batch: usize) -> [Change; LANES] {
        let grid = &self.grid;
        let Some(gas) = self.gas.as_ref().filter(|_| self.may_be_forced(batch)) else {
            return [Change::Merge; LANES];
        };
        let means = with_scratch(grid.basis.nodes * gas.variables.primitive, |primitives| {
            gas.primitives(batch, primitives);
            from_fn::<_, LANES, _>(|lane| typical_gas(grid, gas.variables, primitives, lane))
        });
        let layout = gas.settings.layout;
        let cells = grid.cells(batch);
        from_fn(|lane| {
            let hides = |cell| {
                self.hides_source(cell, layout, means[lane])
                    || self.hides_outer_state(cell, layout, means[lane])
            };
            let cell = cells[lane];
            if cell.level > 0 && !hides(grid.domain().parent(cell)) {
                Change::Merge
            } else if hides(cell) {
                Change::Refine
            } else {
                Change::Stay
            }
        })
    }

    fn may_be_forced(&self, batch: usize) -> bool {
        let domain = self.grid.domain();
        let family = |cell: Cell| if cell.level > 0 { domain.parent(cell) } else { cell };
        let is_at_fixed_side = |cell| self.fixed_sides_of(family(cell)).next().is_some();
        self.sources_to_follow().next().is_some()
            || self.outer_state_to_follow().is_some()
                && self.grid.cells(batch).into_iter().any(is_at_fixed_side)
    }

    fn hides_source(&self, cell: Cell, layout: StateLayout, mean: Scales) -> bool {
        let grid = &self.grid;
        let crossing_rate = mean.speed / grid.domain().side(cell.level);
        let sizes: [f64; MAX_STATE] = layout.variables.conserved_scales(mean);
        let rates = sizes.map(|size| size * crossing_rate);
        let state = typical_state(layout, mean).map(Interval::point);
        let extent = Extent::across(grid.interior(cell), self.clock.time).in_gas(&state);
        self.sources_to_follow()
            .any(|source| most_hidden(source.formulas, &extent, &rates[source.first_variable..]) > FAINTEST)
    }

    fn hides_outer_state(&self, cell: Cell, layout: StateLayout, mean: Scales) -> bool {
        let Some(state) = self.outer_state_to_follow() else { return false };
        self.fixed_sides_of(cell).any(|side| {
            let extent = Extent::across(self.grid.face_of(cell, side), self.clock.time);
            most_hidden(state, &extent, &typical_state(layout, mean)) > FAINTEST_OUTSIDE
        })
    }

    fn fixed_sides(&self) -> impl Iterator<Item = usize> {
        let kinds = self.config.gas.iter().flat_map(|gas| gas.boundary.into_iter().enumerate());
        kinds.filter(|&(_, kind)| kind == GasBoundary::Fixed).map(|(side, _)| side)
    }

    fn fixed_sides_of(&self, cell: Cell) -> impl Iterator<Item = usize> {
        self.fixed_sides().filter(move |&side| self.grid.domain().across(cell, side).is_none())
    }

    /// A message if the nodes miss too much of any such formula during a step of `dt`. Collective.
    pub fn misjudged_forcing(&self, diagnostics: &Diagnostics, dt: f64) -> Option<String> {
        let (key, share) = self
            .misjudged_gas_source(diagnostics, dt)
            .or_else(|| self.misjudged_gravity_source())
            .or_else(|| self.misjudged_outer_state(diagnostics))?;
        Some(self.describe_misjudged(&key, share))
    }

    /// Likewise for a run without gas. Collective.
    pub fn misjudged_poisson_source(&self) -> Option<String> {
        self.misjudged_gravity_source().map(|(key, share)| self.describe_misjudged(&key, share))
    }

    fn misjudged_gas_source(&self, diagnostics: &Diagnostics, dt: f64) -> Option<(String, f64)> {
        let gas = self.gas.as_ref()?;
        let energy = diagnostics.kinetic + diagnostics.internal.abs();
        let speed = (energy / diagnostics.mass).sqrt();
        let volume = self.grid.domain().volume();
        let mean = Scales::of_flow(diagnostics.mass / volume, speed);
        let totals = gas.variables.conserved_scales::<MAX_STATE>(mean).map(|size| size * volume);
        local_sources(&gas.settings).find_map(|LocalSource { key, formulas, first_variable }| {
            let formulas = formulas.in_uniform_gas(
                &typical_state(gas.settings.layout, mean),
                formulas.outputs().min(gas.variables.conserved),
            );
            let errors = QuadratureErrors::in_volume(self.comm, &self.grid, &formulas, self.clock.time);
            let (output, share) = errors
                .first_misjudged(from_fn(|output| IDLE_SHARE * totals[first_variable + output] / dt))?;
            let key = if key == "gas.source" {
                format!("{key}.{}", gas.variables.conserved_names()[output])
            } else {
                key.into()
            };
            Some((key, share))
        })
    }

    fn misjudged_gravity_source(&self) -> Option<(String, f64)> {
        let source =
            self.config.gravity.as_ref()?.source.as_ref().filter(|source| source.depends_on_position())?;
        let errors = QuadratureErrors::in_volume(self.comm, &self.grid, source, self.clock.time);
        let (_, share) = errors.first_misjudged([0.0; MOST_OUTPUTS])?;
        Some(("gravity.source".into(), share))
    }

    fn misjudged_outer_state(&self, diagnostics: &Diagnostics) -> Option<(String, f64)> {
        let gas = self.gas.as_ref()?;
        let state = gas.settings.outer_state().filter(|state| state.depends_on_position())?;
        let table = if gas.settings.exact.is_some() { "gas.exact" } else { "gas.initial" };
        let domain = self.grid.domain();
        let [rho, highest_rho] = diagnostics.rho;
        let [p, _] = diagnostics.p;
        let scales = gas.variables.primitive_scales(Scales::of_flow(rho, (p / highest_rho).sqrt()), 0.0);
        self.fixed_sides().find_map(|side| {
            let area = domain.volume() / domain.length(side / 2);
            let errors =
                QuadratureErrors::on_side(self.comm, &self.grid, state, self.clock.time, side, &scales);
            let (output, share) = errors.first_misjudged(scales.map(|scale| FAINTEST * scale * area))?;
            Some((
                format!(
                    "{table}.{} on the side {}",
                    gas.variables.given_names()[output],
                    config::SIDES[side]
                ),
                share,
            ))
        })
    }

    fn describe_misjudged(&self, key: &str, share: f64) -> String {
        let level = self.key_of_finest_level();
        format!(
            "the mesh does not resolve {key}: its total at the nodes is off by {:+.1}%; raise {level}, or widen its features",
            100.0 * share
        )
    }
}

/// A source that depends on position.
struct LocalSource<'a> {
    key: &'static str,
    formulas: &'a Formulas,
    /// The conserved variable that its first output changes.
    first_variable: usize,
}

fn local_sources(gas: &config::Gas) -> impl Iterator<Item = LocalSource<'_>> {
    let source = gas.source.as_ref().map(|source| LocalSource {
        key: source.key,
        formulas: &source.rates.whole,
        first_variable: 0,
    });
    let cooling = gas.cooling.as_ref().zip(gas.layout.variables.energy).map(|(cooling, energy)| {
        LocalSource { key: "gas.cooling.rate", formulas: &cooling.rate.whole, first_variable: energy }
    });
    source.into_iter().chain(cooling).filter(|source| source.formulas.depends_on_position())
}

/// The gas of one element, which a formula is measured against. Its speed is `sqrt(v² + p/ρ)`.
fn typical_gas(grid: &Grid, variables: Variables, primitives: &[Pack], lane: usize) -> Scales {
    let mut density = 0.0;
    let mut momentum_flux = 0.0;
    for (node, share) in primitives.chunks_exact(variables.primitive).zip(&grid.basis.node_shares) {
        let speed_squared: f64 =
            node[VELOCITY..][..variables.components].iter().map(|v| v.0[lane].powi(2)).sum();
        density += share * node[DENSITY].0[lane];
        momentum_flux += share * (node[DENSITY].0[lane] * speed_squared + node[variables.pressure].0[lane]);
    }
    Scales::of_flow(density, (momentum_flux / density).sqrt())
}

/// What a formula of the state is tried with.
fn typical_state(layout: StateLayout, gas: Scales) -> [f64; MAX_STATE] {
    let mut state = layout.variables.primitive_scales(gas, TYPICAL_FRACTION);
    state[layout.potential()] = -gas.speed * gas.speed;
    state[layout.sink_field(0)..].fill(0.0);
    state
}
