//! Evaluates a snapshot's polynomials at given points, reading only the elements that hold them.

use super::PlotError;
use super::error::refuse;
use super::field::{Field, Source};
use crate::io::snapshot_reader::{Leaf, Snapshot};
use std::collections::HashMap;

pub type Point = [f64; 3];

/// Degree 7 has eight points along an element.
const MOST_POINTS: usize = 8;

/// Points of the box, each placed in its element.
pub struct Probe<'a> {
    snapshot: &'a Snapshot,
    /// The elements that hold a point, ascending.
    elements: Vec<usize>,
    sites: Vec<Site>,
}

pub struct Site {
    /// Equal for two sites exactly when one element holds both.
    pub element: usize,
    pub level: u8,
    /// From 0 to 1 across the element.
    local: Point,
}

impl<'a> Probe<'a> {
    /// A point on a face belongs to the upper element, and one outside the box moves onto its boundary.
    pub fn new(snapshot: &'a Snapshot, points: impl Iterator<Item = Point>) -> Result<Self, PlotError> {
        let leaves = snapshot.leaves()?;
        let finest = leaves.iter().map(|leaf| leaf.level).max().unwrap_or(0);
        let element_of: HashMap<Leaf, usize> = leaves.iter().copied().zip(0..).collect();

        let mut sites: Vec<Site> = Vec::new();
        for point in points {
            let in_roots = root_coordinates(snapshot, point);
            // Successive points mostly share an element, or at least its level.
            let likely = sites.last().map(|site| site.level);
            let site = likely.into_iter().chain(0..=finest).find_map(|level| {
                let scaled = in_roots.map(|x| x * (1u64 << level) as f64);
                let &element = element_of.get(&Leaf { level, index: scaled.map(|x| x as u64) })?;
                Some(Site { element, level, local: scaled.map(f64::fract) })
            });
            let Some(site) = site else {
                refuse!(
                    "{} is damaged: no element covers {:?}",
                    snapshot.path.display(),
                    &point[..snapshot.dim]
                );
            };
            sites.push(site);
        }

        let mut elements: Vec<usize> =
            sites.chunk_by(|a, b| a.element == b.element).map(|run| run[0].element).collect();
        elements.sort_unstable();
        elements.dedup();
        Ok(Self { snapshot, elements, sites })
    }

    pub fn sites(&self) -> &[Site] {
        &self.sites
    }

    /// The field at each point.
    pub fn values(&self, field: &Field) -> Result<Vec<f64>, PlotError> {
        field.require_in(self.snapshot)?;
        match field.source() {
            Source::Scalar(name) => self.interpolate(name, None),
            Source::Component(name, axis) => self.interpolate(name, Some(axis)),
            Source::Magnitude(name) => {
                let mut lengths = vec![0.0f64; self.sites.len()];
                for axis in 0..self.snapshot.dim {
                    for (length, component) in lengths.iter_mut().zip(self.interpolate(name, Some(axis))?) {
                        *length = length.hypot(component);
                    }
                }
                Ok(lengths)
            }
            Source::PerElement(name) => {
                let data = self.snapshot.cell_data(name, &self.elements)?;
                Ok(self.sites.iter().map(|site| data[self.slot(site)]).collect())
            }
        }
    }

    fn interpolate(&self, name: &str, component: Option<usize>) -> Result<Vec<f64>, PlotError> {
        let data = self.snapshot.point_data(name, component, &self.elements)?;
        let points = self.snapshot.points_per_element();
        let value = |site: &Site| {
            let values = &data[self.slot(site) * points..][..points];
            evaluate(values, self.snapshot.degree, &site.local[..self.snapshot.dim])
        };
        Ok(self.sites.iter().map(value).collect())
    }

    /// Where the site's element comes among those read.
    fn slot(&self, site: &Site) -> usize {
        self.elements.partition_point(|&element| element < site.element)
    }
}

/// The point in units of root cells, strictly below the box's upper faces.
fn root_coordinates(snapshot: &Snapshot, point: Point) -> Point {
    let mut in_roots = [0.0; 3];
    for (axis, x) in in_roots.iter_mut().enumerate().take(snapshot.dim) {
        let top = (snapshot.roots[axis] as f64).next_down();
        *x = ((point[axis] - snapshot.min[axis]) / snapshot.side(0)).clamp(0.0, top);
    }
    in_roots
}

/// The tensor-product polynomial through equispaced `values` (x fastest), at `local` in the unit cell.
fn evaluate(values: &[f64], degree: usize, local: &[f64]) -> f64 {
    let n = degree + 1;
    let mut weights = [[1.0; MOST_POINTS]; 3];
    for (weights, &x) in weights.iter_mut().zip(local) {
        *weights = lagrange_weights(degree, x);
    }
    let [along_x, along_y, along_z] = weights;
    let row = |row: &[f64]| row.iter().zip(along_x).map(|(value, weight)| value * weight).sum::<f64>();
    let plane = |plane: &[f64]| {
        plane.chunks(n).zip(along_y).map(|(values, weight)| row(values) * weight).sum::<f64>()
    };
    values.chunks(n * n).zip(along_z).map(|(values, weight)| plane(values) * weight).sum()
}

fn lagrange_weights(degree: usize, x: f64) -> [f64; MOST_POINTS] {
    let position = x * degree as f64;
    let mut weights = [0.0; MOST_POINTS];
    for (i, weight) in weights.iter_mut().enumerate().take(degree + 1) {
        let mut above = 1.0;
        let mut below = 1.0;
        for j in (0..=degree).filter(|&j| j != i) {
            above *= position - j as f64;
            below *= i as f64 - j as f64;
        }
        *weight = above / below;
    }
    weights
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::snapshot_reader::fixture;

    #[test]
    fn reproduces_polynomials_of_every_degree_in_3d() {
        for degree in 1..=7 {
            let polynomial =
                |[x, y, z]: Point| ((x + 0.1) * (1.2 - y) * (z + 0.3)).powi(degree as i32) + x - 2.0 * z;
            let n = degree + 1;
            let node = |k: usize| [k % n, k / n % n, k / (n * n)].map(|i| i as f64 / degree as f64);
            let values: Vec<f64> = (0..n * n * n).map(node).map(polynomial).collect();
            let point = [0.93, 0.21, 0.57];
            assert!((evaluate(&values, degree, &point) - polynomial(point)).abs() < 1e-13);
        }
    }

    #[test]
    fn finds_points_inside_elements_on_faces_and_on_corners() {
        let (snapshot, _directory) = fixture::open();
        let points = [[-0.7, 2.9, 0.0], [1.0, 2.0, 0.0], [0.3, 1.2, 0.0], [3.0, 3.0, 0.0], [-1.0, 1.0, 0.0]];
        let probe = Probe::new(&snapshot, points.into_iter()).unwrap();
        assert_eq!(probe.elements, [0, 1, 2, 4]);
        assert_eq!(probe.values(&Field::Level).unwrap(), [1.0, 0.0, 1.0, 0.0, 1.0]);
        let rho = probe.values(&Field::Rho).unwrap();
        let speed = probe.values(&Field::Speed).unwrap();
        for (k, [x, y, _]) in points.into_iter().enumerate() {
            assert!((rho[k] - fixture::density(x, y)).abs() < 1e-12);
            assert!((speed[k] - x.hypot(y)).abs() < 1e-12);
        }
    }
}
