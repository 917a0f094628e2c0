//! Writes and reads checkpoints, whose contents do not depend on the partition. See docs/output.md.

use super::access::unlocked;
use super::seal::{self, Piece, Written};
use super::shared_file::{Share, SharedFile, declare, set_attribute};
use super::{cannot_write, partial_name, publish};
use crate::dg::{Field, Grid};
use crate::error::{Error, Result};
use crate::mesh::{Cell, Domain, Forest};
use crate::parallel::Comm;
use crate::simd::LANES;
use bytemuck::Pod;
use hdf5_metno::{Dataset, File, H5Type};
use std::ops::Range;
use std::path::{Path, PathBuf};

const FORMAT_VERSION: i64 = 2;
const LONGEST_TEXT: usize = 64 << 20;
/// Values per read.
const VALUES_AT_ONCE: usize = 1 << 19;

/// The first `len` values of each element of a field.
pub struct Table<'a> {
    pub name: String,
    pub field: &'a Field,
    pub len: usize,
}

/// Writes, seals and publishes a checkpoint. `texts` are named strings that every rank has. Collective.
pub fn write(
    comm: &Comm,
    grid: &Grid,
    path: &Path,
    texts: &[(String, &[u8])],
    tables: &[Table],
) -> Result<()> {
    let leaves = &grid.forest.leaves;
    let share = Share::of(comm, grid.forest.leaves.len());
    let per_element = 16 + tables.iter().map(|table| 8 * table.len).sum::<usize>();
    let bytes = share.total * per_element + texts.iter().map(|text| text.1.len()).sum::<usize>();
    let lay_out = |file: &File| {
        set_attribute(file, "format_version", FORMAT_VERSION)?;
        for (name, text) in texts {
            file.new_dataset_builder().with_data(*text).create(name.as_str())?;
        }
        declare::<u32>(file, "cells", &[share.total, 4])?;
        tables.iter().try_for_each(|table| declare::<f64>(file, &table.name, &[share.total, table.len]))
    };
    let mut written = Vec::new();
    SharedFile::write(comm, path, bytes, lay_out, |file| {
        written.push(write_table(file, "cells", share, |leaf, row| {
            row.push(u32::from(leaves[leaf].level));
            row.extend(grid.domain().coordinates(leaves[leaf]));
        }));
        for table in tables {
            written.push(write_table(file, &table.name, share, |leaf, row| {
                row.extend(table.field.element(grid.layout.slot_of_leaf[leaf] as usize).take(table.len));
            }));
        }
    })?;
    let sealed = seal::append(comm, &partial_name(path), &written).map_err(|cause| cannot_write(path, cause));
    comm.on_root(|| {
        let published = sealed.and_then(|()| publish(path).map_err(|cause| cannot_write(path, cause)));
        published.inspect_err(|_| drop(std::fs::remove_file(partial_name(path))))
    })
    .map(drop)
}

/// Writes the row that `append_row` gives for each leaf, and sums it for the seal. Collective.
fn write_table<T: H5Type + Pod>(
    file: &mut SharedFile,
    name: &str,
    share: Share,
    append_row: impl Fn(usize, &mut Vec<T>),
) -> Written {
    let mut hasher = crc32fast::Hasher::new();
    let whole = file.write_elements(name, share, std::convert::identity, |leaves, rows| {
        leaves.for_each(|leaf| append_row(leaf, rows));
        hasher.update(bytemuck::cast_slice(rows));
    });
    let row_bytes = (whole.end - whole.start) / share.total as u64;
    let end = whole.start + (share.first + share.count) as u64 * row_bytes;
    Written { whole, own: Piece { crc: hasher.finalize(), end } }
}

/// A checkpoint whose checksum holds. Each rank reads an even share of the elements.
pub struct Checkpoint {
    file: File,
    pub path: PathBuf,
    pub elements: usize,
    rows: Range<usize>,
}

pub enum Refusal {
    /// Another checkpoint may serve.
    Damaged(String),
    Unusable(Error),
}

