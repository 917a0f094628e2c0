//! Writes a snapshot in the VTKHDF layout, and the series file that lists them. See docs/output.md.

use super::lagrange_order::lagrange_order;
use super::shared_file::{Share, SharedFile, declare, set_attribute};
use super::{cannot_write, publish, write_whole};
use crate::dg::tensor::{AnySize, TensorProduct};
use crate::dg::{Grid, with_scratch};
use crate::error::Result;
use crate::parallel::Comm;
use crate::simd::{LANES, Pack};
use crate::sinks::{Sink, Sinks};
use glam::DVec3;
use hdf5_metno::types::FixedAscii;
use hdf5_metno::{File, Group, H5Type};
use ndarray::Array2;
use serde::{Deserialize, Serialize};
use std::ops::Range;
use std::path::Path;

const FORMAT_VERSION: i64 = 1;
pub const SERIES: &str = "snapshots.vtkhdf.series";

/// Some quantities at the nodes.
pub struct NodalData<'a> {
    /// Each one's name and its variables; more than one makes a vector.
    pub arrays: Vec<(&'a str, Range<usize>)>,
    /// Writes a batch as `[node][variable]`.
    pub values: &'a dyn Fn(usize, &mut [Pack]),
}

pub struct Snapshot<'a> {
    pub step: u64,
    pub time: f64,
    pub gamma: Option<f64>,
    pub data: Vec<NodalData<'a>>,
    /// Per leaf.
    pub alpha: Vec<f64>,
    pub sinks: Option<&'a Sinks>,
}

impl Snapshot<'_> {
    fn arrays(&self) -> impl Iterator<Item = (&NodalData<'_>, &str, Range<usize>)> {
        self.data
            .iter()
            .flat_map(|data| data.arrays.iter().map(move |(name, vars)| (data, *name, vars.clone())))
    }

    /// Writes the file, which gets its name only once it is whole. Collective.
    pub fn write(&self, comm: &Comm, grid: &Grid, path: &Path) -> Result<()> {
        let basis = &grid.basis;
        let leaves = &grid.forest.leaves;
        let nodes = grid.basis.nodes;
        let share = Share::of(comm, leaves.len());
        let columns = 4 + self.arrays().map(|(_, _, vars)| if vars.len() > 1 { 3 } else { 1 }).sum::<usize>();
        // VTK's Lagrange cells have equispaced points.
        let points: Vec<f64> = (0..basis.n).map(|i| 2.0 * i as f64 / (basis.n - 1) as f64 - 1.0).collect();
        let fill = |file: &mut SharedFile| {
            let fraction = |i: usize| (i % basis.n) as f64 / (basis.n - 1) as f64;
            let offsets: Vec<[f64; 3]> = (0..nodes)
                .map(|i| [1, basis.n, basis.n * basis.n].map(|stride| fraction(i / stride)))
                .collect();
            file.write_elements("VTKHDF/Points", share, 0, nodes, |elements, out| {
                for &leaf in &leaves[elements] {
                    // Counting from the domain's corner gives neighbours the same bits, and leaves no gaps.
                    let min = grid.domain().min;
                    let index = grid.domain().coordinates(leaf);
                    let side = grid.domain().side(leaf.level);
                    let along = |offset: &[f64; 3], axis: usize| {
                        min[axis] + side * (f64::from(index[axis]) + offset[axis])
                    };
                    out.extend(offsets.iter().flat_map(|offset| [0, 1, 2].map(|axis| along(offset, axis))));
                }
            });
            let order = lagrange_order(basis.dim, basis.n - 1);
            let first_point = |leaf: usize| ((share.first + leaf) * nodes) as i64;
            file.write_elements("VTKHDF/Connectivity", share, 0, nodes, |elements, out| {
                elements
                    .for_each(|leaf| out.extend(order.iter().map(|&point| first_point(leaf) + point as i64)));
            });
            file.write_elements("VTKHDF/Offsets", share, 1, 1, |elements, out| {
                out.extend(elements.map(|leaf| first_point(leaf + 1)))
            });
            file.write_elements("VTKHDF/Types", share, 0, 1, |elements, out| {
                out.resize(elements.len(), [70u8, 72][basis.dim - 2])
            });
            file.write_elements("VTKHDF/CellData/level", share, 0, 1, |elements, out| {
                out.extend(leaves[elements].iter().map(|leaf| i32::from(leaf.level)));
            });
            file.write_elements("VTKHDF/CellData/alpha", share, 0, 1, |elements, out| {
                out.extend_from_slice(&self.alpha[elements])
            });
            for (data, name, vars) in self.arrays() {
                file.write_elements(&format!("VTKHDF/PointData/{name}"), share, 0, nodes, |elements, out| {
                    data.interpolate(grid, &points, vars.clone(), elements, out);
                });
            }
        };
        SharedFile::write(
            comm,
            path,
            share.total * (8 * nodes * columns + 21)
                + self.sinks.map_or(0, |sinks| size_of_val(sinks.present())),
            |file| self.lay_out(file, grid, share.total),
            fill,
        )?;
        comm.on_root(|| publish(path).map_err(|cause| cannot_write(path, cause))).map(drop)
    }

    fn lay_out(&self, file: &File, grid: &Grid, cells: usize) -> hdf5_metno::Result<()> {
        let root = file.create_group("VTKHDF")?;
        let points = cells * grid.basis.nodes;
        let domain = grid.domain();
        set_list(&root, "Version", &[1i64, 0])?;
        set_attribute(
            &root,
            "Type",
            FixedAscii::<16>::from_ascii("UnstructuredGrid").map_err(|error| error.to_string())?,
        )?;
        for (name, count) in
            [("NumberOfPoints", points), ("NumberOfCells", cells), ("NumberOfConnectivityIds", points)]
        {
            root.new_dataset_builder().with_data(&[count as i64]).create(name)?;
        }
        declare::<f64>(&root, "Points", &[points, 3])?;
        declare::<i64>(&root, "Connectivity", &[points])?;
        declare::<i64>(&root, "Offsets", &[cells + 1])?;
        root.dataset("Offsets")?.write_slice(&[0i64], 0..1)?;
        declare::<u8>(&root, "Types", &[cells])?;
        declare::<i32>(&root, "CellData/level", &[cells])?;
        declare::<f64>(&root, "CellData/alpha", &[cells])?;
        for (_, name, vars) in self.arrays() {
            declare::<f64>(&root, &format!("PointData/{name}"), &[points, 3][..vars.len().min(2)])?;
        }
        let own = file.create_group("hypgrav")?;
        let integers = [
            ("format_version", FORMAT_VERSION),
            ("dimension", domain.dim as i64),
            ("degree", grid.basis.n as i64 - 1),
            ("step", self.step as i64),
        ];
        integers.into_iter().try_for_each(|(name, value)| set_attribute(&own, name, value))?;
        set_attribute(&own, "time", self.time)?;
        self.gamma.into_iter().try_for_each(|gamma| set_attribute(&own, "gamma", gamma))?;
        set_list(&own, "min", &domain.min)?;
        set_list(
            &own,
            "max",
            &[0, 1, 2]
                .map(|axis| if axis < domain.dim { domain.min[axis] + domain.length(axis) } else { 0.0 }),
        )?;
        set_list(&own, "roots", &domain.roots.map(i64::from))?;
        set_list(&own, "periodic", &domain.periodic.map(i64::from))?;
        self.sinks.map_or(Ok(()), |sinks| write_sinks(&own.create_group("sinks")?, sinks))
    }
}

