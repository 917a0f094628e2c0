//! Keeps a step short enough for the formulas that depend on time: sources, boundary states and regions.
//!
//! The stages sample a formula only five times. That will do if, on every element, its bounds show it to be close to a
//! cubic in time, or to have no effect. A step that would cross a switch ends on it.

use super::state::Simulation;
use super::time_step::TimeStep;
use crate::config::{GasBoundary, GravityBoundary};
use crate::dg::{Grid, Space};
use crate::formula::{Bounds, Extent, Formulas, Interval};
use crate::gas::Diagnostics;
use crate::parallel::threads;
use std::ops::Range;

/// The rough part of a formula may be this share of its smooth variation. A step then spans about one radian of a
/// wave, or one e-folding of an exponential.
const ROUGH_SHARE: f64 = 3e-3;
/// An effect below this share of the thinnest and coldest gas is none.
const NEGLIGIBLE: f64 = 1e-10;
/// A step whose roughness is between this share of the allowed and all of it is long enough.
const CLOSE_ENOUGH: f64 = 0.5;
/// The elements that are worth a thread.
const GRAIN: usize = 64;

/// A formula that drives the run.
struct Forcing<'a> {
    key: &'static str,
    formulas: &'a Formulas,
    place: Place,
    /// Per output, a value times a duration that matters to the gas.
    scales: [f64; 5],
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
        let excess_of =
            |forcing: &Forcing, dt: f64| forcing.excess(&self.grid, Interval::between(start, start + dt));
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

    /// `dt` is the step that the gas alone would take.
    fn forcings(&self, diagnostics: &Diagnostics, dt: f64) -> impl Iterator<Item = Forcing<'_>> {
        let config = self.config;
        let [rho, highest_rho] = diagnostics.rho;
        let [p, _] = diagnostics.p;
        let speed = (p / highest_rho).sqrt();
        let by_variable = |first, vector, last| by_variable(config.mesh.dim, [first, vector, last]);

        let gas = config.gas.as_ref();
        let gas_source = gas.and_then(|gas| gas.source.as_ref()).map(|formulas| Forcing {
            key: "gas.source",
            formulas,
            place: Place::Everywhere,
            scales: by_variable(rho, rho * speed, p),
        });
        let gas_boundary = gas.and_then(|gas| {
            Some(Forcing {
                key: if gas.exact.is_some() { "gas.exact" } else { "gas.initial" },
                formulas: gas.outer_state()?,
                place: Place::Sides(gas.boundary.map(|side| side == GasBoundary::Fixed)),
                scales: by_variable(rho * dt, speed * dt, p * dt),
            })
        });

        let gravity = config.gravity.as_ref();
        let gravity_source = gravity.and_then(|gravity| gravity.source.as_ref()).map(|formulas| Forcing {
            key: "gravity.source",
            formulas,
            place: Place::Everywhere,
            scales: [1.0 / dt; 5],
        });
        let gravity_boundary =
            gravity.filter(|gravity| gravity.boundary == GravityBoundary::Fixed).map(|gravity| Forcing {
                key: if gravity.exact.is_some() { "gravity.exact" } else { "gravity.initial" },
                formulas: gravity.outer_state(),
                place: Place::Sides([true; 6]),
                scales: by_variable(speed * speed * dt, speed, speed),
            });

        let regions = config.mesh.refine.iter().map(move |region| Forcing {
            key: "mesh.refine.where",
            formulas: &region.inside,
            place: Place::Everywhere,
            scales: [dt; 5],
        });
        let all =
            [gas_source, gas_boundary, gravity_source, gravity_boundary].into_iter().flatten().chain(regions);
        all.filter(|forcing| forcing.formulas.depends_on_time())
    }
}

/// An entry for each output of formulas that have a scalar, a vector and perhaps another scalar.
pub fn by_variable(dim: usize, [first, vector, last]: [f64; 3]) -> [f64; 5] {
    let mut entries = [vector; 5];
    entries[0] = first;
    entries[dim + 1] = last;
    entries
}

impl Forcing<'_> {
    /// The largest ratio of the roughness during a `time` to what is allowed, on this rank.
    fn excess(&self, grid: &Grid, time: Interval) -> f64 {
        let leaves = &grid.forest.leaves;
        match self.place {
            Place::Everywhere => {
                let on_leaves = |part: Range<usize>, ()| {
                    let on_leaf = |&cell| self.excess_in(grid, grid.interior(cell), time);
                    leaves[part].iter().map(on_leaf).fold(0.0, f64::max)
                };
                threads::map_reduce(leaves.len(), GRAIN, (), on_leaves, f64::max)
            }
            Place::Sides(sides) => {
                let groups = (0..grid.faces.boundaries.len()).map(|index| grid.faces.boundary(index));
                let faces = groups.filter(|group| sides[usize::from(group.face)]).flat_map(|group| {
                    let cells = grid.boundary_cells(group).into_iter().take(group.len.into());
                    cells.map(|cell| grid.face_of(cell, group.face.into()))
                });
                faces.map(|face| self.excess_in(grid, face, time)).fold(0.0, f64::max)
            }
        }
    }

    fn excess_in(&self, grid: &Grid, space: Space, time: Interval) -> f64 {
        // A pattern may move by about two nodes in a step.
        let shift = 1.0 / (grid.basis.n + 1) as f64;
        let of_output = |(bounds, scale): (&Bounds, f64)| {
            let allowed = ROUGH_SHARE * bounds.variation.smooth() + NEGLIGIBLE * scale / time.width();
            // Infinity over infinity is left out of the maximum.
            bounds.variation.rough / allowed
        };
        let excess = self.formulas.with_bounds(&Extent::during(time, space, shift), |outputs| {
            outputs.iter().zip(self.scales).map(of_output).fold(0.0, f64::max)
        });
        // No step is short enough for a box that holds a pole. Its neighbours will speak for it.
        let has_pole = || !self.formulas.is_bounded(space, Interval::point(time.low));
        if excess.is_infinite() && has_pole() { 0.0 } else { excess }
    }
}
