//! Initial data from uniform-grid arrays in an HDF5 file. A rank reads only the cells around its elements.

use super::projection::{Block, Projector};
use crate::dg::{Field, Grid};
use crate::error::{Error, Result};
use crate::mesh::Cell;
use crate::simd::LANES;
use hdf5_metno::{Dataset, File, Hyperslab, SliceOrIndex};
use std::ops::Range;
use std::path::{Path, PathBuf};

/// Elements are read in groups whose bounding block has at most this many cells.
const CELLS_AT_ONCE: usize = 1 << 20;
/// Bytes of decompressed chunks kept per dataset.
const CHUNK_CACHE: usize = 32 << 20;

pub struct GriddedData {
    path: PathBuf,
    dim: usize,
    shape: [usize; 3],
    /// Density, velocities and, for an ideal gas, pressure. A missing velocity is zero.
    datasets: Vec<(&'static str, Option<Dataset>)>,
}

fn refuse(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("gas.initial.file: {}: {cause}", path.display()))
}

impl GriddedData {
    pub fn open(path: &Path, dim: usize, with_pressure: bool) -> Result<GriddedData> {
        std::fs::File::open(path).map_err(|cause| refuse(path, cause))?;
        let opened =
            File::with_options().with_fapl(|access| access.chunk_cache(10007, CHUNK_CACHE, 0.75)).open(path);
        let file = opened.map_err(|cause| refuse(path, format!("not a readable HDF5 file ({cause})")))?;
        let names: Vec<_> =
            ["rho", "vx", "vy", "vz"][..=dim].iter().copied().chain(with_pressure.then_some("p")).collect();
        let present = file.member_names().unwrap_or_default();
        let datasets: Vec<_> = names.iter().map(|&name| (name, file.dataset(name).ok())).collect();
        if let Some((name, _)) =
            datasets.iter().find(|(name, dataset)| dataset.is_none() && !name.starts_with('v'))
        {
            return Err(refuse(path, format!("the dataset \"{name}\" is missing; the file has {present:?}")));
        }
        let shapes: Vec<_> =
            datasets.iter().filter_map(|(name, dataset)| Some((name, dataset.as_ref()?.shape()))).collect();
        for (name, shape) in &shapes {
            if shape.len() != dim || shape.contains(&0) {
                let wanted = ["(nx, ny)", "(nx, ny, nz)"][dim - 2];
                return Err(refuse(
                    path,
                    format!(
                        "the dataset \"{name}\" has the shape {shape:?}, but a {dim}D mesh needs {wanted}"
                    ),
                ));
            } else if *shape != shapes[0].1 {
                return Err(refuse(
                    path,
                    format!(
                        "the dataset \"{name}\" has the shape {shape:?}, but \"rho\" has {:?}",
                        shapes[0].1
                    ),
                ));
            }
        }
        let unused: Vec<_> = present.iter().filter(|name| !names.contains(&name.as_str())).collect();
        if !unused.is_empty() {
            log::warn!("{}: {unused:?} not used; the datasets read are {names:?}", path.display());
        }
        let shape = std::array::from_fn(|axis| shapes[0].1.get(axis).copied().unwrap_or(1));
        Ok(GriddedData { path: path.into(), dim, shape, datasets })
    }

    /// Density, velocity and pressure at the nodes.
    pub fn primitives(&self, grid: &Grid) -> Result<Field> {
        let vars = self.datasets.len();
        let mut field = Field::new(grid.batches(), grid.basis.nodes * vars);
        let projector = Projector::new(&grid.basis, grid.domain(), self.shape);
        let mut pending =
            Vec::from_iter((!grid.forest.leaves.is_empty()).then_some(0..grid.forest.leaves.len()));
        while let Some(leaves) = pending.pop() {
            let cells = self.cells_around(&projector, &grid.forest.leaves[leaves.clone()]);
            if leaves.len() > 1 && cells.iter().map(Range::len).product::<usize>() > CELLS_AT_ONCE {
                let middle = leaves.start + leaves.len() / 2;
                pending.extend([middle..leaves.end, leaves.start..middle]);
                continue;
            }
            let blocks = self
                .datasets
                .iter()
                .map(|(name, dataset)| self.read(name, dataset.as_ref(), &cells))
                .collect::<Result<Vec<_>>>()?;
            for leaf in leaves {
                let slot = grid.layout.slot_of_leaf[leaf] as usize;
                for (var, values) in
                    projector.primitives(grid.forest.leaves[leaf], &blocks).into_iter().enumerate()
                {
                    // Leaves come in order, so the lanes after this one are overwritten or stay as clones.
                    let packs = field.packs[slot / LANES * field.width + var..].iter_mut().step_by(vars);
                    packs.zip(values).for_each(|(pack, value)| pack.0[slot % LANES..].fill(value));
                }
            }
        }
        Ok(field)
    }

    /// With one more cell on each side, for the slopes.
    fn cells_around(&self, projector: &Projector, leaves: &[Cell]) -> [Range<usize>; 3] {
        std::array::from_fn(|axis| {
            let mut start = usize::MAX;
            let mut end = 0;
            for &leaf in leaves {
                let cells = projector.cells(leaf, axis);
                start = start.min(cells.start);
                end = end.max(cells.end);
            }
            start.saturating_sub(1)..(end + 1).min(self.shape[axis])
        })
    }

    fn read(&self, name: &str, dataset: Option<&Dataset>, cells: &[Range<usize>; 3]) -> Result<Block> {
        let Some(dataset) = dataset else {
            return Ok(Block {
                cells: cells.clone(),
                values: vec![0.0; cells.iter().map(Range::len).product()],
            });
        };
        let slices: Vec<SliceOrIndex> = cells[..self.dim].iter().map(|range| range.clone().into()).collect();
        let values = dataset.read_slice::<f64, _, ndarray::IxDyn>(Hyperslab::from(slices));
        let values = values.map_err(|cause| {
            refuse(&self.path, format!("cannot read the dataset \"{name}\" as numbers: {cause}"))
        })?;
        let must_be_positive = !name.starts_with('v');
        if let Some((index, value)) =
            values.indexed_iter().find(|(_, value)| !value.is_finite() || must_be_positive && **value <= 0.0)
        {
            let index: Vec<_> = (0..self.dim).map(|axis| cells[axis].start + index[axis]).collect();
            let wanted = if must_be_positive { "finite and positive" } else { "finite" };
            return Err(refuse(
                &self.path,
                format!("the dataset \"{name}\" is {value} at index {index:?}, but must be {wanted}"),
            ));
        }
        Ok(Block { cells: cells.clone(), values: values.into_raw_vec_and_offset().0 })
    }
}
