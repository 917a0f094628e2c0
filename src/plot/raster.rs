//! From elements to pixels. Each rank draws its own elements, and the ranks' images add up.
//!
//! A slice has the polynomials' values at the pixels' centres. A projection has their integral along the normal, averaged
//! over each pixel. For a stored field both steps are exact, so a projection of the density keeps the mass, however small the elements are.

use super::PlotError;
use super::field::{Field, datasets_of};
use super::polynomial::{Weights, dot, integrals, values_at};
use super::ringing::{Shown, Subcells};
use super::scene::{ELEMENTS_AT_ONCE, Point, Scene};
use super::view::{Depth, Plane};
use crate::dg::MAX_NODES;
use crate::dg::quadrature::Rule;
use std::ops::Range;

/// Images have a value per pixel, row by row from the top.
pub struct Raster<'a> {
    scene: &'a Scene<'a>,
    plane: &'a Plane,
    /// By element.
    footprints: Vec<Footprint>,
    gauss: Rule,
    pub subcells: Subcells,
}

/// Where an element, or a periodic image of it, starts and ends along each axis of the plane, in pixels.
struct Footprint {
    element: usize,
    ends: [[f64; 2]; 2],
}

impl<'a> Raster<'a> {
    pub fn new(scene: &'a Scene<'a>, plane: &'a Plane) -> Self {
        let gauss = Rule::gauss(scene.mesh.degree + 1);
        let subcells = Subcells::new(scene.mesh.dim, scene.mesh.degree);
        let mut raster = Raster { scene, plane, footprints: Vec::new(), gauss, subcells };
        for element in 0..scene.leaves.len() {
            if raster.place_of_cut(element).is_none_or(|place| (0.0..1.0).contains(&place)) {
                let [across, up] = [0, 1].map(|k| raster.spans(element, k));
                let pairs = across.into_iter().flat_map(|across| up.iter().map(move |&up| [across, up]));
                raster.footprints.extend(pairs.map(|ends| Footprint { element, ends }));
            }
        }
        raster
    }

    /// How far into an element a slice lies, in units of its side.
    fn place_of_cut(&self, element: usize) -> Option<f64> {
        let Depth::Cut { axis, position } = self.plane.depth else { return None };
        let leaf = self.scene.leaves[element];
        Some(self.scene.in_roots(axis, position) * (1u64 << leaf.level) as f64 - leaf.index[axis] as f64)
    }

    /// The ends of those images of an element that cover pixels along the plane's axis `k`.
    fn spans(&self, element: usize, k: usize) -> Vec<[f64; 2]> {
        let mesh = &self.scene.mesh;
        let leaf = self.scene.leaves[element];
        let axis = self.plane.axes[k];
        let [low, high] = self.plane.ranges[k];
        let in_period = |period: i64| {
            let index = leaf.index[axis] as i64 + period * ((mesh.roots[axis] as i64) << leaf.level);
            let position = |index: i64| mesh.min[axis] + index as f64 * mesh.side(leaf.level);
            [index, index + 1]
                .map(|index| (position(index) - low) / (high - low) * self.plane.pixels[k] as f64)
        };
        let images = self.plane.periods(mesh, k).map(in_period);
        images.filter(|&ends| !self.pixels_within(ends, k).is_empty()).collect()
    }

    /// Those that a projection touches, or whose centres a slice holds.
    fn pixels_within(&self, [start, end]: [f64; 2], k: usize) -> Range<usize> {
        let [first, last] = match self.plane.depth {
            Depth::Through { .. } => [start.floor(), end.ceil()],
            Depth::Flat | Depth::Cut { .. } => [(start - 0.5).ceil(), (end - 0.5).ceil()],
        };
        first as usize..(last as usize).min(self.plane.pixels[k])
    }

    /// The weights of an element's points at `x`, from 0 to 1 across it.
    fn values_at(&self, rings: bool, x: f64) -> Weights {
        if rings { self.subcells.values_at(x) } else { values_at(self.scene.mesh.degree, x) }
    }

    /// Likewise in an integral.
    fn integrals(&self, rings: bool, start: f64, end: f64) -> Weights {
        if rings { self.subcells.integrals(start, end) } else { integrals(&self.gauss, start, end) }
    }

    /// Each of those pixels, with the weights of the element's points in it.
    fn weights_along(&self, rings: bool, ends: [f64; 2], k: usize) -> Vec<(usize, Weights)> {
        let [start, end] = ends;
        let within = |pixel: f64| ((pixel - start) / (end - start)).clamp(0.0, 1.0);
        let weights = |pixel: f64| match self.plane.depth {
            Depth::Through { .. } => self
                .integrals(rings, within(pixel), within(pixel + 1.0))
                .map(|integral| integral * (end - start)),
            Depth::Flat | Depth::Cut { .. } => self.values_at(rings, within(pixel + 0.5)),
        };
        self.pixels_within(ends, k).map(|pixel| (pixel, weights(pixel as f64))).collect()
    }

    /// An element's values in the plane, as `[up][across]`.
    fn flatten(&self, element: usize, rings: bool, values: &[f64]) -> [Weights; MAX_NODES] {
        let mesh = &self.scene.mesh;
        let along_normal = match self.plane.depth {
            Depth::Flat => [1.0; MAX_NODES],
            Depth::Cut { .. } => self.values_at(rings, self.place_of_cut(element).unwrap_or(0.0)),
            Depth::Through { .. } => self
                .integrals(rings, 0.0, 1.0)
                .map(|weight| weight * mesh.side(self.scene.leaves[element].level)),
        };
        let n = mesh.degree + 1;
        let [across, up] = self.plane.axes;
        let normal = self.plane.depth.normal().unwrap_or(2);
        let mut flat = [[0.0; MAX_NODES]; MAX_NODES];
        for (point, value) in values.iter().enumerate() {
            let index = [point % n, point / n % n, point / (n * n)];
            flat[index[up]][index[across]] += value * along_normal[index[normal]];
        }
        flat
    }

