//! One HDF5 file that all ranks write.
//!
//! The first rank lays the file out alone and reserves its space, so that a full disk shows where the others
//! can be told, and not inside a collective call.
//!
//! A rank's share of a dataset is one range of the file. Small shares go in one collective write, which MPI can join into
//! large ones. Large shares go piece by piece, independently: a collective write of such pieces would have holes between
//! them, which MPI reads and writes back.

use super::access::unlocked;
use super::{cannot_write, partial_name};
use crate::error::Result;
use crate::parallel::Comm;
use hdf5_metno::dataset::{AllocTime, FillTime};
use hdf5_metno::plist::PropertyList;
use hdf5_metno::{Dataset, Dataspace, Datatype, File, Group, H5Type, Hyperslab, Selection, SliceOrIndex};
use hdf5_metno_sys::h5d::H5Dwrite;
use std::ops::Range;
use std::path::Path;

/// Per independent write: far below MPI's 2 GiB, and small beside the solution.
const BYTES_AT_ONCE: usize = 4 << 20;
/// The largest share that is written collectively.
const SMALL_SHARE: usize = 1 << 19;
/// What a rank that joins those may hold at a time, in the MPI libraries' default settings.
const JOINED_BYTES: usize = 64 << 20;

/// The most memory that writing takes on a rank, if its share of the largest dataset has these `bytes`.
pub fn buffer_bytes(bytes: f64, ranks: usize) -> f64 {
    let joined = if ranks > 1 { ranks as f64 * bytes.min(SMALL_SHARE as f64) } else { 0.0 };
    bytes.min(BYTES_AT_ONCE as f64) + joined.min(JOINED_BYTES as f64)
}

/// This rank's place among the rows of a dataset with one row per element.
#[derive(Clone, Copy)]
pub struct Share {
    pub first: usize,
    pub count: usize,
    pub total: usize,
    largest: usize,
}

impl Share {
    /// The share of a rank that has `count` elements. Collective.
    pub fn of(comm: &Comm, count: usize) -> Share {
        let first = comm.prefix_sum(count as u64) as usize;
        let total = comm.sum(count as u64) as usize;
        Share { first, count, total, largest: comm.max([count as f64])[0] as usize }
    }
}

pub struct SharedFile<'a> {
    comm: &'a Comm,
    file: File,
    /// A rank that has failed keeps taking part, and speaks up at the end.
    outcome: hdf5_metno::Result<()>,
}

/// Declares a dataset whose space exists before any rank writes to it.
pub fn declare<T: H5Type>(group: &Group, name: &str, shape: &[usize]) -> hdf5_metno::Result<()> {
    let builder =
        group.new_dataset::<T>().no_chunk().alloc_time(Some(AllocTime::Early)).fill_time(FillTime::Never);
    builder.obj_track_times(false).shape(shape).create(name).map(drop)
}

pub fn set_attribute<T: H5Type>(group: &Group, name: &str, value: T) -> hdf5_metno::Result<()> {
    group.new_attr::<T>().create(name)?.write_scalar(&value)
}

impl SharedFile<'_> {
    /// Writes a file of about `bytes` under its partial name, which is removed if anything fails. Collective.
    pub fn write(
        comm: &Comm,
        path: &Path,
        bytes: usize,
        lay_out: impl FnOnce(&File) -> hdf5_metno::Result<()>,
        fill: impl FnOnce(&mut SharedFile),
    ) -> Result<()> {
        let partial = partial_name(path);
        let failure = |cause: hdf5_metno::Error| cannot_write(path, cause);
        let attempt = || {
            comm.on_root(|| {
                create_empty(comm, &partial);
                reserve(&partial, bytes as u64 + (1 << 15)).map_err(|cause| cannot_write(path, cause))?;
                let file = unlocked().create(&partial).map_err(failure)?;
                lay_out(&file).and_then(|()| file.close()).map_err(failure)?;
                reserve(&partial, 0).map_err(|cause| cannot_write(path, cause))
            })?;
            // A rank that cannot reach the file must not leave the others inside the collective open.
            comm.agree(
                std::fs::File::options()
                    .write(true)
                    .open(&partial)
                    .map_err(|cause| cannot_write(path, cause)),
            )?;
            let mut shared = SharedFile {
                comm,
                file: comm.agree(open(comm, &partial).map_err(failure))?,
                outcome: Ok(()),
            };
            fill(&mut shared);
            let flushed = shared.file.flush();
            comm.agree(shared.outcome.and(flushed).and(shared.file.close()).map_err(failure))
        };
        attempt().inspect_err(|_| drop(comm.is_root().then(|| std::fs::remove_file(&partial))))
    }

    /// Writes a dataset, and returns its place in the file. `first_row` gives the row at which an element of the whole
    /// mesh begins, and `values` appends the rows of a range of local elements. Collective.
    pub fn write_elements<T: H5Type>(
        &mut self,
        name: &str,
        share: Share,
        first_row: impl Fn(usize) -> usize,
        mut values: impl FnMut(Range<usize>, &mut Vec<T>),
    ) -> Range<u64> {
        let dataset = self.file.dataset(name);
        // No rank may enter a collective write that another cannot.
        if self.comm.any(dataset.is_err()) {
            self.note(dataset.map(drop));
            return 0..0;
        }
        let dataset = dataset.expect("no rank has failed");
        let bytes = dataset.size() * size_of::<T>();
        let bytes_per_element = bytes.div_ceil(share.total);
        let is_collective = self.comm.size() > 1 && share.largest * bytes_per_element <= SMALL_SHARE;
        let at_once = (BYTES_AT_ONCE / bytes_per_element).max(1);

        let mut buffer = Vec::new();
        // A rank without elements takes part once.
        for start in (0..share.count.max(1)).step_by(at_once) {
            let end = (start + at_once).min(share.count);
            let rows = first_row(share.first + start)..first_row(share.first + end);
            buffer.clear();
            buffer.reserve((end - start) * bytes_per_element / size_of::<T>());
            values(start..end, &mut buffer);
            self.note(write_rows(&dataset, rows, &buffer, is_collective));
        }
        let offset = dataset.offset().unwrap_or(0);
        offset..offset + bytes as u64
    }

    fn note(&mut self, outcome: hdf5_metno::Result<()>) {
        if self.outcome.is_ok() {
            self.outcome = outcome;
        }
    }
}

