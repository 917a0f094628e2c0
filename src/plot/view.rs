//! The part of the box that a picture shows: a rectangle of a plane, or a line.

use super::error::refuse;
use super::probe::Point;
use super::ticks::short_number;
use super::{PlotError, PlotOptions};
use crate::io::snapshot_reader::Snapshot;

pub const AXIS_NAMES: [&str; 3] = ["x", "y", "z"];

/// A thinner plot has no room for its labels, so it is stretched to this share of its longer side.
const THINNEST: f64 = 0.125;

/// Enough to resolve elements that are narrower than a pixel.
const LINE_SAMPLES_PER_PIXEL: usize = 8;

/// The plane normal to `axis`, through the middle of the box unless a position is given.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Slice {
    pub axis: usize,
    pub position: Option<f64>,
}

#[derive(Clone)]
pub enum View {
    Plane(Plane),
    Line(Line),
}

/// A rectangle of pixels. Pairs are horizontal, then vertical.
#[derive(Clone)]
pub struct Plane {
    pub axes: [usize; 2],
    pub ranges: [[f64; 2]; 2],
    pub pixels: [usize; 2],
    /// The normal axis and the position along it, of a slice.
    cut: Option<(usize, f64)>,
}

#[derive(Clone)]
pub struct Line {
    dim: usize,
    ends: [Point; 2],
    samples: usize,
}

impl View {
    pub fn points(&self) -> Box<dyn Iterator<Item = Point> + '_> {
        match self {
            Self::Plane(plane) => Box::new(plane.pixel_centres()),
            Self::Line(line) => Box::new(line.points()),
        }
    }

    /// When and where the picture is taken, as far as its axes do not say.
    pub fn caption(&self, time: f64) -> String {
        let fixed = match self {
            Self::Plane(plane) => plane.cut.into_iter().collect(),
            Self::Line(line) => line.fixed_coordinates(),
        };
        let places =
            fixed.into_iter().map(|(axis, x)| format!("{} = {},  ", AXIS_NAMES[axis], short_number(x)));
        format!("{}t = {}", places.collect::<String>(), short_number(time))
    }
}

impl Plane {
    pub fn new(snapshot: &Snapshot, options: &PlotOptions) -> Result<Self, PlotError> {
        let cut = match (snapshot.dim, options.slice) {
            (2, _) if options.project.is_some() => {
                refuse!("--project needs a 3D run, and {} is 2D", snapshot.path.display())
            }
            (_, None) if options.project.is_some() => None,
            (2, None) => None,
            (2, Some(_)) => refuse!("--slice needs a 3D run, and {} is 2D", snapshot.path.display()),
            (_, slice) => {
                let Slice { axis, position } = slice.unwrap_or(Slice { axis: 2, position: None });
                let position = position.unwrap_or(snapshot.min[axis].midpoint(snapshot.max[axis]));
                require_inside(snapshot, "--slice", axis, position)?;
                Some((axis, position))
            }
        };
        let axes = match options.project.or(cut.map(|(normal, _)| normal)) {
            Some(0) => [1, 2],
            Some(1) => [0, 2],
            _ => [0, 1],
        };

        let mut ranges = axes.map(|axis| [snapshot.min[axis], snapshot.max[axis]]);
        let window = options.window.iter().flat_map(|window| window.chunks(2));
        for ((range, wanted), axis) in ranges.iter_mut().zip(window).zip(axes) {
            let [low, high] = *range;
            *range = [wanted[0].max(low), wanted[1].min(high)];
            if range[0] >= range[1] {
                let name = AXIS_NAMES[axis];
                refuse!("--window must ascend and overlap the box, where {name} runs from {low} to {high}");
            }
        }

        let lengths = ranges.map(|[low, high]| high - low);
        let longest = lengths[0].max(lengths[1]);
        let pixels = lengths
            .map(|length| ((length / longest).max(THINNEST) * f64::from(options.size)).round() as usize);
        Ok(Self { axes, ranges, pixels, cut })
    }

    /// The horizontal line through the middle of the rectangle.
    pub fn midline(&self, options: &PlotOptions) -> Line {
        let dim = if self.cut.is_some() { 3 } else { 2 };
        Line::between(dim, [self.point([0.0, 0.5]), self.point([1.0, 0.5])], options)
    }

    /// Along the normal, if that falls within the rectangle.
    pub fn projection_of(&self, point: Point) -> Option<[f64; 2]> {
        let projection = self.axes.map(|axis| point[axis]);
        projection
            .iter()
            .zip(self.ranges)
            .all(|(x, [low, high])| (low..=high).contains(x))
            .then_some(projection)
    }

    /// The larger side of a pixel, in the run's units.
    pub fn pixel_length(&self) -> f64 {
        let [width, height] = [0, 1].map(|k| (self.ranges[k][1] - self.ranges[k][0]) / self.pixels[k] as f64);
        width.max(height)
    }

