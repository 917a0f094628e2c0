//! Within its radius a sink drains the gas, at a rate that falls smoothly to zero there. A node loses the same share of all
//! its variables, so it keeps its velocity and temperature, and stays positive.
//!
//! The sink leaves an atmosphere at rest whose centre has the sinks' density. With `w` the shape of the softening and `R` its
//! radius, gas loses its excess over that at the rate
//!
//! ```text
//! w k sqrt(u² + c²)/R,
//! ```
//!
//! where `u` is the orbital speed at `R` around the sink and that gas. Gas that is much faster than `u` is not bound, and
//! is spared. Unless the user has chosen the density, thinner gas is drained too, at the rate of Bondi and Hoyle or at most
//! the one above (after Krumholz, McKee and Klein, 2004).

use super::law::{Law, Shifted, Source};
use super::sink::{Intake, Sink};
use super::sums::BoundedSums;
use super::surroundings::leaves_near;
use crate::config;
use crate::dg::{Field, Grid, with_scratch};
use crate::gas::{Gas, NodeGas, node_gas_len};
use crate::parallel::{Comm, Rows, threads};
use crate::simd::{LANES, Mask, Pack, Real, Simd, exp, vectorised};
use glam::DVec3;
use std::f64::consts::PI;
use std::ops::Range;

/// `k`. Infalling gas must be gone before it reaches the centre. Below about 16 it settles there, in a peak that no node resolves.
const DRAINING: f64 = 32.0;
/// Gas counts as bound up to this `v²/u²`, which is about that of a fall to the centre.
const FASTEST_BOUND: f64 = 4.0;
/// In scale heights.
const TALLEST_ATMOSPHERE: f64 = 5.0;
/// `4πλ` of isothermal Bondi accretion.
const BONDI_FACTOR: f64 = 4.0 * PI * 1.1204;
/// `ln(ρ/ρ∞)` at his sonic point.
const SONIC_DEPTH: f64 = 1.5;
/// The mean depth of a sink's potential under `w`, in units of `u²`.
const MEAN_DEPTH: f64 = 1.63;

/// The places of a sink's sums. They are those of an [`Intake`], and the energy that the gas had in the sink's frame.
const MASS: usize = 0;
const MOMENT: usize = 1;
const MOMENTUM: usize = 4;
const ANGULAR_MOMENTUM: usize = 7;
const ENERGY: usize = 10;
const SUMS: usize = 11;

/// One step's.
pub struct Accretion<'a> {
    pub settings: &'a config::Sinks,
    pub law: &'a Law,
    pub grid: &'a Grid,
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
    sinks: &'a [Sink],
    sources: &'a [Source],
    reached: &'a Reached,
    gas: &'a [Pack],
    /// As `[axis][node]`.
    positions: &'a [Pack],
}

/// A node, seen from a sink.
struct Relative<R> {
    gas: NodeGas<R>,
    position: [R; 3],
    velocity: [R; 3],
    distance_squared: R,
    speed_squared: R,
}

