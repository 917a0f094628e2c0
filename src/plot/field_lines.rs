//! Lines along the magnetic field's part in a plane. They are evenly spaced, so their density says nothing of its strength.

use super::PlotError;
use super::arrows::mean_in_plane;
use super::scene::Scene;
use super::view::Plane;
use glam::DVec2;

/// Along the longer side: the cells in which the field is sampled, and those of which each has one line.
const SAMPLES: usize = 320;
const LINES: usize = 36;
/// A field below this share of the strongest has no direction worth showing.
const FAINTEST: f64 = 1e-5;
/// In samples.
const STEP: f64 = 0.5;
/// A line crosses at least so many of its cells.
const SHORTEST: usize = 3;

/// Each line's points, in shares of the plane's sides. A projection shows the mean field by mass. Collective.
pub fn field_lines(scene: &Scene, plane: &Plane) -> Result<Vec<Vec<[f64; 2]>>, PlotError> {
    let grid = plane.with_cells(SAMPLES);
    let vectors = mean_in_plane(scene, &grid, "B")?;
    // A thin plot is stretched, and so are its lines.
    let per_length =
        DVec2::from([0, 1].map(|k| grid.pixels[k] as f64 / (plane.ranges[k][1] - plane.ranges[k][0])));
    let in_cells = vectors.into_iter().map(|vector| DVec2::from(vector) * per_length);
    Ok(Directions::new(grid.pixels, in_cells.collect()).lines(plane.with_cells(LINES).pixels))
}

/// Places count cells from the lower left corner.
struct Directions {
    cells: [usize; 2],
    /// Row by row from the top.
    vectors: Vec<DVec2>,
    faintest: f64,
}

impl Directions {
    fn new(cells: [usize; 2], vectors: Vec<DVec2>) -> Self {
        let strongest = vectors.iter().map(|vector| vector.length()).fold(0.0, f64::max);
        Directions { cells, vectors, faintest: FAINTEST * strongest }
    }

    fn size(&self) -> DVec2 {
        DVec2::from(self.cells.map(|count| count as f64))
    }

    /// Interpolated between the cells' centres. `None` outside the plane, and where the field is faint.
    fn at(&self, place: DVec2) -> Option<DVec2> {
        if place.cmplt(DVec2::ZERO).any() || place.cmpge(self.size()).any() {
            return None;
        }
        let [columns, rows] = self.cells;
        let from_centres = (place - 0.5).clamp(DVec2::ZERO, self.size() - 1.0);
        let vector = |right: usize, up: usize| {
            let column = (from_centres.x as usize + right).min(columns - 1);
            let row = (from_centres.y as usize + up).min(rows - 1);
            self.vectors[(rows - 1 - row) * columns + column]
        };
        let along_row = |up: usize| vector(0, up).lerp(vector(1, up), from_centres.x.fract());
        let vector = along_row(0).lerp(along_row(1), from_centres.y.fract());
        (vector.length() > self.faintest).then(|| vector.normalize())
    }

    /// The midpoint rule.
    fn next(&self, place: DVec2, step: f64) -> Option<DVec2> {
        let first = self.at(place)?;
        let second = self.at(place + first * (step / 2.0))?;
        // At a null the direction turns round.
        (first.dot(second) > 0.0).then(|| place + second * step)
    }

    /// Starts a line in each of some coarser `cells` that has none yet, and ends it at the first that has.
    fn lines(&self, [columns, rows]: [usize; 2]) -> Vec<Vec<[f64; 2]>> {
        let cell_size = self.size() / DVec2::new(columns as f64, rows as f64);
        let cell_of = |place: DVec2| {
            let index = place / cell_size;
            (index.y as usize).min(rows - 1) * columns + (index.x as usize).min(columns - 1)
        };
        let mut is_taken = vec![false; columns * rows];
        let mut lines = Vec::new();
        for seed in 0..is_taken.len() {
            if is_taken[seed] {
                continue;
            }
            let start = (DVec2::new((seed % columns) as f64, (seed / columns) as f64) + 0.5) * cell_size;
            let mut crossed = vec![seed];
            let mut line = vec![start];
            for step in [-STEP, STEP] {
                line.reverse();
                let mut place = start;
                // The bound ends a closed line within one cell.
                while let Some(next) =
                    self.next(place, step).filter(|_| line.len() < 8 * SAMPLES * crossed.len() / LINES)
                {
                    let cell = cell_of(next);
                    if cell != cell_of(place) {
                        if is_taken[cell] || cell != seed && crossed.contains(&cell) {
                            break;
                        }
                        crossed.push(cell);
                    }
                    place = next;
                    line.push(place);
                }
            }
            if crossed.len() >= SHORTEST {
                crossed.into_iter().for_each(|cell| is_taken[cell] = true);
                lines.push(line.into_iter().map(|place| (place / self.size()).to_array()).collect());
            }
        }
        lines
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lines_follow_a_loop_and_leave_out_where_there_is_no_field() {
        let from_centre = |cell: usize| DVec2::new((cell % 200) as f64 - 99.5, 99.5 - (cell / 200) as f64);
        let vectors = (0..200 * 200).map(from_centre).map(|r| r.perp() * f64::from(r.length() < 80.0));
        let lines = Directions::new([200, 200], vectors.collect()).lines([20, 20]);
        assert!(lines.len() >= 5);
        for line in lines {
            let radii = Vec::from_iter(line.iter().map(|[x, y]| (x - 0.5).hypot(y - 0.5)));
            assert!(
                radii.iter().all(|radius| (radius - radii[0]).abs() < 1e-3 && *radius < 0.41),
                "{radii:?}"
            );
        }
    }
}
