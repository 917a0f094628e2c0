//! The datasets of a file, as arrays whose first index is x. HDF5 gives zeros for much that it cannot find, so this
//! looks for itself.

use super::projection::{Block, Cells};
use crate::config::{DataFile, DatasetName, axis_orders};
use crate::error::{Error, Result};
use crate::io::access::unlocked;
use crate::mesh::Domain;
use hdf5_metno::dataset::Layout;
use hdf5_metno::{Dataset, File, Hyperslab, SliceOrIndex};
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

/// Bytes of decompressed chunks kept per dataset.
const CHUNK_CACHE: usize = 2 << 20;
/// A prime, as HDF5 asks.
const CACHE_SLOTS: usize = 1009;
/// The order of the axes is in doubt if another makes the cells squarer by this factor.
const SQUARER: f64 = 1.01;

pub struct Arrays {
    path: PathBuf,
    dim: usize,
    /// For each index of a dataset, the axis that it runs along.
    axes: [usize; 3],
    /// The cells along x, y and z.
    pub shape: [usize; 3],
    /// Density, velocities and, for an ideal gas, pressure; then the scalars. What is missing reads as zero.
    datasets: Vec<(DatasetName, Option<Dataset>)>,
}

fn refuse(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("gas.initial.file: {}: {cause}", path.display()))
}

impl Arrays {
    pub fn open(settings: &DataFile, domain: &Domain) -> Result<Arrays> {
        let path = &settings.path;
        std::fs::File::open(path).map_err(|cause| refuse(path, cause))?;
        let opened =
            unlocked().with_fapl(|access| access.chunk_cache(CACHE_SLOTS, CHUNK_CACHE, 0.75)).open(path);
        let file = opened.map_err(|cause| refuse(path, format!("not a readable HDF5 file ({cause})")))?;

        let mut datasets = Vec::new();
        for name in &settings.datasets {
            let dataset = open_dataset(&file, path, name).map_err(|cause| refuse(path, cause))?;
            datasets.push((name.clone(), dataset));
        }
        let stored_shape = common_shape(&datasets, domain.dim).map_err(|cause| refuse(path, cause))?;
        warn_of_unused(&file, settings, &datasets);
        if settings.axes.is_none() {
            warn_of_axes(path, &stored_shape, domain);
        }
        let axes = settings.axes.unwrap_or([0, 1, 2]);
        Ok(Arrays {
            path: path.clone(),
            dim: domain.dim,
            axes,
            shape: shape_by_axis(&stored_shape, axes),
            datasets,
        })
    }

    pub fn count(&self) -> usize {
        self.datasets.len()
    }

    pub fn has(&self, index: usize) -> bool {
        self.datasets[index].1.is_some()
    }

    /// These cells of each array.
    pub fn read(&self, cells: &Cells) -> Result<Vec<Block>> {
        let read_one = |(name, dataset): &(DatasetName, Option<Dataset>)| {
            let values = match dataset {
                Some(dataset) => {
                    self.read_values(name, dataset, cells).map_err(|cause| refuse(&self.path, cause))?
                }
                None => vec![0.0; cells.iter().map(|range| range.len()).product()],
            };
            Ok(Block { cells: cells.clone(), values })
        };
        self.datasets.iter().map(read_one).collect()
    }

    fn read_values(
        &self,
        name: &DatasetName,
        dataset: &Dataset,
        cells: &Cells,
    ) -> std::result::Result<Vec<f64>, String> {
        let path = &name.path;
        let axes = &self.axes[..self.dim];
        let slices: Vec<SliceOrIndex> = axes.iter().map(|&axis| cells[axis].clone().into()).collect();
        let values = dataset
            .read_slice::<f64, _, ndarray::IxDyn>(Hyperslab::from(slices))
            .map_err(|cause| format!("cannot read the dataset \"{path}\" as numbers: {cause}"))?;

        let must_be_positive = name.must_be_positive;
        let is_bad = |value: f64| !value.is_finite() || must_be_positive && value <= 0.0;
        if values.iter().any(|&value| is_bad(value))
            && let Some((index, value)) = values.indexed_iter().find(|(_, value)| is_bad(**value))
        {
            let index: Vec<_> = (0..self.dim).map(|place| cells[axes[place]].start + index[place]).collect();
            let wanted = if must_be_positive { "finite and positive" } else { "finite" };
            return Err(format!(
                "the dataset \"{path}\" is {value} at index {index:?}, but must be {wanted}"
            ));
        }

        let mut place_of_axis = vec![0; self.dim];
        for (place, &axis) in axes.iter().enumerate() {
            place_of_axis[axis] = place;
        }
        Ok(values.permuted_axes(place_of_axis).iter().copied().collect())
    }
}

/// `None` only for an optional dataset that has no entry at all.
fn open_dataset(
    file: &File,
    file_path: &Path,
    name: &DatasetName,
) -> std::result::Result<Option<Dataset>, String> {
    let DatasetName { variable, path, is_optional, .. } = name;
    if path.is_empty() || !file.link_exists(path) {
        if *is_optional {
            return Ok(None);
        }
        return Err(format!(
            "the dataset \"{path}\" is missing; the file has {:?}; name another with gas.initial.datasets.{variable}",
            members(file, if file.group(name.group()).is_ok() { name.group() } else { "" })
        ));
    }
    let dataset = file.dataset(path).map_err(|_| match file.group(path) {
        Ok(_) => format!(
            "\"{path}\" is a group and no dataset; it has {:?}; name one with gas.initial.datasets.{variable}",
            members(file, &format!("{path}/"))
        ),
        Err(cause) => format!("the dataset \"{path}\" cannot be opened, and may be a link to what has moved ({cause})"),
    })?;
    match dataset.layout() {
        Layout::Virtual => check_sources(file_path, path, &dataset)?,
        _ if is_partly_unwritten(&dataset) => log::warn!(
            "{}: some or all of the dataset \"{path}\" has never been written, and has its fill value",
            file_path.display()
        ),
        _ => (),
    }
    Ok(Some(dataset))
}

