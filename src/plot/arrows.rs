//! The velocity in a plane, as arrows on a coarse grid.

use super::PlotError;
use super::field::Component;
use super::raster::Raster;
use super::ringing::Shown;
use super::scene::Scene;
use super::view::{Depth, Plane};

/// Along the longer side.
const COUNT: usize = 24;

pub struct Arrows {
    /// Each one's middle, in shares of the plane's sides, and its vector, in units of a full arrow.
    pub each: Vec<([f64; 2], [f64; 2])>,
    /// That of a full arrow. Faster gas has no longer one.
    pub speed: f64,
    /// Of the grid, in the plane's pixels.
    pub spacing: f64,
}

/// A vector's two components in the plane, by pixel. A projection has their mean by mass. Outside the box they are NaN. Collective.
pub fn mean_in_plane(scene: &Scene, plane: &Plane, dataset: &str) -> Result<Vec<[f64; 2]>, PlotError> {
    let raster = Raster::new(scene, plane);
    let weights = |shown: &Shown| match plane.depth {
        Depth::Through { .. } => Component::named("rho").read_shown(scene, &raster.subcells, shown),
        Depth::Flat | Depth::Cut { .. } => {
            Ok(vec![1.0; shown.elements.len() * scene.mesh.points_per_element()])
        }
    };
    let weighted = |axis: usize| {
        raster.image(&[dataset], |shown| {
            let values = Component::of_vector(dataset, axis).read_shown(scene, &raster.subcells, shown)?;
            Ok(values.into_iter().zip(weights(shown)?).map(|(value, weight)| value * weight).collect())
        })
    };
    let total = raster.image(&[dataset], weights)?;
    let across = weighted(plane.axes[0])?;
    let up = weighted(plane.axes[1])?;
    Ok((0..total.len()).map(|pixel| [across[pixel] / total[pixel], up[pixel] / total[pixel]]).collect())
}

/// Unless a `speed` is given, the highest has a full arrow. Collective.
pub fn arrows(scene: &Scene, plane: &Plane, speed: Option<f64>) -> Result<Arrows, PlotError> {
    let longer = plane.pixels[0].max(plane.pixels[1]);
    let grid = plane.with_cells(COUNT);
    let [columns, rows] = grid.pixels;
    let middle = |cell: usize| {
        [
            ((cell % columns) as f64 + 0.5) / columns as f64,
            1.0 - ((cell / columns) as f64 + 0.5) / rows as f64,
        ]
    };
    let velocities = mean_in_plane(scene, &grid, "velocity")?;
    let mut each =
        Vec::from_iter((0..).map(middle).zip(velocities).filter(|(_, [across, _])| !across.is_nan()));
    let highest_speed = each.iter().map(|(_, [across, up])| across.hypot(*up)).fold(0.0, f64::max);
    let speed = speed.unwrap_or(highest_speed);
    for (_, vector) in &mut each {
        let unit = speed.max(vector[0].hypot(vector[1]));
        *vector = vector.map(|component| component / unit);
    }
    Ok(Arrows { each, speed, spacing: longer as f64 / COUNT as f64 })
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::config::Look;
    use crate::plot::scene::with_fixture;

    #[test]
    fn arrows_grow_with_the_speed_up_to_the_one_given() {
        with_fixture(|scene| {
            let plane = Plane::new(scene, &Look::of(""), None, 1.0).unwrap();
            for given in [None, Some(2.0), Some(50.0)] {
                let found = arrows(scene, &plane, given).unwrap();
                assert!(given.is_none_or(|given| given == found.speed));
                for ([across, up], vector) in found.each {
                    // The velocity is the position.
                    let speed = f64::hypot(4.0 * across - 1.0, 2.0 * up + 1.0);
                    assert!((vector[0].hypot(vector[1]) - (speed / found.speed).min(1.0)).abs() < 1e-12);
                }
            }
        });
    }
}
