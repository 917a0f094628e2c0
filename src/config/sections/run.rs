//! Reads the tables that steer a run: `[time]` and `[amr]`.

use super::mesh::read_level;
use super::sinks;
use crate::config::error::{Origin, Refusal};
use crate::config::reader::{MAX_COUNT, Range, Reader, Words, word_of};
use crate::config::text::resolved::{as_given, list, quote};
use crate::config::{Amr, Coupling, Gas, Gravity, Mesh, Solver, Stepping, Time, defaults};
use crate::formula::Split;

#[derive(Clone, Copy, PartialEq)]
enum Indicator {
    Modal,
    Jeans,
}

const INDICATORS: &Words<Indicator> = &[("modal", Indicator::Modal), ("jeans", Indicator::Jeans)];
/// The first word of each is the default.
const LOCAL_FIRST: &Words<Stepping> = &[("local", Stepping::Local), ("global", Stepping::Global)];
const GLOBAL_FIRST: &Words<Stepping> = &[LOCAL_FIRST[1], LOCAL_FIRST[0]];

pub fn check_sections(reader: &Reader) -> Result<(), Refusal> {
    if reader.has("gas") {
        return Ok(());
    }
    if !reader.has("gravity") {
        return Err(Refusal::new(Origin::File, "there is nothing to solve; add [gas], [gravity] or both"));
    }
    for key in ["time", "frame", "sinks", "gravity.external", "output.history"] {
        reader.forbid(key, "a run without `gas`, which is one Poisson solve")?;
    }
    reader.forbid("amr", "a run without `gas`, which is one Poisson solve; refine with [[mesh.refine]]")
}

pub fn read_time(
    reader: &mut Reader,
    mesh: &Mesh,
    gas: &Gas,
    gravity: Option<&Gravity>,
) -> Result<Time, Refusal> {
    let end = reader.real("time.end", Range::NON_NEGATIVE)?;
    let max_steps = reader.integer("time.max_steps", 0..=MAX_COUNT)?;
    let until = read_until(reader)?;
    let has_end = end.is_some() || until.is_some();
    if !has_end && max_steps.is_none() {
        return Err(
            reader.missing("time.end", "a run with [gas] needs it, or `time.max_steps` or `time.until`")
        );
    }
    let default_cfl = defaults::gas_cfl(mesh.dim, mesh.degree, gas, reader.has("gravity"));
    let cfl = reader.real_or("time.cfl", Range::CFL, default_cfl)?;
    let max_dt = reader.real("time.max_dt", Range::POSITIVE)?;
    Ok(Time {
        end: end.unwrap_or(f64::INFINITY),
        until,
        max_steps,
        cfl,
        max_dt,
        stepping: read_stepping(reader, gas, gravity, has_end)?,
        is_stepping_given: reader.has("time.stepping"),
    })
}

fn read_until(reader: &mut Reader) -> Result<Option<Split>, Refusal> {
    let key = "time.until";
    let Some(node) = reader.find(key) else { return Ok(None) };
    let condition = reader.state_expression_of(key, node)?;
    reader.resolved.record(key, as_given(node));
    if reader.scope.value(condition).is_some_and(|value| value != 0.0) {
        let advice = "give a condition such as \"rho > 1e8\", or a time as `time.end`";
        return Err(reader.refuse(key, format!("always holds; {advice}")));
    }
    Ok(Some(reader.scope.split(&[condition])))
}

/// A run without an end is to take just so many steps, which local ones would pass.
fn read_stepping(
    reader: &mut Reader,
    gas: &Gas,
    gravity: Option<&Gravity>,
    has_end: bool,
) -> Result<Stepping, Refusal> {
    let key = "time.stepping";
    let obstacle = obstacle_to_local_steps(gas, gravity);
    let stepping =
        reader.word(key, if has_end && obstacle.is_none() { LOCAL_FIRST } else { GLOBAL_FIRST })?;
    match obstacle {
        Some(obstacle) if stepping == Stepping::Local => {
            Err(reader.refuse(key, format!("cannot be \"local\" with {obstacle}")))
        }
        Some(_) | None => Ok(stepping),
    }
}

pub fn obstacle_to_local_steps(gas: &Gas, gravity: Option<&Gravity>) -> Option<&'static str> {
    if !gas.is_safeguarded() {
        return Some(
            "the paper's scheme; it needs `gas.shock_sensor = \"line\"` and `gas.positivity = true`",
        );
    }
    match gravity? {
        Gravity { solver: Solver::Relaxation { .. }, .. } => Some(
            "relaxation, which solves on the whole mesh in every step; it needs `gravity.solver = \"multigrid\"`",
        ),
        Gravity { coupling: Coupling::Stage | Coupling::Step, .. } => Some(
            "a solve on the whole mesh in every stage or step; it needs `gravity.coupling = \"adaptive\"`",
        ),
        Gravity { .. } => None,
    }
}

pub fn read_amr(reader: &mut Reader, mesh: &Mesh) -> Result<Amr, Refusal> {
    let indicators = read_indicators(reader)?;
    // The setting of an indicator that is not in use is checked, but has no effect.
    let mut setting = |indicator, key, range, default| {
        if indicators.contains(&indicator) {
            reader.real_or(key, range, default).map(Some)
        } else {
            reader.real(key, range).map(|_| None)
        }
    };
    let threshold = setting(Indicator::Modal, "amr.threshold", Range::Between(0.0, 1.0), 3e-4)?;
    let nodes_per_jeans_length =
        setting(Indicator::Jeans, "amr.nodes_per_jeans_length", Range::Above(0.0, 1e6), 16.0)?;

    let key = "amr.max_level";
    let max_level = read_level(reader, key, reader.find(key), mesh)?
        .ok_or_else(|| reader.missing(key, "[amr] needs the finest level that it may use"))?;
    if max_level < mesh.level {
        let coarsest = reader.mention("mesh.level", None);
        return Err(reader.refuse(key, format!("is {max_level}, below the {} of {coarsest}", mesh.level)));
    }
    let interval = reader.integer_or("amr.interval", 1..=MAX_COUNT, 1)?;
    Ok(Amr { threshold, nodes_per_jeans_length, max_level, interval })
}

fn read_indicators(reader: &mut Reader) -> Result<Vec<Indicator>, Refusal> {
    let key = "amr.indicator";
    let chosen = match reader.find(key) {
        Some(node) => {
            node.items().iter().map(|item| word_of(key, Some(item), INDICATORS)).collect::<Result<_, _>>()?
        }
        // Sinks are born only on the finest level.
        None if sinks::creates(reader) && reader.solves_gravity() => INDICATORS.to_vec(),
        None => vec![INDICATORS[0]],
    };
    let (words, indicators): (Vec<_>, Vec<_>) =
        chosen.into_iter().map(|(word, kind)| (quote(word), kind)).unzip();
    if indicators.is_empty() {
        return Err(reader.refuse(key, "is empty; list \"modal\", \"jeans\" or both"));
    }
    if indicators.contains(&Indicator::Jeans) && !reader.solves_gravity() {
        return Err(
            reader.refuse(key, "cannot be \"jeans\" without `gravity`: the Jeans length needs `gravity.G`")
        );
    }
    reader.resolved.record(key, if let [word] = &words[..] { word.clone() } else { list(words) });
    Ok(indicators)
}