    /// Of the values that `read` gives at the points of some elements, from these `datasets`. Collective.
    pub fn image(
        &self,
        datasets: &[&str],
        read: impl Fn(&Shown) -> Result<Vec<f64>, PlotError>,
    ) -> Result<Vec<f64>, PlotError> {
        let [width, height] = self.plane.pixels;
        let mut image = vec![0.0; width * height];
        let by_element: Vec<&[Footprint]> = self.footprints.chunk_by(|a, b| a.element == b.element).collect();
        for groups in by_element.chunks(ELEMENTS_AT_ONCE) {
            let elements = Vec::from_iter(groups.iter().map(|group| group[0].element));
            let shown = self.subcells.show(self.scene, datasets, &elements)?;
            let data = read(&shown)?;
            let by_element = data.chunks(self.scene.mesh.points_per_element());
            for ((group, values), &rings) in groups.iter().zip(by_element).zip(&shown.rings) {
                let flat = self.flatten(group[0].element, rings, values);
                group.iter().for_each(|footprint| self.add(&flat, rings, footprint, &mut image));
            }
        }
        self.scene.comm.sum_reals(&mut image);
        Ok(image)
    }

    fn add(&self, flat: &[Weights; MAX_NODES], rings: bool, footprint: &Footprint, image: &mut [f64]) {
        let [width, height] = self.plane.pixels;
        let n = self.scene.mesh.degree + 1;
        let [horizontal, vertical] = [0, 1].map(|k| self.weights_along(rings, footprint.ends[k], k));
        for (column, weights) in horizontal {
            let line = flat.map(|row| dot(&row[..n], &weights));
            for (row, weights) in &vertical {
                image[(height - 1 - row) * width + column] += dot(&line[..n], weights);
            }
        }
    }

    /// NaN outside the box. A slice computes the field in each pixel, and a projection at the elements' points. Collective.
    pub fn field(&self, field: &Field, centre: Point) -> Result<Vec<f64>, PlotError> {
        let scene = self.scene;
        let places =
            Vec::from_iter(self.plane.pixel_centres(scene).into_iter().map(|point| scene.wrapped(point)));
        let components = field.sources(scene);
        let datasets = datasets_of(&components);
        if let Depth::Through { .. } = self.plane.depth {
            let image =
                self.image(&datasets, |shown| field.at_points(scene, centre, &self.subcells, shown))?;
            return Ok(image
                .into_iter()
                .zip(places)
                .map(|(value, place)| place.map_or(f64::NAN, |_| value))
                .collect());
        }
        let mut sources = Vec::new();
        for source in &components {
            sources.push(self.image(&datasets, |shown| source.read_shown(scene, &self.subcells, shown))?);
        }
        Ok(field.combine_inside(scene, centre, &places, &sources))
    }

    /// The opacity of the elements' outlines: their first column and top row. Those of small elements are fainter, so that
    /// the field shows through where the mesh is finest. Collective.
    pub fn outlines(&self) -> Vec<f64> {
        let [width, height] = self.plane.pixels;
        let mut image = vec![0.0; width * height];
        for footprint in &self.footprints {
            let side = self.scene.mesh.side(self.scene.leaves[footprint.element].level);
            let opacity = (0.1 * (side / self.plane.pixel_length()).sqrt()).clamp(0.15, 0.45);
            let [columns, rows] = [0, 1].map(|k| self.pixels_within(footprint.ends[k], k));
            let left = rows.clone().map(|row| (columns.start, row)).filter(|_| columns.start > 0);
            let top = columns.clone().map(|column| (column, rows.end - 1)).filter(|_| rows.end < height);
            left.chain(top).for_each(|(column, row)| image[(height - 1 - row) * width + column] = opacity);
        }
        self.scene.comm.sum_reals(&mut image);
        image
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Look;
    use crate::parallel::Comm;
    use crate::plot::scene::with_fixture;

    #[test]
    fn outlines_follow_the_faces() {
        with_fixture(|scene| {
            let plane = Plane::new(scene, &Look::of("--size 200"), None, 1.0).unwrap();
            let outlines = Raster::new(scene, &plane).outlines();
            let marked =
                |row: usize| Vec::from_iter((0..200).filter(|column| outlines[200 * row + column] > 0.0));
            assert_eq!(marked(10), [50, 100]);
            assert_eq!(marked(50), Vec::from_iter(0..=100));
        });
    }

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
        let comm = Comm::solo();
        crate::simulation::run(&comm, &parameters, &plan).unwrap();
        let scene = Scene::open(&comm, &run.join("snapshot_0000.vtkhdf")).unwrap();

        // The integral of the density over a box.
        let mass_within = |[x, y, z]: [[f64; 2]; 3]| {
            let integral =
                |[low, high]: [f64; 2], power: i32| (high.powi(power) - low.powi(power)) / f64::from(power);
            integral(x, 1) * integral(y, 1) * integral(z, 1)
                + integral(x, 2) * integral(y, 3) * integral(z, 4)
        };
        for (normal, window) in [(0, ""), (1, "--window 0 1.3 2 2.7"), (2, "")] {
            let arguments = format!("--size 203 --project {} {window}", ["x", "y", "z"][normal]);
            let plane = Plane::new(&scene, &Look::of(&arguments), None, 1.0).unwrap();
            let values = Raster::new(&scene, &plane).field(&Field::named("rho"), [0.0; 3]).unwrap();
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
