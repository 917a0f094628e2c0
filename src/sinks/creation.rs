//! Where a sink is born (after Federrath, Banerjee, Clark and Klessen, 2010): at a node of the finest level that is above the
//! sinks' density, away from all sinks, and the lowest of the gas's potential within the sink's radius; if the gas in that
//! ball converges along every axis, is Jeans-unstable and is bound, against any magnetic field too.

use super::accretion_rate::threshold;
use super::law::Law;
use super::mutual::external_field;
use super::sink::Sink;
use super::surroundings::leaves_near;
use crate::config;
use crate::dg::{Field, Grid, with_scratch};
use crate::equations::{GRADIENT, POTENTIAL};
use crate::gas::{Gas, NodeGas, node_gas_len};
use crate::parallel::{Comm, ExactSum, threads};
use crate::simd::{LANES, Pack};
use glam::DVec3;
use std::ops::Range;

/// No sink is born within so many radii of another. With less, a filament breaks up right beside its first sink.
const LEAST_DISTANCE: f64 = 2.0;
/// Initial data at rest have had no time to converge, and a cusp that the mesh has blunted would rebound. So in the first step
/// they may spread at this share of `c/R`.
const INITIAL_SPREADING: f64 = 0.05;
/// In 2D, infall up to so many times `|W|` does not count against binding. A line's potential is a logarithm, so gas that has
/// fallen from afar is much faster than its virial tells.
const INFALL_ONTO_LINE: f64 = 8.0;

/// The places of the ball's integrals of `ρ`, `d²/dim`, `ρc²`, `ρv²`, `ρd·q`, `ρd²` and `ρd·v`, where `d` is the displacement
/// from its centre.
const MASS: usize = 0;
const SIZE: usize = 1;
const STIFFNESS: usize = 2;
const MOTION: usize = 3;
const VIRIAL: usize = 4;
const INERTIA: usize = 5;
const EXPANSION: usize = 6;
/// Likewise of the vectors `d`, `ρd`, `ρv` and `ρq`, and of `d v` along each axis.
const CENTROID: usize = 7;
const MOMENT: usize = 10;
const MOMENTUM: usize = 13;
const WEIGHT: usize = 16;
const SPREADING: usize = 19;
/// And of `B²`.
const FIELD: usize = 22;
const INTEGRALS: usize = 23;

pub struct Creation<'a> {
    pub settings: &'a config::Sinks,
    pub law: &'a Law,
    pub grid: &'a Grid,
    pub gas: &'a Gas,
    /// `(φ, q)` of the gas, and of the sinks if there are any.
    pub gravity: &'a Field,
    pub sinks_field: Option<&'a Field>,
    pub time: f64,
    pub is_first_step: bool,
}

/// A node.
#[derive(Clone, Copy, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(C)]
struct Site {
    potential: f64,
    key: u64,
    node: u64,
    position: [f64; 3],
}

impl Site {
    /// Among equal potentials, as on a shared corner, the place decides.
    fn rank(&self) -> (f64, u64, u64) {
        (self.potential, self.key, self.node)
    }
}

/// A node in the ball around a point.
struct Member {
    slot: usize,
    site: Site,
    displacement: DVec3,
}