impl Accretion<'_> {
    /// Moves mass from the gas to the sinks. Returns the energy that it had in their frames, if there was any. Collective.
    pub fn run(&self, comm: &Comm, gas: &mut Gas, sinks: &mut [Sink]) -> Option<f64> {
        let grid = self.grid;
        let nodes = grid.basis.nodes;
        let sources = self.law.present_sources(sinks);
        let reached = self.reached_batches(sinks, &sources);
        let bounds = self.bounds().repeat(sinks.len());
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
                            sinks,
                            sources: &sources,
                            reached,
                            gas: values,
                            positions,
                        };
                        vectorised!(work.drain(losses.row(place), scratch, &mut sums));
                    },
                );
            }
            sums
        };
        let totals =
            threads::map_reduce(reached.len(), 2, losses.rows(), on_batches, BoundedSums::merge).totals(comm);
        for (place, reached) in reached.iter().enumerate() {
            gas.drain(grid, reached.batch, losses.row(place));
        }

        let mut energy = None;
        for (sink, totals) in sinks.iter_mut().zip(totals.chunks_exact(SUMS)) {
            let freedom = self.law.symmetries.freedom(sink.position);
            let vector = |first: usize| DVec3::from_slice(&totals[first..]);
            let mass = totals[MASS] / freedom.share;
            sink.absorb(Intake {
                mass,
                moment: freedom.whole(vector(MOMENT)),
                momentum: freedom.whole(vector(MOMENTUM)),
                angular_momentum: freedom.whole_axial(vector(ANGULAR_MOMENTUM)),
            });
            sink.accretion_rate = mass / self.dt;
            if mass > 0.0 {
                *energy.get_or_insert(0.0) += totals[ENERGY];
            }
        }
        energy
    }

    fn reached_batches(&self, sinks: &[Sink], sources: &[Source]) -> Vec<Reached> {
        let grid = self.grid;
        let mut all = Vec::new();
        for (index, source) in (0..).zip(sources).filter(|(_, source)| sinks[source.sink].accretes) {
            let periods = self.law.symmetries.periods;
            for nearby in
                leaves_near(grid, self.settings.level, periods, source.position, self.settings.radius)
            {
                let batch = grid.layout.slot_of_leaf[nearby.leaf] as usize / LANES;
                all.push((batch, Shifted { source: index, periods: nearby.periods }));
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
        // The work of compressing an isothermal gas, and the potential of a line, have logarithms of the units in them.
        bounds[ENERGY] = 1e3 * self.mass * self.speed * self.speed;
        bounds
    }
}

impl OnBatch<'_> {
    /// Writes the share that each node loses. Where sinks overlap, the greediest decides that, and all divide it in
    /// proportion to their claims.
    #[inline(always)]
    fn drain<S: Simd>(self, simd: S, losses: &mut [Pack], scratch: &mut [Pack], sums: &mut BoundedSums) {
        let (all_claims, claims) = scratch.split_at_mut(losses.len());
        all_claims.fill(Pack::ZERO);
        for (&copy, claims) in self.reached.copies.iter().zip(claims.chunks_exact_mut(losses.len())) {
            let strength = self.sources[copy.source as usize].strength;
            for node in 0..losses.len() {
                let claim = self.claim(&self.relative(simd, copy, node), strength);
                simd.store(claim, &mut claims[node]);
                simd.store(simd.load(&all_claims[node]) + claim, &mut all_claims[node]);
                simd.store(simd.load(&losses[node]).max(claim), &mut losses[node]);
            }
        }
        for (&copy, claims) in self.reached.copies.iter().zip(claims.chunks_exact_mut(losses.len())) {
            for ((claim, all), loss) in claims.iter_mut().zip(&*all_claims).zip(&*losses) {
                let granted = simd.load(loss) * (simd.load(claim) / simd.load(all).max(f64::MIN_POSITIVE));
                simd.store(granted, claim);
            }
            self.collect(simd, copy, claims, sums);
        }
    }

    #[inline(always)]
    fn relative<S: Simd>(self, simd: S, copy: Shifted, node: usize) -> Relative<S::Real> {
        let basis = &self.accretion.grid.basis;
        let source = &self.sources[copy.source as usize];
        let centre = self.accretion.law.position_of(copy, self.sources);
        let signs = source.reflection.signs;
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
            let speed = gas.velocity[axis] * signs[axis] - self.sinks[source.sink].velocity[axis];
            relative.position[axis] = along;
            relative.velocity[axis] = speed;
            relative.distance_squared = along.mul_add(along, relative.distance_squared);
            relative.speed_squared = speed.mul_add(speed, relative.speed_squared);
        }
        relative
    }

    /// The share of a node that a sink of this `Gm` would take on its own.
    #[inline(always)]
    fn claim<R: Real>(self, node: &Relative<R>, strength: f64) -> R {
        let Accretion { settings, law, dt, .. } = *self.accretion;
        let softening = &law.softening;
        let NodeGas { density, sound_squared, .. } = node.gas;
        let exposure = softening.weight(node.distance_squared) * dt;
        if !exposure.greater(0.0).any() {
            return exposure;
        }

        let orbital =
            (density * (law.constant * softening.volume()) + strength) * softening.orbital_speed_squared();
        let bound = (orbital * FASTEST_BOUND / node.speed_squared.max(f64::MIN_POSITIVE)).min(1.0);
        let fastest = ((orbital + sound_squared) * bound).sqrt() * bound * (DRAINING / softening.radius);
        let height =
            (softening.at(softening.dim, node.distance_squared).potential - law.own_potential()) * strength;
        let atmosphere =
            threshold(settings, law, sound_squared) * exp(-(height / sound_squared).min(TALLEST_ATMOSPHERE));
        let excess = (-(atmosphere / density) + 1.0).max(0.0);
        let of_dense_gas = excess * share_lost(exposure * fastest);
        if settings.density.is_some() {
            return of_dense_gas;
        }

        // Bondi's rate is for the speed and the density that the gas had far away. Up to his sonic point, its pressure bears it.
        let own_orbital = strength * softening.orbital_speed_squared();
        let signal = (node.speed_squared - FASTEST_BOUND * own_orbital).max(0.0) + sound_squared;
        let captured = signal.splat(own_orbital) / signal;
        let thinning = exp(-(captured * MEAN_DEPTH).min(SONIC_DEPTH));
        let cross_section = BONDI_FACTOR * softening.radius.powi(softening.dim as i32 - 1);
        let bondi =
            captured * captured * thinning * signal.sqrt() * (cross_section / softening.weighted_volume());
        of_dense_gas.max(share_lost(exposure * bondi.min(fastest)))
    }

    /// Adds what a copy takes, which is these `shares` of the nodes.
    #[inline(always)]
    fn collect<S: Simd>(self, simd: S, copy: Shifted, shares: &[Pack], sums: &mut BoundedSums) {
        let Accretion { grid, law, .. } = *self.accretion;
        let source = &self.sources[copy.source as usize];
        let mut means = [simd.splat(0.0); SUMS];
        for (node, (share, &weight)) in shares.iter().zip(&grid.basis.node_shares).enumerate() {
            if !simd.load(share).greater(0.0).any() {
                continue;
            }
            let Relative { gas, position, velocity, distance_squared, speed_squared } =
                self.relative(simd, copy, node);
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
            let potential = law.softening.at(grid.basis.dim, distance_squared).potential * source.strength;
            let energy = speed_squared * 0.5 + gas.internal / gas.density + potential;
            means[ENERGY] = mass.mul_add(energy, means[ENERGY]);
        }
        let volumes = simd.load(&grid.volumes(self.reached.batch));
        for index in 0..SUMS {
            sums.add(simd, SUMS * source.sink + index, means[index] * volumes);
        }
    }
}

/// `sinks.density`. By default it is where the Jeans length `c sqrt(π/(Gρ))` is the sink's diameter.
#[inline(always)]
pub fn threshold<R: Real>(settings: &config::Sinks, law: &Law, sound_squared: R) -> R {
    match settings.density {
        Some(density) => sound_squared.splat(density),
        None => sound_squared * (PI / (4.0 * law.constant * settings.radius * settings.radius)),
    }
}

/// `1 - exp(-x)` to second order, and always less than 1.
#[inline(always)]
fn share_lost<R: Real>(x: R) -> R {
    let growth = x * (x * 0.5 + 1.0);
    growth / (growth + 1.0)
}
