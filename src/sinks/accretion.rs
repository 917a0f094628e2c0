//! Within its radius a sink accretes the gas, at a rate that falls smoothly to zero there. A node loses a share of its
//! mass, keeps its velocity and entropy, and stays positive.

use super::accretion_rate::{AccretionRate, Relative};
use super::law::{Law, PointMass, Shifted};
use super::sink::{Intake, Sink};
use super::sums::BoundedSums;
use super::surroundings::leaves_near;
use crate::config;
use crate::dg::{Field, Grid, with_scratch};
use crate::equations::{GRADIENT, POTENTIAL};
use crate::gas::{Gas, NodeGas, Sums, node_gas_len};
use crate::parallel::{Comm, ExactSum, Rows, threads};
use crate::simd::{LANES, Mask, Pack, Real, Simd, vectorised};
use glam::DVec3;
use std::ops::Range;

/// The places of a sink's sums. They are those of an [`Intake`], and those of [`Accretion::energy_change`].
const MASS: usize = 0;
const MOMENT: usize = 1;
const MOMENTUM: usize = 4;
const ANGULAR_MOMENTUM: usize = 7;
/// Over the mass that is taken: of its kinetic energy and the gas's potential, and of the sink's per unit of `GM`.
const ENERGY: usize = 10;
const DEPTH: usize = 11;
/// Over all nodes, weighted with the sink's shape: of 1, and of the gas's `φ` and `q`.
const VOLUME: usize = 12;
const GAS_POTENTIAL: usize = 13;
const GAS_GRADIENT: usize = 14;
/// The mass that is left for the sake of the Alfvén speed. The first sink holds this for all.
const WITHHELD: usize = 17;
const SUMS: usize = 18;

/// One step's.
pub struct Accretion<'a> {
    pub settings: &'a config::Sinks,
    pub law: &'a Law,
    pub grid: &'a Grid,
    /// The gas's own `(φ, q)`.
    pub gravity: &'a Field,
    pub end: f64,
    pub dt: f64,
    /// Bounds on the gas's mass, and on its speed relative to any sink.
    pub mass: f64,
    pub speed: f64,
}

/// The copies of sinks that reach into a batch.
struct Reached {
    batch: usize,
    copies: Vec<Shifted>,
}

/// What the work on a batch reads.
#[derive(Clone, Copy)]
struct OnBatch<'a> {
    accretion: &'a Accretion<'a>,
    rate: AccretionRate<'a>,
    has_field: bool,
    sinks: &'a [Sink],
    point_masses: &'a [PointMass],
    reached: &'a Reached,
    gas: &'a [Pack],
    /// As `[axis][node]`.
    positions: &'a [Pack],
}

