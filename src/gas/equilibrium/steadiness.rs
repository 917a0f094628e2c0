//! Whether the equilibrium is one. In a steady state the terms of the equations cancel, so each element's mean residual is
//! compared with the sum of their magnitudes. Mass, energy and flux count as momentum at the element's speed.
//!
//! A weak force, such as a planet's, is lost in that sum. But it pushes all nodes of an element the same way, whereas a
//! truncation error alternates in sign.

use crate::dg::{Basis, Grid, with_scratch};
use crate::equations::{DENSITY, FIELD, GRADIENT, MOMENTUM, MagneticUnits, VELOCITY, Variables};
use crate::gas::analysis::evaluation::Moment;
use crate::gas::kernel::potentials::Potential;
use crate::gas::kernel::report::BadNode;
use crate::gas::solver::{Equilibrium, Gas};
use crate::mesh::Cell;
use crate::parallel::{Comm, ExactSum};
use crate::simd::Pack;

/// Of an element's fluxes. In a uniform gas, there is nothing else to compare the round-off with.
const ROUND_OFF: f64 = 1e-11;

/// An element is pushed one way if its mean residual has this share of its mean square,
const ONE_WAY: f64 = 0.7;
/// and is this share of its terms, plus this share of a force that has been solved for.
const FAINTEST_PUSH: f64 = 1e-4;
const ERROR_OF_SOLVED_FORCE: f64 = 0.02;
/// Gas below this share of the highest density only fills the box.
const FILLING: f64 = 1e-4;

pub struct Unsteadiness {
    /// Of the terms, the share that does not cancel.
    pub share: f64,
    /// The element with the largest residual, if it is on this rank.
    pub worst: Option<BadNode>,
    /// Likewise among those that are pushed one way.
    pub most_pushed: Option<BadNode>,
}

/// The element with the largest of some value so far.
#[derive(Default)]
struct Largest(f64, Option<BadNode>);

impl Largest {
    fn include(&mut self, value: f64, cell: Cell) {
        let place = Some(BadNode { stage: 0, cell, node: 0, variable: 0 });
        if value > self.0 {
            *self = Largest(value, place);
        } else if value == self.0 && value > 0.0 {
            self.1 = BadNode::first(self.1, place);
        }
    }

    /// Collective.
    fn if_on_this_rank(self, comm: &Comm) -> Option<BadNode> {
        let [largest] = comm.max([self.0]);
        self.1.filter(|_| self.0 == largest)
    }
}

impl Gas {
    /// Once the residual has been measured, in the equilibrium's own `gravity`. Collective.
    pub fn unsteadiness(&self, comm: &Comm, grid: &Grid, gravity: Option<Potential>) -> Option<Unsteadiness> {
        let equilibrium = self.equilibrium.as_ref()?;
        let mut sums = [ExactSum::default(); 2];
        let [_, highest_density] =
            self.diagnostics(comm, grid, Moment { time: 0.0, gravity, sinks: None }).rho;
        let mut worst = Largest::default();
        let mut most_pushed = Largest::default();
        let judge = |element: Element| {
            let counts = element.mean(|node| element.primitive(node, DENSITY)) > FILLING * highest_density;
            [element.residual(), element.terms(), if counts { element.push() } else { 0.0 }]
        };
        for batch in 0..grid.batches() {
            let forces = self.with_element(grid, batch, equilibrium, gravity, judge);
            for (cell, [residual, terms, push]) in grid.cells(batch).into_iter().zip(forces) {
                let volume = grid.domain().cell_volume(cell.level);
                sums[0].add(volume * residual);
                sums[1].add(volume * (terms + residual));
                worst.include(residual, cell);
                most_pushed.include(push, cell);
            }
        }
        let [residual, terms] = ExactSum::totals(comm, sums);
        Some(Unsteadiness {
            share: residual / terms,
            worst: worst.if_on_this_rank(comm),
            most_pushed: most_pushed.if_on_this_rank(comm),
        })
    }

    /// What `read` makes of each element of a batch.
    fn with_element<R>(
        &self,
        grid: &Grid,
        batch: usize,
        equilibrium: &Equilibrium,
        gravity: Option<Potential>,
        read: impl Fn(Element) -> R,
    ) -> Vec<R> {
        let basis = &*grid.basis;
        let mut field = vec![Pack::ZERO; basis.nodes * (GRADIENT + basis.dim)];
        if let Some(external) = &self.formulas.external {
            self.with_values(grid, batch, external, Moment { time: 0.0, gravity, sinks: None }, |values| {
                field.copy_from_slice(values)
            });
        }
        if let Some(gravity) = gravity {
            field.iter_mut().zip(gravity.field.row(batch)).for_each(|(sum, &own)| *sum = *sum + own);
        }
        with_scratch(basis.nodes * self.variables.primitive, |primitives| {
            self.kernels.to_primitive(equilibrium.state.row(batch), primitives);
            let element = |lane| Element {
                basis,
                side: grid.side(batch),
                lane,
                variables: self.variables,
                field_unit: self.settings.magnetic_units().map_or(1.0, MagneticUnits::unit),
                primitives,
                field: &field,
                solved: gravity.map(|gravity| gravity.field.row(batch)),
                rates: self.registers.residual().row(batch),
                cooling: equilibrium.cooling.row(batch),
            };
            (0..grid.layout.batches[batch].len.into()).map(element).map(read).collect()
        })
    }
}

/// One lane of a batch. Its fields are `[node][variable]`.
struct Element<'a> {
    basis: &'a Basis,
    side: f64,
    lane: usize,
    variables: Variables,
    field_unit: f64,
    primitives: &'a [Pack],
    /// `(φ, q)`.
    field: &'a [Pack],
    /// The part of it that has been solved for.
    solved: Option<&'a [Pack]>,
    /// In units of `2/h`.
    rates: &'a [Pack],
    /// Empty without cooling.
    cooling: &'a [Pack],
}

