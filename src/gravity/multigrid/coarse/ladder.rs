//! The levels of vertices: those of the tree, and above many roots some coarser ones.
//!
//! A level above an odd number of cells has half as many, rounded up, and so stands for a slightly larger domain.

use crate::mesh::Domain;

/// A level with no more cells than this is quickly solved on one rank.
const FEW_CELLS: u32 = 64;
/// The share by which a level may exceed the domain along an axis.
const MOST_OVERHANG: f64 = 0.125;

#[derive(Clone, Copy)]
pub struct Ladder<'a> {
    pub domain: &'a Domain,
    /// The level of the tree's roots. Level 0 is the coarsest.
    pub of_roots: u8,
}

impl<'a> Ladder<'a> {
    pub fn new(domain: &'a Domain) -> Self {
        let mut ladder = Ladder { domain, of_roots: 0 };
        loop {
            let taller = Ladder { domain, of_roots: ladder.of_roots + 1 };
            let is_small = ladder.cells(0).iter().product::<u32>() <= FEW_CELLS;
            if is_small || taller.overhang() > MOST_OVERHANG {
                return ladder;
            }
            ladder = taller;
        }
    }

    fn overhang(&self) -> f64 {
        let along = |axis: usize| {
            f64::from(self.cells(0)[axis] << self.of_roots) / f64::from(self.domain.roots[axis])
        };
        (0..self.domain.dim).map(along).fold(1.0, f64::max) - 1.0
    }

    pub fn len(&self) -> usize {
        usize::from(self.of_roots + self.domain.finest_level()) + 1
    }

    /// How many a level has along an axis.
    #[inline(always)]
    pub fn cells_along(&self, level: u8, axis: usize) -> u32 {
        let rounding = (1 << self.of_roots) - 1;
        (((u64::from(self.domain.roots[axis]) << level) + rounding) >> self.of_roots) as u32
    }

    /// One along a missing axis.
    pub fn cells(&self, level: u8) -> [u32; 3] {
        std::array::from_fn(|axis| if axis < self.domain.dim { self.cells_along(level, axis) } else { 1 })
    }

    /// The first key of the tree within a cell.
    pub fn first_key(&self, level: u8, coordinates: [u32; 3]) -> u64 {
        let above_roots = self.of_roots.saturating_sub(level);
        let in_tree = coordinates.map(|coordinate| coordinate << above_roots);
        self.domain.cell(level.saturating_sub(self.of_roots), in_tree).key
    }

    /// Takes coordinates from -1 (wrapped around) to one past the end. Outside a wall they stay out of range.
    #[inline(always)]
    pub fn wrapped<const D: usize>(&self, level: u8, mut coordinates: [u32; 3]) -> [u32; 3] {
        const MINUS_ONE: u32 = u32::MAX;
        for axis in 0..D {
            let extent = self.cells_along(level, axis);
            let coordinate = coordinates[axis];
            if coordinate >= extent && self.domain.periodic[axis] {
                coordinates[axis] = if coordinate == MINUS_ONE { extent - 1 } else { coordinate - extent };
            }
        }
        coordinates
    }
}
