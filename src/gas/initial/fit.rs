//! Nodal values with the mass, momentum and energy that a survey has found.
//!
//! With `⟨·⟩` the mean over a node's subcell, `f` the formula and `P` the polynomial through its samples, the node gets
//!
//! ```text
//! u = ⟨f⟩ + θ (P - ⟨P⟩).
//! ```
//!
//! The last term sums to zero over the element, so any `θ` keeps the totals. `θ = 1` has the order of the samples, and
//! `θ = 0` gives the means. It is 1 if density, velocity and pressure then stay near the formulas' ranges, as at a
//! kink. Otherwise, as at a jump, it is the largest that keeps them within.

use super::content::{Content, DENSITY, Outputs, PRESSURE, Point, VELOCITY};
use super::survey::Survey;
use crate::dg::Basis;
use crate::formula::Interval;

/// The range of a variable is widened by this share, so that one which is constant limits nothing.
const ROUND_OFF: f64 = 1e-12;
/// The share of its width by which a range may be left, as long as density and pressure keep half their least value.
/// A jump leaves it by more.
const OVERSHOOT: f64 = 0.04;
/// Likewise for the velocities of a gas in which no internal energy can stand in for the motion within subcells.
const OVERSHOOT_WITHOUT_ENERGY: f64 = 0.25;
/// An error of the kinetic energy below this share of `ρv² + p` is left.
const UNSTIRRED: f64 = 1e-5;
/// This share of an element's energy may be missing. Cold gas would not bear it as internal energy.
const SPARED_ENERGY: f64 = 3e-4;

pub fn fit(basis: &Basis, variables: Outputs, samples: &[Point], survey: &Survey) -> Vec<Point> {
    let wanted = Content::mean(survey.subcells.iter().copied(), &basis.node_shares);
    let at_nodes: Vec<Content> = samples.iter().map(Content::of).collect();
    let of_polynomial = subcell_means(basis, &at_nodes);
    let details: Vec<Content> = at_nodes.iter().zip(of_polynomial).map(|(&node, mean)| node - mean).collect();

    let theta_within = |ranges: &[Interval; 5]| {
        let of_node = |(&mean, &detail)| largest_share(mean, detail, ranges);
        survey.subcells.iter().zip(&details).map(of_node).fold(1.0, f64::min)
    };
    let loose = widened(survey.ranges, wanted, OVERSHOOT);
    let ranges = if theta_within(&loose) == 1.0 { loose } else { widened(survey.ranges, wanted, 0.0) };
    let theta = theta_within(&ranges);
    let mut nodes: Vec<Point> = survey
        .subcells
        .iter()
        .zip(details)
        .map(|(&mean, detail)| (mean + detail * theta).uniform())
        .collect();
    for node in &mut nodes {
        // At a contrast beyond round-off, the sum may miss the bound that it aims at.
        node[DENSITY] = node[DENSITY].max(ranges[DENSITY].low);
        node[PRESSURE] = node[PRESSURE].max(ranges[PRESSURE].low);
    }

    let has_energy = variables.energy_per_pressure().is_some();
    let speeds = if has_energy { ranges } else { widened(survey.ranges, wanted, OVERSHOOT_WITHOUT_ENERGY) };
    stir(basis, wanted, &speeds, &mut nodes);
    let missing = wanted.kinetic - mean_of(basis, &nodes).kinetic;
    if let Some(energy_per_pressure) = variables.energy_per_pressure()
        && missing > SPARED_ENERGY * variables.energy(wanted)
    {
        add_pressure(basis, survey, missing / energy_per_pressure, &mut nodes);
    }
    nodes
}

pub fn mean_of(basis: &Basis, nodes: &[Point]) -> Content {
    Content::mean(nodes.iter().map(Content::of), &basis.node_shares)
}

