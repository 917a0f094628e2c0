//! The picture of a run's energies over time.

use super::PlotError;
use super::canvas::Canvas;
use super::colours::{BLUE, GREEN, INK, VERMILION};
use super::error::refuse;
use super::graph::{Curve, Graph};
use super::run_directory::History;
use super::scale::{Extent, Scale};

pub fn draw(history: &History, width: u32) -> Result<Canvas, PlotError> {
    let curves = energy_changes(history);
    let Some(time) = history.column("time").filter(|_| !curves.is_empty()) else {
        refuse!("the run's history has no columns for the time and the energies");
    };
    let extent = curves.iter().map(|curve| Extent::of(&curve.values)).fold(Extent::EMPTY, Extent::union);
    let graph = Graph {
        title: "Change in energy, E(t) − E(0)",
        caption: "",
        abscissa_name: "t",
        abscissa: time,
        curves: &curves,
        scale: Scale::spanning(extent).padded(),
    };
    Ok(graph.draw(width))
}

/// Changes, because the internal energy often dwarfs all that is exchanged.
fn energy_changes(history: &History) -> Vec<Curve<'static>> {
    let change = |(name, colour)| {
        let column = history.column(name)?;
        Some(Curve { name, colour, values: column.iter().map(|energy| energy - column[0]).collect() })
    };
    let parts = [("kinetic", BLUE), ("internal", VERMILION), ("potential", GREEN)];
    let mut curves: Vec<Curve> = parts.into_iter().filter_map(change).collect();
    if let Some(first) = curves.first() {
        let total = |row| curves.iter().map(|curve| curve.values[row]).sum();
        let values = (0..first.values.len()).map(total).collect();
        curves.push(Curve { name: "total", colour: INK, values });
    }
    curves
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_total_sums_the_parts_present() {
        let history = History::parse("time,kinetic,internal\n0,1,100\n1,4,98\n").unwrap();
        let curves: Vec<_> =
            energy_changes(&history).into_iter().map(|curve| (curve.name, curve.values[1])).collect();
        assert_eq!(curves, [("kinetic", 3.0), ("internal", -2.0), ("total", 1.0)]);
    }
}
