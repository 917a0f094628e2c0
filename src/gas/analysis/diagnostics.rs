//! One pass over the gas for its totals, its extrema and what limits the time step.

use crate::dg::{Basis, Field, Grid, StateOf};
use crate::equations::{DENSITY, Energies, Equations, GRADIENT, MOMENTUM, State, magnetic_energy};
use crate::gas::kernel::potentials::{BatchField, BatchGravity, Potentials};
use crate::gas::kernel::signals::Signals;
use crate::gas::kernel::types::GasKernel;
use crate::parallel::{Comm, ExactSum};
use crate::simd::{Pack, Real, prefetch_range, strict_max};
use std::ops::Range;

/// Batches whose totals are added to the exact sums at once.
const BLOCK: usize = 32;
/// How many batches ahead memory is asked for.
const LOOKAHEAD: usize = 2;

/// The places of the totals, after the mass and three momenta.
const KINETIC: usize = 4;
const INTERNAL: usize = 5;
const GRAVITATIONAL: usize = 6;
const EXTERNAL: usize = 7;
const MAGNETIC: usize = 8;
const PRESSURE: usize = 9;
const ANGULAR_MOMENTUM: usize = 10;
const UNSIGNED_ANGULAR_MOMENTUM: usize = 13;
const INERTIA: usize = 14;
const TOTALS: usize = 15;

/// The places of the maxima. A minimum is kept as the maximum of its negative.
const NEGATED_DENSITY: usize = 0;
const HIGHEST_DENSITY: usize = 1;
const NEGATED_PRESSURE: usize = 2;
const HIGHEST_PRESSURE: usize = 3;
const SPEED: usize = 4;
const ACCELERATION: usize = 5;
const SPEED_PER_SIDE: usize = 6;
const ACCELERATION_PER_SIDE: usize = 7;
const BULK_SPEED: usize = 8;
const MEAN_SPEED_PER_SIDE: usize = 9;
const MAXIMA: usize = 10;

#[derive(Clone, Copy, Debug)]
pub struct Diagnostics {
    pub mass: f64,
    pub momentum: [f64; 3],
    /// About the origin.
    pub angular_momentum: [f64; 3],
    /// `∫ρ|r × v|` and `∫ρr²`, which give its scale.
    pub unsigned_angular_momentum: f64,
    pub inertia: f64,
    pub kinetic: f64,
    pub internal: f64,
    /// With a field: its energy, and the `∫p` that gives beta.
    pub magnetic: f64,
    pub pressure: f64,
    /// `½∫(ρ - background) φ`.
    pub potential: f64,
    /// `∫ρφ` of the external and the centrifugal potential.
    pub external: f64,
    /// All energy that involves the sinks. The gas leaves it at zero.
    pub sinks: f64,
    /// The least and the greatest.
    pub rho: [f64; 2],
    pub p: [f64; 2],
    /// The largest `|v| + c` and acceleration, and the largest of each over the element's side.
    pub speed: f64,
    pub acceleration: f64,
    pub speed_per_side: f64,
    pub acceleration_per_side: f64,
    /// Likewise of the mean over the axes of the fastest signal along each.
    pub mean_speed_per_side: f64,
    /// The largest `|v| + c` of any element's mean state.
    pub bulk_speed: f64,
    /// The fastest rate at which the sources change the state.
    pub stiffness: f64,
    pub is_finite: bool,
}

impl Diagnostics {
    pub fn total_energy(&self) -> f64 {
        self.energy() + self.potential + self.external + self.sinks
    }

    /// The gas's own.
    pub fn energy(&self) -> f64 {
        self.kinetic + self.internal + self.magnetic
    }
}

/// The diagnostics of some batches.
pub struct Measurements {
    totals: [ExactSum; TOTALS],
    maxima: [f64; MAXIMA],
}

impl Measurements {
    pub fn merge(self, other: Measurements) -> Measurements {
        Measurements {
            totals: ExactSum::merged(self.totals, other.totals),
            maxima: std::array::from_fn(|index| strict_max(self.maxima[index], other.maxima[index])),
        }
    }

    /// Combines those of all ranks. Collective.
    pub fn over_ranks(self, comm: &Comm) -> Diagnostics {
        let totals = ExactSum::totals(comm, self.totals);
        let maxima = comm.max(self.maxima);
        Diagnostics {
            mass: totals[DENSITY],
            momentum: std::array::from_fn(|k| totals[MOMENTUM + k]),
            angular_momentum: std::array::from_fn(|k| totals[ANGULAR_MOMENTUM + k]),
            unsigned_angular_momentum: totals[UNSIGNED_ANGULAR_MOMENTUM],
            inertia: totals[INERTIA],
            kinetic: totals[KINETIC],
            internal: totals[INTERNAL],
            magnetic: totals[MAGNETIC],
            pressure: totals[PRESSURE],
            potential: totals[GRAVITATIONAL],
            external: totals[EXTERNAL],
            sinks: 0.0,
            stiffness: 0.0,
            rho: [-maxima[NEGATED_DENSITY], maxima[HIGHEST_DENSITY]],
            p: [-maxima[NEGATED_PRESSURE], maxima[HIGHEST_PRESSURE]],
            speed: maxima[SPEED],
            acceleration: maxima[ACCELERATION],
            speed_per_side: maxima[SPEED_PER_SIDE],
            acceleration_per_side: maxima[ACCELERATION_PER_SIDE],
            mean_speed_per_side: maxima[MEAN_SPEED_PER_SIDE],
            bulk_speed: maxima[BULK_SPEED],
            // Every nodal value enters a total, so no NaN goes unseen. The scales may overflow, and do no harm.
            is_finite: maxima[SPEED].is_finite()
                && totals[..UNSIGNED_ANGULAR_MOMENTUM].iter().all(|total| total.is_finite()),
        }
    }
}

