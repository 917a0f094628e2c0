//! The limiter's steps in their order.

use super::contrast::lanes_of_high_contrast;
use super::density::{lanes_below, raise_density};
use super::inadmissible::report_inadmissible;
use super::internal_energy::{lanes_too_cold, restore_internal_energy};
use super::local_bounds::density_bound;
use super::velocity::bound_velocities;
use crate::config;
use crate::dg::{Basis, Scratch};
use crate::equations::{DENSITY, Equations};
use crate::gas::dual_energy::minimum_principle::temperature_bound_of_transfer;
use crate::gas::kernel::context::Batch;
use crate::gas::kernel::elements::Elements;
use crate::gas::kernel::potentials::BatchField;
use crate::gas::kernel::report::{Report, add_over_elements, count_in};
use crate::gas::kernel::types::GasKernel;
use crate::gas::stage::new_state::NewState;
use crate::gas::stage::old_state::OldState;
use crate::simd::{Mask, Pack, Real};

/// Of an element's mass.
const MASS_ROUND_OFF: f64 = 1e-12;

/// What the limiter has done in each lane.
#[derive(Default)]
struct Limited {
    /// 1 where it has, and else 0.
    is_scaled: Pack,
    is_heated: Pack,
    /// The mean energy density added.
    floor_energy: Pack,
    /// Likewise the mean density, beyond round-off.
    floor_mass: Pack,
    /// The potential energy of the mass that was moved.
    lifted: Pack,
}

/// What the limiter knows of the elements besides their state.
struct Past<'a> {
    /// Their states before the step or the transfer.
    states: &'a [Pack],
    /// The lower bound of the density. Without one, the states tell.
    least_density: Option<Pack>,
    /// Likewise of `p/ρ`.
    least_temperature: Pack,
    /// Positive in the lanes that are held to their local bounds even if no node is too thin.
    is_watched: Option<Pack>,
    /// The `(φ, q)` that a single element lies in, if the ledger is to count the mass that is lifted.
    field: Option<&'a [Pack]>,
    side: f64,
}

/// Limits equal-sized elements, `width` packs apart, as one. `may_add_internal` allows steps 4 and 5.
fn limit<K: GasKernel>(
    kernel: K,
    basis: &Basis,
    past: Past,
    states: &mut [Pack],
    width: usize,
    may_add_internal: bool,
) -> Limited {
    kernel.vectorised(
        #[inline(always)]
        || {
            let mut elements = Elements { kernel, states, width, shares: &basis.node_shares };
            let least_density = match past.least_density {
                Some(least_density) => kernel.load(&least_density),
                None => density_bound(kernel, past.states, width),
            };
            let is_too_thin = lanes_below(&elements, least_density);
            let mut lifted = Pack::ZERO;
            let mut floor_mass = Pack::ZERO;
            if is_too_thin.any() {
                let mass = elements.mean()[DENSITY];
                let potential = potential_energy(&elements, past.field);
                raise_density(&mut elements, least_density, is_too_thin);
                let added = elements.mean()[DENSITY] - mass;
                floor_mass =
                    added.abs().greater(mass * MASS_ROUND_OFF).select(added, kernel.zero()).to_pack();
                lifted = (potential_energy(&elements, past.field) - potential).to_pack();
            }
            let mut changed = is_too_thin;
            let watched = is_too_thin | kernel.load(&past.is_watched.unwrap_or(Pack::ZERO)).greater(0.0);
            if watched.any() {
                changed = changed | bound_velocities(&mut elements, past.states, watched);
            }
            let is_scaled = changed.select(1.0, kernel.zero()).to_pack();
            let Some(energy) = K::System::ENERGY else {
                return Limited { is_scaled, floor_mass, ..Limited::default() };
            };
            let least = kernel.load(&past.least_temperature) * kernel.system().energy_per_pressure();
            let mut potential_drop = kernel.zero();
            if let Some(field) = past.field {
                potential_drop = BatchField::new(kernel, field).strongest() * past.side;
            }
            let restored =
                restore_internal_energy(&mut elements, energy, least, potential_drop, may_add_internal);
            let is_heated = restored.lanes.select(1.0, kernel.zero()).to_pack();
            Limited { is_scaled, is_heated, floor_energy: restored.added.to_pack(), floor_mass, lifted }
        },
    )
}

