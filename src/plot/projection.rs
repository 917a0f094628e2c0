//! Integrates a snapshot's polynomials along an axis, and averages that over each pixel. Both are exact, so a projection
//! of the density keeps the mass, however small the elements are.

use super::PlotError;
use super::field::{Field, Source};
use super::view::Plane;
use crate::dg::quadrature::Rule;
use crate::io::snapshot_reader::{Leaf, Snapshot};

const ELEMENTS_AT_ONCE: usize = 4096;

/// The value in each pixel, row by row from the top.
pub fn project(
    snapshot: &Snapshot,
    field: &Field,
    plane: &Plane,
    normal: usize,
) -> Result<Vec<f64>, PlotError> {
    field.require_in(snapshot)?;
    let n = snapshot.degree + 1;
    let points = (0..n).map(|i| i as f64 / snapshot.degree as f64).collect();
    let basis = Equispaced { stored: Rule { points, weights: Vec::new() }, gauss: Rule::gauss(n) };
    let along_normal = basis.integrals(0.0, 1.0);
    let [across, up] = plane.axes;
    let [width, height] = plane.pixels;
    let index = |point: usize, axis: usize| point / n.pow(axis as u32) % n;

    let leaves = snapshot.leaves()?;
    let is_shown =
        |&element: &usize| (0..2).all(|k| !pixels_under(snapshot, plane, leaves[element], k).is_empty());
    let shown: Vec<usize> = (0..leaves.len()).filter(is_shown).collect();
    let mut picture = vec![0.0; width * height];
    for elements in shown.chunks(ELEMENTS_AT_ONCE) {
        let data = stored_values(snapshot, field, elements)?;
        for (&element, values) in elements.iter().zip(data.chunks_exact(snapshot.points_per_element())) {
            let leaf = leaves[element];
            let mut columns = vec![vec![0.0; n]; n];
            for (point, value) in values.iter().enumerate() {
                let length = along_normal[index(point, normal)] * snapshot.side(leaf.level);
                columns[index(point, up)][index(point, across)] += value * length;
            }
            let [horizontal, vertical] = [0, 1].map(|k| basis.means_over_pixels(snapshot, plane, leaf, k));
            for (column, weights) in horizontal {
                let line: Vec<f64> = columns.iter().map(|row| dot(row, &weights)).collect();
                for (row, weights) in &vertical {
                    picture[(height - 1 - row) * width + column] += dot(&line, weights);
                }
            }
        }
    }
    Ok(picture)
}

fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// At each point of the `elements`.
fn stored_values(snapshot: &Snapshot, field: &Field, elements: &[usize]) -> Result<Vec<f64>, PlotError> {
    let points = snapshot.points_per_element();
    Ok(match field.source() {
        Source::Scalar(name) => snapshot.point_data(name, None, elements)?,
        Source::Component(name, axis) => snapshot.point_data(name, Some(axis), elements)?,
        Source::Magnitude(name) => {
            let [x, y, z] = [0, 1, 2].map(|axis| snapshot.point_data(name, Some(axis), elements));
            x?.into_iter().zip(y?).zip(z?).map(|((x, y), z)| x.hypot(y).hypot(z)).collect()
        }
        Source::PerElement(name) => snapshot
            .cell_data(name, elements)?
            .into_iter()
            .flat_map(|value| std::iter::repeat_n(value, points))
            .collect(),
    })
}

/// Where a leaf starts and ends along the plane's axis `k`, in pixels.
fn ends_in_pixels(snapshot: &Snapshot, plane: &Plane, leaf: Leaf, k: usize) -> [f64; 2] {
    let axis = plane.axes[k];
    let [low, high] = plane.ranges[k];
    [leaf.index[axis], leaf.index[axis] + 1].map(|index| {
        let position = snapshot.min[axis] + index as f64 * snapshot.side(leaf.level);
        (position - low) / (high - low) * plane.pixels[k] as f64
    })
}

fn pixels_under(snapshot: &Snapshot, plane: &Plane, leaf: Leaf, k: usize) -> std::ops::Range<usize> {
    let [start, end] = ends_in_pixels(snapshot, plane, leaf, k);
    start as usize..(end.ceil() as usize).min(plane.pixels[k])
}

