//! The cells of a snapshot, as VTKHDF has them: Lagrange cells with equispaced points of their own, in *pieces*.
//!
//! Parallel ParaView gives whole pieces to its ranks. Their number follows from the mesh alone, so the file does not depend on
//! the ranks that wrote it.

use super::lagrange_order::lagrange_order;
use super::shared_file::{Share, SharedFile, declare};
use super::snapshot_values::Stored;
use crate::config::Precision;
use crate::dg::Grid;
use crate::parallel::Comm;
use hdf5_metno::Group;
use std::convert::identity;

/// The pieces double whenever the points quadruple from here on, since older readers join them in quadratic time.
const POINTS_OF_ONE_PIECE: usize = 1 << 14;
/// Single precision serves for positions while it rounds them by less than this share of the least spacing.
const LARGEST_ROUNDING: f64 = 1e-3;
/// VTK's Lagrange quadrilateral and hexahedron.
const CELL_TYPES: [u8; 2] = [70, 72];

pub struct Geometry<'a> {
    grid: &'a Grid,
    pub share: Share,
    pieces: usize,
    positions: Precision,
    /// Single stands for 32 bits here too.
    indices: Precision,
}

impl<'a> Geometry<'a> {
    /// Collective.
    pub fn new(comm: &Comm, grid: &'a Grid, precision: Precision) -> Geometry<'a> {
        let share = Share::of(comm, grid.forest.leaves.len());
        let quadruplings = (share.total * grid.basis.nodes / POINTS_OF_ONE_PIECE).max(1).ilog2() / 2;
        let is_single = precision == Precision::Single && fits_single_precision(comm, grid);
        let positions = if is_single { Precision::Single } else { Precision::Double };
        Geometry { grid, share, pieces: 1 << quadruplings, positions, indices: precision }
    }

    pub fn bytes(&self) -> usize {
        let per_point = 3 * self.positions.bytes() + self.indices.bytes();
        let per_cell = self.grid.basis.nodes * per_point + self.indices.bytes() + 1;
        self.share.total * per_cell + self.pieces * 4 * size_of::<i64>()
    }

    fn first_cell(&self, piece: usize) -> usize {
        (piece * self.share.total).div_ceil(self.pieces)
    }

    fn piece_of(&self, cell: usize) -> usize {
        cell * self.pieces / self.share.total
    }

    /// A local leaf's place in its piece.
    fn place_of(&self, leaf: usize) -> usize {
        let cell = self.share.first + leaf;
        cell - self.first_cell(self.piece_of(cell))
    }

    pub fn lay_out(&self, root: &Group) -> hdf5_metno::Result<()> {
        let nodes = self.grid.basis.nodes;
        let cells = self.share.total;
        for (name, per_cell) in
            [("NumberOfPoints", nodes), ("NumberOfCells", 1), ("NumberOfConnectivityIds", nodes)]
        {
            let count = |piece| (per_cell * (self.first_cell(piece + 1) - self.first_cell(piece))) as i64;
            root.new_dataset_builder()
                .with_data(&Vec::from_iter((0..self.pieces).map(count)))
                .create(name)?;
        }
        match self.positions {
            Precision::Double => declare::<f64>(root, "Points", &[cells * nodes, 3])?,
            Precision::Single => declare::<f32>(root, "Points", &[cells * nodes, 3])?,
        }
        for (name, len) in [("Connectivity", cells * nodes), ("Offsets", cells + self.pieces)] {
            match self.indices {
                Precision::Double => declare::<i64>(root, name, &[len])?,
                Precision::Single => declare::<i32>(root, name, &[len])?,
            }
        }
        declare::<u8>(root, "Types", &[cells])
    }

    /// Collective.
    pub fn write(&self, file: &mut SharedFile) {
        match self.positions {
            Precision::Double => self.write_points::<f64>(file),
            Precision::Single => self.write_points::<f32>(file),
        }
        match self.indices {
            Precision::Double => self.write_cells(file, |index| index as i64),
            Precision::Single => self.write_cells(file, |index| index as i32),
        }
        let cell_type = CELL_TYPES[self.grid.basis.dim - 2];
        file.write_elements("VTKHDF/Types", self.share, identity, |leaves, out| {
            out.resize(leaves.len(), cell_type)
        });
    }

    fn write_points<T: Stored>(&self, file: &mut SharedFile) {
        let domain = self.grid.domain();
        let n = self.grid.basis.n;
        let nodes = self.grid.basis.nodes;
        let fraction = |i: usize| (i % n) as f64 / (n - 1) as f64;
        let offsets: Vec<[f64; 3]> =
            (0..nodes).map(|i| [1, n, n * n].map(|stride| fraction(i / stride))).collect();
        file.write_elements(
            "VTKHDF/Points",
            self.share,
            |cell| cell * nodes,
            |leaves, out| {
                for &leaf in &self.grid.forest.leaves[leaves] {
                    // Counting from the domain's corner gives neighbours the same bits, and leaves no gaps.
                    let index = domain.coordinates(leaf);
                    let side = domain.side(leaf.level);
                    let along = |offset: &[f64; 3], axis: usize| {
                        T::rounded(domain.min[axis] + side * (f64::from(index[axis]) + offset[axis]))
                    };
                    out.extend(offsets.iter().flat_map(|offset| [0, 1, 2].map(|axis| along(offset, axis))));
                }
            },
        );
    }

    /// Each piece counts its points from zero, and its offsets begin with a zero.
    fn write_cells<T: hdf5_metno::H5Type>(&self, file: &mut SharedFile, stored: impl Fn(usize) -> T) {
        let basis = &self.grid.basis;
        let order = lagrange_order(basis.dim, basis.n - 1);
        file.write_elements(
            "VTKHDF/Connectivity",
            self.share,
            |cell| cell * basis.nodes,
            |leaves, out| {
                for place in leaves.map(|leaf| self.place_of(leaf)) {
                    out.extend(order.iter().map(|&point| stored(place * basis.nodes + point)));
                }
            },
        );
        let zeros_before = |cell: usize| if cell == 0 { 0 } else { self.piece_of(cell - 1) + 1 };
        file.write_elements(
            "VTKHDF/Offsets",
            self.share,
            |cell| cell + zeros_before(cell),
            |leaves, out| {
                for place in leaves.map(|leaf| self.place_of(leaf)) {
                    if place == 0 {
                        out.push(stored(0));
                    }
                    out.push(stored((place + 1) * basis.nodes));
                }
            },
        );
    }
}

/// Collective.
fn fits_single_precision(comm: &Comm, grid: &Grid) -> bool {
    let domain = grid.domain();
    let fits = |leaf: &crate::mesh::Cell| {
        let side = domain.side(leaf.level);
        let farthest = domain.centre(*leaf).into_iter().map(f64::abs).fold(0.0, f64::max) + side;
        let rounding = (farthest * f64::from(f32::EPSILON) / 2.0).max(f32::MIN_POSITIVE.into());
        farthest < f32::MAX.into() && rounding < LARGEST_ROUNDING * side / (grid.basis.n - 1) as f64
    };
    !comm.any(!grid.forest.leaves.iter().all(fits))
}
