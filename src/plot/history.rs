//! Pictures of a run's history: the energies, or any one column.

use super::PlotError;
use super::drawing::axes::Labels;
use super::drawing::canvas::Canvas;
use super::drawing::colours::{BLUE, GREEN, INK, ORANGE, PURPLE, VERMILION};
use super::drawing::graph::{Curve, Graph};
use super::error::refuse;
use super::run_directory::History;
use super::scale::{Extent, Scale};
use crate::config::Look;

/// What has changed the total energy.
const LEDGER: [&str; 5] =
    ["energy_boundary", "energy_sources", "energy_floor", "energy_remesh", "energy_accretion"];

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

/// Changes, because the internal energy often dwarfs all that is exchanged. The parts are the gas's alone.
fn energy_changes(history: &History) -> Vec<Curve<'static>> {
    let parts = [("kinetic", BLUE), ("internal", VERMILION), ("potential", GREEN), ("magnetic", PURPLE)];
    let curve = |(name, colour)| Some(Curve { name, colour, values: changes(history.column(name)?) });
    let mut curves: Vec<Curve> = parts.into_iter().filter_map(curve).collect();
    let Some(first) = curves.first() else { return curves };
    let rows = 0..first.values.len();

    // A history from before the ledger has no total.
    let sum_of_parts =
        || rows.clone().map(|row| curves.iter().map(|curve| curve.values[row]).sum()).collect();
    let total: Vec<f64> = history.column("total_energy").map_or_else(sum_of_parts, changes);
    let sums: Vec<&[f64]> = LEDGER.into_iter().filter_map(|name| history.column(name)).collect();
    let balance = Vec::from_iter(rows.map(|row| total[row] - sums.iter().map(|sum| sum[row]).sum::<f64>()));
    curves.push(Curve { name: "total", colour: INK, values: total });
    if !sums.is_empty() {
        curves.push(Curve { name: "total less ledger", colour: ORANGE, values: changes(&balance) });
    }
    curves
}

/// Since the first value that is known.
fn changes(values: &[f64]) -> Vec<f64> {
    let first = values.iter().find(|value| !value.is_nan()).unwrap_or(&f64::NAN);
    values.iter().map(|value| value - first).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_total_is_the_runs_own_and_the_ledger_explains_it() {
        let history =
            History::parse("time,kinetic,total_energy,energy_sources\n0,1,nan,nan\n1,2,10,0\n2,4,7,-3\n")
                .unwrap();
        let last: Vec<_> = energy_changes(&history).into_iter().map(|curve| curve.values[2]).collect();
        assert_eq!(last, [3.0, -3.0, 0.0]);
    }

    #[test]
    fn the_total_sums_the_parts_present() {
        let history = History::parse("time,kinetic,internal\n0,1,100\n1,4,98\n").unwrap();
        let curves: Vec<_> =
            energy_changes(&history).into_iter().map(|curve| (curve.name, curve.values[1])).collect();
        assert_eq!(curves, [("kinetic", 3.0), ("internal", -2.0), ("total", 1.0)]);
    }
}