/// The safe interface writes independently only.
fn write_rows<T: H5Type>(
    dataset: &Dataset,
    rows: Range<usize>,
    values: &[T],
    is_collective: bool,
) -> hdf5_metno::Result<()> {
    let shape = dataset.shape();
    let width: usize = shape[1..].iter().product();
    assert_eq!(values.len(), rows.len() * width, "{} has the wrong number of values", dataset.name());
    let selection = if rows.is_empty() {
        Selection::Points(Default::default())
    } else {
        let slices = [rows, 0..width].into_iter().take(shape.len()).map(SliceOrIndex::from);
        Hyperslab::from(Vec::from_iter(slices)).into()
    };
    let in_file = dataset.space()?.select(selection)?;
    let in_memory = Dataspace::try_new(values.len())?;
    let datatype = Datatype::from_type::<T>()?;
    let transfer = transfer_mode(is_collective)?;
    // SAFETY: there are as many values of the datatype as both selections have, and every identifier belongs to an
    // object that outlives the call.
    let status = hdf5_metno::sync::sync(|| unsafe {
        H5Dwrite(
            dataset.id(),
            datatype.id(),
            in_memory.id(),
            in_file.id(),
            transfer.id(),
            values.as_ptr().cast(),
        )
    });
    hdf5_metno::h5check(status).map(drop)
}

/// A parallel file system fixes a file's striping when it is created, and only MPI knows the user's hints for that. A
/// failure shows when the space is reserved.
fn create_empty(comm: &Comm, path: &Path) {
    let _ = std::fs::remove_file(path);
    if comm.size() > 1 {
        #[cfg(feature = "mpi")]
        crate::parallel::create_file(path);
    }
}

/// Opens the file for writing on every rank. Collective.
fn open(comm: &Comm, path: &Path) -> hdf5_metno::Result<File> {
    let mut options = unlocked();
    #[cfg(feature = "mpi")]
    if comm.size() > 1 {
        // One rank reads the metadata for all.
        options
            .with_fapl(|access| access.mpio(crate::parallel::raw_world(), None).all_coll_metadata_ops(true));
    }
    let _ = (comm, &mut options);
    options.open_rw(path)
}

fn transfer_mode(is_collective: bool) -> hdf5_metno::Result<PropertyList> {
    use hdf5_metno_sys::h5p;
    // SAFETY: the new list's identifier is checked, and then owned by the wrapper alone.
    hdf5_metno::sync::sync(|| unsafe {
        let list: PropertyList = hdf5_metno::from_id(hdf5_metno::h5check(h5p::H5Pcreate(
            *hdf5_metno::globals::H5P_DATASET_XFER,
        ))?)?;
        if is_collective {
            #[cfg(feature = "mpi")]
            hdf5_metno::h5check(h5p::H5Pset_dxpl_mpio(
                list.id(),
                h5p::H5FD_mpio_xfer_t::H5FD_MPIO_COLLECTIVE,
            ))?;
        }
        Ok(list)
    })
}

/// Claims disk space for a file's present length, or for `bytes` if that is more.
fn reserve(path: &Path, bytes: u64) -> std::io::Result<()> {
    let file = std::fs::File::options().write(true).create(true).truncate(false).open(path)?;
    let length = bytes.max(file.metadata()?.len());
    file.set_len(length)?;
    #[cfg(target_os = "linux")]
    {
        use std::os::fd::AsRawFd;
        // SAFETY: the descriptor is open for the whole call.
        if unsafe { libc::fallocate(file.as_raw_fd(), 0, 0, length as libc::off_t) } != 0 {
            let error = std::io::Error::last_os_error();
            if matches!(error.raw_os_error(), Some(libc::ENOSPC | libc::EDQUOT | libc::EFBIG)) {
                return Err(error);
            }
        }
    }
    Ok(())
}
