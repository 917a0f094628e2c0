//! How every HDF5 file is opened.

use hdf5_metno::FileBuilder;

/// Without HDF5's own `flock`, which many cluster file systems refuse. No file is changed once it has its name.
pub fn unlocked() -> FileBuilder {
    #[allow(unused_mut)]
    let mut options = FileBuilder::new();
    #[cfg(hdf5_can_skip_locks)]
    options.with_fapl(|access| access.file_locking(false));
    options
}
