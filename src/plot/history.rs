//! Pictures of a run's history: the energies, or any one column.

use super::PlotError;
use super::axes::Labels;
use super::canvas::Canvas;
use super::colours::{BLUE, GREEN, INK, VERMILION};
use super::error::refuse;
use super::graph::{Curve, Graph};
use super::run_directory::History;
use super::scale::{Extent, Scale};
use crate::config::Look;

pub fn draw_energies(history: &History, look: &Look) -> Result<Canvas, PlotError> {
    let curves = energy_changes(history);
    if curves.is_empty() {
        refuse!("the run's history has no columns for the energies");
    }
    let extent = curves.iter().map(|curve| Extent::of(&curve.values)).fold(Extent::EMPTY, Extent::union);
    draw(history, "Change in energy, E(t) − E(0)", &curves, Scale::spanning(extent).padded(), look)
}

pub fn draw_column(history: &History, name: &str, look: &Look) -> Result<Canvas, PlotError> {
    let Some(values) = history.column(name) else {
        refuse!("the run's history has no column {name}; it has {}", history.names().join(", "));
    };
    let extent = Extent::of(values);
    let scale = Scale::chosen(name, extent, extent.min > 0.0, look)?;
    let curves = [Curve { name, colour: BLUE, values: values.to_vec() }];
    draw(history, name, &curves, if look.range.is_some() { scale } else { scale.padded() }, look)
}

fn draw(
    history: &History,
    title: &str,
    curves: &[Curve],
    scale: Scale,
    look: &Look,
) -> Result<Canvas, PlotError> {
    let Some(time) = history.column("time") else { refuse!("the run's history has no column for the time") };
    let labels = Labels {
        title,
        caption: "",
        horizontal: "t",
        vertical: "",
        is_steady: false,
        has_long_caption: false,
    };
    let scales = [Scale::spanning(Extent::of(time)), scale];
    Ok(Graph { labels, abscissa: time, curves, scales }.draw(look.size))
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
