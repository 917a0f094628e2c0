//! Reads a snapshot through HDF5 alone, as another program would.

use std::path::Path;

pub type Point = [f64; 3];

pub struct Snapshot(hdf5_metno::File);

impl Snapshot {
    pub fn open(path: &Path) -> Snapshot {
        Snapshot(hdf5_metno::File::open(path).unwrap())
    }

    fn array(&self, name: &str) -> Vec<f64> {
        self.0.dataset(&format!("VTKHDF/{name}")).unwrap().read_raw().unwrap()
    }

    pub fn time(&self) -> f64 {
        self.0.group("hypgrav").unwrap().attr("time").unwrap().read_scalar().unwrap()
    }

    pub fn levels(&self) -> Vec<f64> {
        self.array("CellData/level")
    }

    /// The least and the greatest.
    pub fn level_range(&self) -> [f64; 2] {
        [f64::min, f64::max].map(|pick| self.levels().into_iter().reduce(pick).unwrap())
    }

    fn triples(&self, name: &str) -> Vec<Point> {
        self.array(name).as_chunks().0.to_vec()
    }

    pub fn scalar(&self, name: &str) -> Vec<(Point, f64)> {
        self.triples("Points").into_iter().zip(self.array(&format!("PointData/{name}"))).collect()
    }

    pub fn vector(&self, name: &str) -> Vec<(Point, Point)> {
        self.triples("Points").into_iter().zip(self.triples(&format!("PointData/{name}"))).collect()
    }

    /// The largest error of a field, over the largest size of the exact one.
    pub fn relative_error(&self, name: &str, exact: impl Fn(Point) -> f64) -> f64 {
        let pairs: Vec<_> =
            self.scalar(name).into_iter().map(|(point, value)| (value, exact(point))).collect();
        super::largest(pairs.iter().map(|(value, exact)| (value - exact).abs()))
            / super::largest(pairs.iter().map(|(_, exact)| exact.abs()))
    }

    /// The mean over the elements that meet at a corner.
    pub fn value_at(&self, name: &str, corner: Point) -> f64 {
        let is_there = |point: &Point| point.iter().zip(corner).all(|(a, b)| (a - b).abs() < 1e-12);
        let values: Vec<_> = self.scalar(name).into_iter().filter(|(point, _)| is_there(point)).collect();
        values.iter().map(|(_, value)| value).sum::<f64>() / values.len() as f64
    }
}
