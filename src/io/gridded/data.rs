//! Reads the cells around a rank's elements, a small block at a time.

use super::arrays::Arrays;
use super::projection::{Cells, Projection, Projector};
use crate::config::{DataFile, StateLayout};
use crate::dg::{Field, Grid};
use crate::error::Result;
use crate::mesh::{Cell, Domain};
use crate::parallel::ExactSum;
use crate::simd::LANES;
use std::array::from_fn;
use std::ops::Range;

/// The cells of a block, without those around it.
const CELLS_AT_ONCE: usize = 1 << 16;

pub struct GriddedData {
    arrays: Arrays,
    /// The gas's variables come first among them, and then the scalars.
    layout: StateLayout,
}

/// The data on this rank's elements.
pub struct Projected {
    /// The variables that a user gives, at the nodes.
    pub primitives: Field,
    /// That of the cells.
    pub kinetic_energy: ExactSum,
    /// `None` for one that has no dataset.
    pub scalars: Vec<Option<ProjectedScalar>>,
}

pub struct ProjectedScalar {
    /// Those at the nodes, and then the mean of `ρs`.
    pub values: Field,
    /// Of the cells.
    pub least: f64,
    pub greatest: f64,
}

impl GriddedData {
    pub fn open(settings: &DataFile, domain: &Domain, layout: StateLayout) -> Result<GriddedData> {
        Ok(GriddedData { arrays: Arrays::open(settings, domain)?, layout })
    }

    pub fn project(&self, grid: &Grid) -> Result<Projected> {
        let variables = self.layout.variables.conserved;
        let empty = || ProjectedScalar {
            values: Field::new(grid.batches(), grid.basis.nodes + 1),
            least: f64::INFINITY,
            greatest: f64::NEG_INFINITY,
        };
        let mut projected = Projected {
            primitives: Field::new(grid.batches(), grid.basis.nodes * variables),
            kinetic_energy: ExactSum::default(),
            scalars: (variables..self.arrays.count())
                .map(|index| self.arrays.has(index).then(empty))
                .collect(),
        };
        let projector = Projector::new(&grid.basis, grid.domain(), self.arrays.shape);
        let all = &grid.forest.leaves;
        let mut pending = Vec::from_iter((!all.is_empty()).then_some(0..all.len()));
        while let Some(leaves) = pending.pop() {
            let cells = cells_of(&projector, &all[leaves.clone()]);
            if count(&cells) <= CELLS_AT_ONCE {
                let blocks = self.arrays.read(&self.with_margin(&cells))?;
                for leaf in leaves {
                    let mut projection = projector.start(all[leaf], self.layout);
                    projection.add(&cells, &blocks);
                    store(grid, leaf, projection, &mut projected);
                }
            } else if leaves.len() == 1 {
                let mut projection = projector.start(all[leaves.start], self.layout);
                self.add_in_parts(cells, &mut projection)?;
                store(grid, leaves.start, projection, &mut projected);
            } else {
                let middle = leaves.start + leaves.len() / 2;
                pending.extend([middle..leaves.end, leaves.start..middle]);
            }
        }
        Ok(projected)
    }

    /// The parts depend on the element alone, and so do the bits of their sum.
    fn add_in_parts(&self, cells: Cells, projection: &mut Projection) -> Result<()> {
        if count(&cells) <= CELLS_AT_ONCE {
            projection.add(&cells, &self.arrays.read(&self.with_margin(&cells))?);
            return Ok(());
        }
        let longest = (0..cells.len()).max_by_key(|&axis| cells[axis].len()).unwrap_or(0);
        let Range { start, end } = cells[longest];
        for half in [start..start.midpoint(end), start.midpoint(end)..end] {
            let mut part = cells.clone();
            part[longest] = half;
            self.add_in_parts(part, projection)?;
        }
        Ok(())
    }

    /// With one more cell on each side, for the slopes.
    fn with_margin(&self, cells: &Cells) -> Cells {
        from_fn(|axis| {
            cells[axis].start.saturating_sub(1)..(cells[axis].end + 1).min(self.arrays.shape[axis])
        })
    }
}

fn count(cells: &Cells) -> usize {
    cells.iter().map(Range::len).product()
}

/// The least block that covers some leaves.
fn cells_of(projector: &Projector, leaves: &[Cell]) -> Cells {
    from_fn(|axis| {
        let ranges = leaves.iter().map(|&leaf| projector.cells(leaf, axis));
        ranges.reduce(|a, b| a.start.min(b.start)..a.end.max(b.end)).unwrap_or(0..0)
    })
}

fn store(grid: &Grid, leaf: usize, projection: Projection, projected: &mut Projected) {
    let volume = grid.domain().cell_volume(grid.forest.leaves[leaf].level);
    projected.kinetic_energy.add(volume * projection.kinetic_energy());
    let slot = grid.layout.slot_of_leaf[leaf] as usize;
    for (index, scalar) in projected.scalars.iter_mut().enumerate() {
        let Some(scalar) = scalar else { continue };
        let (sum, amount) = projection.scalar(index);
        scalar.least = scalar.least.min(sum.least);
        scalar.greatest = scalar.greatest.max(sum.greatest);
        for (pack, &value) in
            scalar.values.rows().row(slot / LANES).iter_mut().zip(sum.nodal.iter().chain([&amount]))
        {
            pack.0[slot % LANES..].fill(value);
        }
    }
    let primitives = projection.primitives();
    let mut rows = projected.primitives.rows();
    for (node, packs) in rows.row(slot / LANES).chunks_exact_mut(primitives.len()).enumerate() {
        for (pack, values) in packs.iter_mut().zip(&primitives) {
            // Leaves come in order, so the lanes after this one are overwritten or stay as clones.
            pack.0[slot % LANES..].fill(values[node]);
        }
    }
}