impl Accretion<'_> {
    /// Moves mass from the gas to the sinks. Returns the kinetic and potential energy that this adds. Collective.
    pub fn run(&self, comm: &Comm, gas: &mut Gas, sinks: &mut [Sink], of_gas: &mut Sums<ExactSum>) -> f64 {
        let grid = self.grid;
        let nodes = grid.basis.nodes;
        let point_masses = self.law.present_point_masses(sinks);
        let reached = self.reached_batches(sinks, &point_masses);
        let bounds = self.bounds().repeat(sinks.len());
        let rate = AccretionRate::new(self.settings, self.law, gas.settings.eos, self.dt);
        let mut losses = Field::new(reached.len(), nodes);
        let on_batches = |part: Range<usize>, mut losses: Rows<Pack>| {
            let mut sums = BoundedSums::new(&bounds);
            for (place, reached) in reached[part].iter().enumerate() {
                with_scratch(
                    node_gas_len(&grid.basis) + (grid.basis.dim + 1 + reached.copies.len()) * nodes,
                    |scratch| {
                        let (values, scratch) = scratch.split_at_mut(node_gas_len(&grid.basis));
                        let (positions, scratch) = scratch.split_at_mut(grid.basis.dim * nodes);
                        gas.describe_nodes(reached.batch, values);
                        grid.node_positions(&grid.cells(reached.batch), 0.0, positions);
                        let work = OnBatch {
                            accretion: self,
                            rate,
                            has_field: gas.variables.has_field,
                            sinks,
                            point_masses: &point_masses,
                            reached,
                            gas: values,
                            positions,
                        };
                        vectorised!(work.share_out(losses.row(place), scratch, &mut sums));
                    },
                );
            }
            sums
        };
        let totals =
            threads::map_reduce(reached.len(), 2, losses.rows(), on_batches, BoundedSums::merge).totals(comm);
        for (place, reached) in reached.iter().enumerate() {
            gas.remove_mass(grid, reached.batch, losses.row(place), of_gas);
        }

        if comm.is_root() && !sinks.is_empty() {
            of_gas.withheld_mass.add(totals[WITHHELD]);
        }

        let mut energy = 0.0;
        for (sink, totals) in sinks.iter_mut().zip(totals.chunks_exact(SUMS)) {
            let freedom = self.law.symmetries.freedom(sink.position);
            let vector = |first: usize| DVec3::from_slice(&totals[first..]);
            let mass = totals[MASS] / freedom.share;
            let intake = Intake {
                mass,
                moment: freedom.whole(vector(MOMENT)),
                momentum: freedom.whole(vector(MOMENTUM)),
                angular_momentum: freedom.whole_axial(vector(ANGULAR_MOMENTUM)),
            };
            if mass > 0.0 {
                energy += self.energy_change(sink, intake, freedom.share, totals);
            }
            sink.absorb(intake);
            sink.accretion_rate = mass / self.dt;
        }
        energy
    }

    /// Of the `share` of a sink that is in the box, as it takes an `intake`. The gas gives up its kinetic energy in the sink's
    /// frame, and its potential energy with the sink and with the other gas. In return the sink recoils, and its new mass lies in
    /// the gas's potential, averaged over its shape. Other potentials hardly vary across it, and so cancel.
    fn energy_change(&self, sink: &Sink, intake: Intake, share: f64, totals: &[f64]) -> f64 {
        let mean_mass = sink.mass + intake.mass / 2.0;
        let given_up = totals[ENERGY] + self.law.constant * mean_mass * totals[DEPTH];
        let recoil = intake.momentum.length_squared() / (2.0 * (sink.mass + intake.mass));
        let shift = intake.moment.dot(DVec3::from_slice(&totals[GAS_GRADIENT..]));
        let in_gas = (intake.mass * totals[GAS_POTENTIAL] + shift) / totals[VOLUME].max(f64::MIN_POSITIVE);
        share * (recoil + in_gas) - given_up
    }

    fn reached_batches(&self, sinks: &[Sink], point_masses: &[PointMass]) -> Vec<Reached> {
        let grid = self.grid;
        let mut all = Vec::new();
        for (index, point_mass) in
            (0..).zip(point_masses).filter(|(_, point_mass)| sinks[point_mass.sink].accretes_at(self.end))
        {
            let periods = self.law.symmetries.periods;
            for nearby in
                leaves_near(grid, self.settings.level, periods, point_mass.position, self.settings.radius)
            {
                let batch = grid.layout.slot_of_leaf[nearby.leaf] as usize / LANES;
                all.push((batch, Shifted { point_mass: index, periods: nearby.periods }));
            }
        }
        all.sort_unstable();
        all.dedup();
        let by_batch = all.chunk_by(|a, b| a.0 == b.0);
        by_batch
            .map(|run| Reached { batch: run[0].0, copies: run.iter().map(|&(_, copy)| copy).collect() })
            .collect()
    }

    fn bounds(&self) -> [f64; SUMS] {
        let mut bounds = [self.mass; SUMS];
        bounds[MOMENT..MOMENTUM].fill(self.mass * self.settings.radius);
        bounds[MOMENTUM..ANGULAR_MOMENTUM].fill(self.mass * self.speed);
        bounds[ANGULAR_MOMENTUM..ENERGY].fill(self.mass * self.speed * self.settings.radius);
        // The potential of a line has a logarithm of the units in it, and gas may be more compact than a sink.
        let depth = 1e3 * self.settings.radius.powi(2 - self.grid.basis.dim as i32);
        let potential = self.law.constant * self.mass * depth + self.speed * self.speed;
        let volume = self.law.softening.volume();
        bounds[ENERGY] = self.mass * potential;
        bounds[DEPTH] = self.mass * depth;
        bounds[VOLUME] = volume;
        bounds[GAS_POTENTIAL] = volume * potential;
        bounds[GAS_GRADIENT..WITHHELD].fill(volume * potential / self.settings.radius);
        bounds
    }
}

