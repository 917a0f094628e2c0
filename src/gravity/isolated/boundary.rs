//! The state outside isolated boundaries, on as few blocks as its accuracy allows.

use super::blocks::{Axis, MODES};
use super::convolution::{Convolution, Rules};
use super::gaussians::{gaussians, greens_function, open_axes};
use super::moments::{Charge, Moments};
use super::wall::{Term, Wall};
use crate::dg::{Field, Grid};
use crate::mesh::Domain;
use crate::parallel::{Comm, Rows, threads};
use crate::simd::ln;
use std::f64::consts::TAU;

/// The most blocks in 2D and in 3D: where gas calls for solve after solve, and where the accuracy comes first.
const MOST_BLOCKS_FOR_SPEED: [usize; 2] = [1 << 10, 1 << 9];
const MOST_BLOCKS_FOR_ACCURACY: [usize; 2] = [1 << 14, 1 << 12];
/// The accuracy from which it does.
const HIGH_ACCURACY: f64 = 2e-8;
/// A wall's matrices grow with the square of its blocks along an axis.
const MOST_BLOCKS_PER_AXIS: usize = 128;
/// The quanta in a bound on the field: that of a source as dense everywhere as the whole charge would be in one block. An integer
/// has room for 2¹³ times that.
const FIELD_QUANTA: f64 = (1u64 << 50) as f64;
/// The boundary groups that are worth a thread.
const GROUP_GRAIN: usize = 8;

/// What a solve asks of the boundary.
#[derive(Clone, Copy)]
pub struct Demand<'a> {
    pub source: &'a Field,
    /// Relative, and no finer than the one that the boundary was made for.
    pub accuracy: f64,
}

/// What is known about the field outside, besides its values.
pub struct Exterior {
    /// The constant that the outer state leaves out.
    pub offset: f64,
    /// An estimate of the relative error on the walls.
    pub error: f64,
}

/// Finds the outer state, and keeps its tables and buffers between solves.
pub struct Isolated {
    axes: Vec<Axis>,
    /// The unit of length, and `L_r` in that unit.
    size: f64,
    relaxation_length: f64,
    finest_accuracy: f64,
    /// By level of the blocks from the coarsest on, as far as they have been needed.
    resolutions: Vec<Resolution>,
    coarsest_level: i32,
    /// The finest that is of use on the present mesh.
    finest_level: i32,
}

/// All that belongs to blocks of one size.
struct Resolution {
    terms: Vec<Term>,
    moments: Moments,
    walls: Vec<Wall>,
    /// Those of all walls, for their sum over the ranks.
    quanta: Vec<i64>,
}

impl Isolated {
    /// It must [`adopt`](Isolated::adopt) a mesh before its first use.
    pub fn new(domain: &Domain, relaxation_length: f64, finest_accuracy: f64) -> Isolated {
        let most_roots = domain.roots.into_iter().fold(1, u32::max);
        // Two blocks along the longest side.
        let coarsest_level = 1 - most_roots.next_power_of_two().ilog2() as i32;
        Isolated {
            axes: Axis::all_of(domain),
            size: domain.longest_side(),
            relaxation_length: relaxation_length / domain.longest_side(),
            finest_accuracy,
            resolutions: Vec::new(),
            coarsest_level,
            finest_level: coarsest_level,
        }
    }

    /// Collective.
    pub fn adopt(&mut self, comm: &Comm, grid: &Grid) {
        self.resolutions.iter_mut().for_each(|resolution| resolution.moments.forget_mesh());
        let mut finest_on_walls = 0;
        for group in (0..grid.faces.boundaries.len()).map(|index| grid.faces.boundary(index)) {
            if grid.domain().is_open(group.face.into()) {
                finest_on_walls = finest_on_walls.max(group.level);
            }
        }
        let [finest_on_walls] = comm.max([finest_on_walls.into()]);

        // Modes that are finer than the walls' nodes would go unused.
        let levels_per_element = MODES.ilog2() - grid.basis.n.next_power_of_two().ilog2();
        let is_thorough = self.finest_accuracy <= HIGH_ACCURACY;
        let useful = finest_on_walls as i32 - levels_per_element as i32 + i32::from(is_thorough);
        let most = most_blocks(self.axes.len(), self.finest_accuracy);
        let is_affordable = |&level: &i32| {
            let counts = self.axes.iter().map(|axis| axis.cut(level).count);
            counts.clone().all(|count| count <= MOST_BLOCKS_PER_AXIS) && counts.product::<usize>() <= most
        };
        self.finest_level =
            (self.coarsest_level..=useful).take_while(is_affordable).last().unwrap_or(self.coarsest_level);
    }

    /// Fills `outer` for `-∇²φ = source`. Only `φ + L_r q·n` enters the upwind flux, so that stands in for `φ`, and `q`
    /// is zero. Collective.
    pub fn outer_state(&mut self, comm: &Comm, grid: &Grid, demand: Demand, outer: &mut Field) -> Exterior {
        let charge = Charge::of(comm, grid, demand.source);
        // What the charge's field changes by over the size of the domain.
        let open = open_axes(&self.axes);
        let scale =
            charge.magnitude * self.copies() * (greens_function(open, 0.5) - greens_function(open, 1.0));

        let mut index = 0;
        let error = loop {
            let level = self.coarsest_level + index as i32;
            if index == self.resolutions.len() {
                self.resolutions.push(self.resolution(grid.domain(), level));
            }
            let resolution = &mut self.resolutions[index];
            resolution.moments.compute(comm, grid, demand.source, charge);
            let quantum = resolution.moments.source_in_one_block(charge) * (1.0 + self.relaxation_length)
                / FIELD_QUANTA;
            let error = resolution.compute_walls(comm, quantum.max(f64::MIN_POSITIVE));
            if error <= demand.accuracy * scale || level >= self.finest_level {
                break error;
            }
            index += 1;
        };
        self.resolutions[index].sample(grid, self.size * self.size, outer);
        let volume_unit: f64 = self.axes.iter().map(|_| self.size).product();
        let offset = self.offset_per_charge() * charge.net * volume_unit;
        Exterior { offset, error: if scale > 0.0 { error / scale } else { 0.0 } }
    }