impl Element<'_> {
    fn primitive(&self, node: usize, variable: usize) -> f64 {
        self.primitives[node * self.variables.primitive + variable].0[self.lane]
    }

    fn pressure(&self, node: usize) -> f64 {
        self.primitive(node, self.variables.pressure)
    }

    fn mean(&self, value: impl Fn(usize) -> f64) -> f64 {
        self.basis.node_shares.iter().enumerate().map(|(node, share)| share * value(node)).sum()
    }

    /// The magnitude of the mean derivative along an axis.
    fn slope(&self, axis: usize, value: impl Fn(usize) -> f64) -> f64 {
        let on_face = |face: usize, line: usize| value(self.basis.node_on_face(face, line));
        let lines = self.basis.face_shares.iter().enumerate();
        let rise: f64 =
            lines.map(|(line, share)| share * (on_face(2 * axis + 1, line) - on_face(2 * axis, line))).sum();
        rise.abs() / self.side
    }

    /// A component of the magnetic field, in units in which its pressure is `B²/2`.
    fn magnetic(&self, node: usize, component: usize) -> f64 {
        if self.variables.has_field { self.primitive(node, FIELD + component) / self.field_unit } else { 0.0 }
    }

    fn magnetic_pressure(&self, node: usize) -> f64 {
        (0..3).map(|k| self.magnetic(node, k).powi(2)).sum::<f64>() / 2.0
    }

    /// The mean `ρv² + p + B²/2`.
    fn momentum_flux(&self) -> f64 {
        let speed_squared = |node| {
            (0..self.variables.components).map(|k| self.primitive(node, VELOCITY + k).powi(2)).sum::<f64>()
        };
        let pressure = |node| self.pressure(node) + self.magnetic_pressure(node);
        self.mean(|node| self.primitive(node, DENSITY) * speed_squared(node) + pressure(node))
    }

    fn speed(&self) -> f64 {
        (self.momentum_flux() / self.mean(|node| self.primitive(node, DENSITY))).sqrt()
    }

    /// Per volume and time.
    fn rate(&self, node: usize, variable: usize) -> f64 {
        self.rates[node * self.variables.conserved + variable].0[self.lane] * 2.0 / self.side
    }

    /// The rate of the energy, with the cooling.
    fn heating(&self, node: usize) -> f64 {
        let cooling = self.cooling.get(node).map_or(0.0, |rate| rate.0[self.lane]);
        self.variables.energy.map_or(0.0, |energy| self.rate(node, energy) - cooling)
    }

    /// As a force per volume.
    fn residual(&self) -> f64 {
        let size = |variable: usize| self.mean(|node| self.rate(node, variable)).abs();
        let force: f64 = (0..self.variables.components).map(|k| size(MOMENTUM + k)).sum();
        let induction: f64 = if self.variables.has_field { (FIELD..FIELD + 3).map(size).sum() } else { 0.0 };
        let force = force + induction * self.mean(|node| self.primitive(node, DENSITY)).sqrt();
        force + size(DENSITY) * self.speed() + self.mean(|node| self.heating(node)).abs() / self.speed()
    }

    /// The mean force or heating that does not cancel, if it pushes the element one way; else zero.
    fn push(&self) -> f64 {
        let noise = ROUND_OFF * self.momentum_flux() / self.side;
        let of_solver = self.solved.map_or(0.0, |field| ERROR_OF_SOLVED_FORCE * self.weight(field));
        let least = FAINTEST_PUSH * self.terms() + noise + of_solver;
        let one_way = |components: usize, value: &dyn Fn(usize, usize) -> f64| {
            let squared_mean: f64 = (0..components).map(|k| self.mean(|node| value(node, k)).powi(2)).sum();
            let mean_square: f64 = (0..components).map(|k| self.mean(|node| value(node, k).powi(2))).sum();
            if squared_mean > (ONE_WAY * mean_square).max(least * least) { squared_mean.sqrt() } else { 0.0 }
        };
        let speed = self.speed();
        let force = one_way(self.variables.components, &|node, axis| self.rate(node, MOMENTUM + axis));
        force.max(one_way(1, &|node, _| self.heating(node) / speed))
    }

    /// In a `field` of `(φ, q)`.
    fn weight(&self, field: &[Pack]) -> f64 {
        let dim = self.basis.dim;
        let gradient =
            |node: usize, axis: usize| field[node * (GRADIENT + dim) + GRADIENT + axis].0[self.lane];
        (0..dim)
            .map(|axis| self.mean(|node| self.primitive(node, DENSITY) * gradient(node, axis).abs()))
            .sum()
    }

    /// As a force per volume: pressure, magnetic stress, inertia, transport of mass, and gravity.
    fn terms(&self) -> f64 {
        let dim = self.basis.dim;
        let mut sum = ROUND_OFF * self.momentum_flux() / self.side + self.weight(self.field);
        for axis in 0..dim {
            let mass_flux = |node| self.primitive(node, DENSITY) * self.primitive(node, VELOCITY + axis);
            sum += self.slope(axis, |node| self.pressure(node));
            sum += (0..self.variables.components)
                .map(|k| self.slope(axis, |node| mass_flux(node) * self.primitive(node, VELOCITY + k)))
                .sum::<f64>();
            sum += self.slope(axis, mass_flux) * self.speed();
            sum += self.slope(axis, |node| self.magnetic_pressure(node));
            sum += (0..3)
                .map(|k| self.slope(axis, |node| self.magnetic(node, axis) * self.magnetic(node, k)))
                .sum::<f64>();
        }
        sum
    }
}
