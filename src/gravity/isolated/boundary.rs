//! The state outside isolated boundaries, step by step.

use super::background;
use super::bins::{BinCharges, Bins};
use super::boxes::Boxes;
use super::charges::{Charges, uniform_background};
use super::harmonics::Harmonics;
use super::moments::Moments;
use super::multipole;
use crate::dg::{Field, Grid};
use crate::equations::POTENTIAL;
use crate::mesh::Cell;
use crate::parallel::{Comm, Rows, threads};
use crate::simd::{LANES, Pack, ln};
use std::f64::consts::TAU;

/// The relative accuracy asked of the expansions is this many times the solver's tolerance, as their error bound is far
/// from sharp. It stays within these limits.
const ACCURACY_PER_TOLERANCE: f64 = 10.0;
const FINEST_ACCURACY: f64 = 1e-8;
const COARSEST_ACCURACY: f64 = 1e-4;
/// The targets that are worth a thread.
const TARGET_GRAIN: usize = 16;

/// What is known about the field outside, besides its values.
pub struct Exterior {
    /// The constant that the outer state leaves out.
    pub offset: f64,
    /// An estimate of the relative error from mass near the boundary, and the accuracy aimed at.
    pub error: f64,
    pub accuracy: f64,
}

/// Finds the outer state, and keeps its tables and buffers between solves.
pub struct Isolated {
    accuracy: f64,
    bins: Bins,
    harmonics: Harmonics,
    charges: Charges,
    bin_charges: BinCharges,
    boxes: Boxes,
    moments: Moments,
    /// The *targets*, where the field is wanted: per boundary group and face node, its position.
    targets: Vec<[Pack; 3]>,
    /// Per target, `(φ, q)` of a unit background. Empty until it is needed.
    unit_background: Vec<Pack>,
    /// The groups to which the targets belong.
    groups: Vec<BoundaryGroup>,
}

#[derive(PartialEq)]
struct BoundaryGroup {
    face: u8,
    cells: [Cell; LANES],
}

impl Isolated {
    /// It must [`adopt`](Isolated::adopt) a mesh before its first use.
    pub fn new(grid: &Grid, relative_tolerance: Option<f64>) -> Isolated {
        let accuracy = ACCURACY_PER_TOLERANCE * relative_tolerance.unwrap_or(0.0);
        Isolated {
            accuracy: accuracy.clamp(FINEST_ACCURACY, COARSEST_ACCURACY),
            bins: Bins::new(grid.domain()),
            harmonics: Harmonics::new(grid.basis.dim),
            charges: Charges::new(&grid.basis),
            bin_charges: BinCharges::default(),
            boxes: Boxes::default(),
            moments: Moments::default(),
            targets: Vec::new(),
            unit_background: Vec::new(),
            groups: Vec::new(),
        }
    }

    /// Places the charges on a new mesh, and the targets too if its boundary has changed.
    pub fn adopt(&mut self, grid: &Grid) {
        self.charges.points.place(grid, &self.bins, self.accuracy);
        let groups: Vec<_> = (0..grid.faces.boundaries.len())
            .map(|index| grid.faces.boundary(index))
            .map(|group| BoundaryGroup { face: group.face, cells: grid.boundary_cells(group) })
            .collect();
        if groups != self.groups {
            self.groups = groups;
            self.place_targets(grid);
            self.unit_background.clear();
        }
    }

    fn place_targets(&mut self, grid: &Grid) {
        let basis = &grid.basis;
        self.targets.clear();
        self.targets.reserve(self.groups.len() * basis.face_nodes);
        for group in &self.groups {
            for face_node in 0..basis.face_nodes {
                let node = basis.node_on_face(group.face.into(), face_node);
                let positions =
                    group.cells.map(|cell| self.bins.scaled(grid.position(cell, &basis.rule.points, node)));
                self.targets.push(std::array::from_fn(|axis| Pack(positions.map(|position| position[axis]))));
            }
        }
    }

    /// Fills `outer` with `(φ, q)` for `-∇²φ = source`. Collective.
    pub fn outer_state(&mut self, comm: &Comm, grid: &Grid, source: &Field, outer: &mut Field) -> Exterior {
        let background = uniform_background(comm, grid, source);
        let background_charge = background * self.bins.domain_volume();
        self.charges.measure(comm, grid, source, background);
        self.charges.sum_by_bin(comm, &self.bins, &mut self.bin_charges);

        let error = self.boxes.choose(
            &self.bins,
            &self.bin_charges,
            &self.harmonics,
            self.accuracy,
            background_charge.abs(),
        );
        self.moments.compute(comm, &self.charges, &self.harmonics, &self.boxes);
        for expansion in &mut self.boxes.expansions {
            self.harmonics.measure_reach(expansion, &self.moments.values[expansion.moments.clone()]);
        }

        if background != 0.0 && self.unit_background.is_empty() {
            self.unit_background = self.field_of_unit_background();
        }
        outer.reshape(self.groups.len(), grid.basis.face_nodes * (grid.basis.dim + 1));
        self.write_field(background, &mut outer.packs);
        Exterior { offset: self.offset(background_charge), error, accuracy: self.accuracy }
    }

    fn field_of_unit_background(&self) -> Vec<Pack> {
        let mut field = vec![Pack::ZERO; self.targets.len() * (self.bins.dim + 1)];
        self.for_each_target(&mut field, |target, values| {
            background::field(&self.bins.extent, &self.targets[target], values);
        });
        field
    }

    /// The field of the boxes and of the background, in the user's units. Green's function is that of a unit charge
    /// over `2π` in 2D, and over `4π` in 3D.
    fn write_field(&self, background: f64, outer: &mut [Pack]) {
        let Bins { dim, size, .. } = self.bins;
        let full_angle = TAU * (dim - 1) as f64;
        let potential_unit = size * size / full_angle;
        let gradient_unit = size / full_angle;
        self.for_each_target(outer, |target, values| {
            let position = &self.targets[target];
            multipole::field(&self.harmonics, &self.boxes.expansions, &self.moments.values, position, values);
            for (variable, value) in values.iter_mut().enumerate() {
                if background != 0.0 {
                    *value = *value + self.unit_background[target * (dim + 1) + variable] * background;
                }
                *value = *value * if variable == POTENTIAL { potential_unit } else { gradient_unit };
            }
        });
    }

    /// Runs `work` on each target, with its own `(φ, q)` in `field`.
    fn for_each_target(&self, field: &mut [Pack], work: impl Fn(usize, &mut [Pack]) + Sync) {
        let rows = Rows::new(field, self.bins.dim + 1);
        threads::for_each(self.targets.len(), TARGET_GRAIN, rows, |targets, mut rows| {
            for (row, target) in targets.enumerate() {
                work(target, rows.row(row));
            }
        });
    }

    /// In 2D, measuring `r` in units of the domain's size leaves out `-(charge/2π) ln(size)`.
    fn offset(&self, background_charge: f64) -> f64 {
        let Bins { dim, size, .. } = self.bins;
        let charge = (self.moments.total_charge(&self.boxes) + background_charge) * size * size;
        if dim == 2 { -charge * ln(size) / TAU } else { 0.0 }
    }
}