/// By round-off, and by a `share` of their widths.
fn widened(mut ranges: [Interval; 5], mean: Content, share: f64) -> [Interval; 5] {
    for variable in [DENSITY, PRESSURE] {
        let range = ranges[variable] * Interval::around(1.0, ROUND_OFF);
        let margin = share * range.width();
        ranges[variable] = Interval::between(range.low - margin.min(range.low / 2.0), range.high + margin);
    }
    for variable in VELOCITY {
        let margin = share * ranges[variable].width() + ROUND_OFF * mean.scales()[variable];
        ranges[variable] = ranges[variable] + Interval::around(0.0, margin);
    }
    ranges
}

/// `⟨P⟩`, one axis after the other.
fn subcell_means(basis: &Basis, at_nodes: &[Content]) -> Vec<Content> {
    let mut values = at_nodes.to_vec();
    for axis in 0..basis.dim {
        let stride = basis.n.pow(axis as u32);
        let along_line = |node: usize| {
            let i = node / stride % basis.n;
            let line = values[node - i * stride..].iter().step_by(stride).copied();
            Content::mean(line, &basis.to_subcell_means[i][..basis.n])
        };
        values = (0..basis.nodes).map(along_line).collect();
    }
    values
}

/// The largest `θ` for which `mean + θ detail` lies within the ranges.
fn largest_share(mean: Content, detail: Content, ranges: &[Interval; 5]) -> f64 {
    let mut theta = within(mean.mass, detail.mass, ranges[DENSITY]);
    theta = theta.min(within(mean.pressure, detail.pressure, ranges[PRESSURE]));
    for (k, range) in ranges[VELOCITY].iter().enumerate() {
        // `v` lies above a bound if `ρv - ρ · bound` is positive, and that is linear in `θ`.
        let above = |content: Content, bound: f64| content.momentum[k] - content.mass * bound;
        theta = theta.min(until_zero(above(mean, range.low), above(detail, range.low)));
        theta = theta.min(until_zero(-above(mean, range.high), -above(detail, range.high)));
    }
    theta
}

/// The largest multiple of `change` that keeps `value` within the range.
fn within(value: f64, change: f64, range: Interval) -> f64 {
    until_zero(value - range.low, change).min(until_zero(range.high - value, -change))
}

fn until_zero(margin: f64, change: f64) -> f64 {
    if change < 0.0 { margin.max(0.0) / -change } else { f64::INFINITY }
}

/// Scales the differences of velocity towards the kinetic energy that is `wanted`, as far as the ranges allow.
fn stir(basis: &Basis, wanted: Content, ranges: &[Interval; 5], nodes: &mut [Point]) {
    let bulk = wanted.uniform();
    let mut in_rest_frame = 0.0;
    let mut largest_factor = f64::INFINITY;
    for (node, share) in nodes.iter().zip(&basis.node_shares) {
        for k in VELOCITY {
            let difference = node[k] - bulk[k];
            in_rest_frame += share * node[DENSITY] * difference * difference / 2.0;
            largest_factor = largest_factor.min(within(bulk[k], difference, ranges[k]));
        }
    }
    let missing = wanted.kinetic - mean_of(basis, nodes).kinetic;
    if in_rest_frame == 0.0
        || missing.abs() <= UNSTIRRED * wanted.mass * wanted.scales()[VELOCITY.start].powi(2)
    {
        return;
    }
    let factor = (1.0 + missing / in_rest_frame).max(0.0).sqrt().min(largest_factor.max(1.0));
    for node in nodes {
        for k in VELOCITY {
            node[k] = bulk[k] + factor * (node[k] - bulk[k]);
        }
    }
}

/// Raises the mean pressure by `amount`, in the subcells whose means have lost kinetic energy.
fn add_pressure(basis: &Basis, survey: &Survey, amount: f64, nodes: &mut [Point]) {
    let lost = |subcell: &Content| (subcell.kinetic - Content::of(&subcell.uniform()).kinetic).max(0.0);
    let mean_loss: f64 =
        survey.subcells.iter().zip(&basis.node_shares).map(|(subcell, share)| lost(subcell) * share).sum();
    if mean_loss > 0.0 {
        for (node, subcell) in nodes.iter_mut().zip(&survey.subcells) {
            node[PRESSURE] += amount * lost(subcell) / mean_loss;
        }
    }
}