fn write_sinks(group: &Group, sinks: &Sinks) -> hdf5_metno::Result<()> {
    let list = sinks.present();
    let scalars = |name: &str, of: fn(&Sink) -> f64| {
        group.new_dataset_builder().with_data(&Vec::from_iter(list.iter().map(of))).create(name)
    };
    let vectors = |name: &str, of: fn(&Sink) -> DVec3| {
        let rows = Array2::from_shape_fn((list.len(), 3), |(row, axis)| of(&list[row])[axis]);
        group.new_dataset_builder().with_data(&rows).create(name)
    };
    group
        .new_dataset_builder()
        .with_data(&Vec::from_iter(list.iter().map(|sink| sink.id as i64)))
        .create("id")?;
    scalars("mass", |sink| sink.mass)?;
    scalars("born", |sink| sink.born)?;
    vectors("position", |sink| sink.position)?;
    vectors("velocity", |sink| sink.velocity)?;
    vectors("spin", |sink| sink.spin)?;
    set_attribute(group, "radius", sinks.settings.radius)
}

fn set_list<T: H5Type>(group: &Group, name: &str, values: &[T]) -> hdf5_metno::Result<()> {
    group.new_attr_builder().with_data(values).create(name).map(drop)
}

impl NodalData<'_> {
    /// The values of `vars` at the product of `points` in some leaves, with vectors padded to three components.
    fn interpolate(
        &self,
        grid: &Grid,
        points: &[f64],
        vars: Range<usize>,
        leaves: Range<usize>,
        out: &mut Vec<f64>,
    ) {
        let basis = &grid.basis;
        let width = if vars.len() > 1 { 3 } else { 1 };
        let all = self.arrays.iter().map(|array| array.1.end).max().unwrap_or(0);
        let matrix = basis.rule.interpolation(points);
        out.resize(leaves.len() * basis.nodes * width, 0.0);
        let mut batches: Vec<usize> =
            grid.layout.slot_of_leaf[leaves.clone()].iter().map(|&slot| slot as usize / LANES).collect();
        batches.sort_unstable();
        batches.dedup();
        with_scratch(4 * basis.nodes * all, |scratch| {
            let (nodal, scratch) = scratch.split_at_mut(basis.nodes * all);
            let (even, scratch) = scratch.split_at_mut(basis.nodes * all);
            for batch in batches {
                (self.values)(batch, nodal);
                TensorProduct::of(&matrix, basis.dim)
                    .with_variables(all)
                    .apply(AnySize, nodal, even, scratch);
                let members = grid.layout.leaf_of_slot[batch].iter().map(|&leaf| leaf as usize).enumerate();
                for (lane, leaf) in members.filter(|(_, leaf)| leaves.contains(leaf)) {
                    let rows = out[(leaf - leaves.start) * basis.nodes * width..].chunks_exact_mut(width);
                    for (row, node) in rows.zip(even.chunks_exact(all)) {
                        row.iter_mut()
                            .zip(&node[vars.clone()])
                            .for_each(|(value, pack)| *value = pack.0[lane]);
                    }
                }
            }
        });
    }
}

/// The snapshots of a run, as ParaView reads them.
#[derive(Serialize, Deserialize)]
pub struct Series {
    #[serde(rename = "file-series-version")]
    version: String,
    pub files: Vec<Entry>,
}

#[derive(Serialize, Deserialize)]
pub struct Entry {
    pub name: String,
    pub time: f64,
}

impl Series {
    /// An empty series if the text is not one.
    pub fn parse(text: &[u8]) -> Series {
        serde_json::from_slice(text).unwrap_or(Series { version: "1.0".into(), files: Vec::new() })
    }

    pub fn write(&self, path: &Path) -> Result<()> {
        write_whole(path, &serde_json::to_vec_pretty(self).map_err(|cause| cannot_write(path, cause))?)
    }
}