    /// Measuring `r` in units of the domain's size leaves out `-ln(size)/2π` of the potential of a line.
    pub fn offset_per_charge(&self) -> f64 {
        let length_of_line = if self.axes.len() == 3 { self.size } else { 1.0 };
        if open_axes(&self.axes) == 2 { -self.copies() * ln(self.size) / (TAU * length_of_line) } else { 0.0 }
    }

    fn copies(&self) -> f64 {
        self.axes.iter().map(Axis::copies).product()
    }

    fn resolution(&self, domain: &Domain, level: i32) -> Resolution {
        let blocks: Vec<_> = self.axes.iter().map(|axis| axis.cut(level)).collect();
        let narrowest = blocks.iter().map(|blocks| blocks.width).fold(1.0, f64::min);
        let rules = Rules::default();
        let terms = gaussians(&self.axes, narrowest, self.finest_accuracy).into_iter().map(|gaussian| {
            let along =
                |&blocks| Convolution::new(&rules, blocks, gaussian.sharpness, self.relaxation_length);
            Term { weight: gaussian.weight, convolutions: blocks.iter().map(along).collect() }
        });
        let terms = terms.collect();
        let moments = Moments::new(blocks);
        let open_sides = (0..domain.faces()).filter(|&side| domain.is_open(side));
        let walls = open_sides.map(|side| Wall::new(side, &moments)).collect();
        Resolution { terms, moments, walls, quanta: Vec::new() }
    }
}

fn most_blocks(dim: usize, accuracy: f64) -> usize {
    let by_dimension =
        if accuracy <= HIGH_ACCURACY { MOST_BLOCKS_FOR_ACCURACY } else { MOST_BLOCKS_FOR_SPEED };
    by_dimension[dim - 2]
}

/// The memory of isolated boundaries, which every rank holds whole.
#[derive(Default)]
pub struct BoundaryBytes {
    most: f64,
    /// Blocks are no finer than the nodes, or for a high accuracy than half their spacing.
    per_node: f64,
}

impl BoundaryBytes {
    pub fn for_accuracy(dim: usize, accuracy: f64) -> BoundaryBytes {
        // The moments, a thread's sums, the two sides of their reduction, and the planes of a wall.
        const BYTES_PER_MODE: f64 = 5.0 * 8.0;
        let modes = most_blocks(dim, accuracy) * MODES.pow(dim as u32);
        let modes_per_node = if accuracy <= HIGH_ACCURACY { 1 << dim } else { 1 };
        BoundaryBytes {
            most: BYTES_PER_MODE * modes as f64,
            per_node: BYTES_PER_MODE * f64::from(modes_per_node),
        }
    }

    /// For a mesh of so many `nodes` on all ranks.
    pub fn on_mesh(&self, nodes: f64) -> f64 {
        self.most.min(self.per_node * nodes)
    }
}

impl Resolution {
    /// Returns the largest error on the walls. All ranks share the work, whether they touch a wall or not. Collective.
    fn compute_walls(&mut self, comm: &Comm, quantum: f64) -> f64 {
        let Resolution { terms, moments, walls, quanta } = self;
        // A job is one term on one wall.
        let jobs = walls.len() * terms.len();
        let own_jobs = jobs * comm.rank() / comm.size()..jobs * (comm.rank() + 1) / comm.size();
        threads::for_each(walls.len(), 1, Rows::new(walls, 1), |indices, walls| {
            for (index, wall) in indices.zip(walls.values) {
                let term_of = |job: usize| job.saturating_sub(index * terms.len()).min(terms.len());
                wall.sum_terms(moments, &terms[term_of(own_jobs.start)..term_of(own_jobs.end)], quantum);
            }
        });

        quanta.clear();
        walls.iter().for_each(|wall| quanta.extend(&wall.quanta));
        comm.sum_integers(quanta);
        let mut rest = &quanta[..];
        for wall in walls.iter_mut() {
            wall.set_field(rest, quantum);
            rest = &rest[wall.quanta.len()..];
        }
        walls.iter().map(Wall::error).fold(0.0, f64::max)
    }

    /// The rows of mirrors are left alone.
    fn sample(&self, grid: &Grid, unit: f64, outer: &mut Field) {
        let count = grid.faces.boundaries.len();
        outer.reshape(count, grid.basis.face_nodes * (grid.basis.dim + 1));
        threads::for_each(count, GROUP_GRAIN, outer.rows(), |groups, mut rows| {
            for (row, index) in groups.enumerate() {
                let side = usize::from(grid.faces.boundary(index).face);
                if let Some(wall) = self.walls.iter().find(|wall| wall.side == side) {
                    wall.sample(grid, &self.moments, index, unit, rows.row(row));
                }
            }
        });
    }
}