    /// Row by row from the top.
    fn pixel_centres(&self) -> impl Iterator<Item = Point> {
        let [width, height] = self.pixels;
        let centre = |pixel: usize, count: usize| (pixel as f64 + 0.5) / count as f64;
        (0..width * height)
            .map(move |k| self.point([centre(k % width, width), 1.0 - centre(k / width, height)]))
    }

    fn point(&self, fractions: [f64; 2]) -> Point {
        let mut point = [self.cut.map_or(0.0, |(_, position)| position); 3];
        for ((axis, [low, high]), fraction) in self.axes.into_iter().zip(self.ranges).zip(fractions) {
            point[axis] = low + fraction * (high - low);
        }
        point
    }
}

impl Line {
    pub fn new(snapshot: &Snapshot, given: &[Vec<f64>], options: &PlotOptions) -> Result<Self, PlotError> {
        let dim = snapshot.dim;
        let mut ends = [[0.0; 3]; 2];
        for (end, coordinates) in ends.iter_mut().zip(given) {
            if coordinates.len() != dim {
                refuse!(
                    "--line needs points with {dim} coordinates, as {} is {dim}D",
                    snapshot.path.display()
                );
            }
            for (axis, &x) in coordinates.iter().enumerate() {
                require_inside(snapshot, "--line", axis, x)?;
                end[axis] = x;
            }
        }
        if ends[0] == ends[1] {
            refuse!("--line needs two different points");
        }
        Ok(Self::between(dim, ends, options))
    }

    fn between(dim: usize, ends: [Point; 2], options: &PlotOptions) -> Self {
        Self { dim, ends, samples: options.size as usize * LINE_SAMPLES_PER_PIXEL }
    }

    /// The name of the horizontal axis, and each point's place on it: its coordinate where the line follows
    /// an axis of the box, else its distance from the start.
    pub fn abscissa(&self) -> (String, Vec<f64>) {
        if let Some(axis) = self.parallel_axis() {
            return (AXIS_NAMES[axis].into(), self.points().map(|point| point[axis]).collect());
        }
        let [from, to] = self
            .ends
            .map(|end| end[..self.dim].iter().map(|&x| short_number(x)).collect::<Vec<_>>().join(", "));
        let distance = |point: Point| {
            (0..3).fold(0.0, |length: f64, axis| length.hypot(point[axis] - self.ends[0][axis]))
        };
        (format!("Distance from ({from}) towards ({to})"), self.points().map(distance).collect())
    }

    fn points(&self) -> impl Iterator<Item = Point> {
        let [from, to] = self.ends;
        (0..=self.samples).map(move |k| {
            let fraction = k as f64 / self.samples as f64;
            std::array::from_fn(|axis| from[axis] + fraction * (to[axis] - from[axis]))
        })
    }

    fn parallel_axis(&self) -> Option<usize> {
        let mut varying = (0..self.dim).filter(|&axis| self.ends[0][axis] != self.ends[1][axis]);
        varying.next().filter(|_| varying.next().is_none())
    }

    fn fixed_coordinates(&self) -> Vec<(usize, f64)> {
        let Some(along) = self.parallel_axis() else { return Vec::new() };
        (0..self.dim).filter(|&axis| axis != along).map(|axis| (axis, self.ends[0][axis])).collect()
    }
}

fn require_inside(snapshot: &Snapshot, option: &str, axis: usize, x: f64) -> Result<(), PlotError> {
    let name = AXIS_NAMES[axis];
    let low = snapshot.min[axis];
    let high = snapshot.max[axis];
    if !(low..=high).contains(&x) {
        refuse!("{option} has {name} = {x}, outside the box, where {name} runs from {low} to {high}");
    }
    Ok(())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::snapshot_reader::fixture;

    #[test]
    fn a_window_is_cut_to_the_box_and_keeps_its_shape() {
        let (snapshot, _directory) = fixture::open();
        let options = PlotOptions::parse(&snapshot.path, "--window 2 9 -9 9 --size 200").unwrap();
        let plane = Plane::new(&snapshot, &options).unwrap();
        assert_eq!((plane.ranges, plane.pixels), ([[2.0, 3.0], [1.0, 3.0]], [100, 200]));
        assert_eq!(plane.pixel_centres().next(), Some([2.005, 2.995, 0.0]));
    }

    #[test]
    fn a_line_is_measured_by_coordinate_or_by_distance() {
        let along_y = Line { dim: 3, ends: [[1.0, 2.0, 0.5], [1.0, 4.0, 0.5]], samples: 2 };
        assert_eq!(along_y.abscissa(), ("y".into(), vec![2.0, 3.0, 4.0]));
        assert_eq!(View::Line(along_y).caption(0.25), "x = 1,  z = 0.5,  t = 0.25");
        let oblique = Line { dim: 2, ends: [[0.0; 3], [3.0, 4.0, 0.0]], samples: 2 };
        assert_eq!(oblique.abscissa().1, [0.0, 2.5, 5.0]);
    }
}
