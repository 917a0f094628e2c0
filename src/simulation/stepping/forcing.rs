//! Keeps a step short enough for the formulas that depend on time: sources, boundary states and regions.
//!
//! The stages sample a formula only five times. That will do if, on every element, its bounds show it to be close to a
//! cubic in time, or to have no effect. A step that would cross a switch ends on it.

use super::time_step::TimeStep;
use crate::config::{GasBoundary, GravityBoundary, MAX_STATE, Process};
use crate::dg::{Grid, Space};
use crate::equations::{DENSITY, GRADIENT, POTENTIAL, Scales};
use crate::formula::{Bounds, Extent, Formulas, Interval};
use crate::gas::{Diagnostics, extrema};
use crate::mesh::Cell;
use crate::parallel::threads;
use crate::simulation::state::Simulation;
use crate::simulation::warnings::failed_formulas::EXTERNAL;
use std::ops::Range;

/// An effect below this share of the thinnest and coldest gas is none.
const NEGLIGIBLE: f64 = 1e-10;
/// A step whose roughness is between this share of the allowed and all of it is long enough.
const CLOSE_ENOUGH: f64 = 0.5;
/// An ancestor so many levels up speaks for its leaves, if its roughness is within this share of the allowed.
const GENERATIONS: u8 = 2;
const AMPLY_RESOLVED: f64 = 0.05;
/// The elements that are worth a thread.
const GRAIN: usize = 64;

/// A formula that drives the run.
struct Forcing<'a> {
    key: &'static str,
    formulas: &'a Formulas,
    place: Place,
    /// Per output, a value times a duration that matters to the gas.
    scales: [f64; MAX_STATE],
}

#[derive(Clone, Copy)]
enum Place {
    Everywhere,
    /// On the sides that are marked.
    Sides([bool; 6]),
}

