//! Listing, reading and preparing files.

use std::path::Path;

/// Sorted, and empty if there is no such directory.
pub fn names(directory: impl AsRef<Path>) -> Vec<String> {
    let entries = std::fs::read_dir(directory).into_iter().flatten().flatten();
    let mut names: Vec<String> = entries.map(|entry| entry.file_name().to_string_lossy().into()).collect();
    names.sort();
    names
}

#[track_caller]
pub fn bytes(path: impl AsRef<Path>) -> Vec<u8> {
    std::fs::read(&path).unwrap_or_else(|cause| panic!("{}: {cause}", path.as_ref().display()))
}

#[track_caller]
pub fn text(path: impl AsRef<Path>) -> String {
    String::from_utf8_lossy(&bytes(path)).into()
}

/// Oldest first.
pub fn checkpoint_steps(directory: &Path) -> Vec<u64> {
    let step = |name: &String| name.strip_prefix("checkpoint_")?.strip_suffix(".h5")?.parse().ok();
    let mut steps: Vec<u64> = names(directory).iter().filter_map(step).collect();
    steps.sort_unstable();
    steps
}

/// The bytes of an HDF5 file after an edit. Empty `original` bytes stand for a new file.
///
/// A job that another test starts meanwhile inherits HDF5's lock, so the edited file itself is of no use.
pub fn edited_hdf5(original: &[u8], edit: impl FnOnce(&hdf5_metno::File)) -> Vec<u8> {
    let scratch = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&scratch, original).unwrap();
    let open = if original.is_empty() { hdf5_metno::File::create } else { hdf5_metno::File::open_rw };
    let file = open(scratch.path()).unwrap();
    edit(&file);
    file.close().unwrap();
    bytes(&scratch)
}