/// The mean of `ρφ`, or zero without a `field`.
#[inline(always)]
fn potential_energy<K: GasKernel>(element: &Elements<K>, field: Option<&[Pack]>) -> K::Real {
    let mut mean = element.kernel.zero();
    if let Some(field) = field {
        let field = BatchField::new(element.kernel, field);
        for (index, node) in element.nodes().enumerate() {
            mean = (element.load(node)[DENSITY] * field.potential(index)).mul_add(node.share, mean);
        }
    }
    mean
}

/// Limits what a refinement or a merger has made of the `old` elements.
pub fn limit_new_elements<K: GasKernel>(
    kernel: K,
    settings: &config::Gas,
    basis: &Basis,
    old: &[Pack],
    new: &mut [Pack],
    width: usize,
) {
    limit(
        kernel,
        basis,
        Past {
            states: old,
            least_density: None,
            least_temperature: temperature_bound_of_transfer(kernel, settings, old, width),
            is_watched: None,
            field: None,
            side: 0.0,
        },
        new,
        width,
        true,
    );
}

/// Limits the `new` state if it needs that, and reports what that has done and what is still inadmissible. Returns the state
/// before, in that rare case.
#[inline(always)]
pub fn limit_in_stage<'s, K: GasKernel>(
    kernel: K,
    old: &OldState,
    least_temperature: Option<Pack>,
    new: &mut NewState,
    scratch: &mut Scratch<'s>,
    report: &mut Report,
) -> Option<&'s [Pack]> {
    let is_watched = lanes_of_high_contrast(kernel, old, new.values);
    let is_too_cold =
        least_temperature.is_some_and(|least| is_any_colder(kernel.any_degree(), old, new, &least));
    if new.is_admissible && !is_too_cold && is_watched.is_none() {
        return None;
    }
    let unlimited = scratch.take(kernel.batch_len());
    unlimited.copy_from_slice(&new.values[..kernel.batch_len()]);
    if old.batch.stage.settings.positivity {
        limit_batch(kernel.any_degree(), old, new, least_temperature, is_watched, report);
    }
    report_inadmissible(kernel.any_degree(), old.batch, new.values, report);
    new.indicator.take_all(kernel.any_degree(), new.values);
    Some(unlimited)
}

fn is_any_colder<K: GasKernel>(
    kernel: K,
    old: &OldState,
    new: &mut NewState,
    least_temperature: &Pack,
) -> bool {
    let Some(energy) = K::System::ENERGY else { return false };
    let shares = &old.batch.stage.grid.basis.node_shares;
    kernel.vectorised(
        #[inline(always)]
        || {
            let elements = Elements { kernel, width: new.values.len(), states: new.values, shares };
            let least = kernel.load(least_temperature) * kernel.system().energy_per_pressure();
            lanes_too_cold(&elements, energy, least).any()
        },
    )
}

/// Before the last stage, a cold gas lacks internal energy only by the stage's time error, so none is made.
fn limit_batch<K: GasKernel>(
    kernel: K,
    old: &OldState,
    new: &mut NewState,
    least_temperature: Option<Pack>,
    is_watched: Option<Pack>,
    report: &mut Report,
) {
    let Batch { stage, index: batch, time, .. } = old.batch;
    let grid = stage.grid;
    let past = Past {
        states: new.integrator.start,
        least_density: Some(new.admissibility.least_density),
        least_temperature: least_temperature.unwrap_or_default(),
        is_watched,
        field: old.total_gravity().filter(|_| stage.settings.is_safeguarded()),
        side: old.batch.side,
    };
    let width = new.values.len();
    let limited = limit(kernel, &grid.basis, past, new.values, width, time.is_last());
    report.counts.scaled_elements += count_in(grid, batch, &limited.is_scaled);
    report.counts.heated_elements += count_in(grid, batch, &limited.is_heated);
    add_over_elements(grid, batch, &limited.floor_energy, &mut report.sums.floor_energy);
    add_over_elements(grid, batch, &limited.floor_mass, &mut report.sums.floor_mass);
    add_over_elements(grid, batch, &limited.lifted, &mut report.sums.cold_energy);
}