impl Simulation<'_> {
    /// Shortens a step until it resolves all formulas, up to the `end` of the run. Collective.
    pub fn resolve_forcing(&self, time_step: TimeStep, diagnostics: &Diagnostics, end: f64) -> TimeStep {
        let forcings = || self.forcings(diagnostics, time_step.dt);
        if forcings().next().is_none() {
            return time_step;
        }
        let start = self.clock.time;
        let state = self.ranges_of_state(diagnostics, |variable| {
            forcings().any(|forcing| forcing.formulas.reads(variable))
        });
        let excess_of = |forcing: &Forcing, dt: f64| {
            forcing.excess(&self.grid, Interval::between(start, start + dt), &state)
        };
        let excess = |dt: f64| {
            self.comm.max([forcings().map(|forcing| excess_of(&forcing, dt)).fold(0.0, f64::max)])[0]
        };

        let mut too_long = time_step.dt.min(end - start);
        if excess(too_long) <= 1.0 {
            return time_step;
        }
        let mut short_enough = 0.0;
        let dt = loop {
            // Only such lengths as the clock can add without rounding.
            let middle = (start + (short_enough + too_long) / 2.0) - start;
            if middle <= short_enough || middle >= too_long {
                // A switch lies at the very end, where no stage samples.
                break too_long;
            }
            match excess(middle) {
                CLOSE_ENOUGH..=1.0 => break middle,
                ..CLOSE_ENOUGH => short_enough = middle,
                _ => too_long = middle,
            }
        };
        let culprit = forcings().find(|forcing| self.comm.any(excess_of(forcing, too_long) > 1.0));
        TimeStep { dt, shortened_by: culprit.map(|forcing| forcing.key), ..time_step }
    }

    /// Over the whole mesh, of the variables that are `wanted`. Collective.
    fn ranges_of_state(
        &self,
        diagnostics: &Diagnostics,
        wanted: impl Fn(usize) -> bool,
    ) -> [Interval; MAX_STATE] {
        let Some(gas) = &self.gas else { return [Interval::ALL; MAX_STATE] };
        let layout = gas.settings.layout;
        let [_, density] = diagnostics.rho;
        let largest =
            gas.variables.primitive_scales(Scales::of_flow(density, diagnostics.speed), diagnostics.speed);
        let mut ranges = largest.map(|size| Interval::around(0.0, size));
        let between = |[low, high]: [f64; 2]| Interval { low, high };
        ranges[DENSITY] = between(diagnostics.rho);
        ranges[layout.pressure()] = between(diagnostics.p);
        if let Some(gravity) = self.gravity.as_ref().filter(|_| wanted(layout.potential())) {
            let extrema = gravity.field().extrema(self.comm, GRADIENT + self.grid.basis.dim);
            ranges[layout.potential()] = between(extrema.map(|phi| phi + gravity.offset()));
        }
        for index in (0..layout.scalars).filter(|&index| wanted(layout.scalar(index))) {
            ranges[layout.scalar(index)] =
                between(gas.scalars.content(self.comm, &self.grid, gas.state(), index).extrema);
        }
        for index in (0..layout.sink_fields).filter(|&index| wanted(layout.sink_field(index))) {
            ranges[layout.sink_field(index)] = between(extrema(self.comm, gas.sink_field(index)));
        }
        ranges
    }

    /// `dt` is the step that the gas alone would take.
    fn forcings(&self, diagnostics: &Diagnostics, dt: f64) -> impl Iterator<Item = Forcing<'_>> {
        let config = self.config;
        let [rho, highest_rho] = diagnostics.rho;
        let [p, _] = diagnostics.p;
        let speed = (p / highest_rho).sqrt();
        let thinnest = Scales { density: rho, speed, pressure: p };

        let gas = config.gas.as_ref();
        let everywhere = |key, formulas, scales| Forcing { key, formulas, place: Place::Everywhere, scales };
        let gas_source = gas.and_then(|gas| {
            let source = gas.source.as_ref()?;
            Some(everywhere(source.key, &source.rates.whole, gas.layout.variables.conserved_scales(thinnest)))
        });
        let cooling = gas.and_then(|gas| gas.cooling.as_ref());
        let cooling =
            cooling.map(|cooling| everywhere("gas.cooling.rate", &cooling.rate.whole, [p; MAX_STATE]));
        let external = gas.and_then(|gas| gas.external.as_ref());
        // The potential acts only through its gradient.
        let external = external
            .map(|external| everywhere(EXTERNAL, &external.whole, of_potential(f64::INFINITY, speed)));
        let scalar_boundaries = gas.into_iter().flat_map(move |gas| {
            gas.scalars.iter().filter(|_| gas.boundary.contains(&GasBoundary::Fixed)).map(move |scalar| {
                Forcing {
                    key: if scalar.exact.is_some() { "gas.exact" } else { "gas.scalars" },
                    formulas: scalar.outer(),
                    place: Place::Sides(gas.boundary.map(|side| side == GasBoundary::Fixed)),
                    scales: [dt; MAX_STATE],
                }
            })
        });
        let gas_boundary = gas.and_then(|gas| {
            Some(Forcing {
                key: if gas.exact.is_some() { "gas.exact" } else { "gas.initial" },
                formulas: gas.outer_state()?,
                place: Place::Sides(gas.boundary.map(|side| side == GasBoundary::Fixed)),
                scales: gas.layout.variables.primitive_scales(thinnest, 0.0).map(|scale| scale * dt),
            })
        });

        let gravity = config.gravity.as_ref();
        let gravity_source = gravity.and_then(|gravity| gravity.source.as_ref()).map(|formulas| Forcing {
            key: "gravity.source",
            formulas,
            place: Place::Everywhere,
            scales: [1.0 / dt; MAX_STATE],
        });
        let gravity_boundary =
            gravity.filter(|gravity| gravity.boundary == GravityBoundary::Fixed).map(|gravity| Forcing {
                key: if gravity.exact.is_some() { "gravity.exact" } else { "gravity.initial" },
                formulas: gravity.outer_state(),
                place: Place::Sides([true; 6]),
                scales: of_potential(speed * speed * dt, speed),
            });

        let diffusion = gas.into_iter().flat_map(|gas| &gas.diffusion).map(move |diffusion| {
            // Of a diffusivity, or of a conductivity over the density.
            let area = (speed * dt).powi(2);
            let scale = if diffusion.process == Process::Conduction { rho * area } else { area };
            everywhere(diffusion.process.name(), &diffusion.coefficients.whole, [scale; MAX_STATE])
        });
        let regions = config.mesh.refine.iter().map(move |region| Forcing {
            key: "mesh.refine.where",
            formulas: &region.inside.whole,
            place: Place::Everywhere,
            scales: [dt; MAX_STATE],
        });
        let single = [gas_source, cooling, external, gas_boundary, gravity_source, gravity_boundary];
        let all = single.into_iter().flatten().chain(scalar_boundaries).chain(diffusion).chain(regions);
        all.filter(|forcing| forcing.formulas.depends_on_time())
    }
}

