//! One HDF5 file that all ranks write collectively.
//!
//! The first rank lays the file out alone and reserves its space, so that a full disk shows where the others
//! can be told, and not inside a collective call.

use super::{cannot_write, partial_name};
use crate::error::Result;
use crate::parallel::Comm;
use hdf5_metno::dataset::{AllocTime, FillTime};
use hdf5_metno::plist::PropertyList;
use hdf5_metno::{Dataspace, Datatype, File, Group, H5Type, Hyperslab, Selection, SliceOrIndex};
use hdf5_metno_sys::h5d::H5Dwrite;
use std::ops::Range;
use std::path::Path;

/// Values per write: far below MPI's 2 GiB, and small beside the solution.
const VALUES_AT_ONCE: usize = 1 << 19;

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
                reserve(&partial, bytes as u64 + (1 << 15)).map_err(|cause| cannot_write(path, cause))?;
                File::create(&partial)
                    .and_then(|file| lay_out(&file).and_then(|()| file.close()))
                    .map_err(failure)?;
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

    /// Writes `rows` rows per element, after `skip` rows. `values` appends those of a range of local elements.
    /// Collective.
    pub fn write_elements<T: H5Type>(
        &mut self,
        name: &str,
        share: Share,
        skip: usize,
        rows: usize,
        mut values: impl FnMut(Range<usize>, &mut Vec<T>),
    ) {
        let mut attempt = || {
            let dataset = self.file.dataset(name)?;
            let shape = dataset.shape();
            let transfer = transfer_mode(self.comm)?;
            let width: usize = shape[1..].iter().product();
            let at_once = (VALUES_AT_ONCE / (rows * width)).max(1);
            let mut buffer = Vec::new();
            let mut outcome = Ok(());
            for start in (0..share.largest).step_by(at_once) {
                let elements = start.min(share.count)..(start + at_once).min(share.count);
                let first = skip + (share.first + elements.start) * rows;
                let count = elements.len() * rows;
                buffer.clear();
                values(elements, &mut buffer);
                assert_eq!(buffer.len(), count * width, "{name} has the wrong number of values");
                let ranges = [first..first + count, 0..width];
                let slices: Vec<SliceOrIndex> =
                    ranges[..shape.len()].iter().map(|range| range.clone().into()).collect();
                let selection = if count == 0 {
                    Selection::Points(Default::default())
                } else {
                    Hyperslab::from(slices).into()
                };
                let in_file = dataset.space()?.select(selection)?;
                let in_memory = Dataspace::try_new(buffer.len())?;
                let datatype = Datatype::from_type::<T>()?;
                // SAFETY: the buffer holds as many values of the datatype as both selections, and every
                // identifier belongs to an object that outlives the call.
                let status = hdf5_metno::sync::sync(|| unsafe {
                    H5Dwrite(
                        dataset.id(),
                        datatype.id(),
                        in_memory.id(),
                        in_file.id(),
                        transfer.id(),
                        buffer.as_ptr().cast(),
                    )
                });
                outcome = outcome.and(hdf5_metno::h5check(status).map(drop));
            }
            outcome
        };
        let outcome = attempt();
        self.outcome = std::mem::replace(&mut self.outcome, Ok(())).and(outcome);
    }
}

/// Opens the file for writing on every rank. Collective.
fn open(comm: &Comm, path: &Path) -> hdf5_metno::Result<File> {
    let mut options = File::with_options();
    #[cfg(feature = "mpi")]
    if comm.size() > 1 {
        options.with_fapl(|access| access.mpio(crate::parallel::raw_world(), None));
    }
    let _ = (comm, &mut options);
    options.open_rw(path)
}

/// The safe interface writes independently only.
fn transfer_mode(comm: &Comm) -> hdf5_metno::Result<PropertyList> {
    use hdf5_metno_sys::h5p;
    // SAFETY: the new list's identifier is checked, and then owned by the wrapper alone.
    hdf5_metno::sync::sync(|| unsafe {
        let list: PropertyList = hdf5_metno::from_id(hdf5_metno::h5check(h5p::H5Pcreate(
            *hdf5_metno::globals::H5P_DATASET_XFER,
        ))?)?;
        #[cfg(feature = "mpi")]
        if comm.size() > 1 {
            hdf5_metno::h5check(h5p::H5Pset_dxpl_mpio(
                list.id(),
                h5p::H5FD_mpio_xfer_t::H5FD_MPIO_COLLECTIVE,
            ))?;
        }
        let _ = comm;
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