/// The Lagrange polynomials of the stored points, on `[0, 1]`.
struct Equispaced {
    stored: Rule,
    gauss: Rule,
}

impl Equispaced {
    fn integrals(&self, start: f64, end: f64) -> Vec<f64> {
        let half = (end - start) / 2.0;
        let integral = |j: usize| {
            let terms = self.gauss.points.iter().zip(&self.gauss.weights);
            terms.map(|(x, weight)| weight * half * self.stored.lagrange(j, start + half * (x + 1.0))).sum()
        };
        (0..self.stored.points.len()).map(integral).collect()
    }

    /// Each pixel under a leaf along the plane's axis `k`, with the polynomials' means over the whole of it.
    fn means_over_pixels(
        &self,
        snapshot: &Snapshot,
        plane: &Plane,
        leaf: Leaf,
        k: usize,
    ) -> Vec<(usize, Vec<f64>)> {
        let [start, end] = ends_in_pixels(snapshot, plane, leaf, k);
        let within_leaf = |edge: usize| ((edge as f64 - start) / (end - start)).clamp(0.0, 1.0);
        let over = |pixel: usize| {
            let integrals = self.integrals(within_leaf(pixel), within_leaf(pixel + 1));
            (pixel, integrals.into_iter().map(|integral| integral * (end - start)).collect())
        };
        pixels_under(snapshot, plane, leaf, k).map(over).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::plot::PlotOptions;

    #[test]
    fn each_pixel_has_the_mass_of_its_column() {
        let directory = tempfile::tempdir().unwrap();
        let text = r#"
            mesh = { min = [0, 1, 2], max = [2, 2, 3], roots = [2, 1, 1], level = 0, refine = { where = "x + y + z < 3.01", level = 9 } }
            time.end = 0
            gas = { gamma = 1.4, initial = { rho = "1 + x * y^2 * z^3", p = 1 } }
        "#;
        let run = directory.path().join("run");
        let plan = crate::simulation::Plan {
            destination: crate::simulation::Destination::Exactly(run.clone()),
            ..crate::simulation::Plan::silent()
        };
        let parameters = crate::Parameters::parse(text, &[]).unwrap();
        crate::simulation::run(&crate::parallel::Comm::solo(), &parameters, &plan).unwrap();
        let snapshot = Snapshot::open(&run.join("snapshot_0000.vtkhdf")).unwrap();

        // The integral of the density over a box.
        let mass_within = |[x, y, z]: [[f64; 2]; 3]| {
            let integral =
                |[low, high]: [f64; 2], power: i32| (high.powi(power) - low.powi(power)) / f64::from(power);
            integral(x, 1) * integral(y, 1) * integral(z, 1)
                + integral(x, 2) * integral(y, 3) * integral(z, 4)
        };
        for (normal, window) in [(0, ""), (1, "--window 0 1.3 2 2.7"), (2, "")] {
            let arguments = format!("--size 203 --project {} {window}", ["x", "y", "z"][normal]);
            let plane = Plane::new(&snapshot, &PlotOptions::parse(&run, &arguments).unwrap()).unwrap();
            let values = project(&snapshot, &Field::Rho, &plane, normal).unwrap();
            let sizes = [0, 1].map(|k| (plane.ranges[k][1] - plane.ranges[k][0]) / plane.pixels[k] as f64);
            for (pixel, value) in values.into_iter().enumerate() {
                let place = [pixel % plane.pixels[0], plane.pixels[1] - 1 - pixel / plane.pixels[0]];
                let mut column = [[0.0, 2.0], [1.0, 2.0], [2.0, 3.0]];
                for k in 0..2 {
                    column[plane.axes[k]] =
                        [0, 1].map(|end| plane.ranges[k][0] + (place[k] + end) as f64 * sizes[k]);
                }
                assert!(
                    (value * sizes[0] * sizes[1] / mass_within(column) - 1.0).abs() < 1e-9,
                    "{arguments}: {place:?}"
                );
            }
        }
    }
}
