//! A trailer with a checksum of every byte before it, so that HDF5 never sees a damaged checkpoint.
//!
//! It holds the tag, the length of what precedes it and the checksum, in little-endian order. The checksum
//! is the wrapping sum of the XXH3 hashes of 4 MiB blocks, each seeded with its index; ranks share the blocks.

use crate::error::{Error, Result};
use crate::parallel::Comm;
use std::fs::File;
use std::io::Write;
use std::os::unix::fs::FileExt;
use std::path::Path;

const TAG: u64 = u64::from_le_bytes(*b"hypgrav\n");
const TRAILER: u64 = 24;
const BLOCK: u64 = 4 << 20;

fn failure(cause: std::io::Error) -> Error {
    Error::Failed(cause.to_string())
}

/// The checksum of a file's first `length` bytes. Collective.
fn checksum(comm: &Comm, file: &File, length: u64) -> Result<u64> {
    let mut buffer = Vec::new();
    let own =
        (0..length.div_ceil(BLOCK)).skip(comm.rank()).step_by(comm.size()).try_fold(0u64, |sum, block| {
            buffer.resize((length - block * BLOCK).min(BLOCK) as usize, 0);
            file.read_exact_at(&mut buffer, block * BLOCK)?;
            Ok(sum.wrapping_add(xxhash_rust::xxh3::xxh3_64_with_seed(&buffer, block)))
        });
    Ok(comm.sum(comm.agree(own.map_err(failure))?))
}

/// The file, and the greatest length that any rank sees. Collective.
fn open(comm: &Comm, path: &Path) -> Result<(File, u64)> {
    let (length, file) =
        comm.agree(File::open(path).and_then(|file| Ok((file.metadata()?.len(), file))).map_err(failure))?;
    Ok((file, comm.max([length as f64])[0] as u64))
}

/// Adds the trailer to a finished file. Collective.
pub fn append(comm: &Comm, path: &Path) -> Result<()> {
    let (file, length) = open(comm, path)?;
    let trailer = [TAG, length, checksum(comm, &file, length)?].map(u64::to_le_bytes);
    comm.on_root(|| {
        File::options()
            .append(true)
            .open(path)
            .and_then(|mut file| file.write_all(trailer.as_flattened()))
            .map_err(failure)
    })?;
    Ok(())
}

/// Checks a file against its trailer. The error says what is wrong, without the path. Collective.
pub fn verify(comm: &Comm, path: &Path) -> Result<()> {
    let (file, whole) = open(comm, path)?;
    let length = whole.saturating_sub(TRAILER);
    let mut trailer = [[0; 8]; 3];
    let is_read = file.read_exact_at(trailer.as_flattened_mut(), length).is_ok();
    let [tag, stated_length, stated] = trailer.map(u64::from_le_bytes);
    if comm.any(!is_read || tag != TAG || stated_length != length) {
        return Err(Error::Failed("it is truncated or not a checkpoint: its checksum is missing".into()));
    }
    if comm.any(checksum(comm, &file, length)? != stated) {
        return Err(Error::Failed("it is corrupted: its checksum does not match".into()));
    }
    Ok(())
}