/// The scales of a potential, and of each component of its gradient.
fn of_potential(potential: f64, gradient: f64) -> [f64; MAX_STATE] {
    let mut scales = [gradient; MAX_STATE];
    scales[POTENTIAL] = potential;
    scales
}

impl Forcing<'_> {
    /// The largest ratio of the roughness during a `time` to what is allowed, on this rank.
    fn excess(&self, grid: &Grid, time: Interval, state: &[Interval]) -> f64 {
        let leaves = &grid.forest.leaves;
        match self.place {
            Place::Everywhere => {
                let on_leaves = |part: Range<usize>, ()| {
                    let ancestor = |&leaf: &Cell| {
                        (0..GENERATIONS.min(leaf.level)).fold(leaf, |cell, _| grid.domain().parent(cell))
                    };
                    let clans =
                        leaves[part].chunk_by(|a, b| a.level == b.level && ancestor(a) == ancestor(b));
                    clans
                        .map(|clan| self.excess_on_clan(grid, ancestor(&clan[0]), clan, time, state))
                        .fold(0.0, f64::max)
                };
                threads::map_reduce(leaves.len(), GRAIN, (), on_leaves, f64::max)
            }
            Place::Sides(sides) => {
                let groups = (0..grid.faces.boundaries.len()).map(|index| grid.faces.boundary(index));
                let faces = groups.filter(|group| sides[usize::from(group.face)]).flat_map(|group| {
                    let cells = grid.boundary_cells(group).into_iter().take(group.len.into());
                    cells.map(|cell| grid.face_of(cell, group.face.into()))
                });
                faces.map(|face| self.excess_in(grid, face, time, state)).fold(0.0, f64::max)
            }
        }
    }

    /// For leaves of one level. The bounds on their `ancestor` mostly spare them their own.
    fn excess_on_clan(
        &self,
        grid: &Grid,
        ancestor: Cell,
        leaves: &[Cell],
        time: Interval,
        state: &[Interval],
    ) -> f64 {
        let shift = allowed_shift(grid) / f64::from(1 << (leaves[0].level - ancestor.level));
        let on_ancestor =
            self.bounded_excess(&Extent::during(time, grid.interior(ancestor), shift).in_gas(state), time);
        if on_ancestor <= AMPLY_RESOLVED {
            return on_ancestor;
        }
        leaves.iter().map(|&leaf| self.excess_in(grid, grid.interior(leaf), time, state)).fold(0.0, f64::max)
    }

    fn excess_in(&self, grid: &Grid, space: Space, time: Interval, state: &[Interval]) -> f64 {
        let excess =
            self.bounded_excess(&Extent::during(time, space, allowed_shift(grid)).in_gas(state), time);
        // No step is short enough for a box that holds a pole. Its neighbours will speak for it.
        let has_pole =
            || !self.formulas.is_bounded(&Extent::fixed(space, Interval::point(time.low)).in_gas(state));
        if excess.is_infinite() && has_pole() { 0.0 } else { excess }
    }

    fn bounded_excess(&self, extent: &Extent, time: Interval) -> f64 {
        let of_output = |(bounds, scale): (&Bounds, f64)| {
            let allowed = bounds.variation.allowed_roughness() + NEGLIGIBLE * scale / time.width();
            // Infinity over infinity is left out of the maximum.
            bounds.variation.rough / allowed
        };
        self.formulas
            .with_bounds(extent, |outputs| outputs.iter().zip(self.scales).map(of_output).fold(0.0, f64::max))
    }
}

/// A pattern may move by about two nodes in a step. As a share of an element.
fn allowed_shift(grid: &Grid) -> f64 {
    1.0 / (grid.basis.n + 1) as f64
}