/// `scratch` is that of a [`BatchGravity`].
pub fn measure<K: GasKernel>(
    kernel: K,
    grid: &Grid,
    state: &Field,
    potentials: Potentials,
    time: f64,
    batches: Range<usize>,
    scratch: &mut [Pack],
) -> Measurements {
    let mut found = Measurements { totals: Default::default(), maxima: [f64::NEG_INFINITY; MAXIMA] };
    let mut terms = [[Pack::ZERO; BLOCK]; TOTALS];
    let mut lane_maxima = [Pack([f64::NEG_INFINITY; _]); MAXIMA];
    let background = potentials.solved.map_or(0.0, |solved| solved.background);
    for start in batches.clone().step_by(BLOCK) {
        let block = start..batches.end.min(start + BLOCK);
        kernel.vectorised(
            #[inline(always)]
            || {
                let mut maxima = [kernel.splat(f64::NEG_INFINITY); MAXIMA];
                for batch in block.clone() {
                    let gravity = BatchGravity::on_batch(kernel, potentials, grid, batch, time, scratch);
                    let totals = measure_batch(
                        kernel,
                        grid,
                        batch,
                        state.row(batch),
                        gravity,
                        background,
                        &mut maxima,
                    );
                    for total in 0..TOTALS {
                        kernel.store(totals[total], &mut terms[total][batch - start]);
                    }
                }
                kernel.store_node(maxima, &mut lane_maxima, 0);
            },
        );
        for (maximum, lanes) in found.maxima.iter_mut().zip(lane_maxima) {
            *maximum = lanes.0.into_iter().fold(*maximum, strict_max);
        }
        for total in (0..TOTALS).filter(|total| K::System::HAS_FIELD || ![MAGNETIC, PRESSURE].contains(total))
        {
            found.totals[total].add_packs(&mut terms[total][..block.len()]);
        }
    }
    found
}

/// Returns each element's totals, and raises the `maxima`.
#[inline(always)]
fn measure_batch<K: GasKernel>(
    kernel: K,
    grid: &Grid,
    batch: usize,
    state: &[Pack],
    gravity: Option<BatchGravity>,
    background: f64,
    maxima: &mut [K::Real; MAXIMA],
) -> [K::Real; TOTALS] {
    let gas = kernel.system();
    let solved = gravity.and_then(|gravity| gravity.solved);
    let external = gravity.and_then(|gravity| gravity.external);
    let mut means = [kernel.zero(); TOTALS];
    let mut mean_state = StateOf::<K>::filled(kernel.zero());
    let mut signals = Signals::none(kernel);
    let centres = grid.cells(batch).map(|cell| grid.domain().centre(cell));
    let half_side = grid.side(batch) / 2.0;
    let mut centre = [kernel.zero(); 3];
    for axis in 0..K::DIM {
        centre[axis] = kernel.load(&Pack(centres.map(|centre| centre[axis])));
    }
    for (node, &share) in grid.basis.node_shares[..kernel.nodes()].iter().enumerate() {
        prefetch_range(state.as_ptr(), LOOKAHEAD * state.len() + node * K::VARIABLES, K::VARIABLES);
        let u: StateOf<K> = kernel.load_node(state, node);
        let w = gas.primitive(u, u[DENSITY].recip());
        let density = u[DENSITY];
        let pressure = w.values[K::System::PRESSURE];
        let Energies { kinetic, internal } = gas.energies(u, w.values);
        mean_state = u.mul_add(share, mean_state);
        means[KINETIC] = kinetic.mul_add(share, means[KINETIC]);
        means[INTERNAL] = internal.mul_add(share, means[INTERNAL]);
        if const { K::System::HAS_FIELD } {
            means[MAGNETIC] = magnetic_energy::<K::System, _>(&u).mul_add(share, means[MAGNETIC]);
            means[PRESSURE] = pressure.mul_add(share, means[PRESSURE]);
        }
        let mut position = centre;
        for axis in 0..K::DIM {
            position[axis] = centre[axis] + half_side * grid.basis.node_points[node][axis];
        }
        add_moments::<K>(position, u.mul(share), &mut means);
        signals.include(&w);
        maxima[NEGATED_DENSITY] = maxima[NEGATED_DENSITY].max(-density);
        maxima[HIGHEST_DENSITY] = maxima[HIGHEST_DENSITY].max(density);
        maxima[NEGATED_PRESSURE] = maxima[NEGATED_PRESSURE].max(-pressure);
        maxima[HIGHEST_PRESSURE] = maxima[HIGHEST_PRESSURE].max(pressure);

        if let Some(field) = solved {
            let width = GRADIENT + K::DIM;
            prefetch_range(field.as_ptr(), LOOKAHEAD * field.len() + node * width, width);
            let energy = (density - background) * BatchField::new(kernel, field).potential(node);
            means[GRAVITATIONAL] = energy.mul_add(share / 2.0, means[GRAVITATIONAL]);
        }
        if let Some(field) = external {
            let energy = density * BatchField::new(kernel, field).potential(node);
            means[EXTERNAL] = energy.mul_add(share, means[EXTERNAL]);
        }
    }

    for variable in 0..MOMENTUM + K::COMPONENTS {
        means[variable] = mean_state[variable];
    }
    if let Some(energy) = K::System::ENERGY {
        mean_state[energy] = means[KINETIC] + means[INTERNAL] + means[MAGNETIC];
    }
    let mut of_mean = Signals::none(kernel);
    of_mean.include(&gas.primitive(mean_state, mean_state[DENSITY].recip()));
    let acceleration = match gravity {
        Some(gravity) => BatchField::new(kernel, gravity.total).strongest(),
        None => kernel.zero(),
    };
    let per_side = 1.0 / grid.side(batch);
    maxima[BULK_SPEED] = maxima[BULK_SPEED].max(of_mean.fastest);
    maxima[SPEED] = maxima[SPEED].max(signals.fastest);
    maxima[ACCELERATION] = maxima[ACCELERATION].max(acceleration);
    maxima[SPEED_PER_SIDE] = maxima[SPEED_PER_SIDE].max(signals.fastest * per_side);
    maxima[MEAN_SPEED_PER_SIDE] = maxima[MEAN_SPEED_PER_SIDE].max(signals.mean_over_axes() * per_side);
    maxima[ACCELERATION_PER_SIDE] = maxima[ACCELERATION_PER_SIDE].max(acceleration * per_side);
    let volumes = kernel.load(&grid.volumes(batch));
    for mean in &mut means {
        *mean = *mean * volumes;
    }
    means
}

