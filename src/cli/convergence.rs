//! `hypgrav convergence`: errors and their orders over a range of levels.

use super::arguments::Convergence;
use crate::equations::gravity_names;
use crate::error::{Error, Result};
use crate::{Errors, Job, Parameters};
use serde_json::json;
use std::collections::BTreeMap;

struct Row {
    level: u8,
    elements: u64,
    errors: Errors,
}

type Norm = fn(&Errors) -> &BTreeMap<String, f64>;

pub fn study(job: &Job, parameters: &Parameters, options: &Convergence) -> Result<String> {
    let config = &parameters.config;
    if config.gas.as_ref().is_none_or(|gas| gas.exact.is_none())
        && config.gravity.as_ref().is_none_or(|gravity| gravity.exact.is_none())
    {
        return Err(Error::Input(format!(
            "{}: a convergence study needs gas.exact or gravity.exact",
            options.file.display()
        )));
    }
    let problems = options
        .levels
        .clone()
        .map(|level| Ok((level, parameters.at_level(level)?)))
        .collect::<Result<Vec<_>>>()?;
    let run = |(level, problem): &(u8, Parameters)| {
        job.run(problem, None).map(|summary| Row {
            level: *level,
            elements: summary.elements,
            errors: summary.errors.unwrap_or_default(),
        })
    };
    let rows = problems.iter().map(run).collect::<Result<Vec<_>>>()?;
    let norms: [(&str, Norm); 2] = [("l2", |errors| &errors.l2), ("linf", |errors| &errors.linf)];
    if !options.json {
        let of_gas = config.gas.iter().flat_map(|gas| gas.layout.variables.conserved_names());
        let variables = Vec::from_iter(of_gas.chain(gravity_names(config.mesh.dim)));
        return Ok(norms.map(|(name, norm)| table(name, norm, &variables, &rows)).join("\n"));
    }
    let level = |(index, row): (usize, &Row)| {
        let orders = norms.map(|(name, norm)| (name, orders(norm, &rows[index.saturating_sub(1)], row)));
        json!({ "level": row.level, "elements": row.elements, "errors": row.errors, "orders": BTreeMap::from(orders) })
    };
    Ok(format!("{:#}\n", serde_json::Value::from_iter(rows.iter().enumerate().map(level))))
}

/// The mean order between two rows, for the variables that have one.
fn orders<'a>(norm: Norm, coarse: &'a Row, fine: &Row) -> BTreeMap<&'a str, f64> {
    let order = |name: &str| {
        (norm(&coarse.errors)[name] / norm(&fine.errors)[name]).log2() / f64::from(fine.level - coarse.level)
    };
    norm(&coarse.errors)
        .keys()
        .map(|name| (name.as_str(), order(name)))
        .filter(|(_, order)| order.is_finite())
        .collect()
}

fn table(title: &str, norm: Norm, variables: &[&str], rows: &[Row]) -> String {
    let mut names: Vec<&str> = norm(&rows[0].errors).keys().map(String::as_str).collect();
    // The scalars come last.
    names.sort_by_key(|name| variables.iter().position(|known| known == name).unwrap_or(variables.len()));
    let order = |coarse, fine, name: &str| {
        orders(norm, coarse, fine).get(name).map_or("-".into(), |order| format!("{order:.2}"))
    };
    let line = |start: String, cell: &dyn Fn(&str) -> (String, String)| {
        let cells = names.iter().copied().map(cell);
        cells.fold(start, |line, (error, order)| format!("{line}{error:>12}{order:>7}")) + "\n"
    };
    let mut text = format!("{title} errors\n")
        + &line(format!("{:>5}{:>10}", "level", "elements"), &|name| (name.into(), "order".into()));
    for (index, row) in rows.iter().enumerate() {
        let cell = |name: &str| {
            (format!("{:.3e}", norm(&row.errors)[name]), order(&rows[index.saturating_sub(1)], row, name))
        };
        text += &line(format!("{:>5}{:>10}", row.level, row.elements), &cell);
    }
    text + &line(format!("{:<15}", "mean order"), &|name| {
        (String::new(), order(&rows[0], &rows[rows.len() - 1], name))
    })
}