impl Checkpoint {
    /// Verifies the checksum and the format version. Collective.
    pub fn open(comm: &Comm, path: &Path) -> std::result::Result<Checkpoint, Refusal> {
        seal::verify(comm, path).map_err(|cause| {
            Refusal::Damaged(format!("cannot use the checkpoint {}: {cause}", path.display()))
        })?;
        let attempt = || {
            let file = unlocked().open(path)?;
            let version: i64 = file.attr("format_version")?.read_scalar()?;
            if !(1..=FORMAT_VERSION).contains(&version) {
                return Err(format!("it has format version {version}, and this hypgrav reads up to {FORMAT_VERSION}; install a newer one").into());
            }
            let elements = file.dataset("cells")?.shape().first().copied().unwrap_or(0);
            let rows = elements * comm.rank() / comm.size()..elements * (comm.rank() + 1) / comm.size();
            Ok(Checkpoint { file, path: path.into(), elements, rows })
        };
        comm.agree(attempt().map_err(|cause: hdf5_metno::Error| unusable(path, cause)))
            .map_err(Refusal::Unusable)
    }

    pub fn unusable(&self, cause: impl std::fmt::Display) -> Error {
        unusable(&self.path, cause)
    }

    pub fn has(&self, name: &str) -> bool {
        self.file.link_exists(name)
    }

    /// One of the named strings, on every rank. Collective.
    pub fn text(&self, comm: &Comm, name: &str) -> Result<Vec<u8>> {
        let read = |dataset: Dataset| {
            if dataset.size() > LONGEST_TEXT {
                Err(format!("{name} is too long").into())
            } else {
                dataset.read_raw()
            }
        };
        comm.agree(self.file.dataset(name).and_then(read).map_err(|cause| self.unusable(cause)))
    }

    /// Calls `visit` with the index and the values of each of this rank's rows.
    fn rows<T: H5Type>(
        &self,
        name: &str,
        len: usize,
        mut visit: impl FnMut(usize, &[T]) -> hdf5_metno::Result<()>,
    ) -> Result<()> {
        let mut attempt = || {
            let dataset = self.file.dataset(name)?;
            if dataset.shape() != [self.elements, len] {
                return Err(format!(
                    "{name} has the shape {:?}, not {:?}",
                    dataset.shape(),
                    [self.elements, len]
                )
                .into());
            }
            for start in self.rows.clone().step_by(VALUES_AT_ONCE / len) {
                let block = dataset
                    .read_slice_2d::<T, _>((start..self.rows.end.min(start + VALUES_AT_ONCE / len), ..))?;
                let rows = block.as_slice().unwrap_or_default().chunks_exact(len);
                rows.enumerate()
                    .try_for_each(|(row, values)| visit(start + row - self.rows.start, values))?;
            }
            Ok(())
        };
        attempt().map_err(|cause: hdf5_metno::Error| self.unusable(cause))
    }

    /// The mesh, if the cells are a balanced tiling of `domain`. Collective.
    pub fn forest(&self, comm: &Comm, domain: Domain) -> Result<Forest> {
        let mut leaves: Vec<Cell> = Vec::with_capacity(self.rows.len());
        let read = self.rows::<u32>("cells", 4, |_, row| {
            let level = u8::try_from(row[0])
                .ok()
                .filter(|&level| level <= domain.finest_level())
                .ok_or("a cell is too fine")?;
            if (0..domain.dim).any(|axis| row[1 + axis] >= domain.roots[axis] << level) {
                return Err("a cell lies outside the domain".into());
            }
            leaves.push(domain.cell(level, [row[1], row[2], row[3]]));
            Ok(())
        });
        comm.agree(read)?;
        Forest::from_leaves(comm, domain, leaves)
            .ok_or_else(|| self.unusable("its cells are not a balanced mesh of the domain"))
    }

    /// A table of `len` values per element, on the grid of [`Self::forest`]. Collective.
    pub fn field(&self, comm: &Comm, grid: &Grid, name: &str, len: usize) -> Result<Field> {
        let mut field = Field::new(grid.batches(), len);
        comm.agree(self.rows::<f64>(name, len, |leaf, values| {
            let slot = grid.layout.slot_of_leaf[leaf] as usize;
            // The lanes after this one are overwritten by their own leaves, or stay as clones.
            field
                .rows()
                .row(slot / LANES)
                .iter_mut()
                .zip(values)
                .for_each(|(pack, &value)| pack.0[slot % LANES..].fill(value));
            if values.iter().all(|value| value.is_finite()) {
                Ok(())
            } else {
                Err(format!("{name} is not finite").into())
            }
        }))?;
        Ok(field)
    }
}

fn unusable(path: &Path, cause: impl std::fmt::Display) -> Error {
    Error::Input(format!("cannot restart from {}: {cause}", path.display()))
}
