//! Reads `[gas.turbulence]`.

use super::mesh::sides;
use crate::config::error::Refusal;
use crate::config::reader::{MAX_COUNT, Range, Reader};
use crate::config::text::resolved::{as_given, list};
use crate::config::{Mesh, Turbulence};

const WAVENUMBERS: &str = "gas.turbulence.wavenumbers";
const DEFAULT_WAVENUMBERS: [f64; 2] = [1.0, 3.0];
/// In 2D and in 3D. Either allows about half a million waves.
const HIGHEST_WAVENUMBER: [f64; 2] = [512.0, 64.0];
/// So that a wave on the edge of the range counts.
const ROUND_OFF: f64 = 1e-12;

/// `None` if it neither stirs nor drives.
pub fn read(reader: &mut Reader, mesh: &Mesh) -> Result<Option<Turbulence>, Refusal> {
    if !reader.has("gas.turbulence") {
        return Ok(None);
    }
    let speed = reader.real_or("gas.turbulence.speed", Range::NON_NEGATIVE, 0.0)?;
    let power = reader.real_or("gas.turbulence.power", Range::NON_NEGATIVE, 0.0)?;
    let correlation_time = reader.real_or("gas.turbulence.correlation_time", Range::NON_NEGATIVE, 0.0)?;
    let wavenumbers = read_wavenumbers(reader, mesh.dim)?;
    let slope = reader.real_or("gas.turbulence.slope", Range::Between(-20.0, 20.0), -2.0)?;
    let solenoidal = reader.real_or("gas.turbulence.solenoidal", Range::Between(0.0, 1.0), 1.0)?;
    let seed = reader.integer_or("gas.turbulence.seed", 0..=MAX_COUNT, 1)?;

    let waves = waves_within(wavenumbers, mesh);
    if waves.is_empty() {
        let [low, high] = wavenumbers;
        return Err(reader.refuse(
            WAVENUMBERS,
            format!("holds no wave: none that fits the box lies between {low} and {high}"),
        ));
    }
    let turbulence = Turbulence { speed, power, correlation_time, waves, slope, solenoidal, seed };
    Ok((speed > 0.0 || power > 0.0).then_some(turbulence))
}

fn read_wavenumbers(reader: &mut Reader, dim: usize) -> Result<[f64; 2], Refusal> {
    let Some(node) = reader.find(WAVENUMBERS) else {
        reader.resolved.record(WAVENUMBERS, list(DEFAULT_WAVENUMBERS));
        return Ok(DEFAULT_WAVENUMBERS);
    };
    let [low, high] = node.items() else {
        return Err(node.mismatch(WAVENUMBERS, "a list of the lowest and the highest"));
    };
    reader.resolved.record(WAVENUMBERS, list([low, high].map(as_given)));
    let range = Range::Between(0.0, HIGHEST_WAVENUMBER[dim - 2]);
    Ok([reader.real_of(WAVENUMBERS, low, range)?, reader.real_of(WAVENUMBERS, high, range)?])
}

/// See [`Turbulence::waves`].
fn waves_within([low, high]: [f64; 2], mesh: &Mesh) -> Vec<[i32; 3]> {
    let longest = sides(mesh).fold(0.0, f64::max);
    let mut units = [f64::MAX; 3];
    for (unit, side) in units.iter_mut().zip(sides(mesh)) {
        *unit = longest / side;
    }
    let high = high * (1.0 + ROUND_OFF);
    let most = units.map(|unit| (high / unit) as i32);
    let mut waves = Vec::new();
    for i in 0..=most[0] {
        for j in -most[1]..=most[1] {
            for k in -most[2]..=most[2] {
                let wave = [i, j, k];
                let squared: f64 =
                    wave.iter().zip(units).map(|(&count, unit)| (f64::from(count) * unit).powi(2)).sum();
                if wave > [0; 3] && (low * (1.0 - ROUND_OFF)..=high).contains(&squared.sqrt()) {
                    waves.push(wave);
                }
            }
        }
    }
    waves
}
