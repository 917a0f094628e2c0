//! Sources, and the states outside `fixed` sides, act only at the nodes. Under AMR the mesh is refined where they vary
//! between those; and a run is told when its nodes receive another total than the formula holds.

use crate::config::{self, GasBoundary, MAX_STATE};
use crate::dg::formulas::cubature::most_hidden;
use crate::dg::{Grid, with_scratch};
use crate::equations::{DENSITY, VELOCITY};
use crate::formula::{Extent, Formulas, Interval};
use crate::gas::Diagnostics;
use crate::mesh::{Cell, Change};
use crate::simd::{LANES, Pack};
use crate::simulation::state::Simulation;
use crate::simulation::stepping::forcing::by_variable;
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
        let means = with_scratch(grid.basis.nodes * (grid.basis.dim + 2), |primitives| {
            gas.primitives(batch, primitives);
            from_fn::<_, LANES, _>(|lane| MeanState::of(grid, primitives, lane))
        });
        let cells = grid.cells(batch);
        from_fn(|lane| {
            let hides =
                |cell| self.hides_source(cell, means[lane]) || self.hides_outer_state(cell, means[lane]);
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

    fn hides_source(&self, cell: Cell, mean: MeanState) -> bool {
        let MeanState { rho, speed } = mean;
        let grid = &self.grid;
        let crossing_rate = speed / grid.domain().side(cell.level);
        let sizes: [f64; MAX_STATE] = by_variable(grid.basis.dim, [rho, rho * speed, rho * speed * speed]);
        let rates = sizes.map(|size| size * crossing_rate);
        let state = mean.typical_state(grid.basis.dim).map(Interval::point);
        let extent = Extent::across(grid.interior(cell), self.clock.time).in_gas(&state);
        self.sources_to_follow()
            .any(|source| most_hidden(source.formulas, &extent, &rates[source.first_variable..]) > FAINTEST)
    }

    fn hides_outer_state(&self, cell: Cell, mean: MeanState) -> bool {
        let Some(state) = self.outer_state_to_follow() else { return false };
        self.fixed_sides_of(cell).any(|side| {
            let extent = Extent::across(self.grid.face_of(cell, side), self.clock.time);
            most_hidden(state, &extent, &mean.primitives(self.grid.basis.dim)) > FAINTEST_OUTSIDE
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
        let dim = self.grid.basis.dim;
        let energy = diagnostics.kinetic + diagnostics.internal.abs();
        let momentum = (diagnostics.mass * energy).sqrt();
        let totals: [f64; MAX_STATE] = by_variable(dim, [diagnostics.mass, momentum, energy]);
        let mean = MeanState {
            rho: diagnostics.mass / self.grid.domain().volume(),
            speed: momentum / diagnostics.mass,
        };
        local_sources(&gas.settings).find_map(|LocalSource { key, formulas, first_variable }| {
            let formulas =
                formulas.in_uniform_gas(&mean.typical_state(dim), formulas.outputs().min(gas.variables));
            let errors = QuadratureErrors::in_volume(self.comm, &self.grid, &formulas, self.clock.time);
            let (output, share) = errors
                .first_misjudged(from_fn(|output| IDLE_SHARE * totals[first_variable + output] / dt))?;
            let key = if key == "gas.source" {
                format!("{key}.{}", gas.conserved_names()[output])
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
        let scales = MeanState { rho, speed: (p / highest_rho).sqrt() }.primitives(domain.dim);
        self.fixed_sides().find_map(|side| {
            let area = domain.volume() / domain.length(side / 2);
            let errors =
                QuadratureErrors::on_side(self.comm, &self.grid, state, self.clock.time, side, &scales);
            let (output, share) = errors.first_misjudged(scales.map(|scale| FAINTEST * scale * area))?;
            Some((
                format!("{table}.{} on the side {}", gas.primitive_names()[output], config::SIDES[side]),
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
    let cooling = gas.cooling.as_ref().map(|cooling| LocalSource {
        key: "gas.cooling.rate",
        formulas: &cooling.rate.whole,
        first_variable: gas.layout.pressure(),
    });
    source.into_iter().chain(cooling).filter(|source| source.formulas.depends_on_position())
}

/// The gas that a formula is measured against.
#[derive(Clone, Copy)]
struct MeanState {
    rho: f64,
    /// `sqrt(v² + p/ρ)`.
    speed: f64,
}

impl MeanState {
    /// Of one element.
    fn of(grid: &Grid, primitives: &[Pack], lane: usize) -> MeanState {
        let dim = grid.basis.dim;
        let mut rho = 0.0;
        let mut momentum_flux = 0.0;
        for (node, share) in primitives.chunks_exact(dim + 2).zip(&grid.basis.node_shares) {
            let speed_squared: f64 = node[VELOCITY..][..dim].iter().map(|v| v.0[lane].powi(2)).sum();
            rho += share * node[DENSITY].0[lane];
            momentum_flux += share * (node[DENSITY].0[lane] * speed_squared + node[dim + 1].0[lane]);
        }
        MeanState { rho, speed: (momentum_flux / rho).sqrt() }
    }

    /// What a formula of the state is tried with.
    fn typical_state(self, dim: usize) -> [f64; MAX_STATE] {
        let mut state = [TYPICAL_FRACTION; MAX_STATE];
        state[..MOST_OUTPUTS].copy_from_slice(&self.primitives(dim));
        state[dim + 2] = -self.speed * self.speed;
        state
    }

    /// The scales of density, velocity and pressure.
    fn primitives(self, dim: usize) -> [f64; MOST_OUTPUTS] {
        by_variable(dim, [self.rho, self.speed, self.rho * self.speed * self.speed])
    }
}
