//! A trailer with a checksum of every byte before it, so that HDF5 never sees a damaged checkpoint.
//!
//! It holds a tag, the length of what precedes it and the checksum, in little-endian order. The checksum is zlib's CRC-32.
//! That of a whole follows from those of its pieces, so each rank sums what it writes, and nothing is read back but HDF5's
//! own records.

use crate::error::{Error, Result};
use crate::parallel::Comm;
use crc32fast::Hasher;
use std::fs::File;
use std::io::Write;
use std::ops::Range;
use std::os::unix::fs::FileExt;
use std::path::Path;

const TAG: u64 = u64::from_le_bytes(*b"hypgrav2");
/// Format 1 has another checksum: see [`checksum_of_blocks`].
const TAG_OF_FORMAT_1: u64 = u64::from_le_bytes(*b"hypgrav\n");
const TRAILER: u64 = 24;
const BLOCK: u64 = 4 << 20;

/// A range of the file that the ranks have written between them.
pub struct Written {
    pub whole: Range<u64>,
    pub own: Piece,
}

/// Successive bytes of the file.
pub struct Piece {
    pub crc: u32,
    pub end: u64,
}

impl Piece {
    fn read(file: &File, range: Range<u64>) -> std::io::Result<Piece> {
        let mut hasher = Hasher::new();
        let mut buffer = Vec::new();
        for start in range.clone().step_by(BLOCK as usize) {
            buffer.resize((range.end - start).min(BLOCK) as usize, 0);
            file.read_exact_at(&mut buffer, start)?;
            hasher.update(&buffer);
        }
        Ok(Piece { crc: hasher.finalize(), end: range.end })
    }

    /// The CRC of a file of this `length` is the exclusive or of these terms of its pieces.
    fn term(&self, length: u64) -> u32 {
        let mut hasher = Hasher::new_with_initial(self.crc);
        hasher.combine(&Hasher::new_with_initial_len(0, length - self.end));
        hasher.finalize()
    }
}

fn failure(cause: std::io::Error) -> Error {
    Error::Failed(cause.to_string())
}

/// The CRC of a file of this `length`, which the `pieces` of all ranks tile. Collective.
fn joint_crc<'a>(comm: &Comm, pieces: impl Iterator<Item = &'a Piece>, length: u64) -> u64 {
    let own = pieces.fold(0, |sum, piece| sum ^ piece.term(length));
    let mut counts: [i64; 32] = std::array::from_fn(|bit| i64::from(own >> bit & 1));
    comm.sum_integers(&mut counts);
    counts.iter().enumerate().map(|(bit, count)| (*count as u64 % 2) << bit).sum()
}

/// Adds the trailer to a finished file. Collective.
pub fn append(comm: &Comm, path: &Path, written: &[Written]) -> Result<()> {
    let rest = comm.on_root(|| read_rest(path, written).map_err(failure))?.unwrap_or_default();
    let length = comm.sum(rest.last().map_or(0, |piece| piece.end));
    let checksum = joint_crc(comm, written.iter().map(|range| &range.own).chain(&rest), length);
    let trailer = [TAG, length, checksum].map(u64::to_le_bytes);
    comm.on_root(|| {
        let mut file = File::options().append(true).open(path).map_err(failure)?;
        file.write_all(trailer.as_flattened()).map_err(failure)
    })?;
    Ok(())
}

/// What lies before, between and after the `written` ranges.
fn read_rest(path: &Path, written: &[Written]) -> std::io::Result<Vec<Piece>> {
    let file = File::open(path)?;
    let length = file.metadata()?.len();
    let mut ranges: Vec<_> = written.iter().map(|range| range.whole.clone()).collect();
    ranges.sort_by_key(|range| range.start);
    ranges.push(length..length);
    let mut pieces = Vec::new();
    let mut start = 0;
    for range in ranges {
        if range.start < start {
            return Err(std::io::ErrorKind::UnexpectedEof.into());
        }
        pieces.push(Piece::read(&file, start..range.start)?);
        start = range.end;
    }
    Ok(pieces)
}

/// Checks a file against its trailer. The error says what is wrong, without the path. Collective.
pub fn verify(comm: &Comm, path: &Path) -> Result<()> {
    let file = comm.agree(File::open(path).map_err(failure))?;
    let seen = comm.agree(file.metadata().map_err(failure))?.len();
    let length = (comm.max([seen as f64])[0] as u64).saturating_sub(TRAILER);
    let mut trailer = [[0; 8]; 3];
    let is_read = file.read_exact_at(trailer.as_flattened_mut(), length).is_ok();
    let [tag, stated_length, stated] = trailer.map(u64::from_le_bytes);
    if comm.any(!is_read || ![TAG, TAG_OF_FORMAT_1].contains(&tag) || stated_length != length) {
        return Err(Error::Failed("it is truncated or not a checkpoint: its checksum is missing".into()));
    }
    let checksum =
        if tag == TAG { read_crc(comm, &file, length)? } else { checksum_of_blocks(comm, &file, length)? };
    if comm.any(checksum != stated) {
        return Err(Error::Failed("it is corrupted: its checksum does not match".into()));
    }
    Ok(())
}

/// Of a file's first `length` bytes. Collective.
fn read_crc(comm: &Comm, file: &File, length: u64) -> Result<u64> {
    let start_of = |rank: usize| (u128::from(length) * rank as u128 / comm.size() as u128) as u64;
    let own = Piece::read(file, start_of(comm.rank())..start_of(comm.rank() + 1));
    Ok(joint_crc(comm, [comm.agree(own.map_err(failure))?].iter(), length))
}

/// The wrapping sum of the XXH3 hashes of the blocks, each seeded with its index. Collective.
fn checksum_of_blocks(comm: &Comm, file: &File, length: u64) -> Result<u64> {
    let mut buffer = Vec::new();
    let own =
        (0..length.div_ceil(BLOCK)).skip(comm.rank()).step_by(comm.size()).try_fold(0u64, |sum, block| {
            buffer.resize((length - block * BLOCK).min(BLOCK) as usize, 0);
            file.read_exact_at(&mut buffer, block * BLOCK)?;
            Ok(sum.wrapping_add(xxhash_rust::xxh3::xxh3_64_with_seed(&buffer, block)))
        });
    Ok(comm.sum(comm.agree(own.map_err(failure))?))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_pieces_give_the_crc_of_the_whole() {
        let mut random = fastrand::Rng::with_seed(2);
        for _ in 0..100 {
            let bytes: Vec<u8> = (0..random.usize(..3000)).map(|_| random.u8(..)).collect();
            let mut cuts: Vec<usize> = (0..random.usize(..9)).map(|_| random.usize(..=bytes.len())).collect();
            cuts.extend([0, bytes.len(), bytes.len()]);
            cuts.sort_unstable();
            let piece = |ends: &[usize]| Piece {
                crc: crc32fast::hash(&bytes[ends[0]..ends[1]]),
                end: ends[1] as u64,
            };
            let pieces: Vec<_> = cuts.windows(2).map(piece).collect();
            let joint = joint_crc(&Comm::solo(), pieces.iter(), bytes.len() as u64);
            assert_eq!(joint, u64::from(crc32fast::hash(&bytes)));
        }
    }
}