impl OnBatch<'_> {
    /// Writes the share that each node loses. Where sinks overlap, the largest claim decides that, and all divide it in
    /// proportion to their claims.
    #[inline(always)]
    fn share_out<S: Simd>(self, simd: S, losses: &mut [Pack], scratch: &mut [Pack], sums: &mut BoundedSums) {
        let (all_claims, claims) = scratch.split_at_mut(losses.len());
        all_claims.fill(Pack::ZERO);
        for (&copy, claims) in self.reached.copies.iter().zip(claims.chunks_exact_mut(losses.len())) {
            let strength = self.point_masses[copy.point_mass as usize].strength;
            for node in 0..losses.len() {
                let claim = self.rate.claim(&self.relative(simd, copy, node), strength);
                simd.store(claim, &mut claims[node]);
                simd.store(simd.load(&all_claims[node]) + claim, &mut all_claims[node]);
                simd.store(simd.load(&losses[node]).max(claim), &mut losses[node]);
            }
        }
        if self.has_field {
            self.bound_alfven_speed(simd, losses, sums);
        }
        for (&copy, claims) in self.reached.copies.iter().zip(claims.chunks_exact_mut(losses.len())) {
            for ((claim, all), loss) in claims.iter_mut().zip(&*all_claims).zip(&*losses) {
                let granted = simd.load(loss) * (simd.load(claim) / simd.load(all).max(f64::MIN_POSITIVE));
                simd.store(granted, claim);
            }
            self.collect(simd, copy, claims, sums);
        }
    }

    /// Cuts the `losses` to what the nodes can spare, and counts the rest.
    #[inline(always)]
    fn bound_alfven_speed<S: Simd>(self, simd: S, losses: &mut [Pack], sums: &mut BoundedSums) {
        let grid = self.accretion.grid;
        let mut withheld = simd.splat(0.0);
        for (node, (loss, &weight)) in losses.iter_mut().zip(&grid.basis.node_shares).enumerate() {
            let mut spare = simd.splat(0.0);
            for &copy in &self.reached.copies {
                let strength = self.point_masses[copy.point_mass as usize].strength;
                spare = spare.max(self.rate.spare_share(&self.relative(simd, copy, node), strength));
            }
            let claimed = simd.load(loss);
            let density = NodeGas::load(simd, self.gas, node).density;
            withheld = ((claimed - spare).max(0.0) * density).mul_add(weight, withheld);
            simd.store(claimed.min(spare), loss);
        }
        sums.add(simd, WITHHELD, withheld * simd.load(&grid.volumes(self.reached.batch)));
    }

    #[inline(always)]
    fn relative<S: Simd>(self, simd: S, copy: Shifted, node: usize) -> Relative<S::Real> {
        let basis = &self.accretion.grid.basis;
        let point_mass = &self.point_masses[copy.point_mass as usize];
        let centre = self.accretion.law.position_of(copy, self.point_masses);
        let signs = point_mass.reflection.signs;
        let zero = simd.splat(0.0);
        let gas = NodeGas::load(simd, self.gas, node);
        let mut relative = Relative {
            gas,
            position: [zero; 3],
            velocity: [zero; 3],
            distance_squared: zero,
            speed_squared: zero,
        };
        for axis in (0..3).filter(|&axis| axis < basis.dim) {
            // An image's gas is seen in the mirror.
            let along = (simd.load(&self.positions[axis * basis.nodes + node]) - centre[axis]) * signs[axis];
            let speed = gas.velocity[axis] * signs[axis] - self.sinks[point_mass.sink].velocity[axis];
            relative.position[axis] = along;
            relative.velocity[axis] = speed;
            relative.distance_squared = along.mul_add(along, relative.distance_squared);
            relative.speed_squared = speed.mul_add(speed, relative.speed_squared);
        }
        relative
    }

    /// Adds what a copy takes, which is these `shares` of the nodes.
    #[inline(always)]
    fn collect<S: Simd>(self, simd: S, copy: Shifted, shares: &[Pack], sums: &mut BoundedSums) {
        let Accretion { grid, law, gravity, .. } = *self.accretion;
        let dim = grid.basis.dim;
        let fields = gravity.row(self.reached.batch).chunks_exact(GRADIENT + dim);
        let point_mass = &self.point_masses[copy.point_mass as usize];
        let mut means = [simd.splat(0.0); WITHHELD];
        for (node, ((share, &weight), field)) in
            shares.iter().zip(&grid.basis.node_shares).zip(fields).enumerate()
        {
            let Relative { gas, position, velocity, distance_squared, speed_squared } =
                self.relative(simd, copy, node);
            let shape = law.softening.weight(distance_squared) * weight;
            let gas_potential = simd.load(&field[POTENTIAL]);
            means[VOLUME] = means[VOLUME] + shape;
            means[GAS_POTENTIAL] = shape.mul_add(gas_potential, means[GAS_POTENTIAL]);
            for axis in 0..dim {
                let gradient = simd.load(&field[GRADIENT + axis]) * point_mass.reflection.signs[axis];
                means[GAS_GRADIENT + axis] = shape.mul_add(gradient, means[GAS_GRADIENT + axis]);
            }
            if !simd.load(share).greater(0.0).any() {
                continue;
            }

            let mass = simd.load(share) * gas.density * weight;
            means[MASS] = means[MASS] + mass;
            for axis in 0..3 {
                let next = (axis + 1) % 3;
                let last = (axis + 2) % 3;
                let turning = position[next] * velocity[last] - position[last] * velocity[next];
                means[MOMENT + axis] = mass.mul_add(position[axis], means[MOMENT + axis]);
                means[MOMENTUM + axis] = mass.mul_add(velocity[axis], means[MOMENTUM + axis]);
                means[ANGULAR_MOMENTUM + axis] = mass.mul_add(turning, means[ANGULAR_MOMENTUM + axis]);
            }
            means[ENERGY] = mass.mul_add(speed_squared.mul_add(0.5, gas_potential), means[ENERGY]);
            if self.has_field && dim == 2 {
                // A line does not move along itself.
                means[ENERGY] = (mass * gas.velocity[2]).mul_add(gas.velocity[2] * 0.5, means[ENERGY]);
            }
            means[DEPTH] = mass.mul_add(law.softening.at(dim, distance_squared).potential, means[DEPTH]);
        }
        let volumes = simd.load(&grid.volumes(self.reached.batch));
        for (index, &mean) in means.iter().enumerate() {
            sums.add(simd, SUMS * point_mass.sink + index, mean * volumes);
        }
    }
}