/// A virtual dataset would give its fill value in place of a source that it cannot open.
fn check_sources(file_path: &Path, path: &str, dataset: &Dataset) -> std::result::Result<(), String> {
    let mappings = dataset.dcpl().and_then(|list| list.get_virtual_map());
    let mappings =
        mappings.map_err(|cause| format!("cannot list the sources of the dataset \"{path}\": {cause}"))?;
    let sources: BTreeSet<_> =
        mappings.iter().map(|mapping| (&mapping.src_filename, &mapping.src_dataset)).collect();
    for (file_name, source) in sources {
        let given = if file_name == "." { file_path } else { Path::new(file_name) };
        // The places in which HDF5 looks.
        let bare = if given.is_absolute() { Path::new(given.file_name().unwrap_or_default()) } else { given };
        let beside = file_path.parent().unwrap_or(Path::new("")).join(bare);
        let has_source = |place: &Path| unlocked().open(place).and_then(|file| file.dataset(source)).is_ok();
        if ![given, &beside, bare].into_iter().any(has_source) {
            return Err(format!(
                "the dataset \"{path}\" takes values from \"{source}\" in {file_name}, which cannot be opened"
            ));
        }
    }
    Ok(())
}

fn is_partly_unwritten(dataset: &Dataset) -> bool {
    match (dataset.chunk(), dataset.num_chunks()) {
        (Some(chunk), Some(written)) => {
            written < dataset.shape().iter().zip(chunk).map(|(cells, chunk)| cells.div_ceil(chunk)).product()
        }
        _ => dataset.storage_size() == 0,
    }
}

/// The paths of what a group holds. `group` is empty, or ends with a slash.
fn members(file: &File, group: &str) -> Vec<String> {
    let names = file.group(if group.is_empty() { "/" } else { group }).and_then(|group| group.member_names());
    names.unwrap_or_default().iter().map(|name| format!("{group}{name}")).collect()
}

fn common_shape(
    datasets: &[(DatasetName, Option<Dataset>)],
    dim: usize,
) -> std::result::Result<Vec<usize>, String> {
    let shapes: Vec<_> =
        datasets.iter().filter_map(|(name, dataset)| Some((&name.path, dataset.as_ref()?.shape()))).collect();
    let (density, common) = &shapes[0];
    for (path, shape) in &shapes {
        let complaint = if shape.len() != dim || shape.contains(&0) {
            format!("a {dim}D mesh needs {}", ["(nx, ny)", "(nx, ny, nz)"][dim - 2])
        } else if shape != common {
            format!("\"{density}\" has {common:?}")
        } else {
            continue;
        };
        return Err(format!("the dataset \"{path}\" has the shape {shape:?}, but {complaint}"));
    }
    Ok(common.clone())
}

fn shape_by_axis(stored_shape: &[usize], axes: [usize; 3]) -> [usize; 3] {
    let mut shape = [1; 3];
    for (&cells, axis) in stored_shape.iter().zip(axes) {
        shape[axis] = cells;
    }
    shape
}

/// What lies beside the density may be a velocity under another name.
fn warn_of_unused(file: &File, settings: &DataFile, datasets: &[(DatasetName, Option<Dataset>)]) {
    let is_used = |member: &str| {
        let member = member.trim_start_matches('/');
        let mut paths = settings.datasets.iter().map(|name| name.path.trim_start_matches('/'));
        paths.any(|path| {
            path.strip_prefix(member).is_some_and(|rest| rest.is_empty() || rest.starts_with('/'))
        })
    };
    let mut unused = members(file, settings.datasets[0].group());
    unused.retain(|member| !is_used(member));
    let is_all_named = settings.datasets.iter().all(|name| !name.is_optional);
    if !unused.is_empty() && !is_all_named {
        let read: Vec<_> =
            datasets.iter().filter(|(_, dataset)| dataset.is_some()).map(|(name, _)| &name.path).collect();
        log::warn!("{}: {unused:?} not used; the datasets read are {read:?}", settings.path.display());
    }
}

fn warn_of_axes(path: &Path, stored_shape: &[usize], domain: &Domain) {
    let elongation = |axes: [usize; 3]| {
        let shape = shape_by_axis(stored_shape, axes);
        let sides = || (0..domain.dim).map(|axis| domain.length(axis) / shape[axis] as f64);
        sides().fold(0.0, f64::max) / sides().fold(f64::INFINITY, f64::min)
    };
    let orders = axis_orders(domain.dim);
    let (assumed, assumed_axes) = orders[0];
    let squarest = orders.iter().min_by(|a, b| elongation(a.1).total_cmp(&elongation(b.1)));
    if let Some((word, axes)) = squarest
        && SQUARER * elongation(*axes) < elongation(assumed_axes)
    {
        log::warn!(
            "{}: the axes may be swapped: the shape {stored_shape:?} gives cells with sides in a ratio of {:.2}; \
             set gas.initial.axes = \"{word}\", or \"{assumed}\" if the first index is x",
            path.display(),
            elongation(assumed_axes)
        );
    }
}
