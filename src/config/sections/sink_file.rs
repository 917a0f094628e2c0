//! Reads the table of `sinks.file`.

use super::sinks::misplacement;
use crate::config::text::cells::{Line, lines_of};
use crate::config::text::columns::{rows_among, starts_like_header};
use crate::config::text::file;
use crate::config::{Gas, InitialSink, MAX_SINKS, Mesh};

const COLUMNS: [&str; 7] = ["mass", "x", "y", "z", "vx", "vy", "vz"];

/// The sinks in its `contents`, which join so many `others`.
pub fn parse_sinks(
    contents: &[u8],
    mesh: &Mesh,
    gas: &Gas,
    others: usize,
) -> Result<Vec<InitialSink>, String> {
    let text = file::decode(contents).map_err(|_| "this is no text in UTF-8 or UTF-16")?;
    check_header(&text)?;
    let rows = rows_among(lines_of(&text, 0))?;
    if rows.is_empty() {
        return Err("it has no row of `mass x y z vx vy vz`".into());
    }
    if starts_like_header(&rows) {
        return Err(rows[0].complain("this only counts the columns; start it with #"));
    }
    if rows.len() + others > MAX_SINKS {
        return Err(format!("it has {} rows, and a run can hold {MAX_SINKS} sinks", rows.len()));
    }
    rows.iter().map(|row| sink_of(row, mesh, gas)).collect()
}

/// A header, also in a comment, must not name the columns in another order.
fn check_header(text: &str) -> Result<(), String> {
    for (index, line) in text.lines().enumerate() {
        let line = line.to_lowercase();
        let words =
            line.split(|c: char| !c.is_alphanumeric()).map(|word| if word == "m" { "mass" } else { word });
        let places = Vec::from_iter(words.filter_map(|word| COLUMNS.iter().position(|&name| name == word)));
        let names_all = ["mass", "x", "y", "vx", "vy"]
            .iter()
            .all(|name| places.iter().any(|&place| COLUMNS[place] == *name));
        if names_all && places.len() <= COLUMNS.len() && !places.is_sorted() {
            return Err(format!(
                "line {} names the columns in another order than `{}`",
                index + 1,
                COLUMNS.join(" ")
            ));
        }
    }
    Ok(())
}

fn sink_of(row: &Line, mesh: &Mesh, gas: &Gas) -> Result<InitialSink, String> {
    let numbers: Vec<f64> =
        row.before_note(5).iter().map(|cell| row.number_in(cell)).collect::<Result<_, _>>()?;
    let (mass, position, velocity) = match numbers[..] {
        [mass, x, y, z, vx, vy, vz] => (mass, [x, y, z], [vx, vy, vz]),
        [mass, x, y, vx, vy] if mesh.dim == 2 => (mass, [x, y, 0.0], [vx, vy, 0.0]),
        _ => {
            return Err(row.complain(&format!(
                "a row is `mass x y z vx vy vz`, and this has {} numbers",
                numbers.len()
            )));
        }
    };
    if mass < 0.0 {
        return Err(row.complain("the mass is negative"));
    }
    if mesh.dim == 2 && (position[2] != 0.0 || velocity[2] != 0.0) {
        return Err(row.complain("z and vz must be 0 in 2D"));
    }
    let sink = InitialSink { mass, position, velocity, spin: [0.0; 3], accretes: true };
    match misplacement(&sink, mesh, gas) {
        Some((name, complaint)) => Err(row.complain(&format!("the {name} {complaint}"))),
        None => Ok(sink),
    }
}
