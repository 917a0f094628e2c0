//! The sinks of a snapshot once more, as points that ParaView opens: VTK's XML PolyData. For one rank only.

use super::directory::{SINKS_SERIES, sinks_name};
use super::snapshot::{Entry, Series};
use super::write_whole;
use crate::error::Result;
use crate::sinks::Sink;
use std::path::Path;

/// Writes those of the last of the `snapshots`.
pub fn write(directory: &Path, snapshots: &Series, sinks: &[Sink]) -> Result<()> {
    write_whole(&directory.join(sinks_name(snapshots.files.len() - 1)), poly_data(sinks).as_bytes())?;
    write_series(directory, snapshots)
}

/// Lists the files that belong to the `snapshots`, if there are any. A restart may have begun them late.
pub fn write_series(directory: &Path, snapshots: &Series) -> Result<()> {
    let entries = snapshots
        .files
        .iter()
        .enumerate()
        .map(|(index, entry)| Entry { name: sinks_name(index), time: entry.time });
    let mut series = Series::parse(&[]);
    series.files.extend(entries.filter(|entry| directory.join(&entry.name).exists()));
    let path = directory.join(SINKS_SERIES);
    if series.files.is_empty() && !path.exists() { Ok(()) } else { series.write(&path) }
}

fn poly_data(sinks: &[Sink]) -> String {
    let array = |kind: &str, name: &str, width: usize, values: Vec<String>| {
        let values = values.join(" ");
        format!(
            r#"<DataArray type="{kind}" Name="{name}" NumberOfComponents="{width}" format="ascii">{values}</DataArray>"#
        )
    };
    let integers =
        |name, values: Vec<u64>| array("Int64", name, 1, values.iter().map(u64::to_string).collect());
    let reals = |name, width, of: fn(&Sink) -> Vec<f64>| {
        array("Float64", name, width, sinks.iter().flat_map(of).map(|value| format!("{value:e}")).collect())
    };
    let count = sinks.len() as u64;
    let lines = [
        r#"<VTKFile type="PolyData" version="1.0"><PolyData>"#.into(),
        format!(r#"<Piece NumberOfPoints="{count}" NumberOfVerts="{count}">"#),
        "<Points>".into(),
        reals("position", 3, |sink| sink.position.to_array().into()),
        "</Points><Verts>".into(),
        integers("connectivity", (0..count).collect()),
        integers("offsets", (1..=count).collect()),
        "</Verts><PointData>".into(),
        integers("id", sinks.iter().map(|sink| sink.id).collect()),
        reals("mass", 1, |sink| vec![sink.mass]),
        reals("velocity", 3, |sink| sink.velocity.to_array().into()),
        reals("spin", 3, |sink| sink.spin.to_array().into()),
        reals("born", 1, |sink| vec![sink.born]),
        "</PointData></Piece></PolyData></VTKFile>\n".into(),
    ];
    lines.join("\n")
}
