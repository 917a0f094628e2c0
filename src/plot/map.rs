//! Draws a field over a plane, with its colour bar, the sinks and, if asked, the mesh.

use super::axes::{Axes, Axis, Labels, Side};
use super::canvas::{Canvas, Rect};
use super::colours::{Colormap, INK, WHITE, blend, contrasting};
use super::probe::{Point, Site};
use super::scale::Scale;
use super::view::{AXIS_NAMES, Plane};
use crate::io::snapshot_reader::Snapshot;

/// `values` and `mesh` have an entry per pixel, row by row from the top.
pub struct Map<'a> {
    pub title: &'a str,
    pub caption: &'a str,
    pub plane: &'a Plane,
    pub values: &'a [f64],
    pub scale: Scale,
    pub colormap: Colormap,
    /// The opacity of the elements' outlines.
    pub mesh: Option<Vec<f32>>,
    /// They are drawn however far they are from the plane.
    pub sinks: &'a [Point],
}

impl Map<'_> {
    pub fn draw(&self) -> Canvas {
        let [horizontal, vertical] = self.plane.axes.map(|axis| AXIS_NAMES[axis]);
        let labels = Labels { title: self.title, caption: self.caption, horizontal, vertical };
        let axes = Axes::new(self.plane.pixels, self.plane.ranges.map(Scale::linear), labels);
        let area = axes.area;
        let style = axes.style;
        let bar = Rect { left: (area.right() + 1.2 * style.em).round(), width: style.em.round(), ..area };
        let bar_axis = Axis::vertical(self.scale, bar.height, style);

        let mut canvas =
            axes.canvas(bar.right() - area.right() + bar_axis.label_width(style) + 1.4 * style.em);
        canvas.paint(area, |column, row| {
            let pixel = row * self.plane.pixels[0] + column;
            let colour = self.colormap.colour(self.scale.fraction(self.values[pixel]));
            self.mesh.as_ref().map_or(colour, |mesh| blend(colour, contrasting(colour), mesh[pixel]))
        });
        for [x, y] in self.sinks.iter().filter_map(|&sink| self.plane.projection_of(sink)) {
            canvas.disc(axes.pixel(x, y), 0.27 * style.em, INK);
            canvas.disc(axes.pixel(x, y), 0.18 * style.em, WHITE);
        }
        axes.draw(&mut canvas);

        canvas.paint(bar, |_, row| self.colormap.colour(1.0 - (row as f64 + 0.5) / f64::from(bar.height)));
        canvas.outline(bar, style.line);
        bar_axis.draw_beside(&mut canvas, bar, Side::Right, style);
        canvas
    }
}

/// Marks each pixel that lies in another element than the pixel to its left or above. The outlines of small
/// elements are fainter, so that the field shows through where the mesh is finest.
pub fn mesh_overlay(snapshot: &Snapshot, plane: &Plane, sites: &[Site]) -> Vec<f32> {
    let width = plane.pixels[0];
    let opacity = |(pixel, site): (usize, &Site)| {
        let left = (pixel % width > 0).then(|| &sites[pixel - 1]);
        let above = pixel.checked_sub(width).map(|pixel| &sites[pixel]);
        if left.into_iter().chain(above).all(|neighbour| neighbour.element == site.element) {
            return 0.0;
        }
        let pixels_across = snapshot.side(site.level) / plane.pixel_length();
        (0.1 * pixels_across.sqrt()).clamp(0.15, 0.45) as f32
    };
    sites.iter().enumerate().map(opacity).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::io::snapshot_reader::fixture;
    use crate::plot::PlotOptions;
    use crate::plot::probe::Probe;
    use crate::plot::view::View;

    #[test]
    fn outlines_follow_the_faces() {
        let (snapshot, _directory) = fixture::open();
        let plane =
            Plane::new(&snapshot, &PlotOptions::parse(&snapshot.path, "--size 200").unwrap()).unwrap();
        let probe = Probe::new(&snapshot, View::Plane(plane.clone()).points()).unwrap();
        let overlay = mesh_overlay(&snapshot, &plane, probe.sites());
        let marked =
            |row: usize| (0..200).filter(|column| overlay[200 * row + column] > 0.0).collect::<Vec<_>>();
        assert_eq!(marked(10), [50, 100]);
        assert_eq!(marked(50), Vec::from_iter(0..=100));
    }
}