/// Adds the moments about the origin of a node's share `u`.
#[inline(always)]
fn add_moments<K: GasKernel>([x, y, z]: [K::Real; 3], u: StateOf<K>, means: &mut [K::Real; TOTALS]) {
    let about_z = x * u[MOMENTUM + 1] - y * u[MOMENTUM];
    let mut size = about_z.abs();
    if K::DIM == 3 {
        let about_x = y * u[MOMENTUM + 2] - z * u[MOMENTUM + 1];
        let about_y = z * u[MOMENTUM] - x * u[MOMENTUM + 2];
        means[ANGULAR_MOMENTUM] = means[ANGULAR_MOMENTUM] + about_x;
        means[ANGULAR_MOMENTUM + 1] = means[ANGULAR_MOMENTUM + 1] + about_y;
        size = about_x.mul_add(about_x, about_y.mul_add(about_y, about_z * about_z)).sqrt();
    }
    means[ANGULAR_MOMENTUM + 2] = means[ANGULAR_MOMENTUM + 2] + about_z;
    means[UNSIGNED_ANGULAR_MOMENTUM] = means[UNSIGNED_ANGULAR_MOMENTUM] + size;
    means[INERTIA] = x.mul_add(x, y.mul_add(y, z * z)).mul_add(u[DENSITY], means[INERTIA]);
}

/// Per element, the largest `ρ/c²`, which sets the Jeans length.
pub fn density_over_sound_squared<K: GasKernel>(kernel: K, state: &[Pack]) -> Pack {
    kernel.vectorised(
        #[inline(always)]
        || {
            let mut largest = kernel.zero();
            for node in 0..kernel.nodes() {
                let u: StateOf<K> = kernel.load_node(state, node);
                largest =
                    largest.max(u[DENSITY] / kernel.system().primitive(u, u[DENSITY].recip()).sound_squared);
            }
            largest.to_pack()
        },
    )
}

/// Per element, the mean of `-∇·v`, in units of `1/h`.
pub fn compression<K: GasKernel>(kernel: K, basis: &Basis, state: &[Pack]) -> Pack {
    kernel.vectorised(
        #[inline(always)]
        || {
            let mut closing = kernel.zero();
            for axis in 0..K::DIM {
                for (line, &share) in basis.face_shares.iter().enumerate() {
                    let low = &state[kernel.node_on_line(axis, line, 0) * K::VARIABLES..];
                    let high = &state[kernel.node_on_line(axis, line, kernel.n() - 1) * K::VARIABLES..];
                    let from_below = kernel.load(&low[MOMENTUM + axis]) / kernel.load(&low[DENSITY]);
                    let from_above = kernel.load(&high[MOMENTUM + axis]) / kernel.load(&high[DENSITY]);
                    closing = (from_below - from_above).mul_add(share, closing);
                }
            }
            closing.to_pack()
        },
    )
}
