//! Isolated boundaries: the outer state is the field of the same source in empty space.
//!
//! The source is a uniform background, whose field has a closed form, plus point charges at Gauss points of
//! the elements. The charges are grouped in boxes, each with its own multipole expansion. Boxes and orders are
//! chosen in every solve from an error bound, on a fixed grid of bins: compact mass costs one short
//! expansion, and mass that nears the boundary gets smaller boxes. Every sum is exact on a common grid.

mod background;
mod boxes;
mod charges;
mod multipole;

use crate::dg::{Field, Grid};
use crate::mesh::Cell;
use crate::parallel::{Comm, threads};
use crate::simd::{LANES, Pack};
use boxes::{Bins, Boxes};
use charges::Charges;
use multipole::Harmonics;

/// The range of the relative accuracy asked of the expansions, whose error bound is far from sharp.
const ACCURACY: [f64; 2] = [1e-8, 1e-4];

pub struct Exterior {
    /// The constant that the outer state leaves out.
    pub offset: f64,
    /// An estimate of the relative error from mass near the boundary, and the accuracy aimed at.
    pub error: f64,
    pub accuracy: f64,
}

pub struct Isolated {
    accuracy: f64,
    bins: Bins,
    harmonics: Harmonics,
    charges: Charges,
    boxes: Boxes,
    /// Per boundary pack and face node: its position, and `(φ, q)` of a unit background.
    targets: Vec<[Pack; 3]>,
    background: Vec<Pack>,
    /// The boundary faces to which those belong.
    faces: Vec<(u8, [Cell; LANES])>,
}

impl Isolated {
    pub fn new(grid: &Grid, relative_tolerance: Option<f64>) -> Isolated {
        let accuracy = (10.0 * relative_tolerance.unwrap_or(0.0)).clamp(ACCURACY[0], ACCURACY[1]);
        let (bins, harmonics) = (Bins::new(grid.domain()), Harmonics::new(grid.basis.dim));
        let (boxes, targets, background, faces) = Default::default();
        Isolated {
            accuracy,
            bins,
            harmonics,
            charges: Charges::new(&grid.basis),
            boxes,
            targets,
            background,
            faces,
        }
    }

    pub fn adopt(&mut self, grid: &Grid) {
        self.charges.adopt(grid, &self.bins, self.accuracy);
        let packs = (0..grid.faces.boundaries.len()).map(|index| grid.faces.boundary(index));
        let faces: Vec<_> = packs.map(|pack| (pack.face, grid.boundary_cells(pack))).collect();
        if faces == self.faces {
            return;
        }
        let basis = &grid.basis;
        let nodes = faces.iter().flat_map(|&(face, cells)| {
            (0..basis.face_nodes).map(move |i| (cells, basis.node_on_face(face.into(), i)))
        });
        let positions = nodes.map(|(cells, node)| {
            cells.map(|cell| self.bins.scaled(grid.position(cell, &basis.rule.points, node)))
        });
        self.targets = positions
            .map(|lanes| std::array::from_fn(|axis| Pack(lanes.map(|position| position[axis]))))
            .collect();
        self.background.clear();
        self.faces = faces;
    }

    /// Fills `outer` with `(φ, q)` for `-∇²φ = source`.
    pub fn outer_state(&mut self, comm: &Comm, grid: &Grid, source: &Field, outer: &mut Field) -> Exterior {
        let (dim, size) = (grid.basis.dim, self.bins.size);
        let ambient = self.charges.measure(comm, grid, source);
        self.charges.bin(comm, &mut self.boxes.bin_charges);
        let background_charge = ambient * self.bins.extent[..dim].iter().product::<f64>();
        let error = self.boxes.choose(&self.bins, &self.harmonics, self.accuracy, background_charge.abs());
        self.charges.expand(comm, &self.harmonics, &mut self.boxes);
        if ambient != 0.0 && self.background.is_empty() {
            let mut values = vec![Pack::ZERO; self.targets.len() * (dim + 1)];
            threads::for_each(
                self.targets.len(),
                16,
                threads::Rows::new(&mut values, dim + 1),
                |targets, mut rows| {
                    targets.enumerate().for_each(|(row, target)| {
                        background::field(&self.bins.extent, &self.targets[target], rows.row(row))
                    });
                },
            );
            self.background = values;
        }
        outer.reshape(self.faces.len(), grid.basis.face_nodes * (dim + 1));
        threads::for_each(
            self.targets.len(),
            16,
            threads::Rows::new(&mut outer.packs, dim + 1),
            |targets, mut rows| {
                for (row, target) in targets.enumerate() {
                    let values = rows.row(row);
                    self.harmonics.field(&self.boxes, &self.targets[target], values);
                    for (var, value) in values.iter_mut().enumerate() {
                        if ambient != 0.0 {
                            *value = *value + self.background[target * (dim + 1) + var] * ambient;
                        }
                        // The kernels are `-ln r` and `1/r`, in units of the box.
                        *value = *value
                            * (if var == 0 { size * size } else { size }
                                / (std::f64::consts::TAU * (dim - 1) as f64));
                    }
                }
            },
        );
        let charge = (self.boxes.total_charge() + background_charge) * size * size;
        let offset = if dim == 2 { -charge * crate::simd::ln(size) / std::f64::consts::TAU } else { 0.0 };
        Exterior { offset, error, accuracy: self.accuracy }
    }
}
