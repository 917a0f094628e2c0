//! Draws curves over a common horizontal axis.

use super::axes::{Axes, Labels};
use super::canvas::{Align, Canvas, Rect, text_width};
use super::colours::Rgb;
use crate::plot::scale::Scale;

pub struct Curve<'a> {
    /// For the legend, which a lone curve does without.
    pub name: &'a str,
    pub colour: Rgb,
    pub values: Vec<f64>,
}

pub struct Graph<'a> {
    pub labels: Labels<'a>,
    pub abscissa: &'a [f64],
    pub curves: &'a [Curve<'a>],
    /// Horizontal, then vertical.
    pub scales: [Scale; 2],
}

impl Graph<'_> {
    pub fn draw(&self, width: u32) -> Canvas {
        let axes = Axes::new([width as usize, width as usize * 5 / 8], self.scales, self.labels);
        let em = axes.style.em;
        let legend = if self.curves.len() > 1 { self.curves } else { &[] };
        let legend_width =
            legend.iter().map(|curve| text_width(curve.name, em) + 3.4 * em).fold(0.0, f32::max);

        let mut canvas = axes.canvas(legend_width);
        axes.draw_grid(&mut canvas);
        let thickness = 0.11 * em;
        for curve in self.curves {
            let points = self.abscissa.iter().zip(&curve.values).map(|(&x, &y)| axes.pixel(x, y));
            canvas.curve(points, curve.colour, thickness, axes.area);
        }
        axes.draw(&mut canvas);

        // Beside the plot, where it hides no curve.
        for (row, curve) in legend.iter().enumerate() {
            let left = axes.area.right() + 0.8 * em;
            let y = axes.area.top + (0.7 + 1.4 * row as f32) * em;
            let height = 1.3 * thickness;
            canvas.fill(Rect { left, top: y - height / 2.0, width: 1.3 * em, height }, curve.colour);
            canvas.text(curve.name, em, [left + 1.8 * em, y], Align::Left);
        }
        canvas
    }
}