impl Creation<'_> {
    /// The sinks to be born beside the `present` ones, as yet without mass or id. Collective.
    pub fn births(&self, comm: &Comm, present: &[Sink]) -> Vec<Sink> {
        let mut born = Vec::new();
        for site in self.minima(comm, present) {
            let position = self.law.symmetries.onto_mirrors(site.position.into(), self.settings.radius);
            if self.is_clear_of(&born, position)
                && self.is_clear_of(present, position)
                && let Some(velocity) = self.collapsing_velocity(comm, position)
            {
                born.push(Sink { position, velocity, born: self.time, accretes: true, ..Sink::default() });
            }
        }
        born
    }

    /// The dense minima of the potential on all ranks, the deepest first. Collective.
    fn minima(&self, comm: &Comm, present: &[Sink]) -> Vec<Site> {
        let grid = self.grid;
        let is_undercut = |site: &Site| {
            self.members(site.position.into()).iter().any(|other| other.site.rank() < site.rank())
        };
        let on_batches = |batches: Range<usize>, ()| {
            let mut sites: Vec<Site> = batches.flat_map(|batch| self.lowest_dense_nodes(batch)).collect();
            sites.retain(|site| self.is_clear_of(present, site.position.into()) && !is_undercut(site));
            sites
        };
        let own = threads::map_reduce(grid.batches(), grid.grain(), (), on_batches, |a, b| [a, b].concat());
        let mut sites = comm.gather(&own);
        if sites.is_empty() {
            return sites;
        }
        sites.sort_by(|a, b| a.rank().partial_cmp(&b.rank()).expect("the potential is finite"));
        let mut undercut: Vec<i64> = sites.iter().map(|site| is_undercut(site).into()).collect();
        comm.max_integers(&mut undercut);
        sites.into_iter().zip(undercut).filter(|&(_, undercut)| undercut == 0).map(|(site, _)| site).collect()
    }

    /// The node of lowest potential in each element, if it is dense enough.
    fn lowest_dense_nodes(&self, batch: usize) -> Vec<Site> {
        let grid = self.grid;
        let basis = &grid.basis;
        let elements = grid.layout.batches[batch];
        if elements.level < self.settings.level || !self.may_be_dense(batch) {
            return Vec::new();
        }
        self.with_gas(batch, |values| {
            let in_lane = |lane: usize| {
                let potential = |node: usize| self.potential(LANES * batch + lane, node);
                let node = (0..basis.nodes).min_by(|&a, &b| potential(a).total_cmp(&potential(b)))?;
                let gas = NodeGas::in_lane(values, node, lane);
                let is_dense = gas.density > threshold(self.settings, self.law, gas.sound_squared);
                (is_dense && potential(node).is_finite()).then(|| self.site(LANES * batch + lane, node))
            };
            (0..elements.len.into()).filter_map(in_lane).collect()
        })
    }

    fn may_be_dense(&self, batch: usize) -> bool {
        // Round-off must not let the other lanes decide.
        const SAFETY: f64 = 0.99;
        match self.settings.density {
            Some(least) => {
                self.gas.highest_densities(self.grid, batch).0.iter().any(|&density| density > least)
            }
            None => {
                let least = SAFETY * threshold(self.settings, self.law, 1.0);
                self.gas.densities_over_sound_squared(batch).0.iter().any(|&ratio| ratio > least)
            }
        }
    }

    fn with_gas<R>(&self, batch: usize, read: impl FnOnce(&[Pack]) -> R) -> R {
        with_scratch(node_gas_len(&self.grid.basis), |values| {
            self.gas.describe_nodes(batch, values);
            read(values)
        })
    }

    fn is_clear_of(&self, sinks: &[Sink], position: DVec3) -> bool {
        // Within the box no image is nearer than its sink.
        let distance = |sink: &Sink| self.law.symmetries.shortest(position - sink.position).length();
        sinks.iter().all(|sink| !sink.accretes || distance(sink) >= LEAST_DISTANCE * self.settings.radius)
    }

    fn potential(&self, slot: usize, node: usize) -> f64 {
        self.gravity.row(slot / LANES)[node * (GRADIENT + self.grid.basis.dim) + POTENTIAL].0[slot % LANES]
    }

    fn site(&self, slot: usize, node: usize) -> Site {
        let grid = self.grid;
        let cell = grid.forest.leaves[grid.layout.leaf_of_slot.as_flattened()[slot] as usize];
        let position = grid.position(cell, &grid.basis.rule.points, node);
        Site { potential: self.potential(slot, node), key: cell.key, node: node as u64, position }
    }

    /// This rank's nodes within the radius of a point.
    fn members(&self, centre: DVec3) -> Vec<Member> {
        let periods = self.law.symmetries.periods;
        let mut members = Vec::new();
        for nearby in leaves_near(self.grid, self.settings.level, periods, centre, self.settings.radius) {
            let slot = self.grid.layout.slot_of_leaf[nearby.leaf] as usize;
            let copy = centre + DVec3::from(nearby.periods.map(f64::from)) * periods;
            for node in 0..self.grid.basis.nodes {
                let site = self.site(slot, node);
                let displacement = DVec3::from(site.position) - copy;
                // Nodes often lie exactly on the sphere, and round-off must not choose among them.
                if displacement.length() < self.settings.radius * (1.0 - 1e-6) {
                    members.push(Member { slot, site, displacement });
                }
            }
        }
        members
    }

    /// The mean velocity of the gas in the ball around a point, if that collapses. Collective.
    ///
    /// The virial `W = -∫ρ d·q` about the centre of mass stands for the gravitational energy. It is that energy for a ball on
    /// its own, needs no zero of the potential, and counts tides.
    fn collapsing_velocity(&self, comm: &Comm, centre: DVec3) -> Option<DVec3> {
        let dim = self.grid.basis.dim;
        let integrals = ExactSum::totals(comm, self.integrals(centre));
        let free = self.law.symmetries.freedom(centre).axes;
        let vector = |first: usize| DVec3::from_slice(&integrals[first..]);
        let velocity = vector(MOMENTUM) * free / integrals[MASS];
        let offset = vector(MOMENT) * free / integrals[MASS];

        // By volume, not by mass: a peak that the mesh cannot hold spreads, however fast gas falls towards it.
        let spreading = (vector(SPREADING) - vector(CENTROID) * velocity) / integrals[SIZE];
        let crossing_rate = (integrals[STIFFNESS] / integrals[MASS]).sqrt() / self.settings.radius;
        let allowed = if self.is_first_step { INITIAL_SPREADING * crossing_rate } else { 0.0 };
        let virial = offset.dot(vector(WEIGHT)) - integrals[VIRIAL];
        let kinetic = (integrals[MOTION] - velocity.dot(vector(MOMENTUM))) / 2.0;
        let contraction = (offset.dot(vector(MOMENTUM)) - integrals[EXPANSION]).max(0.0);
        let infall = contraction * contraction / (2.0 * integrals[INERTIA]);
        let excused = if dim == 2 { infall.min(-virial * INFALL_ONTO_LINE) } else { 0.0 };
        let thermal = integrals[STIFFNESS] / 2.0;
        // Its term in the virial theorem, for a ball and for a cylinder along the field.
        let magnetic = integrals[FIELD] / (dim - 1) as f64;

        let converges = (0..dim).all(|axis| spreading[axis] < allowed);
        let is_unstable = virial + 2.0 * thermal + magnetic < 0.0;
        let is_bound = virial + thermal + magnetic + kinetic - excused < 0.0;
        (converges && is_unstable && is_bound).then_some(velocity)
    }

    /// Over this rank's part of the ball. A ball that reaches a mirror has its centre on that.
    fn integrals(&self, centre: DVec3) -> [ExactSum; INTEGRALS] {
        let basis = &self.grid.basis;
        let mut sums = [ExactSum::default(); INTEGRALS];
        for element in self.members(centre).chunk_by(|a, b| a.slot == b.slot) {
            let batch = element[0].slot / LANES;
            let lane = element[0].slot % LANES;
            self.with_gas(batch, |values| {
                for member in element {
                    let node = member.site.node as usize;
                    let gas = NodeGas::in_lane(values, node, lane);
                    let volume = self.grid.volumes(batch).0[lane] * basis.node_shares[node];
                    let mass = gas.density * volume;
                    let mut velocity = DVec3::ZERO;
                    velocity.as_mut()[..basis.dim].copy_from_slice(&gas.velocity[..basis.dim]);
                    let gradient = self.gradient(member);
                    sums[MASS].add(mass);
                    sums[STIFFNESS].add(mass * gas.sound_squared);
                    sums[FIELD].add(mass * gas.alfven_squared);
                    sums[SIZE].add(volume * member.displacement.length_squared() / basis.dim as f64);
                    sums[MOTION].add(mass * velocity.length_squared());
                    sums[INERTIA].add(mass * member.displacement.length_squared());
                    sums[EXPANSION].add(mass * member.displacement.dot(velocity));
                    sums[VIRIAL].add(mass * member.displacement.dot(gradient));
                    for axis in 0..basis.dim {
                        sums[CENTROID + axis].add(volume * member.displacement[axis]);
                        sums[MOMENT + axis].add(mass * member.displacement[axis]);
                        sums[MOMENTUM + axis].add(mass * velocity[axis]);
                        sums[WEIGHT + axis].add(mass * gradient[axis]);
                        sums[SPREADING + axis].add(volume * member.displacement[axis] * velocity[axis]);
                    }
                }
            });
        }
        sums
    }

    /// Of all potentials together.
    fn gradient(&self, member: &Member) -> DVec3 {
        let dim = self.grid.basis.dim;
        let external = self.gas.settings.external.as_ref().map(|external| &external.whole);
        let mut gradient = external_field(external, member.site.position.into(), self.time).truncate();
        for field in [self.gravity].into_iter().chain(self.sinks_field) {
            let at_node = &field.row(member.slot / LANES)[member.site.node as usize * (GRADIENT + dim)..];
            for axis in 0..dim {
                gradient[axis] += at_node[GRADIENT + axis].0[member.slot % LANES];
            }
        }
        gradient
    }
}
